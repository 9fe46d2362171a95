"""The noise on bare gel: where that is, how to measure it there, and how much of it is shared.

Vectors that overlap by much are thinned until they overlap by about half, since the search for a
quiet region would take their smooth noise for a cell's pull.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.geometry import Sites
from tfmseries.noise.correlation import thinned
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.noise.inflation import measure_inflation
from tfmseries.noise.quiet import QUIET_KNOTS, find_quiet_region, quiet_part

# A frame's peak over its median vector, and over the calmest frame's peak. In simulations, layers
# reach 5.1 and 1.5, and a weak cell in tracking noise gives at least 6 and 2.
_OVER_MEDIAN, _OVER_CALMEST = 5.5, 1.7


@dataclass(frozen=True, eq=False)
class BareGel:
    sites: Bools
    gauge: NoiseGauge
    inflation: float = 1.0


def find_bare_gel(
    sites: Sites, fields: Floats, window: float, cell: Bools | None = None
) -> BareGel | None:
    """From sample `fields` `[frame, component, site]`; None if cells pull everywhere.

    `window` is the side of the interrogation window, in spacings of the vectors.
    """
    spacing, points, usable = sites.spacing(), np.column_stack(sites.points()), has_noise(fields)
    if not usable.any():
        return None
    kept, nearest = _thinned(points, usable, spacing, window)
    step, marked = _stride(window) * spacing, None if cell is None else cell[kept]
    if (quiet := find_quiet_region(points[kept], fields[:, :, kept], step, marked)) is None:
        return None
    found = _measured(points, fields, usable & quiet[nearest], spacing, window)
    # The deformation under a layer levels off too, at its own scale. But no place stands out of it.
    return found if _stride(window) == 1 or _has_strong_place(fields) else None


def drawn_bare_gel(sites: Sites, fields: Floats, window: float, region: Bools) -> BareGel:
    """A region that is known to be bare, less the parts that a cell clearly bends."""
    spacing, points = sites.spacing(), np.column_stack(sites.points())
    kept, nearest = _thinned(points, region, spacing, window)
    quiet = quiet_part(
        points[kept], fields[:, :, kept], _stride(window) * spacing, np.ones(kept.size, bool)
    )
    return _measured(points, fields, region & quiet[nearest], spacing, window)


def has_noise(fields: Floats) -> Bools:
    """Vectors that are always exactly zero were masked upstream, and say nothing of the noise."""
    return np.any(np.nan_to_num(fields), axis=(0, 1))


def _measured(
    points: Floats, fields: Floats, region: Bools, spacing: float, window: float
) -> BareGel:
    step, calm = _stride(window) * spacing, _calmest(fields)[:, :, region]
    gauge = NoiseGauge(points[region, 0], points[region, 1], QUIET_KNOTS * step)
    return BareGel(region, gauge, measure_inflation(gauge, calm, window, spacing))


def _stride(window: float) -> int:
    """Half a window in whole spacings, rather more than less."""
    return max(1, round(window / 2 + 0.25))


def _calmest(fields: Floats) -> Floats:
    """The half of the frames that move least, without any that do not move at all."""
    sizes = np.ma.masked_invalid(fields).var(axis=2).sum(axis=1).filled(0)
    order = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]
    return fields[order[: -(-order.size // 2)]]


def _thinned(points: Floats, among: Bools, spacing: float, window: float) -> tuple[Ints, Ints]:
    """Some points that overlap by about half, and for every point which of those is the nearest."""
    kept = np.flatnonzero(among)
    if _stride(window) == 1:
        return kept, np.maximum(np.cumsum(among) - 1, 0)
    kept = kept[thinned(points[kept], _stride(window) * spacing)]
    return kept, KDTree(points[kept]).query(points)[1]


def _has_strong_place(fields: Floats) -> bool:
    masked = np.ma.masked_invalid(fields)
    sizes = np.ma.hypot(*(masked - np.ma.median(masked, axis=2)[..., None]).swapaxes(0, 1))
    usual = np.ma.median(sizes, axis=1).filled(0)
    peaks = np.quantile(sizes.filled(0), 0.995, axis=1)[usual > 0]
    return bool(
        peaks.size
        and (
            np.max(peaks / usual[usual > 0]) > _OVER_MEDIAN
            or peaks.max() > _OVER_CALMEST * peaks.min()
        )
    )
