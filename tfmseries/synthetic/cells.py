"""Cells with many small adhesions, in layouts that share nothing from one seed to the next."""

from dataclasses import dataclass, field

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.synthetic.adhesions import (
    Adhesion,
    adhesion_displacement,
    adhesion_moment,
    adhesion_traction,
    balanced,
)
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.twitch import beating

_CLOSEST = 2.2  # µm between adhesions, so that they stay distinct
PLACE = 50.0  # µm between the cells of an array
_PIXEL = 0.25  # µm; a 20x or 40x objective on a usual camera


@dataclass(frozen=True, eq=False)
class CellScene:
    """Cells, each with its own activity in `courses` `[frame, cell]`."""

    cells: list[list[Adhesion]]
    courses: Floats
    time: Floats | None = None
    gel: Gel = field(default_factory=lambda: Gel(10e3))
    rates: Floats | None = None  # Hz, where the cells beat regularly

    def patterns(self, x: Floats, y: Floats) -> Floats:
        """Each cell's displacement at full activity, as `[cell, component, ...]`."""
        return np.array([adhesion_displacement(cell, self.gel, x, y) for cell in self.cells])

    def traction(self, frame: int, x: Floats, y: Floats) -> Floats:
        """Return one frame's true traction in Pa at these places."""
        return np.tensordot(
            self.courses[frame], [adhesion_traction(c, x, y) for c in self.cells], 1
        )

    def moments(self) -> Floats:
        """In nN µm, as `[frame, cell]`."""
        return self.courses * [adhesion_moment(cell) for cell in self.cells]


def random_cell(
    rng: np.random.Generator, centre: complex, length: float, force: float, count: int = 28
) -> list[Adhesion]:
    """An oblong cell whose adhesions lie towards its ends. Their forces and torques balance.

    `length` is in µm, and `force` is the sum of the adhesions' in nN.
    """
    axis, slimness = np.exp(1j * rng.uniform(-1, 1)), rng.uniform(0.35, 0.55)
    places: list[complex] = []
    for _ in range(100 * count):
        rim = np.sqrt(rng.uniform(0.3, 1)) * np.exp(1j * rng.normal(np.pi * len(places), 0.7))
        place = complex(rim.real, slimness * rim.imag) * length / 2
        if len(places) < count and all(abs(place - other) > _CLOSEST for other in places):
            places.append(place)
    offsets = np.array(places) - np.mean(places)
    pulls = -(offsets.real + 0.6j * offsets.imag)
    pulls *= (
        rng.lognormal(0, 0.35, pulls.size)
        * np.exp(1j * rng.normal(0, 0.15, pulls.size))
        / np.abs(pulls)
    )
    pulls = balanced(offsets, pulls)
    pulls *= force / np.abs(pulls).sum()
    return [
        Adhesion(centre + axis * at, axis * pull) for at, pull in zip(offsets, pulls, strict=True)
    ]


def cell_movie(
    force: float,
    photons: float,
    *,
    frames: int = 62,
    shape: tuple[int, int] = (320, 448),
    seed: int = 0,
) -> BeadMovie[CellScene]:
    """A cell of `force` nN on 10 kPa that rests for ten frames and then beats at 1 Hz.

    It is filmed at 30 frames a second with `photons` at a bead's centre, on an uneven gel.
    """
    rng, time = np.random.default_rng([seed, 1]), np.arange(frames) / 30
    width, height = shape[1] * _PIXEL, shape[0] * _PIXEL
    centre = complex(width * rng.uniform(0.38, 0.62), height * rng.uniform(0.44, 0.56))
    cell = random_cell(rng, centre, rng.uniform(0.38, 0.58) * width, force)
    scene = CellScene([cell], beating(time, 1.0, 0.32)[:, None], time)
    return BeadMovie(
        scene,
        shape,
        _PIXEL,
        bead_size=1.3,
        photons=photons,
        background=0.4 * photons,
        unevenness=0.4,
        holes=6,
        seed=seed,
    )


def cell_array(count: int, seed: int, *, in_step: bool, frames: int = 75) -> CellScene:
    """Up to six cells of 80 to 300 nN on a field of 3 x 2 places, each `PLACE` µm wide.

    One more, the last, reaches in from beyond the left edge. They are filmed at 25 frames a second,
    and out of step there is hardly a frame in which all rest.
    """
    rng, time = np.random.default_rng([seed, 2]), np.arange(frames) / 25
    places = rng.permutation(6)[:count]
    centres = PLACE * (places % 3 + 0.9 + 1j * (places // 3 + 0.55))
    centres += rng.uniform(-2, 2, count) + 1j * rng.uniform(-2, 2, count)
    cells = [
        random_cell(rng, centre, rng.uniform(0.55, 0.68) * PLACE, rng.uniform(80, 300), 20)
        for centre in (*centres, -2 + 1j * PLACE * rng.uniform(0.6, 1.5))
    ]
    rates, onsets = rng.uniform(1, 1.5, count + 1), rng.uniform(0.1, 0.7, count + 1)
    if in_step:
        rates[:], onsets[:] = rates[0], onsets[0]
    courses = [beating(time, rate, onset) for rate, onset in zip(rates, onsets, strict=True)]
    return CellScene(cells, np.transpose(courses), time, rates=rates)


@dataclass(frozen=True, eq=False)
class ChangedOptics:
    """A scene whose frames after the first are larger by `scale`, and turned by `degrees`."""

    scene: CellScene
    scale: float
    degrees: float
    middle: complex

    @property
    def time(self) -> Floats | None:
        """Each frame's time in s, as in the scene."""
        return self.scene.time

    @property
    def courses(self) -> Floats:
        """The scene's weights `[frame, pattern]`, and the optics', which is 1 after the first frame."""
        return np.column_stack([self.scene.courses, np.arange(len(self.scene.courses)) > 0])

    def patterns(self, x: Floats, y: Floats) -> Floats:
        """Return the scene's displacement patterns, and last that of the change of the optics."""
        factor = (1 + self.scale) * np.exp(1j * np.radians(self.degrees)) - 1
        moved = factor * (x + 1j * y - self.middle)
        return np.concatenate([self.scene.patterns(x, y), [[moved.real, moved.imag]]])
