"""Checks that name the frames which are doubtful or have failed."""

from tfmseries.arrays import Ints
from tfmseries.checks.check import Check, caution, failed, passed
from tfmseries.status import EXPLANATIONS, REMEDIES, Status
from tfmseries.wording import first_few


def frame_checks(status: Ints, reason: Ints, numbers: Ints) -> list[Check]:
    """Make a check for each reason why frames are doubtful or failed, naming their `numbers`."""
    found = []
    for code, explanation in EXPLANATIONS.items():
        for state, make in ((Status.DOUBTFUL, caution), (Status.FAILED, failed)):
            if frames := numbers[(reason == code) & (status == state)].tolist():
                finding = f"{_listed(frames)} {_what(state, len(frames))}: {explanation}."
                found.append(
                    make(code.name.lower(), finding, REMEDIES.get(code, ""), frames=len(frames))
                )
    return found or [passed("frames", "No frame is doubtful or has failed.")]


def _what(state: Status, count: int) -> str:
    return "failed" if state == Status.FAILED else "is doubtful" if count == 1 else "are doubtful"


def _listed(frames: list[int]) -> str:
    return (
        f"Frame {frames[0]}"
        if len(frames) == 1
        else f"{len(frames)} frames ({first_few(frames, 8)})"
    )
