"""Checks of a beating sheet, which may have no rest to measure its beats from."""

from collections.abc import Mapping
from typing import Any

from tfmseries.checks.check import Check, caution, passed
from tfmseries.checks.rhythm import rhythm_checks

_WHOSE = "The sheet"
_NEED_REST = (
    "Strengths (amplitude, force, energy, work and power), widths, times to peak and to relax, and "
    "velocities need a true rest, and are unreliable. The count, the rate, the intervals and the "
    "wave need none."
)


def sheet_checks(rhythm: Mapping[str, Any], beats: int, *, taking_turns: bool) -> list[Check]:
    """Check a sheet's rhythm, and that it rests between most of its `beats`.

    It does not if its parts are `taking_turns`, or if it relaxes too slowly. One check then takes
    the place of those that are symptoms of it.
    """
    if not beats:
        return rhythm_checks(rhythm, _WHOSE)
    symptoms = ["incomplete_relaxation_times"]
    if taking_turns:
        cause = "its parts take turns, so the beats are those of one place near the middle"
        remedy = "To compare strengths, film a smaller field, or pace the sheet more slowly."
        # One place's trace is cut off at its floor, which makes its twitches look brief.
        symptoms += ["undersampled", "peaks_missed"]
    elif 2 * rhythm["incomplete_relaxations"] > beats - 1:
        cause = "each begins before the last has relaxed"
        remedy = "To compare strengths, pace the sheet more slowly."
    else:
        return [
            *rhythm_checks(rhythm, _WHOSE),
            passed("no_rest", "The sheet rests between its beats."),
        ]
    finding = f"The sheet has no true rest between its beats: {cause}. {_NEED_REST}"
    others = {name: value for name, value in rhythm.items() if name not in symptoms}
    return [caution("no_rest", finding, remedy), *rhythm_checks(others, _WHOSE)]
