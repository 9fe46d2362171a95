"""Trains of beats as real heart cells make them: with ripples, stimuli, extra beats and steps."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.synthetic.ordinary.ranges import log_uniform
from tfmseries.synthetic.twitch import twitch

_MOST_FRAMES = 400
_FRAMES_IN_A_RISE = (4.0, 8.0)
_FRAME_RATES = (15.0, 200.0)
_WAVES = 40  # that irregular ripples are the sum of


class Trait(StrEnum):
    """What is special about a train."""

    REGULAR = "regular"  # intervals and sizes vary by up to 3%
    RIPPLES = "ripples"  # of 5 to 15% of a twitch, at 1 to 3 Hz; half of these cells are paced
    ALTERNANS = "alternans"  # down to 10% of the strong beats
    FADING = "fading"  # down to 10% of the first beat
    EXTRA = "extra"  # paced, with extra beats or bursts between the stimuli, and half with ripples
    MISSED = "missed"  # paced, and some stimuli go unanswered
    RATES = "rates"  # paced at two or three rates, whose times are known
    STEP = "step"  # the strength or the rate changes at once


@dataclass(frozen=True)
class Train:
    """Twitches of these `heights` that begin at the `onsets`. Times are in s."""

    trait: Trait
    onsets: tuple[float, ...]
    heights: tuple[float, ...]
    rise: float
    fall: float
    sharpness: float
    paced: tuple[bool, ...]  # all false without stimuli
    stimuli: tuple[float, ...] = ()
    pacing: float | None = None  # Hz, if the user knows only that of the stimuli
    ripple_size: float = 0.0  # from trough to crest
    ripple_rate: float = 0.0
    ripple_spread: float = 0.0  # the relative sd of their rate
    step_time: float | None = None
    seed: int = 0

    @property
    def peaks(self) -> Floats:
        """The time of each beat's peak."""
        return np.add(self.onsets, self.rise)

    @cached_property
    def time_to_peak(self) -> float:
        """The time from 10% of the upstroke to the peak."""
        upstroke = twitch(np.linspace(0, self.rise, 1000), self.rise, self.fall) ** self.sharpness
        return self.rise * float(np.mean(upstroke > 0.1))

    def activity(self, time: Floats) -> Floats:
        """Return the contraction, which is 0 between beats, ripples aside, and 1 at a full peak."""
        shapes = twitch(time - np.c_[list(self.onsets)], self.rise, self.fall) ** self.sharpness
        rng = np.random.default_rng(self.seed)
        rates = self.ripple_rate * np.exp(self.ripple_spread * rng.normal(size=(_WAVES, 1)))
        waves = np.sin(2 * np.pi * (rates * time + rng.random((_WAVES, 1)))).sum(axis=0)
        ripples = (
            self.ripple_size
            / (2 * np.sqrt(2))
            * waves
            / max(waves.std(), 1e-9)
            * (waves.std() > 1e-9)
        )
        return np.dot(self.heights, shapes) + ripples * np.maximum(1 - shapes.sum(axis=0), 0)


def draw_train(rng: np.random.Generator, trait: Trait) -> tuple[Train, Floats]:
    """Draw a train of 6 to 12 regular beats or stimuli at 0.3 to 4 Hz, and frame times that show all.

    Extra beats need room, so those cells are paced at 1 Hz at most.
    """
    while True:
        rate = log_uniform(
            rng, 0.3, {Trait.EXTRA: 1, Trait.RIPPLES: 2, Trait.RATES: 1.5}.get(trait, 4)
        )
        train = _with_trait(rng, trait, rate)
        frame_rate = np.clip(rng.uniform(*_FRAMES_IN_A_RISE) / train.rise, *_FRAME_RATES)
        last = max(train.onsets[-1], *train.stimuli[-1:], 0) + train.rise + train.fall
        rest = np.median(np.diff(train.stimuli or train.onsets)[-3:]) - train.rise - train.fall
        frames = int((last + max(rng.uniform(0.3, 0.9) * rest, 0.6 * train.rise)) * frame_rate) + 1
        if frames <= _MOST_FRAMES:
            return train, round(1 / frame_rate, 5) * np.arange(frames)


def _with_trait(rng: np.random.Generator, trait: Trait, rate: float) -> Train:
    count = int(rng.integers(8 if trait in (Trait.RATES, Trait.STEP) else 6, 13))
    intervals, heights, step = np.full(count, 1 / rate), np.ones(count), None
    is_paced = trait in (Trait.EXTRA, Trait.MISSED, Trait.RATES) or (
        trait in (Trait.REGULAR, Trait.RIPPLES) and rng.random() < 0.5
    )
    if trait == Trait.ALTERNANS:
        heights[rng.integers(2) :: 2] = log_uniform(rng, 0.1, 0.8)
    if trait == Trait.FADING:
        heights = np.geomspace(1, log_uniform(rng, 0.1, 0.6), count)
    if trait == Trait.RATES:
        for part in np.array_split(np.arange(count), rng.integers(2, 4))[1:]:
            intervals[part[0] :] /= rng.uniform(1.3, 1.7)
            heights[part[0] :] *= rng.uniform(0.75, 1.25)
    if trait == Trait.STEP:
        step, factor = (
            int(rng.integers(4, count - 3)),
            rng.uniform(1.35, 2.5) ** rng.choice([-1, 1]),
        )
        (heights if rng.random() < 0.5 else intervals)[step:] *= factor
    room = intervals.min() / (rng.uniform(2.5, 4) if trait == Trait.EXTRA else 1)
    duration = min(
        rng.uniform(0.3, 0.7) * intervals.min() ** 0.5, rng.uniform(0.45, 0.7) * room, 0.9
    )
    rise = rng.uniform(0.28, 0.45) * duration
    if not is_paced:
        intervals *= 1 + rng.uniform(0, 0.03) * rng.normal(size=count)
    intervals[0] = rise + rng.random() * (intervals[0] - duration - rise)
    onsets = np.cumsum(intervals)
    heights *= (1 + rng.uniform(0, 0.03) * rng.normal(size=count)) / heights.max()
    shape = rise, duration - rise, log_uniform(rng, 0.7, 1.4)
    train = Train(trait, tuple(onsets), tuple(heights), *shape, (is_paced,) * count)
    if step is not None:
        train = replace(train, step_time=float(onsets[step]))
    if trait == Trait.RIPPLES or (trait == Trait.EXTRA and rng.random() < 0.5):
        train = replace(
            train,
            ripple_size=rng.uniform(0.05, 0.15),
            ripple_rate=log_uniform(rng, 1, 3),
            ripple_spread=float(rng.choice([0, 0.1, 0.5])),
            seed=int(rng.integers(2**32)),
        )
    return _stimulated(rng, train, rate) if is_paced else train


def _stimulated(rng: np.random.Generator, train: Train, rate: float) -> Train:
    """Put a stimulus before each beat, and then drop or add beats as the trait says."""
    count, duration = len(train.onsets), train.rise + train.fall
    stimuli = np.subtract(train.onsets, rng.uniform(0.01, 0.05))
    onsets = np.add(train.onsets, rng.normal(0, 0.003, count))
    beats = [(onset, height, True) for onset, height in zip(onsets, train.heights, strict=True)]
    if train.trait == Trait.MISSED:
        missed = rng.choice(np.arange(1, count - 1), rng.integers(1, count // 3 + 1), replace=False)
        beats = [beat for n, beat in enumerate(beats) if n not in missed]
    if train.trait == Trait.EXTRA:
        for n in rng.choice(count - 1, rng.integers(1, count), replace=False):
            extras = rng.integers(1, int(1 / rate / (1.15 * duration)))
            gaps = 1.15 * duration + (1 / rate - (extras + 1) * 1.15 * duration) * rng.dirichlet(
                np.ones(extras + 1)
            )
            beats += [
                (onsets[n] + lag, rng.uniform(0.55, 1), False) for lag in np.cumsum(gaps)[:-1]
            ]
    times, heights, paced = zip(*sorted(beats), strict=True)
    known = train.trait == Trait.RATES or rng.random() < 0.25
    pacing = (
        None if known else rate * (1 + rng.uniform(-0.003, 0.003))
    )  # no camera's clock is exact
    return replace(
        train, onsets=times, heights=heights, paced=paced, stimuli=tuple(stimuli), pacing=pacing
    )
