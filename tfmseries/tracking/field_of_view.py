"""The part of an image that shows the gel: not the dark corners of a round field, nor a border."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints

_SIGNIFICANT = 8.0  # sds of the smoothed noise, whose own peaks stand up to 7 above its troughs
_FAINTEST = 0.05  # of a bright bead; anything less is stray light or rounding
_DARK = 0.25  # of the way from the darkest background to the usual one
_LEVEL = 0.1  # of that way, within which most of an unlit part lies; vignetting is a slope
_RIM_SLOPE = 0.15  # of the steepest rise of the light, down to which the rim extends
_MISSING_BEADS = 12.0  # chance leaves no gap whose core should hold so many, even if beads cluster
_LONGEST_GAP = 7.0  # bead spacings; where the background is uneven, a shorter dark part is chance
_STRAY_BEADS = 0.2  # of the usual density, which hot pixels and noise may feign in the dark
_FEWEST_BEADS = 20  # to tell where there are none


@dataclass(frozen=True, eq=False)
class FieldOfView:
    """The pixels of the camera that lie `inside` the field."""

    inside: Bools

    @classmethod
    def of(cls, images: Sequence[Floats], bead_size: float) -> "FieldOfView | None":
        """Find the field that single-precision images share. Return None if it fills them.

        A part is outside if it reaches the edge, and has no light in any one of the images or no
        beads in the first. Beads that only a later image lacks are lost, which is a fault.
        """
        seen = [_background_and_beads(image, bead_size) for image in images]
        if (beads := seen[0][1]).sum() < _FEWEST_BEADS:
            return None
        outside = np.logical_or.reduce([_unlit(*each) for each in seen])
        if (beads & ~outside).sum() < _FEWEST_BEADS:
            return None
        outside |= _without_beads(beads, outside)
        return cls(~outside) if outside.any() else None

    def mirror(self, image: Floats) -> None:
        """Fill the outside of an image, in place, with its mirror image in the rim.

        Filters then meet no edge there, just as at the image's own border.
        """
        outside, source = self._mirrored
        np.put(image, outside, image.take(source))

    @cached_property
    def _mirrored(self) -> tuple[Ints, Ints]:
        shape = self.inside.shape
        nearest = ndimage.distance_transform_edt(
            ~self.inside, return_distances=False, return_indices=True
        )
        places = np.array(np.nonzero(~self.inside))
        for _ in range(3):  # an image that falls beyond a narrow field is mirrored again
            places = np.clip(2 * nearest[:, *places] - places, 0, np.array(shape)[:, None] - 1)
        return np.flatnonzero(~self.inside), np.ravel_multi_index(nearest[:, *places], shape)


def _background_and_beads(image: Floats, bead_size: float) -> tuple[Floats, Bools, float]:
    """Return the image without its beads, their centres, and the usual noise of that background.

    Opening and closing remove bright and dark spots, and both leave an edge as it is.
    """
    blur, radius = max(1.0, 0.7 * bead_size), round(2.5 * bead_size) + 1
    smooth = cv2.GaussianBlur(image, (0, 0), blur)
    padded, square = np.pad(smooth, radius, "edge"), np.ones((2 * radius + 1,) * 2, np.uint8)
    opened, closed = (
        cv2.morphologyEx(padded, operation, square)[radius:-radius, radius:-radius]
        for operation in (cv2.MORPH_OPEN, cv2.MORPH_CLOSE)
    )
    # The fourth difference of independent pixels has 6 times their sd, and beads add little to it.
    second = np.array([1, -2, 1], np.float32)
    rough = np.abs(cv2.sepFilter2D(image, -1, second, second)) * np.sqrt(np.pi / 2) / 6
    noise = cv2.blur(rough, (4 * radius + 1,) * 2) / (2 * np.sqrt(np.pi) * blur)
    height = np.maximum(smooth - opened, closed - smooth)
    least = np.maximum(_SIGNIFICANT * noise, _FAINTEST * np.quantile(height[::2, ::2], 0.99))
    spots = (height > least) & (height == cv2.dilate(height, np.ones((3, 3), np.uint8)))
    return opened, spots, float(np.median(noise[spots])) if spots.any() else 0.0


def _unlit(background: Floats, beads: Bools, noise: float) -> Bools:
    """Flag the level, dark parts without beads, and the rim over which the light rises."""
    unlit = np.zeros(beads.shape, bool)
    if beads.sum() < _FEWEST_BEADS:
        return unlit
    darkest, spacing = np.quantile(background[::2, ::2], 0.002), beads.mean() ** -0.5
    if (rise := np.median(background[beads]) - darkest) < _SIGNIFICANT * noise:
        return unlit
    stands_out = rise > _SIGNIFICANT * np.median(np.abs(background[beads] - darkest - rise))
    for part in _parts_at_the_edge(background < darkest + _DARK * rise):
        length = max(part.any(axis=0).sum(), part.any(axis=1).sum())
        level = np.median(background[part]) < darkest + _LEVEL * rise
        bare = beads[part].mean() < _STRAY_BEADS * beads.mean()
        if level and bare and length > spacing * (1 if stands_out else _LONGEST_GAP):
            unlit |= part
    if not unlit.any():
        return unlit
    distance = np.ceil(ndimage.distance_transform_edt(~unlit)).astype(int)
    rings = np.arange(1, distance.max() // 2 + 3)
    slope = np.diff(ndimage.median(background, distance, rings))
    flat = slope <= _RIM_SLOPE * np.maximum.accumulate(np.maximum(slope, 0))
    return distance <= rings[flat.argmax()]


def _without_beads(beads: Bools, unlit: Bools) -> Bools:
    """Flag the gaps between the beads that are too large for chance."""
    area_per_bead = 1 / beads[~unlit].mean()
    radius = 1.5 * np.sqrt(area_per_bead)  # one such circle in a thousand is empty
    gaps = np.zeros(beads.shape, bool)
    for core in _parts_at_the_edge(_distance_to(beads) > radius):
        if (core & ~unlit).sum() > _MISSING_BEADS * area_per_bead:
            gaps |= _distance_to(core) < radius / 2
    return gaps


def _distance_to(chosen: Bools) -> Floats:
    return cv2.distanceTransform((~chosen).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _parts_at_the_edge(chosen: Bools) -> list[Bools]:
    labels = ndimage.label(chosen)[0]
    at_edge = np.unique(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    return [labels == number for number in at_edge if number]
