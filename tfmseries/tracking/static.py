"""Dirt that is fixed to the camera, told from beads wherever the gel has moved.

It is noticed by spots that fit better unmoved than moved, for which a pixel's move is enough.

Removing it takes a longer move. With beads B and dirt S, the reference is B + S and a frame is B
moved, plus S. Taking either from the other after undoing the move leaves S, less a displaced ghost
of it. The two ghosts lie on opposite sides, so what both differences share is the dirt.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from tfmseries.arrays import Floats
from tfmseries.tracking.correlation import binned
from tfmseries.tracking.warp import Sampler

# Moves, in bead sizes with the smoothing. After the second, a speck is clear of its ghost.
_MIN_MOVE_TO_DETECT = 0.5
_MIN_MOVE_TO_REMOVE = 2.5
_FEWEST_BEAD_AREAS = 40  # of moved gel, to tell anything
_SPOT_RADIUS = 0.8  # bead sizes
_BETTER_FIT = 0.6  # a spot fits better if under this share of its misfit is left
_TILE = 16  # px
_SIGNIFICANT = 1.9  # standard errors over such tiles
# Most specks touch a bead and go unseen. One for every five beads gives 0.006 to 0.015, clean
# simulated movies under 0.001, and the public ones up to 0.002.
_LEAST_SHARE = 0.004


@dataclass(frozen=True, eq=False)
class StaticPattern:
    """The dirt that is fixed to the camera, as it looks in a flattened image."""

    image: Floats  # zero where it is not known
    share: float  # of the contrast that was seen to stay behind; the true share is several times it
    known: float  # the share of the image in which it could be told


def find_static(
    reference: Floats, frames: Sequence[tuple[Floats, Floats]], bead_size: float
) -> StaticPattern | None:
    """Estimate the dirt that is fixed to the camera, or return None if there is too little.

    `frames` are flattened images, each with its displacement `[component, y, x]` at every pixel.
    """
    frames = [(image, np.nan_to_num(moved)) for image, moved in frames]
    share = _static_share(reference, frames, bead_size)
    if share < _LEAST_SHARE:
        return None
    total, count = np.zeros((2, *reference.shape), np.float32)
    before = Sampler(reference)
    for image, moved in frames:
        forward = reference - Sampler(image).displaced(*moved)
        # The displacement of the gel that has come to lie at each pixel.
        arrived = (-Sampler(each).displaced(*-moved) for each in moved)
        backward = image - before.displaced(*map(np.nan_to_num, arrived))
        clear = (np.hypot(*moved) > _MIN_MOVE_TO_REMOVE * bead_size) & np.isfinite(
            forward + backward
        )
        shared = np.where(np.abs(forward) < np.abs(backward), forward, backward)
        total += np.where(clear & (forward * backward > 0), shared, 0)
        count += clear
    return StaticPattern(total / np.maximum(count, 1), share, float(np.mean(count > 0)))


def _static_share(
    reference: Floats, frames: Sequence[tuple[Floats, Floats]], bead_size: float
) -> float:
    """Return the share of the contrast that stays in place, or 0 if it is not significant.

    Noise and unresolved detail make as many spots fit better at twice the move as at none, so those
    are subtracted.
    """
    excess, contrast, area = np.zeros(reference.shape, np.float32), 0.0, 0
    for image, moved in frames:
        if not (testable := np.hypot(*moved) > _MIN_MOVE_TO_DETECT * bead_size).any():
            continue
        sampler = Sampler(image)
        still, followed, doubled = (
            cv2.GaussianBlur(
                np.square(sampler.displaced(*times * moved) - reference),
                (0, 0),
                _SPOT_RADIUS * bead_size,
            )
            for times in range(3)
        )
        testable &= np.isfinite(still + followed + doubled)
        for other, sign in ((still, 1), (doubled, -1)):
            excess += sign * np.where(
                testable & (other < _BETTER_FIT * followed), followed - other, 0
            )
        contrast += float(np.abs(still - followed)[testable].sum())
        area += int(testable.sum())
    if area < _FEWEST_BEAD_AREAS * 4 * np.pi * bead_size**2:
        return 0.0
    tiles = binned(excess, _TILE)
    return (
        float(excess.sum() / contrast)
        if tiles.sum() > _SIGNIFICANT * np.linalg.norm(tiles)
        else 0.0
    )
