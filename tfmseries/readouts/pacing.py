"""Which beats answer a stimulus, whatever else the cell does.

A paced beat follows its stimulus by a fixed delay. So the delay is sought that most stimuli share,
and it counts if beats that ignored the stimuli would seldom fit as well.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.readouts.protocol import Protocol
from tfmseries.readouts.train import BeatTrain, true_runs

_JITTER = 0.05  # s; a paced beat's delay varies by less, also between rates
_JITTER_OF_PERIOD = 0.1  # the most, at fast rates
_CLOCK = 0.01  # by which a camera's stated rate may be off
_LONGEST_DELAY = 0.6  # s, from a stimulus to half of the upstroke
_FALSE_ALARMS = 0.02  # the share of cells that seem to follow by chance
_SHARPER = 2.5  # beats that keep time this much more exactly are the stronger evidence
_SAME_RATE = 0.03  # stimuli whose intervals differ by less have one rate


@dataclass(frozen=True, eq=False)
class Pacing:
    """The `stimuli`, when each one's beat is `due`, and the twitch that answers it or −1."""

    stimuli: Floats
    due: Floats
    answers: Ints
    tolerance: float  # s

    @property
    def locked(self) -> bool:
        """Whether the cell follows any of the stimuli."""
        return bool((self.answers >= 0).any())

    @property
    def rates(self) -> Floats:
        """Each stimulus' rate in Hz, from the interval before it, which decides its beat's strength."""
        intervals = np.diff(self.stimuli)
        return 1 / np.r_[intervals[0], intervals] if intervals.size else np.full(1, np.nan)

    @property
    def has_one_rate(self) -> bool:
        """Whether all stimuli come at the same rate."""
        return not np.ptp(self.rates) > _SAME_RATE * np.median(self.rates)

    def stimulus_of(self, twitches: int) -> Ints:
        """Return the stimulus that each of so many twitches answers, or −1."""
        found, answered = np.full(twitches, -1), np.flatnonzero(self.answers >= 0)
        found[self.answers[answered]] = answered
        return found

    def among(self, kept: Bools) -> "Pacing":
        """Return the same for those twitches alone that are `kept`."""
        numbers = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        return Pacing(self.stimuli, self.due, numbers[self.answers], self.tolerance)


def find_pacing(upstrokes: Floats, span: Floats, slack: float, protocol: Protocol) -> Pacing | None:
    """Match twitches to the stimuli, between the two times of `span`. Return None without stimuli.

    `slack` is how far the frames and the noise may put an upstroke off.
    """
    if protocol.stimuli is not None:
        trains, longest = [protocol.stimuli], _LONGEST_DELAY
        period = float(np.diff(protocol.stimuli).min(initial=np.inf))
    elif protocol.pacing is not None:
        period = longest = 1 / protocol.pacing
    else:
        return None
    tolerance = min(min(_JITTER, _JITTER_OF_PERIOD * period) + slack / 2, period / 3)
    if protocol.stimuli is None:
        steps = np.arange(-2, np.ptp(span) / period * (1 + _CLOCK) + 1) * period
        clocks = int(np.ceil(2 * _CLOCK * np.ptp(span) / tolerance))
        errors = sorted(np.linspace(-_CLOCK, _CLOCK, 2 * clocks + 1), key=abs)
        trains = [span[0] + steps * (1 + error) for error in errors]
    delays = np.arange(-tolerance / 2, longest, tolerance / 4)
    # Of two delays that fit alike, the shorter and the stated clock win.
    handicap = 1e-3 * np.add.outer(np.arange(len(trains)) / len(trains), 100 * delays / longest)
    scores = [
        _closeness(upstrokes, each + delays[:, None], tolerance).sum(axis=1) for each in trains
    ]
    train, delay = np.unravel_index(np.argmax(scores - handicap), handicap.shape)
    stimuli, due = trains[train], trains[train] + delays[delay]
    twitch, away = _nearest(upstrokes, due)
    seen = (due > span[0]) & (due < span[1])
    trials = longest / (2 * tolerance) * max(len(trains) / 4, 1)
    own = _keeps_own_rate(upstrokes, np.diff(stimuli[seen]), slack)
    chance = own is None and _by_chance(upstrokes, away[seen], tolerance) * trials > _FALSE_ALARMS
    answers = np.where((away <= tolerance) & (not (own or chance)), twitch, -1)
    return Pacing(stimuli if protocol.stimuli is not None else due, due, answers, tolerance)


def pacing_events(
    train: BeatTrain, pacing: Pacing | None
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Count the stimuli that were answered, the extra beats, and their bursts of two or more.

    Return the variables for each beat, and the attributes for the recording. A stimulus counts if
    the recording would show its beat whole.
    """
    count, stimuli = train.upstroke.size, None
    missed: Floats = np.zeros(0)
    paced, extra, in_burst = np.zeros((3, count), bool)
    rates = np.full(count, np.nan)
    if pacing is not None:
        answered = pacing.stimulus_of(count)
        paced = answered >= 0
        rates, extra = np.where(paced, pacing.rates[answered], np.nan), ~paced & pacing.locked
        missed = pacing.stimuli[(pacing.answers < 0) & _would_show(train, pacing)]
        stimuli = int(paced.sum()) + missed.size
    bursts = [(first, stop) for first, stop in true_runs(extra) if stop > first + 1]
    for first, stop in bursts:
        in_burst[first:stop] = True
    capture = float(paced.sum() / stimuli) if stimuli else None
    columns = {"paced": paced * 1.0, "stimulus_rate": rates, "in_burst": in_burst * 1.0}
    return columns, {
        "capture": 0.0 if pacing is not None and not count else capture,
        "stimuli": stimuli,
        "stimulus_times": _known_times(train, pacing),
        "missed_times": missed.tolist() if paced.any() else [],
        "extra_beats": int(extra.sum()),
        "extra_times": train.upstroke[extra].tolist(),
        "bursts": len(bursts),
        "burst_times": [float(train.upstroke[first]) for first, _ in bursts],
    }


def _known_times(train: BeatTrain, pacing: Pacing | None) -> list[float]:
    """List the stimuli during the recording. Those of a mere rate are known only from paced beats."""
    if pacing is None or (pacing.stimuli is pacing.due and not pacing.locked):
        return []
    start, stop = train.recorded.min(), train.recorded.max()
    return [float(time) for time in pacing.stimuli if start <= time <= stop]


def _would_show(train: BeatTrain, pacing: Pacing) -> Bools:
    """Flag the stimuli whose beat would be whole in the frames, and is not among those left out."""
    length = float(np.median(train.end - train.upstroke)) if train.upstroke.size else 0.0
    first, last = train.recorded.T[:, :, None]
    margin = pacing.tolerance
    inside = (pacing.due > first + length / 2 + margin) & (
        pacing.due < last - 1.5 * length - margin
    )
    hidden = np.sort(np.r_[train.unseen, train.unresolved])
    return inside.any(axis=0) & (_nearest(hidden, pacing.due + length / 3)[1] > length / 2 + margin)


def _nearest(ascending: Floats, times: Floats) -> tuple[Ints, Floats]:
    """Return the nearest of some ascending times to each of the others, and its distance."""
    if not ascending.size:
        return np.full(times.shape, -1), np.full(times.shape, np.inf)
    nearest = np.searchsorted((ascending[1:] + ascending[:-1]) / 2, times)
    return nearest, np.abs(ascending[nearest] - times)


def _closeness(upstrokes: Floats, due: Floats, tolerance: float) -> Floats:
    """Return 1 where a twitch comes just when it is due, falling to 0 beyond the `tolerance`."""
    return np.maximum(1 - np.square(_nearest(upstrokes, due)[1] / (1.5 * tolerance)), 0)


def _keeps_own_rate(upstrokes: Floats, periods: Floats, slack: float) -> bool | None:
    """Tell whether evenly spaced twitches are no multiple of the `periods` apart; None if uneven."""
    intervals = np.diff(upstrokes)
    if not (intervals.size and periods.size) or np.ptp(periods) > _SAME_RATE * periods[0]:
        return None
    if np.ptp(intervals) > 2 * (_SAME_RATE * intervals.mean() + slack):
        return None
    multiple = intervals.mean() / periods.mean()
    doubt = (slack + _JITTER / 2) / np.ptp(upstrokes)
    return bool(abs(multiple / max(round(multiple), 1) - 1) > _CLOCK + doubt)


def _by_chance(upstrokes: Floats, away: Floats, tolerance: float) -> float:
    """Return the probability that twitches at random times come as near to so many stimuli."""
    if upstrokes.size < 2 or not away.size:
        return 1.0
    rate = (upstrokes.size - 1) / np.ptp(upstrokes)
    limits = tolerance / np.array([1, _SHARPER])
    hits, shares = (away <= limits[:, None]).sum(axis=1), np.minimum(2 * limits * rate, 1)
    return float(special.bdtrc(hits - 1, away.size, shares).min())
