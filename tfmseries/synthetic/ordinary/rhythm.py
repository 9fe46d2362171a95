"""Regular rhythms, and frame times at which their beats can be counted beyond doubt."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.synthetic.ordinary.ranges import log_uniform
from tfmseries.synthetic.twitch import twitch

MOST_FRAMES = 150
_RATES = (0.3, 4.0)  # Hz
_FRAME_RATES = (15.0, 200.0)  # per second
_FEWEST_BEATS = 3
_MOST_BEATS = 5
_LONGEST_WITH_REST = 0.75  # a twitch's share of the period
_RESTLESS = 0.3  # the share of rhythms above 1 Hz that have little or no rest


@dataclass(frozen=True)
class Rhythm:
    """Twitches at `rate` Hz, each raised to the power `sharpness`. Times are in s."""

    rate: float
    rise: float
    fall: float
    sharpness: float
    onset: float = 0.0  # of any one twitch

    @property
    def rests(self) -> bool:
        """Whether the cell is fully relaxed for at least a quarter of the time."""
        return (self.rise + self.fall) * self.rate <= _LONGEST_WITH_REST

    @property
    def time_to_peak(self) -> float:
        """The time from 10% of the upstroke to the peak."""
        cycle = np.linspace(0, self.rise, 1000)
        return self.rise * float(np.mean(self.activity(self.onset + cycle) > 0.1))

    def activity(self, time: Floats) -> Floats:
        """Return the contraction, from 0 at its lowest to 1 at the peak."""
        cycle = self._summed(np.linspace(0, 1 / self.rate, 4000))
        return (self._summed((time - self.onset) % (1 / self.rate)) - cycle.min()) / np.ptp(cycle)

    def whole_beats(self, duration: float) -> Floats | None:
        """Return the peak times of the beats that a movie shows whole, or None if one is in doubt.

        A beat is whole if the movie shows half a rise time before and after it. It is beyond doubt
        cut if its peak lies outside the movie.
        """
        period = 1 / self.rate
        peaks = np.arange((self.onset + self.rise) % period, duration, period)
        starts = peaks - 1.5 * self.rise
        ends = peaks + min(self.fall, period - self.rise) + 0.5 * self.rise
        return peaks if (starts >= 0).all() and (ends <= duration).all() else None

    def _summed(self, since_onset: Floats) -> Floats:
        """A twitch adds to what is left of the one before."""
        both = twitch(np.array([since_onset, since_onset + 1 / self.rate]), self.rise, self.fall)
        return np.sum(both**self.sharpness, axis=0)


def draw_filmed_rhythm(rng: np.random.Generator) -> tuple[Rhythm, Floats]:
    """Draw a rhythm of 0.3 to 4 Hz, and frame times that show three to five whole beats.

    The frame rate lies between 15 and 200 a second, but no higher than lets three beats fit into
    `MOST_FRAMES`. So only fast rhythms are filmed fast.
    """
    rhythm = draw_twitch(rng, log_uniform(rng, *_RATES))
    fastest = min(_FRAME_RATES[1], MOST_FRAMES * rhythm.rate / _FEWEST_BEATS)
    while True:
        interval = round(1 / log_uniform(rng, _FRAME_RATES[0], fastest), 5)
        periods = rng.uniform(_FEWEST_BEATS - 1, _MOST_BEATS + 1)
        time = interval * np.arange(min(round(periods / rhythm.rate / interval), MOST_FRAMES))
        rhythm = replace(rhythm, onset=rng.random() / rhythm.rate)
        if _countable(rhythm, time):
            return rhythm, time


def draw_neighbour(rng: np.random.Generator, first: Rhythm, time: Floats) -> Rhythm:
    """Draw the rhythm of a cell that beats on its own, within 30% of the `first` one's rate."""
    while True:
        rhythm = draw_twitch(rng, first.rate * log_uniform(rng, 1 / 1.3, 1.3))
        rhythm = replace(rhythm, onset=rng.random() / rhythm.rate)
        if _RATES[0] <= rhythm.rate <= _RATES[1] and _countable(rhythm, time):
            return rhythm


def draw_twitch(rng: np.random.Generator, rate: float) -> Rhythm:
    """Draw a twitch. It shortens with the root of the period, as in Bazett's formula."""
    duration = min(rng.uniform(0.35, 0.75) / rate**0.5, rng.uniform(0.5, _LONGEST_WITH_REST) / rate)
    if rate > 1 and rng.random() < _RESTLESS:
        duration = rng.uniform(0.9, 1.4) / rate
    rise = rng.uniform(0.28, 0.45) * duration
    return Rhythm(rate, rise, duration - rise, log_uniform(rng, 0.7, 1.4))


def _countable(rhythm: Rhythm, time: Floats) -> bool:
    peaks = rhythm.whole_beats(float(time[-1]))
    return peaks is not None and _FEWEST_BEATS <= peaks.size <= _MOST_BEATS
