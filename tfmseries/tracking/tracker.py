"""Frames tracked against one reference, from the whole image down to the final windows."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.status import Reason
from tfmseries.tracking.correlation import WholeImage, Windows, binned
from tfmseries.tracking.drift import drift_weights
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import filled, median_residual
from tfmseries.tracking.refine import Match, Refiner
from tfmseries.tracking.texture import Texture
from tfmseries.tracking.warp import Sampler

# These limits were tuned on simulated movies.
_REFINEMENTS = 4
# Smoothing by s makes 4πs² pixels share their noise, and iterating sharpens the field, noise
# included, by a factor that simulated movies put at 1.65.
_ERROR_SCALE = 1.65 * np.sqrt(4 * np.pi)
_GOOD_ERROR, _LOST = 0.1, 1000.0  # px
_MIN_COVERED = 0.7
_MIN_GOOD = 0.3  # of the windows that are inside both images
_MIN_SHARPNESS = 0.6  # of the usual


@dataclass(frozen=True, eq=False)
class Tracked:
    """`field` `[component, y, x]` is free of the `drift`, and NaN where tracking failed."""

    field: Floats
    error: Floats
    drift: Floats
    sharpness: float = np.nan
    fault: Reason = Reason.NONE


class Tracker:
    """Holds all the work on a flattened `reference`, which is NaN where it has no image."""

    def __init__(self, reference: Floats, texture: Texture, lattice: Lattice, window: int) -> None:
        self.texture, self.lattice, self.window = texture, lattice, window
        self.usual_sharpness = 0.0
        self._binning = max(2, min(round(1.5 * texture.bead_size), window // 8))
        small = binned(np.nan_to_num(reference), self._binning)
        self._whole = WholeImage(small)
        sizes = [2 * max(8, round(k * window / self._binning / 2)) for k in (4, 2)]
        self._passes = [Windows(small, size) for size in sizes if size <= min(small.shape)]
        lattices = [each.lattice for each in self._passes]
        lattices.append(
            Lattice(*((axis + 0.5) / self._binning - 0.5 for axis in (lattice.x, lattice.y)))
        )
        start = Lattice(np.zeros(1), np.zeros(1))
        self._transfers = [
            Interpolator(source, target.x, target.y)
            for source, target in zip([start, *lattices], lattices, strict=False)
        ]
        self._refiner = Refiner(reference, lattice, window, texture.bead_size)
        self._drift_weights = drift_weights(lattice.shape)

    def track(self, image: Floats) -> Tracked:
        """The displacement of the gel at each window of the reference."""
        if is_blank(image):
            return self._failed(Reason.BLANK_IMAGE)
        flat = self.texture.flatten(image)
        field, sampler = self._coarse(binned(flat, self._binning)), Sampler(flat)
        for _ in range(_REFINEMENTS):
            match = self._refiner.refine(sampler, field)
            good = self._good(match)
            field = filled(match.field, good)
        if good.sum() < _MIN_GOOD * max((match.covered > _MIN_COVERED).sum(), 0.3 * good.size):
            return self._failed(Reason.NO_MATCH)
        if match.sharpness < _MIN_SHARPNESS * self.usual_sharpness:
            return self._failed(Reason.OUT_OF_FOCUS)
        drift = np.tensordot(field, self._drift_weights)
        return Tracked(
            np.where(good, field - drift[:, None, None], np.nan),
            np.where(good, np.sqrt(match.variance) * _ERROR_SCALE * self.texture.smoothing, np.nan),
            drift,
            match.sharpness,
        )

    def _coarse(self, small: Floats) -> Floats:
        field = self._whole.shift(small).reshape(2, 1, 1)
        for transfer, windows in zip(self._transfers, self._passes, strict=False):
            field = windows.correct(small, np.stack([transfer(part) for part in field]))
        return self._binning * np.stack([self._transfers[-1](part) for part in field])

    def _good(self, match: Match) -> Bools:
        # Unrelated images correlate by chance, the more so the fewer beads fit in a window.
        chance = min(0.65, 6.5 * max(self.texture.bead_size, 1) / self.window)
        usual = float(np.median(match.correlation))
        # A real peak of displacement can fail the median test too, but its window fits well.
        limit = np.where(1 - match.correlation < 2 * (1 - usual), 6, 3)
        fits = match.correlation > max(chance, 0.5 * usual)
        return fits & (match.covered > _MIN_COVERED) & (median_residual(match.field) < limit)

    def _failed(self, fault: Reason) -> Tracked:
        nothing = np.full((2, *self.lattice.shape), np.nan)
        return Tracked(nothing, nothing[0], np.full(2, np.nan), fault=fault)


def choose_tracker(
    reference: Floats, texture: Texture, windows: list[int], probes: list[Floats]
) -> Tracker:
    """With the smallest window, or larger ones for as long as noisy `probes` gain from them."""
    best, least = None, np.inf
    for window in windows:
        tracker = Tracker(
            reference, texture, Lattice.over(reference.shape, window, window // 2), window
        )
        if not (tracked := [tracker.track(image) for image in probes]):
            return tracker
        error = float(np.median(np.nan_to_num([each.error for each in tracked], nan=_LOST)))
        peak = np.percentile(np.nan_to_num([np.hypot(*each.field) for each in tracked]), 99.5)
        if error > 0.9 * least:
            break
        best, least = tracker, error
        if error < _GOOD_ERROR or error < 0.02 * peak:
            break
    assert best is not None
    return best


def is_blank(image: Floats) -> bool:
    """Whether an image is of one value, or largely saturated."""
    some = np.nan_to_num(image[::2, ::2])
    return bool(np.mean(some == some.max()) > 0.4)
