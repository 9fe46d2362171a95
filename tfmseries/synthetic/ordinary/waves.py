"""Sheets whose parts are out of step, that never rest, or that contract as a whole.

Such a sheet is a sum of parts, each with the same rhythm after a delay of its own.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special

from tfmseries.arrays import Complexes, Floats
from tfmseries.geometry import Grid
from tfmseries.synthetic.ordinary.loads import SHEET_BORDER, Sheet, draw_sheet, faded
from tfmseries.synthetic.ordinary.ranges import any_direction, log_uniform
from tfmseries.synthetic.ordinary.rhythm import MOST_FRAMES, Rhythm, draw_twitch
from tfmseries.synthetic.ordinary.truth import Timing
from tfmseries.synthetic.twitch import twitch

_RATES = (0.5, 4.0)  # Hz
_FRAMES_A_BEAT = (8.0, 35.0)
_FEWEST_IN_A_TWITCH = 4.0  # frames
_BEATS = (3, 6)
_MOST_PARTS = 40
_SEAM = 4.0  # µm over which one patch gives way to the next
_MIDDLE = 0.1  # of a period; places whose delay is this near the median's are the sheet's middle
_LEAST_REST = 0.25  # of each interval, as for a cell


class Pattern(StrEnum):
    """How the parts of a sheet follow each other."""

    PLANE = "plane"  # a straight front
    RING = "ring"  # a front that spreads from one place
    PATCHES = "patches"  # two or three, at fixed phases
    WHOLE = "whole"  # all at once and towards one centre, which shows as a scale and a shift


@dataclass(frozen=True)
class Train(Rhythm):
    """Twitches that begin at these `onsets` in s, each after the delay `onset`."""

    onsets: tuple[float, ...] = ()

    def activity(self, time: Floats) -> Floats:
        """Return the contraction: 0 when relaxed, and 1 at the peak of a lone twitch."""
        since = np.subtract.outer(time - self.onset, self.onsets)
        return np.sum(twitch(since, self.rise, self.fall) ** self.sharpness, axis=-1)

    def whole_beats(self, duration: float) -> Floats | None:
        """Return the peak times of the beats that a movie shows whole, or None if one is in doubt."""
        peaks = np.add(self.onsets, self.onset + self.rise)
        ends = peaks + np.minimum(self.fall, np.diff(peaks, append=np.inf) - self.rise)
        seen = (peaks >= 0) & (peaks < duration)
        whole = (peaks >= 1.5 * self.rise) & (ends + 0.5 * self.rise <= duration)
        return peaks[seen] if whole[seen].all() else None


@dataclass(frozen=True)
class Spread:
    """The delays of a sheet's parts, in s, and where those parts lie."""

    pattern: Pattern
    delays: tuple[float, ...]
    places: tuple[complex, ...]  # the front's source, the patches' centres, or the centre of all
    speed: float = np.inf  # µm/s

    def shares(self, part: int, places: Complexes) -> Floats:
        """Return a part's share of the tension at these `places`, given as x + iy."""
        distances = np.abs(np.subtract.outer(self.places, places))
        if self.pattern in (Pattern.PATCHES, Pattern.WHOLE):
            return np.asarray(special.softmax(-distances / _SEAM, axis=0)[part])
        return np.interp(distances[0] / self.speed, self.delays, np.eye(len(self.delays))[part])


@dataclass(frozen=True)
class SheetPart(Sheet):
    """The part of a sheet that contracts after one delay."""

    spread: Spread
    part: int
    squeeze: float  # Pa/µm, by which the pull towards the centre of all grows with distance

    def cover(self, grid: Grid) -> Floats:
        """Return this part's share of the tension at each node."""
        return self.spread.shares(self.part, _nodes(grid))

    def traction(self, grid: Grid) -> Floats:
        """Return the traction in Pa, as `[component, y, x]`."""
        inward = self.squeeze * (self.spread.places[0] - _nodes(grid))
        return super().traction(grid) + faded(np.array([inward.real, inward.imag]), grid)


@dataclass(frozen=True, eq=False)
class WaveSheet:
    """A sheet as its `parts`, each with its rhythm, and the frames that show it."""

    parts: list[SheetPart]
    rhythms: list[Train]
    time: Floats  # s
    timing: Timing  # at the middle of the sheet


def draw_wave_sheet(rng: np.random.Generator, extent: complex) -> WaveSheet:
    """Draw a sheet for a field of this width + i height, in µm, with three to six whole beats.

    A front takes 0.05 to 1.2 periods to cross the field. A third of the sheets have eight to nine
    frames a beat, and a third have intervals that vary by up to a quarter.
    """
    pattern = list(Pattern)[rng.choice(len(Pattern), p=[0.35, 0.2, 0.25, 0.2])]
    beat = draw_twitch(rng, log_uniform(rng, *_RATES))
    sheet, squeeze = draw_sheet(rng, extent, free_edge=False), 0.0
    if pattern == Pattern.WHOLE:  # the scale changes by about 0.3 to 2%
        sheet = replace(sheet, tension=sheet.tension * log_uniform(rng, 0.01, 0.3))
        squeeze = log_uniform(rng, 0.5, 3)
    few, most = _FRAMES_A_BEAT
    frames = rng.uniform(few, few + 1) if rng.random() < 1 / 3 else log_uniform(rng, few + 1, most)
    interval = round(min(1 / beat.rate / frames, (beat.rise + beat.fall) / _FEWEST_IN_A_TWITCH), 5)
    unevenness = 0.25 * (rng.random() < 1 / 3)
    while True:
        spread, in_view = _draw_spread(rng, pattern, extent, beat)
        for _ in range(200):
            if filmed := _filmed(rng, beat, pattern, in_view, interval, unevenness):
                train, time, timing = filmed
                middle = float(np.median(in_view))
                return WaveSheet(
                    [
                        SheetPart(**vars(sheet), spread=spread, part=part, squeeze=squeeze)
                        for part in range(len(spread.delays))
                    ],
                    [replace(train, onset=delay - middle) for delay in spread.delays],
                    time,
                    timing,
                )


def _draw_spread(
    rng: np.random.Generator, pattern: Pattern, extent: complex, beat: Rhythm
) -> tuple[Spread, Floats]:
    """Return a spread, and the delays that occur within the field."""
    middle, way = extent / 2, any_direction(rng)
    if pattern == Pattern.WHOLE:
        centre = middle + way * rng.uniform(0, 1) * abs(extent)
        return Spread(pattern, (0.0,), (centre,)), np.zeros(1)
    if pattern == Pattern.PATCHES:
        count = int(rng.integers(2, 4))
        turns = np.exp(2j * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count)
        centres = middle + way * turns * rng.uniform(0.15, 0.35, count) * abs(extent)
        delays = np.r_[0, rng.uniform(0.15, 0.7, count - 1)] / beat.rate
        return Spread(pattern, tuple(delays.tolist()), tuple(centres.tolist())), delays
    source = middle + way * abs(extent) * (100 if pattern == Pattern.PLANE else rng.uniform(0, 0.7))
    steps = np.linspace(0, 1, 21)
    distances = np.abs(np.add.outer(steps * extent.real, 1j * steps * extent.imag) - source).ravel()
    speed = float(np.ptp(distances)) * beat.rate / log_uniform(rng, 0.05, 1.2)
    first = max(distances.min() - SHEET_BORDER, 0) / speed
    last = (distances.max() + SHEET_BORDER) / speed
    count = min(2 + math.ceil(4 * (last - first) / beat.rise), _MOST_PARTS)
    delays = np.linspace(first, last, count)
    return Spread(pattern, tuple(delays.tolist()), (source,), speed), distances / speed


def _filmed(
    rng: np.random.Generator,
    beat: Rhythm,
    pattern: Pattern,
    delays: Floats,
    interval: float,
    unevenness: float,
) -> tuple[Train, Floats, Timing] | None:
    """Draw the beats and the frames. Return None if the number of whole beats is in doubt.

    A movie always cuts a front that is always in view. Only its middle is then free of doubt.
    """
    periods = rng.uniform(_BEATS[0] - 1, _BEATS[1] + 1)
    time = interval * np.arange(min(round(periods / beat.rate / interval), MOST_FRAMES))
    intervals = (1 + unevenness * rng.uniform(-1, 1, 3 * _BEATS[1])) / beat.rate
    onsets = np.cumsum(intervals) - rng.uniform(4, 5) / beat.rate
    train = Train(beat.rate, beat.rise, beat.fall, beat.sharpness, onsets=tuple(onsets.tolist()))
    peaks, delays = train.whole_beats(float(time[-1])), delays - np.median(delays)
    if peaks is None or not _BEATS[0] <= peaks.size <= _BEATS[1]:
        return None
    busy = beat.rise + beat.fall + np.ptp(delays)
    if pattern != Pattern.PATCHES:
        reach = np.inf if busy < np.diff(peaks).min() else _MIDDLE / beat.rate
        delays = np.linspace(max(delays.min(), -reach), min(delays.max(), reach), 9)
    for delay in delays.tolist():
        own = replace(train, onset=delay).whole_beats(float(time[-1]))
        if own is None or own.size != peaks.size or not np.allclose(own - delay, peaks):
            return None
    frames = np.round(peaks / interval).astype(int)
    timing = Timing(
        beats=peaks.size,
        rate=float(1 / np.diff(peaks).mean()),
        rests=bool(busy <= (1 - _LEAST_REST) * np.diff(peaks).min()),
        upstroke_frames=replace(beat, rate=min(beat.rate, 1 / busy)).time_to_peak / interval,
        peak_frames=frames.tolist(),
        peak_activity=train.activity(time[frames]).tolist(),
    )
    return train, time, timing


def _nodes(grid: Grid) -> Complexes:
    return grid.x + 1j * grid.y[:, None]
