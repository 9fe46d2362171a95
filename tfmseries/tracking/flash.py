"""A dye that flashes in the beads' channel, as a calcium indicator does with each beat.

A flash adds the same light to the beads and to the gaps between them. Moving beads leave the gaps
as they are, a change of focus leaves the sum of the light, and a flickering lamp also changes the
beads' contrast.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.tracking.warp import EVERY_PIXEL, Pixels

_SMALLEST_BLOCK = 8  # px, so that it holds a gap between the beads
_MOST_BLOCKS = 64  # along the longer side
_FAINTEST = 0.2  # of the image's contrast; few flawless movies reach it, and only in single blocks
_FEWEST_BLOCKS = 3
_FEWEST_RISES = 2  # pairs of frames
_MOST_FRAMES = 64  # from which the picture of a cell's dye is taken
_MOST_PIXELS = 2**24  # in all of those together
_DARK = 0.1  # of the brightest dye; or that share of the pixels, where the dye is everywhere
_MOTIONS = 2  # principal components, of which one may be the stage's drift
_DEGREE = 3  # of the polynomial in each, for the beads that move by more than their size
_BEAD = 1.2  # px, the sd of a small bead
_RIM = 3  # blocks around a flash that its faint edge may reach
_DETAIL = 6.0  # px; the amount of dye in a frame is read from what is finer than this blur

Box = tuple[int, int, int, int]  # top, bottom, left, right


def block_levels(image: Floats) -> Floats:
    """Return the mean light and that of the darkest gap in blocks of an image, as `[2, y, x]`."""
    side = max(_SMALLEST_BLOCK, max(image.shape) // _MOST_BLOCKS) // 2
    rows, columns = (max(each // (2 * side), 1) for each in image.shape)
    values = np.nan_to_num(image[: 2 * side * rows, : 2 * side * columns].astype(np.float32))
    halved = cv2.resize(values, (side * columns, side * rows), interpolation=cv2.INTER_AREA)
    gaps = cv2.erode(halved, np.ones((side, side), np.uint8), anchor=(0, 0))[::side, ::side]
    return np.array([cv2.resize(halved, (columns, rows), interpolation=cv2.INTER_AREA), gaps])


def rises_of(levels: Floats, pairs: Ints) -> Floats:
    """Return the light `[pair, y, x]` that each pair of frames gains in beads and gaps alike."""
    # A single frame that stands out is an accident, since a flash takes some frames to fade.
    before, now, after = levels[:-2], levels[1:-1], levels[2:]
    middle = np.clip(now, np.minimum(before, after), np.maximum(before, after))
    levels = np.concatenate([middle[:1], middle, middle[-1:]])
    gained = np.min(levels[pairs[:, 1]] - levels[pairs[:, 0]], axis=1)
    return np.array([cv2.blur(each, (3, 3)) for each in gained])


@dataclass(frozen=True, eq=False)
class Dye:
    """One cell's dye: its `picture` within a `box`, and the `weights` that measure its amount."""

    box: Box
    picture: Floats
    weights: Floats

    @classmethod
    def of(cls, box: Box, images: Floats, course: Floats, region: Bools) -> Self:
        """Regress `images` `[frame, y, x]` of a box on the dye's `course`, within a `region`.

        The gel moves partly in step with the dye, which would leave marks of its beads in the
        slopes. So its motion is read from the beads around the cell, and is a covariate.
        """
        course, images = course - course.mean(), images - images.mean(axis=0)
        rough = np.tensordot(course, images, 1).astype(np.float32)
        rough = cv2.dilate(cv2.GaussianBlur(rough, (0, 0), _DETAIL / 2), np.ones((7, 7), np.uint8))
        around = rough < max(_DARK * rough.max(), np.quantile(rough, _DARK))
        beads = np.array([_bead_detail(each)[around] for each in images])
        motions = np.linalg.eigh(beads @ beads.T)[1][:, : -_MOTIONS - 1 : -1]
        powers = motions[:, :, None] ** np.arange(1, _DEGREE + 1)
        design = np.column_stack([course, np.ones(course.size), powers.reshape(course.size, -1)])
        design = design[:, : course.size // 2]
        picture = np.tensordot(np.linalg.pinv(design)[0].astype(np.float32), images, 1)
        # Its own noise would stay in place in every frame, as dirt does.
        noise = 1.05 * float(np.median(np.abs(np.diff(picture))))
        picture = cv2.bilateralFilter(picture, 7, 4 * noise, _BEAD)
        picture *= cv2.GaussianBlur(region.astype(np.float32), (0, 0), _DETAIL / 2) ** 4 * region
        weights = picture - cv2.GaussianBlur(picture, (0, 0), _DETAIL)
        weights = cv2.GaussianBlur(weights, (0, 0), _BEAD)
        weights -= weights.mean()
        return cls(box, picture, weights / (np.sum(weights * picture) + 1e-30))

    def subtract(self, image: Floats) -> None:
        """Take the dye out of an image, in place, be it at rest or flashing."""
        top, bottom, left, right = self.box
        part = image[top:bottom, left:right]
        part -= np.sum(self.weights * part) * self.picture


@dataclass(frozen=True, eq=False)
class Flash:
    """The dyes that flash in a movie."""

    dyes: list[Dye]
    strength: float  # the largest rise of the light, over the image's contrast

    @classmethod
    def of(cls, levels: Floats, pairs: Ints, read: Callable[[int], Floats]) -> Self | None:
        """Find flashes in the `block_levels` of some frames. Return None if there are none.

        `pairs` `[pair, (earlier, later)]` index the frames that lie about one rise apart, and
        `read` takes such an index to its image.
        """
        rises, first = rises_of(levels, pairs), np.nan_to_num(read(0))
        heights = np.sort(rises, axis=0)[-_FEWEST_RISES] / (first.std() + 1e-30)
        labels, dyes = ndimage.label(heights > _FAINTEST / 2, np.ones((3, 3)))[0], []
        for label in np.flatnonzero(np.bincount(labels[heights > _FAINTEST]) >= _FEWEST_BLOCKS):
            blocks = labels == label
            steepest = pairs[np.argsort(-rises[:, blocks].mean(axis=1))[:_FEWEST_RISES]]
            own = _pixels(blocks, first.shape)
            if any(_changes_the_beads(_images(read, pair), own) for pair in steepest):
                continue
            near = ndimage.binary_dilation(blocks, np.ones((3, 3)), _RIM) & (blocks | (labels == 0))
            region, course = _pixels(near, first.shape), levels[:, 0, blocks].mean(axis=1)
            (part,) = ndimage.find_objects(region.astype(int))
            count = int(np.clip(_MOST_PIXELS // region[part].size, _MOST_FRAMES // 4, _MOST_FRAMES))
            ranks = np.linspace(0, 1, count) ** 0.7 * (course.size - 1)  # more of the bright ones
            frames = np.unique(np.argsort(course)[np.rint(ranks).astype(int)])
            box = part[0].start, part[0].stop, part[1].start, part[1].stop
            dyes.append(Dye.of(box, _images(read, frames, part), course[frames], region[part]))
        return cls(dyes, float(heights.max())) if dyes else None

    def removed(self, image: Floats) -> Floats:
        """Return a single-precision image without the dyes."""
        values = np.nan_to_num(image.astype(np.float32))
        for dye in self.dyes:
            dye.subtract(values)
        return values


def _images(read: Callable[[int], Floats], frames: Ints, part: Pixels = EVERY_PIXEL) -> Floats:
    return np.nan_to_num(np.array([read(n)[part].astype(np.float32) for n in frames]))


def _bead_detail(image: Floats) -> Floats:
    return cv2.Laplacian(cv2.GaussianBlur(image, (0, 0), _BEAD), -1)


def _pixels(blocks: Bools, shape: tuple[int, ...]) -> Bools:
    return cv2.resize(blocks.astype(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST) > 0


def _changes_the_beads(pair: Floats, region: Bools) -> bool:
    """Tell whether the beads' contrast changes all over, as the light in a `region` does, or more."""
    earlier, later = pair
    before, after = (cv2.blur(np.abs(_bead_detail(each)), (16, 16)) for each in (earlier, later))
    gain = np.median(after / (before + 1e-30)) - 1
    return bool(2 * abs(gain) * later[region].mean() > (later - earlier)[region].mean())
