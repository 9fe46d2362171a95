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
_NEXT_CELL = re.compile(r";(?=\s*cell\s*\d+\s*:)", re.IGNORECASE)  # in cell 1: dead; cell 3: torn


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
        if reasons := _reasons_by_cell(text):
            return cls(cells=tuple(reasons))
        if re.fullmatch(r"[\d\s.,;]+", text) and text not in ("1", "1.0"):
            raise InputError(
                f"it is not clear what 'exclude' means by {text}. Write 'cell {text}' to leave "
                "out cells, or 'yes' for the whole recording."
            )
        return cls(recording=True)

    def leaves_out(self, cell: float) -> bool:
        """Whether a cell is left out. A recording without numbered cells, NaN, counts as cell 1."""
        return self.recording or (1 if math.isnan(cell) else cell) in self.cells


def reason_for(text: str, cell: int | None) -> str:
    """Return the reason that an entry of `exclude` gives for a cell, or for the recording."""
    if reasons := _reasons_by_cell(text):
        return reasons.get(cell or 1, "")
    return re.sub(r"^yes(: |$)", "", text)


def with_exclusion(text: str, cell: int | None, reason: str | None) -> str:
    """Change an entry of `exclude` to leave out a cell, or with None the whole recording.

    Without a `reason`, it is taken back instead.
    """
    reasons = {n: why for n, why in _reasons_by_cell(text).items() if cell not in (n, None)}
    if reason is not None:
        reason = " ".join(reason.split())
        if cell is None:
            return f"yes: {reason}"
        reasons[cell] = _NEXT_CELL.sub(",", reason)
    return "; ".join(f"cell {n}: {why}".strip() for n, why in sorted(reasons.items()))


def _reasons_by_cell(text: str) -> dict[int, str]:
    """Read the cells that an entry names. It names none unless it starts with one."""
    reasons: dict[int, str] = {}
    for part in map(str.strip, _NEXT_CELL.split(text)) if _CELLS.match(text) else ():
        if match := _CELLS.match(part):
            numbers = map(int, re.findall(r"\d+", match[0]))
            reasons |= dict.fromkeys(numbers, part[match.end() :].removeprefix(":").strip())
    return reasons
