"""Matching one flattened frame to the reference, with windows of one size."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.growth import RegionGrower
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import isolated_patches
from tfmseries.tracking.refine import Detail, Match, Refiner
from tfmseries.tracking.warp import Sampler

# These were tuned on simulated movies, and checked on the public ones.
_DETAIL_REFINEMENTS = 2
_MAX_GROWTH_ROUNDS = 2
_QUARTERS = ((0, 0), (1, 1), (0, 1))
_BLUR = 1.2  # half windows, by which a guess is smoothed
_MAX_FOLLOW_STEPS = 3  # refinements of a smooth field, before its detail is sought
_FOLLOW_TOLERANCE = 0.3  # bead sizes; they end when no vector changes by this much
_MIN_CORRELATION_KEPT = 0.95  # times the median correlation of the previous frame
_MIN_COVERED = 0.7  # of a window, inside the frame
_MIN_USABLE = 0.2  # of a window, free of clumps
_POOR_CORRELATION = 0.85  # times the median correlation
_AS_WELL = 0.9  # times the correlation of the windows around
_POOR_MISFIT = 1.8  # times the median misfit
_LOST_CORRELATION = 0.7  # times the median; a sheared window that is found stays above it
_STEEP = 1.2  # bead sizes by which the displacement changes across a window
_MIN_WINDOW = 12  # px; the smallest window with which steep gradients are followed
_FEWEST_BEAD_SIZES = 6  # across that window, or it would match anything
_LEAST_GAIN = 0.1  # in correlation; fitting the noise more closely gains about half of that


@dataclass(frozen=True, eq=False)
class FlatFrame:
    """A flattened frame, with the sampler that deforms it."""

    image: Floats  # flattened, with zeros under clumps
    sampler: Sampler


class Matcher:
    """Matches frames to a flattened `reference`, which is NaN where it has no image."""

    def __init__(self, reference: Floats, bead_size: float, lattice: Lattice, window: int) -> None:
        self._reference, self._bead_size, self._lattice, self._window = (
            reference,
            bead_size,
            lattice,
            window,
        )
        self._least_window = max(_MIN_WINDOW, 2 * round(_FEWEST_BEAD_SIZES * bead_size / 2))
        self._step = float(lattice.x[1] - lattice.x[0])
        self._stride = max(1, round(window / 2 / self._step))  # to a lattice that overlaps by half
        self._refiner = Refiner(reference, lattice, window, bead_size)
        # All refinements but the last make do with a quarter of the pixels, each with another.
        self._drafts = [
            Refiner(reference, lattice, window, bead_size, np.s_[row::2, column::2])
            if window > _MIN_WINDOW
            else self._refiner
            for row, column in _QUARTERS
        ]

    def follow(self, frame: FlatFrame, earlier: Match) -> Match | None:
        """Match a frame, starting from the previous frame's field, which saves a coarse search.

        Return None if the gel has moved too far, or is too steep. So the result is that of `match`,
        within the noise, and does not depend on the frames before it.
        """
        if earlier.detail is not None or self._failing(earlier) is not None:
            return None
        field, settled = self._settled(frame, self._smoothed(earlier.field))
        if not settled:
            return None
        match, usual = self._from_draft(frame, field), self._refiner.usual
        as_good = usual(match.correlation) >= _MIN_CORRELATION_KEPT * usual(earlier.correlation)
        return match if as_good and self._failing(match) is None else None

    def match(self, frame: FlatFrame, guess: Floats, *, grow: bool = True) -> Match:
        """Match a frame from a coarse `guess`. With `grow`, search again where the gel is steep."""
        match = self._from_draft(frame, self._settled(frame, guess)[0])
        rounds = _MAX_GROWTH_ROUNDS if self._window < 2 * _MIN_WINDOW else 1
        return self._retried(frame, match, rounds) if grow else match

    def good(self, match: Match) -> Bools:
        """Flag the windows that are visible, correlate well and pass the normalised median test."""
        # Unrelated images correlate by chance, the more so the fewer beads fit in a window.
        chance = min(0.65, 6.5 * max(self._bead_size, 1) / self._window)
        own, usual = match.correlation, self._refiner.usual(match.correlation)
        # Shear lowers the correlation of a true match, but its neighbours then vouch for it.
        around = cv2.blur(own.astype(np.float32), (2 * self._stride + 1,) * 2)
        fits = (np.maximum(own, around) > chance) & (own > 0.5 * usual)
        # A real peak of displacement can fail the median test too, but its window fits well.
        well = np.minimum(2 * usual - 1, np.clip(_AS_WELL * around, chance, _POOR_CORRELATION))
        return fits & self.visible(match) & (match.median_residual < np.where(own > well, 6, 3))

    def kept(self, match: Match) -> Bools:
        """Flag the good windows, less poor patches that the gel around them does not follow."""
        good = self.good(match)
        return good & ~isolated_patches(match.filled(good), self.poor(match), self._stride)

    def visible(self, match: Match) -> Bools:
        """Flag the windows that lie mostly inside the frame and are not hidden by clumps."""
        return (match.covered > _MIN_COVERED) & (match.usable > _MIN_USABLE)

    def poor(self, match: Match) -> Bools:
        """Flag the windows with both a low correlation and a high misfit.

        A window without beads correlates poorly too, but leaves no more misfit than the rest.
        """
        weak = match.correlation < _POOR_CORRELATION * self._refiner.usual(match.correlation)
        return weak & (match.misfit > _POOR_MISFIT * self._refiner.usual(match.misfit))

    def at_pixels(self, match: Match) -> Floats:
        """Return a match's displacement `[component, y, x]` at every pixel."""
        moved = self._refiner.at_pixels(match.field)
        return moved if match.detail is None else moved + match.detail.pixels

    def largest_strain(self, match: Match) -> float:
        """Return the largest principal strain anywhere in a match."""
        if match.detail is None:
            return float(strain(match.field, self._step).max())
        step = (
            _MIN_WINDOW // 2
        )  # over any shorter distance, the detail's noise would count as strain
        smooth = ndimage.gaussian_filter(self.at_pixels(match), step / 2, axes=(1, 2))
        return float(strain(smooth[:, ::step, ::step], step).max())

    def _from_draft(self, frame: FlatFrame, field: Floats) -> Match:
        for refiner in self._drafts[1:]:
            match = refiner.refine(frame.sampler, field)
            field = match.filled(self.good(match))
        return self._refiner.refine(frame.sampler, field)

    def _smoothed(self, field: Floats) -> Floats:
        return np.array(
            [
                cv2.GaussianBlur(
                    part, (0, 0), _BLUR * self._stride, borderType=cv2.BORDER_REPLICATE
                )
                for part in field
            ]
        )

    def _settled(self, frame: FlatFrame, guess: Floats) -> tuple[Floats, bool]:
        """Refine a smooth `guess` until it no longer matters where that came from.

        Return the field, and whether it has settled.
        """
        for _ in range(_MAX_FOLLOW_STEPS):
            first = self._drafts[0].refine(frame.sampler, guess)
            field = first.filled(good := self.good(first))
            guess, before = self._smoothed(field), guess
            change = np.hypot(*(guess - before))[good].max(initial=0)
            if change < _FOLLOW_TOLERANCE * max(self._bead_size, 1):
                return field, True
        return field, False

    def _retried(self, frame: FlatFrame, match: Match, rounds: int) -> Match:
        """Search again for poor matches where the gradient is steep, for as long as that helps.

        All other windows stay as they are, since every further refinement adds to their noise.
        """
        for _ in range(rounds):
            if (wanted := self._failing(match)) is None:
                return match
            better = self._regrown(frame, match, wanted)
            if not (gained := self._gained(better, match, wanted)).any():
                break
            match = match.where(gained, better)
        if self._window <= self._least_window or (wanted := self._failing(match)) is None:
            return match
        better = self._with_detail(frame, match, wanted)
        if not (gained := self._gained(better, match, wanted)).any():
            return match
        assert better.detail is not None
        base = np.where(gained, better.detail.field, match.filled(self.good(match)))
        detail = Detail(base, better.detail.pixels * self._share(gained))
        return replace(match.where(gained, better), detail=detail)

    def _lost(self, match: Match) -> Bools:
        return self.poor(match) & (
            match.correlation < _LOST_CORRELATION * self._refiner.usual(match.correlation)
        )

    def _share(self, chosen: Bools) -> Floats:
        """Return for every pixel how far it belongs to the chosen windows, from 0 to 1."""
        return np.clip(self._refiner.at_pixels(chosen[None]), 0, 1)

    def _failing(self, match: Match) -> Bools | None:
        """Flag the patches of poor or lost windows near steep gradients, with their rims."""
        if not (lost := self._lost(match)).any():
            return None
        poor, good, stride = self.poor(match), self.good(match), self._stride
        smooth = np.array([cv2.medianBlur(part, 3) for part in match.filled(good)])
        steep = strain(smooth, self._step) * self._window > _STEEP * max(self._bead_size, 1)
        failing = (poor | ~good) & self.visible(match)
        seeds = lost & failing & ndimage.binary_dilation(steep, iterations=2 * stride)
        if seeds.sum() < stride**2:
            return None
        return ndimage.binary_dilation(
            ndimage.binary_propagation(seeds, mask=failing), iterations=stride
        )

    def _gained(self, better: Match, match: Match, wanted: Bools) -> Bools:
        """Flag those of the `wanted` patches whose lost windows now match clearly better."""
        (labels, count), lost = ndimage.label(wanted), self._lost(match)
        gain = np.where(lost | self._lost(better), better.correlation - match.correlation, 0)
        gains, counts = (
            np.bincount(labels.ravel(), each.ravel(), count + 1) for each in (gain, lost)
        )
        return wanted & (gains > _LEAST_GAIN * counts)[labels]

    def _regrown(self, frame: FlatFrame, match: Match, wanted: Bools) -> Match:
        some, good = np.s_[..., :: self._stride, :: self._stride], self.good(match)
        field, sure = match.filled(good), good & ~self.poor(match) & ~wanted
        sparse = Lattice(self._lattice.x[:: self._stride], self._lattice.y[:: self._stride])
        grower = RegionGrower(np.nan_to_num(self._reference), sparse, self._window, self._bead_size)
        change = grower.grow(frame.image, field[some], sure[some], wanted[some]) - field[some]
        spread = Interpolator(sparse, self._lattice.x, self._lattice.y)
        return self._from_draft(frame, field + np.array(list(map(spread, change))))

    def _with_detail(self, frame: FlatFrame, match: Match, wanted: Bools) -> Match:
        """Resolve peaks narrower than a window with smaller windows, which deform the frame."""
        finer, field = self._finer, match.filled(self.good(match))
        spread = Interpolator(self._lattice, finer._lattice.x, finer._lattice.y)
        guess = np.array(list(map(spread, field)))
        found = finer._retried(frame, finer._from_draft(frame, guess), 1)
        fine = finer.at_pixels(replace(found, field=found.filled(finer.good(found))))
        share = self._share(ndimage.binary_dilation(wanted, iterations=self._stride))
        moved = share * fine + (1 - share) * self._refiner.at_pixels(field)
        places = np.meshgrid(self._lattice.y, self._lattice.x, indexing="ij")
        field = np.array([ndimage.map_coordinates(part, places, order=1) for part in moved])
        detail = Detail(field, moved - self._refiner.at_pixels(field))
        for _ in range(_DETAIL_REFINEMENTS):
            refined = self._refiner.refine(frame.sampler, field, detail)
            field = refined.filled(self.good(refined))
        return refined

    @cached_property
    def _finer(self) -> "Matcher":
        window = max(self._least_window, self._window // 2)
        return Matcher(
            self._reference,
            self._bead_size,
            Lattice.over(self._reference.shape, window, window // 2),
            window,
        )


def strain(field: Floats, step: float) -> Floats:
    """Return the magnitude of the larger principal strain of a field `[component, y, x]`."""
    (xy, xx), (yy, yx) = (np.gradient(component, step) for component in field)
    return (np.abs(xx + yy) + np.hypot(xx - yy, xy + yx)) / 2
