"""The labels that people type beside a recording."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import NO_VALUE

GROUPING = ("condition", "replicate", "pair")
_KEPT = re.compile(r"no?|false|f|0(\.0*)?|keep|include|ok|nein|non", re.IGNORECASE)
_CELLS = re.compile(r"cells?\s*\d+(\s*(,|;|&|\+|and)?\s*(cell)?\s*\d+\b)*", re.IGNORECASE)


def folded(label: str) -> str:
    """The same for labels that differ only in capitals and spaces."""
    return " ".join(label.split()).casefold()


def unified(labels: Iterable[str]) -> list[str]:
    """Each in the spelling in which it first stands."""
    first: dict[str, str] = {}
    return [first.setdefault(folded(label), " ".join(label.split())) for label in labels]


@dataclass(frozen=True)
class Exclusion:
    """What the column `exclude` leaves out of a comparison."""

    recording: bool = False
    cells: tuple[int, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Exclusion":
        if NO_VALUE.fullmatch(text) or _KEPT.fullmatch(text):
            return cls()
        if match := _CELLS.match(text):
            return cls(cells=tuple(map(int, re.findall(r"\d+", match[0]))))
        if re.fullmatch(r"[\d\s.,;]+", text) and text not in ("1", "1.0"):
            raise InputError(
                f"it is not clear what 'exclude' means by {text}. Write 'cell {text}' to leave "
                "out cells, or 'yes' for the whole recording."
            )
        return cls(recording=True)
