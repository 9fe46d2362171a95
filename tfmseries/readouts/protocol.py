"""What was done to the cells during a recording, and which beats the user leaves out."""

from dataclasses import dataclass

from tfmseries.arrays import Floats


@dataclass(frozen=True, eq=False)
class Protocol:
    """Times are in s, on the recording's clock."""

    pacing: float | None = None  # Hz, of a stimulator whose phase is not known
    stimuli: Floats | None = None  # their real times, in place of a rate
    event_time: float | None = None  # when something was added
    left_out: tuple[float, ...] = ()  # a time within each beat that is not to count

    @property
    def is_paced(self) -> bool:
        """Whether there were stimuli."""
        return self.pacing is not None or self.stimuli is not None
