"""Bead movies of a scene, as a camera would record them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tfmseries.arrays import Floats
from tfmseries.synthetic.discs import disc_displacement
from tfmseries.synthetic.faults import Faults, camera_pattern, spots
from tfmseries.synthetic.scenes import Scene, beating_scene

_MARGIN = 60  # px of gel around the image, for drift to bring in
_OFFSET = 100  # counts
_HOLE_RADII = (6.0, 14.0)  # px: up to about a window


class Filmed(Protocol):
    """A scene: sources of displacement, each with its own course over the frames."""

    @property
    def courses(self) -> Floats:
        """As `[frame, source]`."""

    @property
    def time(self) -> Floats | None:
        """Each frame's time in s, or None if the scene has no clock."""

    def patterns(self, x: Floats, y: Floats) -> Floats:
        """In µm, as `[source, component, ...]`."""


FilmedScene = TypeVar("FilmedScene", bound=Filmed)


@dataclass(frozen=True, eq=False)
class BeadMovie(Generic[FilmedScene]):
    """Lengths are in pixels of `pixel_size` µm; `drift` and `bleaching` are over the whole movie."""

    scene: FilmedScene
    shape: tuple[int, int]
    pixel_size: float
    area_per_bead: float = 40.0
    bead_size: float = 1.2
    photons: float = 1500.0  # at the centre of an average bead
    background: float = 200.0
    drift: tuple[float, float] = (2.4, -1.8)
    bleaching: float = 0.3
    vignetting: float = 0.3
    unevenness: float = 0.25  # the sd of the logarithm of a bead's brightness
    holes: int = 0  # patches of gel without beads
    faults: Faults = field(default_factory=Faults)
    seed: int = 0

    def __len__(self) -> int:
        return len(self.scene.courses)

    def frame(self, index: int) -> NDArray[np.uint16]:
        """Render the camera's image `[y, x]` of one frame."""

        def moved(places: Floats, patterns: Floats) -> Floats:
            shift = (
                np.tensordot(self.scene.courses[index], patterns, 1) + self.drift_at(index)[:, None]
            )
            return places + shift

        blur, swelling = self.faults.defocus.get(index, 0.0), self.faults.swelling
        light = self._light(moved(*self._beads[:2]), moved(*self._clumps), blur, swelling)
        return self._expose(light, 1 - self.bleaching * index / max(len(self) - 1, 1), index + 1)

    def relaxed(self) -> NDArray[np.uint16]:
        """The gel without the cell."""
        return self._expose(self._light(self._beads[0], self._clumps[0], 0.0, 1.0), 1.0, 0)

    def drift_at(self, index: int) -> Floats:
        """Return the stage's drift in one frame, which grows evenly over the movie."""
        return np.array(self.drift) * index / max(len(self) - 1, 1)

    def displacement(self, x: Floats, y: Floats) -> Floats:
        """The true displacement at full contraction."""
        return self._patterns(x, y).sum(axis=0)

    def _patterns(self, x: Floats, y: Floats) -> Floats:
        return self.scene.patterns(x * self.pixel_size, y * self.pixel_size) / self.pixel_size

    @cached_property
    def _layout(self) -> tuple[Floats, Floats]:
        """The beads' positions `[xy, bead]` in the relaxed gel, and their brightness."""
        rng, extent = np.random.default_rng(self.seed), np.array(self.shape[::-1]) + 2 * _MARGIN
        count = round(extent.prod() / self.area_per_bead)
        positions = rng.random((2, count)) * extent[:, None] - _MARGIN
        brightness = rng.lognormal(-0.48 * self.unevenness**2, self.unevenness, count)
        for centre in rng.random((self.holes, 2)) * self.shape[::-1]:
            brightness[np.hypot(*(positions.T - centre).T) < rng.uniform(*_HOLE_RADII)] = 0
        return positions, brightness

    @cached_property
    def _beads(self) -> tuple[Floats, Floats, Floats]:
        positions, brightness = self._layout
        return positions, self._patterns(*positions), brightness

    @cached_property
    def _clumps(self) -> tuple[Floats, Floats]:
        rng = np.random.default_rng([self.seed, 3, 0])
        places = rng.random((2, self.faults.clumps)) * np.array(self.shape[::-1])[:, None]
        return places, self._patterns(*places)

    @cached_property
    def _camera(self) -> Floats:
        beads = np.prod(self.shape) / self.area_per_bead
        return camera_pattern(self.faults, self.shape, float(beads), self.bead_size, self.seed)

    def _light(self, beads: Floats, clumps: Floats, blur: float, swelling: float) -> Floats:
        """In units of a sharp, average bead's peak. Blur spreads a bead's light, and keeps its sum."""
        size, faults = float(np.hypot(self.bead_size, blur)), self.faults
        light = spots(beads, self._beads[2] * (self.bead_size / size) ** 2, size, self.shape)
        brightness = np.full(faults.clumps, faults.clump_brightness)
        return light + spots(
            clumps, brightness, float(np.hypot(faults.clump_size * swelling, blur)), self.shape
        )

    def _expose(self, light: Floats, brightness: float, exposure: int) -> NDArray[np.uint16]:
        rows, columns = self.shape
        edge = (np.linspace(-1, 1, columns) ** 2 + np.linspace(-1, 1, rows)[:, None] ** 2) / 2
        mean = (
            (self.photons * (light + self._camera) + self.background)
            * brightness
            * (1 - self.vignetting * edge)
        )
        counts = np.random.default_rng([self.seed, exposure]).poisson(mean) + _OFFSET
        return np.minimum(counts, self.faults.saturation).astype(np.uint16)


def beating_movie(
    frames: int = 90, shape: tuple[int, int] = (304, 400), *, peak: float = 4.0, seed: int = 0
) -> BeadMovie[Scene]:
    """A cardiomyocyte on 10 kPa that moves beads by up to `peak` px, and starts mid-beat."""
    pixel_size = 0.25
    mesh = (shape[0] // 8 - 1, shape[1] // 8 - 1)
    scene = beating_scene(frames, mesh, step=8 * pixel_size, first_onset=-0.18, seed=seed)
    moved = np.hypot(*disc_displacement(scene.discs, scene.gel, *scene.mesh.nodes())).max()
    return BeadMovie(scene.scaled(peak * pixel_size / moved), shape, pixel_size, seed=seed)
