"""Telling how far a run has come, and how long it will still take."""

import time
from collections.abc import Callable
from threading import Event

from tfmseries.errors import CancelledError
from tfmseries.wording import duration

# Told a stage's name, the frames done and the frames in all; 0 of 0 for a wait of unknown length.
Progress = Callable[[str, int, int], None]

_SHORTEST_SAMPLE = 3.0  # s of a stage, before which its pace says little


def no_progress(stage: str, done: int, total: int) -> None:
    """Show no progress."""


def watched(progress: Progress | None, cancel: Event | None) -> Progress:
    """Wrap a progress callback, so that it raises `CancelledError` once `cancel` is set."""

    def report(stage: str, done: int, total: int) -> None:
        if cancel is not None and cancel.is_set():
            raise CancelledError("the run was cancelled")
        (progress or no_progress)(stage, done, total)

    return report


class TimeLeft:
    """Estimates the time that the current stage still needs, from its pace so far."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._stage, self._begun = clock, "", 0.0

    def __call__(self, stage: str, done: int, total: int) -> str:
        """Return words such as "about 2 min left", or none while that cannot be told."""
        if stage != self._stage or not done:
            self._stage, self._begun = stage, self._clock()
        spent = self._clock() - self._begun
        if spent < _SHORTEST_SAMPLE or not 0 < done < total:
            return ""
        return f"about {duration(max(spent * (total - done) / done, 1))} left"
