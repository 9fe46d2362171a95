"""When each part of a beating sheet contracts, and how fast that travels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tfmseries.arrays import Floats, Ints

_FEWEST_PLACES = 6  # twice what a plane takes
_MIN_CORRELATION = 0.6  # with the mean time course, below which a place is not timed
_REFINEMENTS = 3
_SOURCE_RANGE = 2.0  # field radii, within which the source of a circular wave is sought
_SOURCE_GRID = 81  # trial sources along each axis
_CURVED = 0.6  # of the variance that a straight front leaves, under which a ring is believed
_UNEXPLAINED = 0.4  # of the variance of the times, beyond which there is no one wave
_GRADUAL = 0.5  # of a front's delay, which most neighbours show; between patches, they show none
_LEAST_DELAY = 0.25  # frames across the whole sheet; less is put down to the shapes of the twitches


@dataclass(frozen=True, eq=False)
class Wave:
    """The activation times of a beating sheet, with the speed and direction of its wave."""

    times: Floats  # s after the earliest place; NaN where a place does not beat with the rest
    speed: float | None  # µm/s; None where all contracts at once, or in no one wave
    direction: float | None  # degrees; None unless the front is straight


def measure_wave(time: Floats, activity: Floats, places: Floats, period: float) -> Wave | None:
    """Time the contraction at each place and fit a wave. Return None if too few places beat.

    `activity` `[frame, place]` beats about every `period` s, at `places` `[place, xy]` in µm.
    """
    step = float(np.median(np.diff(time)))
    even = np.arange(time[0], time[-1] + step / 2, step)
    traces = ndimage.gaussian_filter1d([np.interp(even, time, each) for each in activity.T], 0.8)
    if len(traces) < _FEWEST_PLACES:
        return None
    max_lag = max(2, int(min(period / step, even.size) / 3))
    delays = _from_neighbours(traces, places, max_lag)
    # Against the mean time course, errors do not add up from one neighbour to the next.
    for _ in range(_REFINEMENTS):
        frames = np.arange(even.size)
        aligned = np.array(
            [
                np.interp(frames + d, frames, each, np.nan, np.nan)
                for d, each in zip(delays, traces, strict=True)
            ]
        )
        common = (
            np.ma.masked_invalid(aligned / (traces.std(axis=1)[:, None] + 1e-30))
            .mean(axis=0)
            .filled(np.nan)
        )
        change, correlation = np.transpose([_delay(common, each, max_lag) for each in aligned])
        delays = delays + change
    if (timed := correlation > _MIN_CORRELATION).sum() < _FEWEST_PLACES:
        return None
    times = np.where(timed, delays - delays[timed].min(), np.nan) * step
    return Wave(times, *_fit_front(places[timed], times[timed], step))


def _delay(first: Floats, second: Floats, max_lag: int) -> tuple[float, float]:
    """Return by how many frames the second trace lags the first, and their correlation then."""
    later = np.lib.stride_tricks.sliding_window_view(
        np.pad(second, max_lag, constant_values=np.nan), first.size
    )
    both = np.isfinite(later + first)
    a, b = (np.where(both, each, 0) for each in (first, later))
    a, b = (
        (each - each.sum(axis=1, keepdims=True) / np.maximum(both.sum(axis=1, keepdims=True), 1))
        * both
        for each in (a, b)
    )
    correlation = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-300)
    top = int(correlation[1:-1].argmax()) + 1
    before, at, after = correlation[top - 1 : top + 2]
    return top - max_lag + float(
        np.clip((after - before) / (2 * (2 * at - before - after) + 1e-30), -1, 1)
    ), float(at)


def _neighbours(places: Floats) -> Ints:
    """Return the pairs `[pair, 2]` of places that lie side by side, or corner to corner."""
    tree = KDTree(places)
    reach = 1.5 * np.median(tree.query(places, k=2)[0][:, 1])
    return np.asarray(tree.query_pairs(reach, output_type="ndarray"))


def _from_neighbours(traces: Floats, places: Floats, max_lag: int) -> Floats:
    """Fit each place's delay to those between neighbours, which are too short to skip a beat."""
    pairs = _neighbours(places)
    delays, correlation = np.transpose([_delay(traces[a], traces[b], max_lag) for a, b in pairs])
    weights, each = np.maximum(correlation, 0.05) ** 4, np.eye(len(places))
    return np.linalg.lstsq(
        (each[pairs[:, 1]] - each[pairs[:, 0]]) * weights[:, None], delays * weights
    )[0]


def _fit_front(places: Floats, times: Floats, step: float) -> tuple[float | None, float | None]:
    """Fit a plane wave, or else a circular one. Return its speed and direction."""
    offsets, times = (places - places.mean(axis=0)) @ [1, 1j], times - times.mean()
    plane = np.column_stack([offsets.real, offsets.imag])
    slope = np.linalg.lstsq(plane, times)[0]
    fitted, slowness = plane @ slope, float(np.hypot(*slope))
    direction: float | None = float(np.degrees(np.arctan2(slope[1], slope[0])) % 360)
    across = np.abs(offsets).max() * np.linspace(-_SOURCE_RANGE, _SOURCE_RANGE, _SOURCE_GRID)
    distances = np.abs(np.add.outer(across, 1j * across).reshape(-1, 1) - offsets)
    distances -= distances.mean(axis=1, keepdims=True)
    slopes = np.maximum(distances @ times / np.square(distances).sum(axis=1), 0)
    best = np.square(slopes[:, None] * distances - times).sum(axis=1).argmin()
    if np.var(times - slopes[best] * distances[best]) < _CURVED * np.var(times - fitted):
        fitted, slowness, direction = slopes[best] * distances[best], float(slopes[best]), None
    if (
        np.var(times - fitted) > _UNEXPLAINED * np.var(times)
        or np.ptp(fitted) < _LEAST_DELAY * step
        or not _travels(places, times, fitted)
    ):
        return None, None
    return 1 / slowness, direction


def _travels(places: Floats, times: Floats, fitted: Floats) -> bool:
    """Tell whether the times grow from place to place as those `fitted` do, and not in a few jumps."""
    found, due = (np.diff(each[_neighbours(places)])[:, 0] for each in (times, fitted))
    across = np.abs(due) >= np.median(np.abs(due))
    return bool(np.median(found[across] / due[across]) > _GRADUAL)
