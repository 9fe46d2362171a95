"""Whether images are fit to track, before any run."""

from dataclasses import dataclass

import cv2
import numpy as np

from tfmseries.arrays import Floats
from tfmseries.status import Reason
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.window_size import build_tracker


@dataclass(frozen=True)
class ImageQuality:
    """Measures of how well a bead image can be tracked. Lengths are in pixels."""

    window: int
    beads_per_window: float  # distinct spots, of which each may hold more than one bead
    bead_width: float  # at half height
    contrast: float  # a usual bead's height, over the noise of a pixel
    saturated: float  # the share of pixels
    hot_pixels: int
    error: float  # of each component of a vector; NaN without a second image that can be tracked
    fault: Reason  # of that second image
    in_view: float  # the share of the image that has light and beads


def measure_quality(
    image: Floats, other: Floats | None, window: int | None, name: object
) -> ImageQuality:
    """Measure the beads of `image`, and the tracking error against an `other` frame if given."""
    tracker, texture = build_tracker(image, [] if other is None else [other], window, name)
    tracked = None if other is None else tracker.track(other)
    errors = np.zeros(0) if tracked is None else tracked.error[np.isfinite(tracked.error)]
    return ImageQuality(
        tracker.window,
        texture.density * tracker.window**2,
        2 * np.sqrt(2 * np.log(2)) * texture.bead_size,
        _contrast(tracker.flattener.repaired(image), tracker.reference.image, texture.bead_size),
        saturated_share(image, tracker.flattener.view),
        len(tracker.flattener.hot or ()),
        float(np.median(errors)) if errors.size else np.nan,
        Reason.NONE if tracked is None else tracked.fault,
        1.0 if tracker.flattener.view is None else float(tracker.flattener.view.inside.mean()),
    )


def saturated_share(image: Floats, view: FieldOfView | None) -> float:
    """Return the share of the pixels in `view` that have the highest value."""
    image = image if view is None else image[view.inside]
    count = np.count_nonzero(image == image.max())
    return count / image.size if count > 3 else 0.0  # the brightest pixel may have a twin or two


def _contrast(image: Floats, flat: Floats, bead_size: float) -> float:
    size = np.abs(np.nan_to_num(flat))
    tops = (size == cv2.dilate(size, np.ones((5, 5), np.uint8))) & (size > 2)
    heights = np.abs(
        cv2.GaussianBlur(image, (0, 0), 0.5) - cv2.GaussianBlur(image, (0, 0), 8 * bead_size)
    )
    # The fourth difference of independent pixels has 6 times their sd, and beads add little to it.
    rough = np.abs(np.diff(np.diff(image, 2, axis=0), 2, axis=1))
    noise = 1.4826 * np.median(rough[np.isfinite(flat[1:-1, 1:-1])]) / 6
    return float(np.median(heights[tops]) / max(noise, 1e-9)) if tops.any() else 0.0
