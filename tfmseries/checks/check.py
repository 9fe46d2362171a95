"""One check of a result, and its form in a store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    PASS = "pass"
    CAUTION = "caution"  # the result stands, with a reservation
    FAIL = "fail"  # the result, or a part of it, is wrong or missing


@dataclass(frozen=True)
class Check:
    """`finding` and `remedy` are whole sentences. `numbers` are those that the verdict rests on."""

    code: str
    verdict: Verdict
    finding: str
    remedy: str = ""
    numbers: Mapping[str, float] = field(default_factory=dict)

    @property
    def raised(self) -> bool:
        return self.verdict != Verdict.PASS

    @property
    def message(self) -> str:
        return f"{self.finding} {self.remedy}".rstrip()


def passed(code: str, finding: str, **numbers: float) -> Check:
    return _made(code, Verdict.PASS, finding, "", numbers)


def caution(code: str, finding: str, remedy: str = "", **numbers: float) -> Check:
    return _made(code, Verdict.CAUTION, finding, remedy, numbers)


def failed(code: str, finding: str, remedy: str = "", **numbers: float) -> Check:
    return _made(code, Verdict.FAIL, finding, remedy, numbers)


def _made(
    code: str, verdict: Verdict, finding: str, remedy: str, numbers: Mapping[str, float]
) -> Check:
    finite = {name: float(value) for name, value in numbers.items() if math.isfinite(value)}
    return Check(code, verdict, finding, remedy, finite)  # JSON has no NaN


def as_attrs(checks: Sequence[Check]) -> dict[str, Any]:
    """The attributes in which a group keeps the checks that its stage made."""
    return {
        "checks": [asdict(check) for check in checks],
        "warnings": [check.message for check in checks if check.raised],
    }


def from_attrs(attrs: Mapping[Any, Any]) -> list[Check]:
    """A group's checks. In a store that has only their messages, each is a caution."""
    if "checks" not in attrs:
        return [caution("recorded", text) for text in attrs.get("warnings", [])]
    return [Check(**each | {"verdict": Verdict(each["verdict"])}) for each in attrs["checks"]]
