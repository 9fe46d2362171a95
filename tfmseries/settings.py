"""Every option of a run, declared once for the command line, Python, config files and sheets.

This module imports nothing heavy, so that `--help` is quick.
"""

import difflib
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tfmseries import units
from tfmseries.errors import InputError


@dataclass(frozen=True)
class Tuning:
    """A method's own parameters, each a number or a rule's name. None where it has no such."""

    lambda_l1: float | str | None = None
    lambda_l2: float | str | None = None
    wavelet: str | None = None


# Each method, with its defaults.
METHODS = {
    "bl2": Tuning(),
    "abl2": Tuning(),
    "l2": Tuning(lambda_l2="gcv"),
    "l1": Tuning("noise"),
    "en": Tuning("noise", "noise"),
    "pgl": Tuning("noise", wavelet="sym4"),
    "pgen": Tuning("noise", "noise", "sym4"),
    "fttc": Tuning(lambda_l2="discrepancy"),
    "bfttc": Tuning(),
    "learned": Tuning(),
}

_ROLES = ("x", "y", "u", "v", "frame", "time", "track")

Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class Option:
    group: str
    metavar: str | None  # None for a flag
    help: str
    parse: Parser
    unit: str = ""


def _option(option: Option, default: Any = None) -> Any:
    return field(default=default, metadata={"option": option})


def _within(value: float, low: float, high: float, text: object, remedy: str) -> float:
    if not low <= value <= high:
        raise InputError(f"'{text}' is outside the possible range. {remedy}")
    return value


def _quantity(table: dict[str, float], example: str, low: float, high: float) -> Parser:
    def parse(text: object) -> float:
        value = units.parse_quantity(text, table, example)
        return _within(value, low, high, text, f"Check the unit; a usual value is {example}.")

    return parse


def _length(example: str) -> Parser:
    return lambda text: units.parse_length(text, example)


def _number(low: float, high: float, remedy: str, *, whole: bool = False) -> Parser:
    def parse(text: Any) -> float:
        try:
            value = float(text)
        except (TypeError, ValueError):
            raise InputError(f"'{text}' is not a number. {remedy}") from None
        if whole and not value.is_integer():
            raise InputError(f"'{text}' is not a whole number. {remedy}")
        _within(value, low, high, text, remedy)
        return int(value) if whole else value

    return parse


def _pixels(least: int) -> Parser:
    parse = _number(least, 4096, f"Give at least {least} pixels, as in 32.", whole=True)
    return lambda text: parse(str(text).strip().removesuffix(units.PIXEL))


def _text(value: object) -> str:
    if not isinstance(value, str | os.PathLike | numbers.Integral):
        raise InputError("give a number or a name.")
    return str(value).strip()


def _choice(*choices: str) -> Parser:
    def parse(text: object) -> str:
        if (name := str(text).strip().lower()) not in choices:
            raise InputError(f"'{text}' is unknown. Choose from {', '.join(choices)}.")
        return name

    return parse


def _lambda(least: float, *rules: str) -> Parser:
    bound = "a positive number" if least else "zero or more"
    number = _number(least, 1e30, f"Give {bound}, or one of {', '.join(rules)}.")
    return lambda text: name if (name := str(text).strip().lower()) in rules else number(text)


def _flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"'{value}' is neither true nor false.")
    return word in ("true", "yes", "1")


def _length_unit(text: object) -> str:
    return _choice(units.PIXEL, *units.MICROMETRES)(units.standard_unit(str(text)))


def _columns(text: object) -> str:
    """Names without roles are x, y, u, v and frame, in that order."""
    parts = [part.rpartition("=") for part in str(text).split(",")]
    pairs = [
        (role.strip().lower() or usual, name.strip())
        for (role, _, name), usual in zip(parts, _ROLES, strict=False)
    ]
    if len(pairs) < len(parts) or not all(role in _ROLES and name for role, name in pairs):
        raise InputError(
            f"cannot read '{text}'. Write ROLE=NAME pairs for any of {', '.join(_ROLES)}."
        )
    return ",".join(map("=".join, pairs))


def _frame_range(text: object) -> str:
    if not re.fullmatch(r"\d*:\d*", str(text).strip()):
        raise InputError(f"cannot read '{text}'. Write START:STOP, as in 0:100 for the first 100.")
    return str(text).strip()


def _file_or_array(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return ",".join(map(str, value)) if isinstance(value, tuple | list) else value


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options, in µm, s and Pa. None means not given."""

    pixel_size: float | None = _option(
        Option(
            "Input",
            "Q",
            "Size of a pixel, as in 0.2um. Default: from the file.",
            _quantity(units.MICROMETRES, "0.2um", 1e-3, 1e3),
            "um",
        )
    )
    frame_interval: float | None = _option(
        Option(
            "Input",
            "Q",
            "Time between frames, as in 33ms. Default: from the file.",
            _quantity(units.SECONDS, "33ms", 1e-7, 1e7),
            "s",
        )
    )
    fps: float | None = _option(
        Option(
            "Input",
            "N",
            "Frames per second, instead of --frame-interval.",
            _number(1e-7, 1e7, "Give frames per second, as in 30."),
        )
    )
    frames: str | None = _option(
        Option("Input", "A:B", "Use frames A up to but not including B, from 0.", _frame_range)
    )
    channel: str | None = _option(
        Option("Movie", "N|NAME", "The beads' channel, from 0, or red, green or blue.", _text)
    )
    position: str | None = _option(
        Option("Movie", "N|NAME", "The stage position or series, from 0.", _text)
    )
    z: str | None = _option(
        Option("Movie", "N|max|mean", "A z-plane from 0, or a projection.", _text)
    )
    reference: str = _option(
        Option(
            "Movie",
            "auto|FILE|FRAME",
            "The relaxed gel. Default: auto, the resting frames of a beating cell.",
            _text,
        ),
        "auto",
    )
    window: int | None = _option(
        Option("Movie", "PX", "Side of a tracking window. Default: by bead density.", _pixels(8))
    )
    step: int | None = _option(
        Option("Movie", "PX", "Distance between vectors. Default: half the window.", _pixels(1))
    )
    length_unit: str | None = _option(
        Option(
            "Vectors", "UNIT", "Unit of vectors that name none: px, um, nm, mm, m.", _length_unit
        )
    )
    columns: str | None = _option(
        Option(
            "Vectors",
            "ROLE=NAME,...",
            "Columns by name or number, as in x=X,y=Y,u=3,v=4,frame=T.",
            _columns,
        )
    )
    time_step: float | None = _option(
        Option(
            "Vectors",
            "Q",
            "Makes velocities into displacements. Default: the frame interval.",
            _quantity(units.SECONDS, "1s", 1e-9, 1e7),
            "s",
        )
    )
    y_up: bool = _option(Option("Vectors", None, "The vectors' y axis points up.", _flag), False)
    young_modulus: float | None = _option(
        Option(
            "Gel",
            "Q",
            "Young's modulus, as in 15kPa. Required.",
            _quantity(units.PASCALS, "15kPa", 1.0, 1e8),
            "Pa",
        )
    )
    poisson: float = _option(
        Option(
            "Gel",
            "N",
            "Poisson's ratio. Default: 0.5.",
            _number(0, 0.5, "A gel's Poisson ratio is between 0 and 0.5."),
        ),
        0.5,
    )
    thickness: float | None = _option(
        Option(
            "Gel",
            "Q",
            "Thickness of a gel on glass, as in 40um. Default: infinitely thick.",
            _quantity(units.MICROMETRES, "40um", 1e-3, 1e6),
            "um",
        )
    )
    mask: Any = _option(
        Option(
            "Cell",
            "FILE",
            "The cell's outline. Read-outs are summed inside it; noise is sought outside.",
            _file_or_array,
        )
    )
    mask_scale: float | None = _option(
        Option(
            "Cell",
            "N",
            "For a mask or noise region drawn at another size: 0.25 if the image is a quarter of it.",
            _number(1e-3, 1e3, "Give a factor, as in 0.25."),
        )
    )
    constrain: bool = _option(
        Option("Cell", None, "Allow no traction outside the mask.", _flag), False
    )
    noise_region: Any = _option(
        Option(
            "Noise",
            "FILE|x0,y0,x1,y1",
            "Where to measure the noise; in pixels if there is a pixel size, else in um. "
            "Default: found automatically.",
            _file_or_array,
        )
    )
    noise_std: units.Length | None = _option(
        Option("Noise", "Q", "A known noise level, as in 0.05px or 10nm.", _length("0.05px"))
    )
    method: str = _option(
        Option("Method", "NAME", f"One of {', '.join(METHODS)}. Default: bl2.", _choice(*METHODS)),
        "bl2",
    )
    lambda_l1: float | str | None = _option(
        Option(
            "Method",
            "N|RULE",
            "For l1, en, pgl and pgen: a number, noise (default) or lcurve.",
            _lambda(1e-30, "noise", "lcurve"),
        )
    )
    lambda_l2: float | str | None = _option(
        Option(
            "Method",
            "N|RULE",
            "A number, gcv (default for l2), discrepancy (fttc), noise (en, pgen) or lcurve.",
            _lambda(0, "gcv", "lcurve", "discrepancy", "noise"),
        )
    )
    hold_lambda: bool = _option(
        Option(
            "Method", None, "Apply the rule to the strongest frames, and hold its median.", _flag
        ),
        False,
    )
    wavelet: str | None = _option(
        Option("Method", "NAME", "For pgl and pgen: an orthonormal wavelet. Default: sym4.", _text)
    )
    mesh: units.Length | None = _option(
        Option(
            "Method",
            "Q",
            "Spacing of the traction mesh, as in 1um. Default: that of the vectors.",
            _length("1um"),
        )
    )
    operator: str = _option(
        Option(
            "Method",
            "FORM",
            "exact or matrix-free. Default: auto, by estimated time and memory.",
            _choice("auto", "exact", "matrix-free"),
        ),
        "auto",
    )
    as_published: bool = _option(
        Option(
            "Method",
            None,
            "Follow the paper to the letter: one mean, and the noise region's raw variance.",
            _flag,
        ),
        False,
    )
    workers: int | None = _option(
        Option(
            "Running",
            "N",
            "Worker processes; 0 works in this one. Default: by the size of the job.",
            _number(0, 4096, "Give the number of processes, as in 4.", whole=True),
        )
    )
    scheduler: str | None = _option(
        Option("Running", "ADDRESS", "Use this running Dask scheduler.", str)
    )
    overwrite: bool = _option(
        Option("Running", None, "Replace an earlier result, once the new one is whole.", _flag),
        False,
    )

    @classmethod
    def parse(cls, given: Mapping[str, object]) -> "Settings":
        """Check options as users type them, and report every fault at once."""
        values, faults = {}, []
        for name, value in given.items():
            if name not in OPTIONS:
                faults.append(f"{flag(name)} is not an option.{suggestion(name, list(OPTIONS))}")
            elif value is not None:
                try:
                    values[name] = OPTIONS[name].parse(value)
                except InputError as error:
                    faults.append(f"{flag(name)}: {error}")
        settings = cls(**values)
        if faults := faults or settings._conflicts():
            raise InputError("\n".join(faults))
        return cls(**vars(METHODS[settings.method]) | values)

    def _conflicts(self) -> list[str]:
        faults = [
            f"{flag(one)} and {flag(other)} exclude each other. Give one of them."
            for one, other in _EXCLUSIVE
            if getattr(self, one) is not None and getattr(self, other) is not None
        ]
        if self.constrain and self.mask is None:
            faults.append("--constrain needs the cell's outline. Add --mask.")
        if self.constrain and self.method in ("fttc", "bfttc"):
            faults.append(f"--constrain is not possible with {self.method}. Use bl2 or l2.")
        own = vars(METHODS[self.method])
        absent = [
            n for n, default in own.items() if default is None and getattr(self, n) is not None
        ]
        if self.hold_lambda and not any(own.values()):
            absent.append("hold_lambda")
        return faults + [
            f"{flag(name)} does not apply to --method {self.method}. Leave it out, or choose "
            f"{', '.join(m for m, t in METHODS.items() if getattr(t, name, t != Tuning()))}."
            for name in absent
        ]

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.lambda_l1, self.lambda_l2, self.wavelet)

    def refuse(self, names: Iterable[str], because: str) -> None:
        """Raise if any of these options is given, rather than ignore it."""
        for name in names:
            if getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{flag(name)} {because}. Leave it out.")

    @property
    def interval(self) -> float | None:
        """The time between frames in s, however it was given."""
        return 1 / self.fps if self.fps else self.frame_interval

    def named_columns(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.columns.split(",")) if self.columns else {}

    def selection(self, count: int) -> range:
        """Which of a recording's `count` frames to use."""
        start, stop = (int(end) if end else None for end in (self.frames or ":").split(":"))
        if not (chosen := range(count)[start:stop]):
            raise InputError(
                f"--frames {self.frames} selects none of the {count} frames. They count from 0."
            )
        return chosen

    def recorded(self, *groups: str) -> dict[str, Any]:
        """The options of these groups as JSON values that `parse` reads back."""
        return {
            name: _as_text(getattr(self, name), option.unit)
            for name, option in OPTIONS.items()
            if option.group in groups
        }


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Settings)}

# The groups of options that decide the displacement, and those that decide the traction too.
INPUT_GROUPS = ("Input", "Movie", "Vectors")
RESULT_GROUPS = (*INPUT_GROUPS, "Gel", "Cell", "Noise", "Method")

FILE_OPTIONS = ("mask", "noise_region", "reference")
MOVIE_OPTIONS = [name for name, option in OPTIONS.items() if option.group == "Movie"]
VECTOR_OPTIONS = [name for name, option in OPTIONS.items() if option.group == "Vectors"]

_EXCLUSIVE = (("frame_interval", "fps"), ("noise_region", "noise_std"), ("workers", "scheduler"))


def overriding(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` over `base`, which also loses the options that `given` excludes."""
    excluded = {name for pair in _EXCLUSIVE if given.keys() & set(pair) for name in pair}
    return {name: value for name, value in base.items() if name not in excluded} | dict(given)


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers the closest known name, or nothing."""
    close = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _as_text(value: object, unit: str) -> object:
    if unit and value is not None:
        return f"{value:.12g}{unit}"
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, units.Length) else "an array"
