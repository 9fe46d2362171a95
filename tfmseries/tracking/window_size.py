"""Choosing the interrogation window: the smallest that the beads and the noise allow."""

from collections.abc import Callable, Iterable

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.status import Reason
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.flattening import Flat, Flattener, as_float
from tfmseries.tracking.hot_pixels import HotPixels
from tfmseries.tracking.lattice import Lattice
from tfmseries.tracking.texture import USUAL_BEAD_SIZE, Texture, bead_size_of
from tfmseries.tracking.tracker import Tracked, Tracker, is_blank

# Of the window's side: 0.1 px at 16 px. The larger a window is, the more its growth must gain, for
# it comes to span an adhesion, and then follows the many beads that move little.
_GOOD_ERROR = 1 / 160
_LOST_VECTOR_ERROR = 1000.0  # px; the error that a lost vector counts as
_MIN_WINDOWS_ACROSS = 2.5  # an image, to give it four vectors a side
# The misfit of noise grows by a seventh over all windows. Where it grows more, they blur the gel's
# own deformation: on the public monolayer by 1.45 at 24 px, and by 1.9 at 32.
_MAX_MISFIT_GROWTH = 1.6
# Failures that no window mends.
_IMAGE_FAULTS = (Reason.BLANK_IMAGE, Reason.OUT_OF_FOCUS, Reason.REFERENCE_BLURRED)

FirstLook = Callable[[Tracker, list[Floats]], Iterable[Tracked]]


def _in_turn(tracker: Tracker, images: list[Floats]) -> list[Tracked]:
    return [tracker.track(each, grow=False) for each in images]


def _least_noisy(
    reference: Flat, flattener: Flattener, windows: list[int], probes: list[Floats], look: FirstLook
) -> Tracker:
    """Return a tracker with the smallest window, or a larger one while the `probes` gain by it."""
    best, least, first = None, np.inf, np.inf
    for window in windows:
        lattice = Lattice.over(reference.image.shape, window, window // 2)
        tracker = Tracker(reference, flattener, lattice, window)
        if best and not tracker.in_field.any():
            break
        tracked = [each for each in look(tracker, probes) if each.fault not in _IMAGE_FAULTS]
        if not tracked:
            return best or tracker
        errors = [each.error[tracker.in_field] for each in tracked]
        error = float(np.median(np.nan_to_num(errors, nan=_LOST_VECTOR_ERROR)))
        peak = np.percentile(np.nan_to_num([np.hypot(*each.field) for each in tracked]), 99.5)
        misfits = [each.match.misfit[tracker.in_field] for each in tracked if each.match]
        misfit = float(np.median(misfits or np.inf))
        first = min(first, misfit)
        if error > 0.9 * least or misfit > _MAX_MISFIT_GROWTH * first:
            break
        best, least = tracker, error
        if error < _GOOD_ERROR * window or error < 0.02 * peak:
            break
    assert best is not None
    return best


def build_tracker(
    image: Floats,
    probes: list[Floats],
    window: int | None,
    name: object,
    look: FirstLook = _in_turn,
) -> tuple[Tracker, Texture]:
    """Build a tracker with `image` as its reference, and measure that image's beads.

    Without a `window`, its size is chosen by tracking the trial frames in `probes`. `name` is what
    errors call the image, and `look` tracks those frames with each window that is tried.
    """
    probes = [each for each in probes if not is_blank(each)]
    means = [as_float(each) for each in ([image, np.mean(probes, axis=0)] if probes else [image])]
    size = bead_size_of(image, FieldOfView.of(means[:1], USUAL_BEAD_SIZE))
    view = FieldOfView.of(means, size)
    hot = HotPixels.of(means, size, view)
    texture = Texture.of(Flattener(size, hot).repaired(image), view)
    windows = [window] if window else texture.windows(image.shape)
    if min(image.shape) < _MIN_WINDOWS_ACROSS * windows[0]:
        raise InputError(
            f"{name} is {image.shape[1]} x {image.shape[0]} pixels, too small for windows "
            f"of {windows[0]}. Give a --window of at most "
            f"{int(min(image.shape) / _MIN_WINDOWS_ACROSS)}."
        )
    flattener = Flattener(texture.bead_size, hot, view=view)
    return _least_noisy(
        flattener.flatten(image), flattener, windows, probes if windows[1:] else [], look
    ), texture
