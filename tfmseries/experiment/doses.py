"""Doses as people type them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tfmseries.errors import InputError
from tfmseries.wording import number

_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0}
_UNITS = {f"{prefix}M": ("molar", size) for prefix, size in _PREFIXES.items()} | {
    f"{mass}g/{volume}l": ("mass", _PREFIXES[mass] / _PREFIXES[volume])
    for mass in _PREFIXES
    for volume in ("µ", "m", "")
}
_SPELLED = {unit.lower(): unit for unit in _UNITS}
_NO_DRUG = re.compile(r"vehicle|control|ctrl|dmso|baseline|untreated", re.IGNORECASE)
_DOSE = re.compile(r"((?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?)\s*([^\d\s.,+-]\D*)?")


@dataclass(frozen=True)
class Dose:
    """An amount of a drug with its unit, which is empty for no drug."""

    amount: float
    unit: str

    @classmethod
    def parse(cls, text: str, column_unit: str = "") -> "Dose":
        """Read a dose such as 10 nM or vehicle. A bare number has the unit of its column."""
        if _NO_DRUG.fullmatch(text):
            return cls(0.0, "")
        match = _DOSE.fullmatch(text)
        if match is None or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
            raise InputError(
                f"cannot read the dose '{text}'. Give a number and its unit, as in 0.5 uM or "
                "1000 nM, and 0 for none."
            )
        amount, unit = float(match[1].replace(",", ".")), _standard(match[2] or column_unit)
        if amount and not unit:
            raise InputError(
                f"the dose '{text}' has no unit. Add it, as in {text} uM, or put it in the "
                "column's title, as in dose (uM)."
            )
        return cls(amount, unit if amount else "")

    @property
    def kind(self) -> str:
        """What is measured: molar, mass, or else the unit. Doses of one kind can be converted."""
        return _UNITS[self.unit][0] if self.unit in _UNITS else self.unit

    def converted(self, unit: str) -> float:
        """Return the amount in another unit of the same kind."""
        if self.unit == unit or not self.amount:
            return self.amount
        return float(f"{self.amount * _UNITS[self.unit][1] / _UNITS[unit][1]:.12g}")

    def __str__(self) -> str:
        """With the prefix that reads best, as in 10 nM for 0.01 µM."""
        unit = self.unit
        if self.amount and self.kind in ("molar", "mass") and not 0.1 <= self.amount < 1000:
            base = re.sub(r"^[pnµm]", "", unit)
            fitting = [p + base for p in _PREFIXES if self.converted(p + base) >= 1]
            unit = fitting[-1] if fitting else unit
        return f"{number(self.converted(unit))} {unit}".strip()


def in_common_units(doses: Sequence[Dose | None]) -> list[Dose | None]:
    """Convert each dose to the unit that is used most for its kind."""
    uses = Counter((dose.kind, dose.unit) for dose in doses if dose)
    common = {kind: unit for (kind, unit), _ in reversed(uses.most_common())}
    return [dose and Dose(dose.converted(common[dose.kind]), common[dose.kind]) for dose in doses]


def _standard(unit: str) -> str:
    plain = re.sub(r"(?<![a-z])(u|μ|micro|mc)", "µ", unit.lower().replace(" ", ""))
    return _SPELLED.get(re.sub(r"mol/l$|molar$", "m", plain), unit.strip())
