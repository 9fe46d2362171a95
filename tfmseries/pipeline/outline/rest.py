"""The picture of the cells at rest, from a movie of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.pipeline.condition.scene import RecordingModel
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.pipeline.outline.stage import first_seen
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.shape.picture import Picture

_MOST_FRAMES = 16  # that are averaged
_RESTING = 0.25  # the share of the frames, with the least force, from which they are taken


@dataclass(frozen=True, eq=False)
class CellImages:
    """Images that show the cells, in a `box` as `Picture` has it."""

    read: Callable[[int], Floats]  # the image of one of the `frames`
    frames: Ints | None  # of the result; None for a still, which stands for the first frame
    box: tuple[float, float, float, float]


def picture_at_rest(
    images: CellImages | None, model: RecordingModel, measured: Displacement
) -> Picture | None:
    """Average the frames in which the cells pull least, less the stage's drift.

    Cells change their shape in a time-lapse, so there it is the first frame that has a cell.
    """
    if images is None or not model.cells:
        return None
    if images.frames is None:
        return Picture(np.asarray(images.read(0), np.float32), images.box)
    frames = _resting(images.frames, model, measured)
    drift = measured.drift(frames)
    drift = np.zeros((frames.size, 2)) if drift is None else np.nan_to_num(drift)
    middle = np.median(drift, axis=0)
    left, top, right, bottom = np.subtract(images.box, np.tile(middle, 2)).tolist()
    moved = []
    for frame, (x, y) in zip(frames.tolist(), drift - middle, strict=True):
        image = np.asarray(images.read(frame), np.float32)
        pixels = np.round(np.multiply(image.shape, [y / (bottom - top), x / (right - left)]))
        moved.append(
            ndimage.shift(image, -pixels, order=0, mode="nearest") if pixels.any() else image
        )
    return Picture(np.mean(moved, axis=0), (left, top, right, bottom))


def _resting(frames: Ints, model: RecordingModel, measured: Displacement) -> Ints:
    moves = any(cell.outlines.keys() != {0} for cell in model.cells)
    if moves or measured.time is None or is_time_lapse(measured.time):
        return frames[[np.abs(frames - first_seen(model)).argmin()]]
    force = np.sum([cell.sums[frames, 0] for cell in model.cells if cell.whole] or [frames], axis=0)
    count = min(int(np.ceil(_RESTING * frames.size)), _MOST_FRAMES)
    return np.sort(frames[np.argsort(force, kind="stable")[:count]])
