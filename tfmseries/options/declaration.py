"""How an option is declared, once for the command line, Python, config files and sheets."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

from tfmseries import units
from tfmseries.errors import InputError
from tfmseries.options.parsers import Parser

# The values that are typed with a unit.
QUANTITIES = ("LENGTH", "LENGTH|LOW:HIGH|auto", "TIME", "TIME:TIME", "STIFFNESS", "RATE")


@dataclass(frozen=True)
class Option:
    """One option's help text, parser and unit."""

    metavar: str | None  # None for a flag
    help: str
    parse: Parser
    unit: str = ""  # of the parsed value
    common: bool = False  # it is listed first


CONFIG = Option(
    "FILE.toml", "Read options from this file. Those that are given directly take its place.", str
)


def option(
    metavar: str | None,
    help: str,
    parse: Parser,
    *,
    unit: str = "",
    default: object = None,
    common: bool = False,
) -> Any:
    """Declare an option as a field of an `OptionGroup`."""
    return field(default=default, metadata={"option": Option(metavar, help, parse, unit, common)})


@dataclass(frozen=True, eq=False)
class OptionGroup:
    """Checked options that belong together, in µm, s and Pa. None means not given."""

    TITLE: ClassVar[str]

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Return the group's options by name."""
        return {each.name: each.metadata["option"] for each in fields(cls)}

    def updated(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with those of the parsed `values` that belong to this group."""
        return replace(self, **{name: values[name] for name in self.declared() if name in values})

    def given(self) -> list[str]:
        """List the names of the options that are not at their default."""
        return [
            each.name
            for each in fields(self)
            if (value := getattr(self, each.name)) is not None
            and (each.default is None or value != each.default)
        ]

    def refuse(self, because: str, *, allowed: Collection[str] = ()) -> None:
        """Raise if any option but the `allowed` is given, rather than ignore it."""
        for name in self.given():
            if name not in allowed:
                raise InputError(f"{flag(name)} {because}. Leave it out.")

    def recorded(self) -> dict[str, Any]:
        """Return the options as JSON values that their parsers read back."""
        return {
            name: _as_text(getattr(self, name), each.unit) for name, each in self.declared().items()
        }


def parsed(declared: Mapping[str, Option], given: Mapping[str, object]) -> dict[str, Any]:
    """Parse options as users type them, and report every fault at once."""
    values, faults = {}, []
    for name, value in given.items():
        if name not in declared:
            faults.append(f"{flag(name)} is not an option.{suggestion(name, list(declared))}")
        elif value is not None:
            try:
                values[name] = declared[name].parse(value)
            except InputError as error:
                faults.append(f"{flag(name)}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return values


def flag(name: str) -> str:
    """Return an option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def without_flags(text: str) -> str:
    """Respell the command-line options in a text as they are in Python."""
    return re.sub(r"--([a-z][a-z\d-]*)", lambda match: match[1].replace("-", "_"), text)


def suggestion(name: str, known: list[str]) -> str:
    """Return a sentence that offers the closest known name, or an empty string."""
    close = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _as_text(value: object, unit: str) -> object:
    if unit and value is not None:
        return f"{value:.12g}{unit}"
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, units.Length | units.DepthRange) else "an array"
