"""Frames tracked against one reference: from a camera's image to vectors that are free of drift."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.status import Reason
from tfmseries.tracking.coarse import CoarseSearch
from tfmseries.tracking.drift import drift_weights_within
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.flattening import Flat, Flattener
from tfmseries.tracking.lattice import Lattice, WindowMeans
from tfmseries.tracking.matching import FlatFrame, Matcher
from tfmseries.tracking.outliers import fast_median
from tfmseries.tracking.refine import Match
from tfmseries.tracking.sharpness import sharpness_of
from tfmseries.tracking.spots import Spots
from tfmseries.tracking.warp import Sampler

_MIN_GOOD = 0.3  # of the windows that are inside both images; unrelated images give far fewer
_MIN_IN_FIELD = 0.8  # of a window; its centre then lies a quarter of its side within the rim
_LEAST_SHARPNESS = 0.55  # a bead then has under a third of its brightness
# Smoothing by s makes 4πs² pixels share their noise, and iterating sharpens the field, noise
# included, by a factor that simulated movies put at 1.65.
_ERROR_SCALE = 1.65 * np.sqrt(4 * np.pi)
_BLUR_STEP = 0.5  # bead sizes, between the blurs for which the reference is prepared
_LARGEST_ERROR = 1.0  # px; beads give a tenth of that, and mere shading matches itself this badly


@dataclass(frozen=True, eq=False)
class Tracked:
    """One tracked frame. `field` `[component, y, x]` is free of `drift`, and NaN where lost."""

    field: Floats
    error: Floats
    drift: Floats
    sharpness: float = np.nan  # the reference's bead width over the frame's
    strain: float = np.nan  # the largest, whether or not its vectors were kept
    fault: Reason = Reason.NONE
    match: Match | None = None  # with drift and without gaps, for the next frame to start from
    spots: Floats | None = None  # `[(ux, uy, error), spot]`, free of drift


class Tracker:
    """Tracks frames against a flattened `reference`, on which all work is done once.

    Only the windows that are `in_field` `[y, x]` ever get a vector. Any `spots` are followed too.
    """

    def __init__(
        self,
        reference: Flat,
        flattener: Flattener,
        lattice: Lattice,
        window: int,
        spots: Spots | None = None,
    ) -> None:
        self.spots = spots
        self.reference, self.flattener, self.lattice, self.window = (
            reference,
            flattener,
            lattice,
            window,
        )
        self._coarse = CoarseSearch(
            np.nan_to_num(reference.image), flattener.bead_size, lattice, window
        )
        self._matchers = {0: Matcher(reference.image, flattener.bead_size, lattice, window)}
        self.in_field = _windows_in_field(flattener.view, lattice, window)
        self._drift_weights = drift_weights_within(self.in_field)

    def track(self, image: Floats, before: Tracked | None = None, *, grow: bool = True) -> Tracked:
        """Measure the displacement of the gel in pixels at each window of the reference.

        The search starts from the frame `before`, and afresh where that does not lead to a match.
        Without `grow`, steep places are not searched again, which is enough for a first look.
        """
        if is_blank(image):
            return self.failed(Reason.BLANK_IMAGE)
        flat = self.flattener.flatten(image)
        sharpness = sharpness_of(flat, self.reference, self.flattener.smoothing)
        if np.isnan(sharpness):
            return self.failed(Reason.NO_MATCH)
        if sharpness < _LEAST_SHARPNESS:
            return self.failed(Reason.OUT_OF_FOCUS, sharpness)
        matcher, frame = self._equally_sharp(flat)
        earlier = before.match if before else None
        match = matcher.follow(frame, earlier) if earlier else None
        match = match or matcher.match(frame, self._coarse(frame.image), grow=grow)
        found = matcher.kept(match)
        good, visible = found & self.in_field, matcher.visible(match) & self.in_field
        error = np.sqrt(match.variance) * _ERROR_SCALE * self.flattener.smoothing
        if good.any() and fast_median(error[good]) > _LARGEST_ERROR:
            return self.failed(Reason.NO_MATCH, sharpness)
        if good.sum() <= _MIN_GOOD * max(visible.sum(), _MIN_GOOD * self.in_field.sum()):
            return self.failed(Reason.NO_MATCH, sharpness)
        if sharpness > 1 / _LEAST_SHARPNESS:
            return self.failed(Reason.REFERENCE_BLURRED, sharpness)
        match = replace(match, field=match.filled(found))
        drift = np.tensordot(match.field, self._drift_weights)
        spots = None
        if self.spots:
            moved, spot_error = self.spots.follow(frame.sampler, match.field)
            spots = np.vstack([moved - drift[:, None], spot_error])
        return Tracked(
            np.where(good, match.field - drift[:, None, None], np.nan),
            np.where(good, error, np.nan),
            drift,
            sharpness,
            matcher.largest_strain(match),
            match=match,
            spots=spots,
        )

    def track_run(self, images: Iterable[Floats]) -> list[Tracked]:
        """Track consecutive frames, starting each from the one before."""
        run: list[Tracked] = []
        for image in images:
            run.append(self.track(image, run[-1] if run else None))
        return run

    def at_pixels(self, tracked: Tracked) -> Floats:
        """Return the displacement of every pixel, drift included; NaN near lost windows."""
        assert tracked.match is not None
        matcher = self._matchers[0]
        unsure = ndimage.binary_dilation(np.isnan(tracked.field[0]))
        (doubt,) = matcher.at_pixels(replace(tracked.match, field=unsure[None] * 1.0, detail=None))
        return np.where(doubt < 0.5, matcher.at_pixels(tracked.match), np.nan)

    def _equally_sharp(self, flat: Flat) -> tuple[Matcher, FlatFrame]:
        """Blur the sharper of frame and reference to match the other."""
        size, image = self.flattener.bead_size, flat.image
        excess = flat.bead_width**2 - self.reference.bead_width**2
        level = int(np.sqrt(abs(excess)) / (_BLUR_STEP * size))
        if excess < 0:
            image, level = _blurred(image, level * _BLUR_STEP * size), 0
        if level not in self._matchers:
            reference = _blurred(self.reference.image, level * _BLUR_STEP * size)
            self._matchers[level] = Matcher(reference, size, self.lattice, self.window)
        return self._matchers[level], FlatFrame(cv2.patchNaNs(image.copy(), 0), Sampler(image))

    def failed(self, fault: Reason, sharpness: float = np.nan) -> Tracked:
        """Return a frame that has no vectors, for this reason."""
        nothing = np.full((2, *self.lattice.shape), np.nan)
        return Tracked(nothing, nothing[0], np.full(2, np.nan), sharpness, fault=fault)


def _windows_in_field(view: FieldOfView | None, lattice: Lattice, window: int) -> Bools:
    if view is None:
        return np.ones(lattice.shape, bool)
    rows, columns = view.inside.shape
    mean = WindowMeans(lattice, Lattice(np.arange(columns * 1.0), np.arange(rows * 1.0)), window)
    return mean(view.inside.astype(np.float32)) > _MIN_IN_FIELD


def _blurred(image: Floats, width: float) -> Floats:
    if not width:
        return image
    return np.where(np.isnan(image), np.nan, cv2.GaussianBlur(np.nan_to_num(image), (0, 0), width))


def is_blank(image: Floats) -> bool:
    """Tell whether an image is of one value, or largely saturated."""
    some = np.nan_to_num(image[::2, ::2])
    return bool(np.mean(some == some.max()) > 0.4)
