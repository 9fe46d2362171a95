"""Checks of a recording's beats."""

from collections.abc import Mapping
from typing import Any

from tfmseries.checks.check import Check, caution

_BY_FLAG = {
    "irregular": ("The rhythm is irregular.", "Look at the single beats, not only at their mean."),
    "double_peaks": ("Some beats have two peaks.", "Each counts as one beat, timed at the higher."),
    "undersampled": (
        "The upstroke takes under three frames, too few to time it: time to peak, velocities and "
        "peak power are unreliable.",
        "Record at a higher frame rate.",
    ),
}


def rhythm_checks(rhythm: Mapping[str, Any]) -> list[Check]:
    return [caution(name, *sentences) for name, sentences in _BY_FLAG.items() if rhythm[name]]
