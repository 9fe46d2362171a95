"""The bead movies on which every method's accuracy is judged. Each seed has a layout of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.synthetic.adhesions import Adhesion
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, cell_movie, random_cell

# A cell's force in nN, and the photons at a bead's centre.
WEAK = (80, 60)
STRONG = (300, 300)
EVENT_FRAMES = range(28, 31)  # between two beats
_LAYER_AREA = 60.0  # µm² for each adhesion of a monolayer
_BEYOND = 12.0  # µm by which it runs out of the field


@dataclass(frozen=True, eq=False)
class Trial:
    """A `movie`, and the frames whose maps are scored. One that does not beat has a relaxed image."""

    movie: BeadMovie[CellScene]
    scored: tuple[int, ...]

    @property
    def beats(self) -> bool:
        """Whether the movie has frame times, as that of a beating cell has."""
        return self.movie.scene.time is not None


def beating_cell(strength: tuple[int, int], seed: int) -> Trial:
    """Make a trial of a beating cell, which is judged in its strongest frame."""
    movie = cell_movie(*strength, seed=seed)
    return Trial(movie, (int(movie.scene.courses.argmax()),))


def single_pair(strength: tuple[int, int], seed: int) -> Trial:
    """Make a trial of one loaded image of a cell."""
    movie = cell_movie(*strength, seed=seed)
    return Trial(replace(movie, scene=CellScene(movie.scene.cells, np.ones((1, 1)))), (0,))


def crawling_cell(seed: int, frames: int = 4) -> Trial:
    """It moves 3 µm a frame, and each frame has a third of its adhesions anew."""
    movie, rng = cell_movie(*STRONG, seed=seed), np.random.default_rng([seed, 4])
    parts = [random_cell(rng, 46 + 3 * n + 40j, 45, STRONG[0] / 3, 10) for n in range(frames + 2)]
    courses = sum(np.eye(frames, frames + 2, n) for n in range(3))
    return Trial(replace(movie, scene=CellScene(parts, np.asarray(courses))), tuple(range(frames)))


def cell_layer(seed: int) -> Trial:
    """Small cells of any direction cover the field and run out of it."""
    movie, rng = cell_movie(*STRONG, seed=seed), np.random.default_rng([seed, 5])
    height, width = np.multiply(movie.shape, movie.pixel_size) + 2 * _BEYOND
    places = rng.uniform(0, [width, height], (round(width * height / _LAYER_AREA / 8), 2)) - _BEYOND
    adhesions = [
        Adhesion(complex(*place) + turn * each.place, turn * each.force)
        for place, turn in zip(places, np.exp(2j * np.pi * rng.random(len(places))), strict=True)
        for each in random_cell(rng, 0, 24, 60, 8)
    ]
    return Trial(replace(movie, scene=CellScene([adhesions], np.ones((1, 1)))), (0,))


def rare_pull(seed: int) -> Trial:
    """A weak beating cell, and in `EVENT_FRAMES` a pair of adhesions in the furthest corner."""
    movie, rng = cell_movie(*WEAK, seed=seed), np.random.default_rng([seed, 6])
    (cell,), (height, width) = movie.scene.cells, np.multiply(movie.shape, movie.pixel_size)
    corners = [complex(x, y) for x in (16, width - 16) for y in (13, height - 13)]
    centre = max(corners, key=lambda at: min(abs(at - each.place) for each in cell))
    axis = np.exp(1j * rng.uniform(-0.6, 0.6))
    pair = [Adhesion(centre + 6 * side * axis, -8 * side * axis) for side in (1, -1)]
    event = np.isin(np.arange(len(movie)), EVENT_FRAMES)
    scene = replace(
        movie.scene, cells=[cell, pair], courses=np.column_stack([movie.scene.courses, event])
    )
    return Trial(replace(movie, scene=scene), tuple(EVENT_FRAMES))


BEAD_TRIALS: dict[str, Callable[[int], Trial]] = {
    "weak beating cell": lambda seed: beating_cell(WEAK, seed),
    "strong beating cell": lambda seed: beating_cell(STRONG, seed),
    "weak pair": lambda seed: single_pair(WEAK, seed),
    "strong pair": lambda seed: single_pair(STRONG, seed),
    "migrating cell": crawling_cell,
    "monolayer": cell_layer,
    "rare event": rare_pull,
}
