"""Matching one flattened frame to the reference, with windows of one size."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.growth import Grower
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import middle, unfollowed
from tfmseries.tracking.refine import Detail, Match, Refiner
from tfmseries.tracking.warp import Sampler

# These were tuned on simulated movies, and checked on the public ones.
_REFINEMENTS, _MOST_GROWTHS = 4, 3
_QUARTERS = ((0, 0), (1, 1), (0, 1))
_BLUR = 1.2  # half windows, by which the frame before is smoothed
_CATCHING_UP, _CAUGHT_UP = 3, 0.3  # refinements, until one moves nothing by this many bead sizes
_AS_GOOD = 0.95  # times the usual correlation of the frame before
_MIN_COVERED = 0.7  # of a window, inside the frame
_MIN_BARE = 0.2  # of a window, free of clumps
_POOR, _POOR_MISFIT = 0.85, 1.8  # times the usual correlation, and the usual misfit
_LOST = 0.7  # times the usual correlation; a sheared window that is found stays above it
_STEEP = 1.2  # bead sizes by which the displacement changes across a window
_FINEST = 12  # px; the smallest window that steep ground is followed with
_LEAST_GAIN = 0.1  # in correlation; fitting the noise more closely gains about half of that


@dataclass(frozen=True, eq=False)
class FlatFrame:
    image: Floats  # flattened, with zeros under clumps
    sampler: Sampler


class Matcher:
    """For a flattened `reference`, which is NaN where it has no image."""

    def __init__(self, reference: Floats, bead_size: float, lattice: Lattice, window: int) -> None:
        self._reference, self._bead_size, self._lattice, self._window = (
            reference,
            bead_size,
            lattice,
            window,
        )
        self._step = float(lattice.x[1] - lattice.x[0])
        self._stride = max(1, round(window / 2 / self._step))  # to a lattice that overlaps by half
        self._refiner = Refiner(reference, lattice, window, bead_size)
        # All refinements but the last make do with a quarter of the pixels, each with another.
        self._drafts = [
            Refiner(reference, lattice, window, bead_size, np.s_[row::2, column::2])
            if window > _FINEST
            else self._refiner
            for row, column in _QUARTERS
        ]

    def follow(self, frame: FlatFrame, earlier: Match) -> Match | None:
        """From the frame before, unless the gel has moved too far for that.

        Its field is smoothed to about what a coarse search gives, so that neither its noise nor
        its detail is handed on.
        """
        guess, bead = self._smoothed(earlier.field), max(self._bead_size, 1)
        for _ in range(_CATCHING_UP):
            first = self._drafts[0].refine(frame.sampler, guess)
            field = first.filled(good := self.good(first))
            guess, before = self._smoothed(field), guess
            if np.hypot(*(guess - before))[good].max(initial=0) < _CAUGHT_UP * bead:
                match = self._from_draft(frame, field)
                return match if self._as_good(match, earlier) else None
        return None

    def match(self, frame: FlatFrame, guess: Floats, earlier: Match | None = None) -> Match:
        """From a `guess`, and where that fails from the `earlier` frame's match, or by growth."""
        first = self._drafts[0].refine(frame.sampler, guess)
        match = self._from_draft(frame, first.filled(self.good(first)))
        if earlier is None:
            return self._rescued(frame, match, None)
        hopeless = self._lost(earlier)  # what was not found then is not sought in every frame
        if (wanted := self._failing(match, hopeless)) is not None:
            shift = np.median(match.field - earlier.field, axis=(1, 2), keepdims=True)
            start = np.where(wanted, earlier.field + shift, match.filled(self.good(match)))
            better = self._settled(frame, self._refiner.refine(frame.sampler, start))
            match = match.where(self._gained(better, match, wanted), better)
        return self._rescued(frame, match, hopeless)

    def good(self, match: Match) -> Bools:
        # Unrelated images correlate by chance, the more so the fewer beads fit in a window.
        chance = min(0.65, 6.5 * max(self._bead_size, 1) / self._window)
        usual = middle(match.correlation)
        # A real peak of displacement can fail the median test too, but its window fits well.
        limit = np.where(1 - match.correlation < max(2 * (1 - usual), 1 - _POOR), 6, 3)
        fits = match.correlation > max(chance, 0.5 * usual)
        return fits & self.visible(match) & (match.outlying < limit)

    def kept(self, match: Match) -> Bools:
        """The good windows, less poor patches that the gel around them does not follow."""
        good = self.good(match)
        return good & ~unfollowed(match.filled(good), self.poor(match), self._stride)

    def visible(self, match: Match) -> Bools:
        return (match.covered > _MIN_COVERED) & (match.bare > _MIN_BARE)

    def poor(self, match: Match) -> Bools:
        """A window without beads correlates poorly too, but leaves no more misfit than the rest."""
        weak = match.correlation < _POOR * middle(match.correlation)
        return weak & (match.misfit > _POOR_MISFIT * middle(match.misfit))

    def at_pixels(self, match: Match) -> Floats:
        moved = self._refiner.at_pixels(match.field)
        return moved if match.detail is None else moved + match.detail.pixels

    def largest_strain(self, match: Match) -> float:
        if match.detail is None:
            return float(strain(match.field, self._step).max())
        step = _FINEST // 2  # over any shorter distance, the detail's noise would count as strain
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

    def _as_good(self, match: Match, earlier: Match) -> bool:
        if middle(match.correlation) < _AS_GOOD * middle(earlier.correlation):
            return False
        return self._failing(match, self._lost(earlier)) is None

    def _settled(self, frame: FlatFrame, match: Match) -> Match:
        for _ in range(_REFINEMENTS - 1):
            match = self._refiner.refine(
                frame.sampler, match.filled(self.good(match)), match.detail
            )
        return match

    def _rescued(self, frame: FlatFrame, match: Match, hopeless: Bools | None) -> Match:
        """Poor matches on steep ground are sought again, for as long as that helps.

        All other windows stay as they are, since every further refinement adds to their noise.
        """
        for _ in range(_MOST_GROWTHS if self._window < 2 * _FINEST else 1):
            if (wanted := self._failing(match, hopeless)) is None:
                return match
            better = self._regrown(frame, match, wanted)
            if not (gained := self._gained(better, match, wanted)).any():
                break
            match = match.where(gained, better)
        if self._window <= _FINEST or (wanted := self._failing(match, hopeless)) is None:
            return match
        better = self._with_detail(frame, match, wanted)
        if not (gained := self._gained(better, match, wanted)).any():
            return match
        assert better.detail is not None
        base = np.where(gained, better.detail.field, match.filled(self.good(match)))
        detail = Detail(base, better.detail.pixels * self._share(gained))
        return replace(match.where(gained, better), detail=detail)

    def _lost(self, match: Match) -> Bools:
        return self.poor(match) & (match.correlation < _LOST * middle(match.correlation))

    def _share(self, chosen: Bools) -> Floats:
        """For every pixel, how far it belongs to the chosen windows."""
        return np.clip(self._refiner.at_pixels(chosen[None]), 0, 1)

    def _failing(self, match: Match, hopeless: Bools | None) -> Bools | None:
        """The patches of poor or lost windows that touch steep ground, with their rims."""
        lost = self._lost(match) if hopeless is None else self._lost(match) & ~hopeless
        if not lost.any():
            return None
        poor, good, reach = self.poor(match), self.good(match), self._stride
        smooth = np.array([cv2.medianBlur(part, 3) for part in match.filled(good)])
        steep = strain(smooth, self._step) * self._window > _STEEP * max(self._bead_size, 1)
        failing = (poor | ~good) & self.visible(match)
        seeds = lost & failing & ndimage.binary_dilation(steep, iterations=2 * reach)
        if seeds.sum() < reach**2:
            return None
        return ndimage.binary_dilation(
            ndimage.binary_propagation(seeds, mask=failing), iterations=reach
        )

    def _gained(self, better: Match, match: Match, wanted: Bools) -> Bools:
        """Those of the `wanted` patches whose lost windows now match clearly better."""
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
        grower = Grower(np.nan_to_num(self._reference), sparse, self._window)
        change = grower.grow(frame.image, field[some], sure[some], wanted[some]) - field[some]
        spread = Interpolator(sparse, self._lattice.x, self._lattice.y)
        return self._settled(
            frame, self._refiner.refine(frame.sampler, field + np.array(list(map(spread, change))))
        )

    def _with_detail(self, frame: FlatFrame, match: Match, wanted: Bools) -> Match:
        """A peak narrower than a window is followed with smaller ones, which deform the frame."""
        finer, field = self._finer, match.filled(self.good(match))
        spread = Interpolator(self._lattice, finer._lattice.x, finer._lattice.y)
        found = finer.match(frame, np.array(list(map(spread, field))))
        fine = finer.at_pixels(replace(found, field=found.filled(finer.good(found))))
        share = self._share(ndimage.binary_dilation(wanted, iterations=self._stride))
        moved = share * fine + (1 - share) * self._refiner.at_pixels(field)
        places = np.meshgrid(self._lattice.y, self._lattice.x, indexing="ij")
        field = np.array([ndimage.map_coordinates(part, places, order=1) for part in moved])
        detail = Detail(field, moved - self._refiner.at_pixels(field))
        return self._settled(
            frame,
            self._refiner.refine(frame.sampler, field, detail),
        )

    @cached_property
    def _finer(self) -> "Matcher":
        window = max(_FINEST, self._window // 2)
        return Matcher(
            self._reference,
            self._bead_size,
            Lattice.over(self._reference.shape, window, window // 2),
            window,
        )


def strain(field: Floats, step: float) -> Floats:
    """The size of the larger principal strain, for a field `[component, y, x]`."""
    (xy, xx), (yy, yx) = (np.gradient(component, step) for component in field)
    return (np.abs(xx + yy) + np.hypot(xx - yy, xy + yx)) / 2
