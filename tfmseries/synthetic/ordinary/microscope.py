"""Beads at any depth in the gel, and the images that a camera takes of them."""

import math
from dataclasses import dataclass
from enum import StrEnum

import cv2
import numpy as np
from numpy.typing import NDArray

from tfmseries.arrays import Floats
from tfmseries.synthetic.ordinary.ranges import log_uniform

_OFFSET = 100  # counts
_READ_NOISE = 4.0  # the variance that the camera adds, in counts²
_UNEVENNESS = 0.3  # the sd of the logarithm of a bead's brightness
DEFOCUS = 0.4  # the sd of the blur, for each µm between a bead and the focus
_HALF_LAYER = 0.15  # µm; beads in one layer lie within this of its middle
_DEEPEST_SEEN = 6.0  # µm; the light of deeper beads is part of the haze
_IN_FOCUS = 1.5  # µm; in a filled gel, `area_per_bead` counts the beads of such a slab
_STAMP = 4.0  # a spot is drawn out to this many standard deviations
_WIDEST = 2.2  # px; a wider spot is drawn on coarser pixels
_FILLING = 1.6  # px, the sd of the blur that brings those back to the image's pixels


class Beads(StrEnum):
    """Where in the gel the beads lie."""

    SURFACE = "surface"
    LAYER = "layer"
    THROUGHOUT = "throughout"


class Lighting(StrEnum):
    """How the field is lit. A round field is dark in the corners."""

    EVEN = "even"
    VIGNETTED = "vignetted"
    ROUND = "round"
    DIM = "dim"


@dataclass(frozen=True)
class Microscope:
    """The beads, the optics and the camera of one recording."""

    pixel_size: float  # µm
    beads: Beads
    focus: float  # µm below the surface
    area_per_bead: float  # px²
    bead_size: float  # px, the sd of a bead in focus
    photons: float  # at the centre of an average bead in focus
    haze: float  # photons in each pixel
    lighting: Lighting
    vignetting: float  # the share of the light that the corners lose
    bleaching: float  # the share of the light that is lost by the last frame

    @property
    def depths(self) -> tuple[float, float]:
        """The depths in µm of the shallowest and the deepest beads."""
        return {
            Beads.SURFACE: (0.0, 0.0),
            Beads.LAYER: (self.focus - _HALF_LAYER, self.focus + _HALF_LAYER),
            Beads.THROUGHOUT: (0.0, _DEEPEST_SEEN),
        }[self.beads]

    @property
    def bead_error(self) -> float:
        """About the least error in µm with which one image can place an average bead."""
        variance = self.haze + self.photons / 2
        return self.pixel_size * math.sqrt(2 * variance / math.pi) / self.photons

    def scatter_beads(
        self, rng: np.random.Generator, shape: tuple[int, int], border: float
    ) -> tuple[Floats, Floats, Floats]:
        """Draw beads to `border` µm beyond the image: x and y in µm, depth in µm, and brightness."""
        extent = np.array(shape[::-1]) * self.pixel_size + 2 * border
        slabs = _DEEPEST_SEEN / _IN_FOCUS if self.beads == Beads.THROUGHOUT else 1
        count = round(slabs * extent.prod() / self.pixel_size**2 / self.area_per_bead)
        places = rng.random((2, count)) * extent[:, None] - border
        brightness = rng.lognormal(-(_UNEVENNESS**2) / 2, _UNEVENNESS, count)
        return places, rng.uniform(*self.depths, count), brightness

    def light(
        self, places: Floats, depth: Floats, brightness: Floats, shape: tuple[int, int]
    ) -> Floats:
        """Return the mean photons of an evenly lit image. Blur keeps the sum of a bead's light."""
        sizes = np.hypot(self.bead_size, DEFOCUS * (depth - self.focus) / self.pixel_size)
        peaks = self.photons * brightness * (self.bead_size / sizes) ** 2
        return self.haze + gaussian_spots(places / self.pixel_size, sizes, peaks, shape)

    def illumination(self, shape: tuple[int, int]) -> Floats:
        """Return the share of the light that reaches each pixel."""
        squared = np.linspace(-1, 1, shape[1]) ** 2 + np.linspace(-1, 1, shape[0])[:, None] ** 2
        share = 1 - self.vignetting * squared / 2
        if self.lighting == Lighting.ROUND:
            share *= np.clip((1 - np.sqrt(squared)) * shape[0] / 8, 0, 1)  # a rim of 4 px
        return share


def draw_microscope(rng: np.random.Generator, beads: Beads, *, may_be_round: bool) -> Microscope:
    """Draw pixels of 0.25 to 0.45 µm, and one bead in 40 to 250 px², on haze."""
    shares = np.array([0.45, 0.25, 0.15 * may_be_round, 0.15])
    lighting = list(Lighting)[rng.choice(len(shares), p=shares / shares.sum())]
    photons = log_uniform(rng, *((80, 120) if lighting == Lighting.DIM else (120, 400)))
    focus = {Beads.SURFACE: (0.0, 0.0), Beads.LAYER: (0.3, 2.0), Beads.THROUGHOUT: (0.3, 1.2)}
    return Microscope(
        pixel_size=round(rng.uniform(0.25, 0.45), 3),
        beads=beads,
        focus=rng.uniform(*focus[beads]),
        area_per_bead=log_uniform(rng, 40, 250),
        bead_size=rng.uniform(1.1, 1.6),
        photons=photons,
        haze=photons * log_uniform(rng, 0.5, 2),
        lighting=lighting,
        vignetting=rng.uniform(*((0.3, 0.7) if lighting == Lighting.VIGNETTED else (0, 0.1))),
        bleaching=rng.uniform(0, 0.1),
    )


def expose(rng: np.random.Generator, photons: Floats) -> NDArray[np.uint16]:
    """Return a camera's counts, with photon noise and read noise."""
    return (rng.poisson(photons + _READ_NOISE) + (_OFFSET - _READ_NOISE)).astype(np.uint16)


def gaussian_spots(places: Floats, sizes: Floats, peaks: Floats, shape: tuple[int, int]) -> Floats:
    """Draw spots, each of its own sd and height. `places` `[xy, spot]` and `sizes` are in px."""
    wide = sizes > _WIDEST
    image = _stamped(places[:, ~wide], sizes[~wide], peaks[~wide], shape)
    if wide.any():
        # They are drawn on every other pixel, and narrower by the blur that fills those between.
        narrower = np.sqrt(sizes[wide] ** 2 - _FILLING**2)
        higher = 4 * peaks[wide] * (sizes[wide] / narrower) ** 2
        rim = math.ceil(_STAMP * _FILLING)
        sparse = np.zeros(np.add(shape, 2 * rim))
        some = sparse[::2, ::2]
        some += gaussian_spots((places[:, wide] + rim) / 2, narrower / 2, higher, some.shape)
        image += cv2.GaussianBlur(sparse, (2 * rim + 1,) * 2, _FILLING)[rim:-rim, rim:-rim]
    return image


def _stamped(places: Floats, sizes: Floats, peaks: Floats, shape: tuple[int, int]) -> Floats:
    radius = math.ceil(_STAMP * sizes.max(initial=1))
    corners = np.floor(places).astype(int) - radius + 1
    seen = ((corners > -2 * radius) & (corners < np.array(shape[::-1])[:, None])).all(axis=0)
    corners, steps, rim = corners[:, seen], np.arange(2 * radius), 2 * radius
    offsets = (corners - places[:, seen])[:, :, None] + steps
    across, down = np.exp(-((offsets / sizes[seen, None]) ** 2) / 2)
    stamps = np.einsum("sy,sx->syx", down * peaks[seen, None], across)
    rows, columns = shape[0] + 2 * rim, shape[1] + 2 * rim
    first = (corners[1] + rim) * columns + corners[0] + rim
    pixels = first[:, None] + (steps[:, None] * columns + steps).ravel()
    image = np.bincount(pixels.ravel(), stamps.ravel(), rows * columns).astype(float, copy=False)
    return image.reshape(rows, columns)[rim:-rim, rim:-rim]
