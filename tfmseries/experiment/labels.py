"""The labels that people type beside a recording."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import NO_VALUE

GROUPING = ("condition", "replicate", "pair")
_KEPT = re.compile(r"no?|false|f|0(\.0*)?|keep|include|ok|nein|non", re.IGNORECASE)
_CELLS = re.compile(r"cells?\s*\d+(\s*(,|;|&|\+|and)?\s*(cell)?\s*\d+\b)*", re.IGNORECASE)


def normalise_label(label: str) -> str:
    """Return a label in lower case with single spaces, so that spellings can be compared."""
    return " ".join(label.split()).casefold()


def unify_spellings(labels: Iterable[str]) -> list[str]:
    """Give each label the spelling in which it first stands."""
    first: dict[str, str] = {}
    return [first.setdefault(normalise_label(label), " ".join(label.split())) for label in labels]


@dataclass(frozen=True)
class Exclusion:
    """What the column `exclude` leaves out of a comparison."""

    recording: bool = False
    cells: tuple[int, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Exclusion":
        """Read an entry of the column `exclude`, such as yes or cell 2."""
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

    def leaves_out(self, cell: float) -> bool:
        """Whether a cell is left out. A recording without numbered cells, NaN, counts as cell 1."""
        return self.recording or (1 if math.isnan(cell) else cell) in self.cells
