"""Single spots, each followed from the place that the windows predict for it.

A spot is a bead, or a few whose images overlap. A window's vector is the mean of beads that lie
anywhere in it, whereas a spot's is the gel's displacement at a known place.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.tracking.flattening import smoothing_for
from tfmseries.tracking.lattice import Lattice, PointInterpolator
from tfmseries.tracking.outliers import fast_median
from tfmseries.tracking.refine import image_slopes, slope_noise
from tfmseries.tracking.warp import Sampler

_MOST_SPOTS = 128 * 128  # as many as there are vectors at most; the clearest are kept
_RADIUS = 2.7  # sd of a spot, within which lies nearly all that tells its place
_SAMPLES = 4  # to each side of a spot's centre
_CLEAR = 2.0  # how much steeper than the reference's noise a spot must be, in squared slope
_STEPS = 4
_SETTLED = 0.3  # sd of a spot; after a shorter step, the linear model leaves under 3% of it
_LONGEST_STEP = 1.5  # sd of a spot
_LEAST_CORRELATION = 0.6  # times that of a usual spot


def find_tops(flat: Floats, bead_size: float) -> tuple[Ints, Ints]:
    """Return the rows and columns of the spots in a flattened image, be they bright or dark."""
    flat = np.nan_to_num(flat)
    flat = flat if np.mean(flat**3) >= 0 else -flat
    tops = flat == cv2.dilate(flat, np.ones((2 * round(bead_size) + 1,) * 2, np.uint8))
    rows, columns = np.nonzero(tops & (flat > 1))
    return rows, columns


@dataclass(frozen=True, eq=False)
class Spots:
    """The spots of a reference. Lengths are in pixels, and each pixel counts for one spot only."""

    places: Floats  # `[xy, spot]`
    pixels: Floats  # `[xy, spot, sample]`
    terms: Floats  # `[spot, (slope in x, slope in y, brightness), sample]`; 0 where not its own
    inverse: Floats  # `[spot, term, term]`, of the normal equations
    size: float  # the sd of a spot in a flattened image
    shared: float  # the number of samples that share their noise
    from_windows: PointInterpolator

    @classmethod
    def of(cls, reference: Floats, bead_size: float, lattice: Lattice) -> "Spots":
        """Find the spots of a flattened `reference`, whose windows are centred on `lattice`."""
        smoothing = smoothing_for(bead_size)
        size = float(np.hypot(bead_size, smoothing))
        stride = max(1, round(_RADIUS * size / _SAMPLES))
        pixels, own = _neighbourhoods(*find_tops(reference, bead_size), stride, _RADIUS * size)
        rim = stride * _SAMPLES
        images = np.array([*image_slopes(reference), reference])
        images = np.pad(images, [(0, 0), (rim, rim), (rim, rim)], constant_values=np.nan)
        terms = np.where(own, images[:, pixels[1] + rim, pixels[0] + rim], 0).swapaxes(0, 1)
        normal = np.nan_to_num(terms @ terms.swapaxes(1, 2)).astype(float)
        # The slopes of the reference's noise would hold each step back.
        noise = slope_noise(reference, smoothing) * own.sum(axis=1)
        normal -= noise[:, None, None] * np.diag([1, 1, 0])
        weakest = np.linalg.eigvalsh(normal)[:, 0]
        kept = np.flatnonzero(weakest > np.maximum((_CLEAR - 1) * noise, 1e-6))
        kept = np.sort(kept[np.argsort(-weakest[kept], kind="stable")[:_MOST_SPOTS]])
        samples, terms = pixels[:, kept].astype(np.float32), terms[kept]
        weights = np.square(terms[:, :2]).sum(axis=1)
        places = (samples * weights).sum(axis=2) / weights.sum(axis=1)
        return cls(
            places,
            samples,
            terms,
            np.linalg.inv(normal[kept]).astype(np.float32),
            size,
            max(1.0, 4 * np.pi * smoothing**2 / stride**2),
            PointInterpolator(lattice, *places),
        )

    @cached_property
    def foreign(self) -> Bools:
        """Flag `[spot, sample]` the pixels that count for another spot."""
        return self.terms[:, 2] == 0

    @cached_property
    def counts(self) -> Ints:
        """The number of each spot's own pixels."""
        return np.sum(~self.foreign, axis=1)

    def __len__(self) -> int:
        return self.places.shape[1]

    def follow(self, sampler: Sampler, field: Floats) -> tuple[Floats, Floats]:
        """Return each spot's displacement `[component, spot]` and its sd; NaN where it is lost.

        `field` `[component, y, x]` holds the windows' vectors, without gaps.
        """
        moved = np.array([self.from_windows(component) for component in field])
        correlation, variance = np.zeros((2, len(self)))
        unsettled, usual_gain = np.arange(len(self)), 0.0
        for _ in range(_STEPS):
            if not unsettled.size:
                break
            some = unsettled if unsettled.size < len(self) else slice(None)
            terms, inverse = self.terms[some], self.inverse[some]
            places = self.pixels[:, some] + moved[:, some, None].astype(np.float32)
            seen = sampler.at(*places)
            np.copyto(seen, 0, where=self.foreign[some])
            sums = np.nan_to_num(np.einsum("stp,sp->st", terms, seen))
            fit = np.einsum("stu,su->ts", inverse, sums)
            usual_gain = usual_gain or max(fast_median(fit[2]), 1e-6)
            gain = np.maximum(fit[2], usual_gain / 2)
            step = np.clip(-fit[:2] / gain, -_LONGEST_STEP * self.size, _LONGEST_STEP * self.size)
            moved[:, some] += step
            power = np.nan_to_num(np.einsum("sp,sp->s", seen, seen)) + 1e-12
            explained = np.clip(np.einsum("ts,st->s", fit, sums), 0, 0.999 * power)
            correlation[some] = np.sqrt(explained / power) * (fit[2] > 0)
            spread = (inverse[:, 0, 0] + inverse[:, 1, 1]) / 2
            variance[some] = (power - explained) / self.counts[some] * spread / gain**2
            unsettled = unsettled[np.hypot(*step) > _SETTLED * self.size]
        found = correlation > _LEAST_CORRELATION * (fast_median(correlation) if len(self) else 0)
        found[unsettled] = False
        return np.where(found, moved, np.nan), np.where(
            found, np.sqrt(variance * self.shared), np.nan
        )


def _neighbourhoods(rows: Ints, columns: Ints, stride: int, radius: float) -> tuple[Ints, Floats]:
    """Return the pixels `[xy, spot, sample]` around each top, and which have no nearer top."""
    steps = stride * np.arange(-_SAMPLES, _SAMPLES + 1)
    offsets = np.array(np.meshgrid(steps, steps)).reshape(2, -1)
    offsets = offsets[:, np.hypot(*offsets) <= max(radius, 2 * stride)]
    tops = np.array([columns, rows])
    pixels = tops[:, :, None] + offsets[:, None]
    nearest = KDTree(tops.T).query(pixels.transpose(1, 2, 0))[1]
    return pixels, nearest == np.arange(rows.size)[:, None]
