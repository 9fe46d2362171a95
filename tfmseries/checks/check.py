"""One check of a result, and its form in a store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    """The outcome of a check."""

    PASS = "pass"
    CAUTION = "caution"  # the result stands, with a reservation
    FAIL = "fail"  # the result, or a part of it, is wrong or missing


@dataclass(frozen=True)
class Check:
    """One check's verdict, with the `numbers` that it rests on.

    `finding` and `remedy` are whole sentences.
    """

    code: str
    verdict: Verdict
    finding: str
    remedy: str = ""
    numbers: Mapping[str, float] = field(default_factory=dict)

    @property
    def raised(self) -> bool:
        """Tell whether the verdict is a caution or a failure."""
        return self.verdict != Verdict.PASS

    @property
    def message(self) -> str:
        """Return the finding followed by the remedy."""
        return f"{self.finding} {self.remedy}".rstrip()


def passed(code: str, finding: str, **numbers: float) -> Check:
    """Make a check that passed."""
    return _made(code, Verdict.PASS, finding, "", numbers)


def caution(code: str, finding: str, remedy: str = "", **numbers: float) -> Check:
    """Make a check whose result stands, with a reservation."""
    return _made(code, Verdict.CAUTION, finding, remedy, numbers)


def failed(code: str, finding: str, remedy: str = "", **numbers: float) -> Check:
    """Make a check whose result is wrong or missing, in whole or in part."""
    return _made(code, Verdict.FAIL, finding, remedy, numbers)


def _made(
    code: str, verdict: Verdict, finding: str, remedy: str, numbers: Mapping[str, float]
) -> Check:
    finite = {name: float(value) for name, value in numbers.items() if math.isfinite(value)}
    return Check(code, verdict, finding, remedy, finite)  # JSON has no NaN


def as_attrs(checks: Sequence[Check]) -> dict[str, Any]:
    """Convert a stage's checks to the attributes in which its group keeps them."""
    return {
        "checks": [asdict(check) for check in checks],
        "warnings": [check.message for check in checks if check.raised],
    }


def from_attrs(attrs: Mapping[Any, Any]) -> list[Check]:
    """Read a group's checks. In a store that has only their messages, each is a caution."""
    if "checks" not in attrs:
        return [caution("recorded", text) for text in attrs.get("warnings", [])]
    return [Check(**each | {"verdict": Verdict(each["verdict"])}) for each in attrs["checks"]]
