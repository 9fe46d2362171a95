"""The noise on bare gel: where that is, how to measure it there, and how much of it is shared.

Vectors that overlap by much are thinned until they overlap by about half, since the search for a
quiet region would take their smooth noise for a cell's pull.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.geometry import Sites
from tfmseries.noise.gauge import MIN_VECTORS, NoiseGauge
from tfmseries.noise.inflation import measure_inflation
from tfmseries.noise.quiet import QUIET_KNOTS, find_quiet_region, quiet_part
from tfmseries.noise.reach import is_shared, noise_reach

_HALF_OVERLAP = 0.65  # of the noise's reach, which is three quarters of a window or more
# A frame's peak over its median vector, and over the calmest frame's peak. In simulations, layers
# reach 5.1 and 1.5, and a weak cell in tracking noise gives at least 6 and 2.
_OVER_MEDIAN, _OVER_CALMEST = 5.5, 1.7


@dataclass(frozen=True, eq=False)
class BareGel:
    sites: Bools
    gauge: NoiseGauge
    inflation: float = 1.0


def find_bare_gel(
    sites: Sites, fields: Floats, cell: Bools | None = None, *, independent: bool = False
) -> BareGel | None:
    """From sample `fields` `[frame, component, site]`; None if cells pull everywhere.

    With `independent`, the noise is taken as that without a test.
    """
    spacing, points, usable = sites.spacing(), np.column_stack(sites.points()), has_noise(fields)

    reach = None if independent else _reach(points, fields, usable, spacing)
    if not usable.any():
        return None
    kept, nearest = _thinned(points, usable, spacing, reach)
    step, marked = _stride(reach) * spacing, None if cell is None else cell[kept]
    if (quiet := find_quiet_region(points[kept], fields[:, :, kept], step, marked)) is None:
        return None
    found = _measured(points, fields, usable & quiet[nearest], spacing, reach)
    # The deformation under a layer levels off too, at its own scale. But no place stands out of it.
    return found if _stride(reach) == 1 or _has_strong_place(fields) else None


def drawn_bare_gel(sites: Sites, fields: Floats, region: Bools) -> BareGel:
    """A region that is known to be bare, less the parts that a cell clearly bends."""
    spacing, points = sites.spacing(), np.column_stack(sites.points())
    reach = _reach(points, fields, region, spacing)
    kept, nearest = _thinned(points, region, spacing, reach)
    quiet = quiet_part(
        points[kept], fields[:, :, kept], _stride(reach) * spacing, np.ones(kept.size, bool)
    )
    return _measured(points, fields, region & quiet[nearest], spacing, reach)


def has_noise(fields: Floats) -> Bools:
    """Vectors that are always exactly zero were masked upstream, and say nothing of the noise."""
    return np.any(np.nan_to_num(fields), axis=(0, 1))


def _measured(
    points: Floats, fields: Floats, region: Bools, spacing: float, reach: int | None
) -> BareGel:
    step, calm = _stride(reach) * spacing, _calmest(fields)[:, :, region]
    gauge = NoiseGauge(points[region, 0], points[region, 1], QUIET_KNOTS * step)
    if reach is None or not is_shared(gauge.points, calm, spacing):
        return BareGel(region, gauge)
    # No more vectors can share their noise than lie within its reach. The rest is a far field's.
    return BareGel(region, gauge, min(measure_inflation(gauge, calm, step), (reach + 0.5) ** 2))


def _stride(reach: int | None) -> int:
    return max(1, round(_HALF_OVERLAP * (reach or 1)))


def _calmest(fields: Floats) -> Floats:
    """The half of the frames that move least, without any that do not move at all."""
    sizes = np.ma.masked_invalid(fields).var(axis=2).sum(axis=1).filled(0)
    order = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]
    return fields[order[: -(-order.size // 2)]]


def _reach(points: Floats, fields: Floats, among: Bools, spacing: float) -> int | None:
    if among.sum() < 3 * MIN_VECTORS or not len(calm := _calmest(fields[:, :, among])):
        return None
    return noise_reach(points[among], calm, spacing)


def _thinned(points: Floats, among: Bools, spacing: float, reach: int | None) -> tuple[Ints, Ints]:
    """Some points that overlap by about half, and for every point which of those is the nearest."""
    kept = np.flatnonzero(among)
    if _stride(reach) == 1:
        return kept, np.maximum(np.cumsum(among) - 1, 0)
    places = (points[kept] - points.min(axis=0)) / (_stride(reach) * spacing)
    order = np.argsort(np.square(places - np.rint(places)).sum(axis=1), kind="stable")
    kept = np.sort(kept[order[np.unique(np.rint(places[order]), return_index=True, axis=0)[1]]])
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
