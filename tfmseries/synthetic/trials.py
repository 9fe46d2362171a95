"""The bead movies on which every method's accuracy is judged. Each seed has a layout of its own."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from tfmseries.elasticity.gel import Gel
from tfmseries.synthetic.adhesions import Adhesion
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, cell_movie, random_cell
from tfmseries.synthetic.deep_beads import DeepBeadMovie
from tfmseries.units import DepthRange

# A cell's force in nN, and the photons at a bead's centre.
WEAK = (80, 60)
STRONG = (300, 300)
EVENT_FRAMES = range(28, 31)  # between two beats
_LAYER_AREA = 60.0  # µm² for each adhesion of a monolayer
_BEYOND = 12.0  # µm by which it runs out of the field
_IN_FOCUS = DepthRange(0.0, 1.5)  # the beads that are sharp, where they are mixed into the gel
_SEEN = DepthRange(0.0, 6.0)  # the light of deeper ones is part of the background
_HALF_LAYER = 0.15  # µm; beads in one layer lie within this of its middle


@dataclass(frozen=True, eq=False)
class Trial:
    """A `movie`, and the frames whose maps are scored. One that does not beat has a relaxed image.

    `bead_depth` is what a user who knows the gel would give for beads below its surface.
    """

    movie: BeadMovie[CellScene]
    scored: tuple[int, ...]
    bead_depth: DepthRange | None = None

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


def in_a_layer(trial: Trial, depth: float) -> Trial:
    """Lay a trial's beads in one layer, `depth` µm below the surface."""
    movie = _sunk(trial.movie, DepthRange(depth - _HALF_LAYER, depth + _HALF_LAYER), depth)
    return Trial(movie, trial.scored, DepthRange(depth, depth))


def in_a_filled_gel(trial: Trial) -> Trial:
    """Mix a trial's beads into the gel, with as many in focus as it had at the surface."""
    area = trial.movie.area_per_bead * _IN_FOCUS.high / _SEEN.high
    movie = _sunk(replace(trial.movie, area_per_bead=area), _SEEN, _IN_FOCUS.mean)
    return Trial(movie, trial.scored, _IN_FOCUS)


def without_adhesions(trial: Trial) -> Trial:
    """Spread each adhesion over 4 µm, on a soft gel whose beads lie in its top 1.5 µm."""
    scene = trial.movie.scene
    cells = [[replace(each, length=4.5, width=3.5) for each in cell] for cell in scene.cells]
    movie = replace(trial.movie, scene=replace(scene, cells=cells, gel=Gel(4500.0)))
    return Trial(_sunk(movie, _IN_FOCUS, _IN_FOCUS.mean), trial.scored, _IN_FOCUS)


def _sunk(movie: BeadMovie[CellScene], depths: DepthRange, focus: float) -> DeepBeadMovie:
    kept = {each.name: getattr(movie, each.name) for each in fields(BeadMovie)}
    return DeepBeadMovie(**kept, depths=depths, focus=focus)


BEAD_TRIALS: dict[str, Callable[[int], Trial]] = {
    "weak beating cell": lambda seed: beating_cell(WEAK, seed),
    "strong beating cell": lambda seed: beating_cell(STRONG, seed),
    "weak pair": lambda seed: single_pair(WEAK, seed),
    "strong pair": lambda seed: single_pair(STRONG, seed),
    "migrating cell": crawling_cell,
    "monolayer": cell_layer,
    "rare event": rare_pull,
    "layer at 1 um": lambda seed: in_a_layer(single_pair(STRONG, seed), 1.0),
    "layer at 2 um": lambda seed: in_a_layer(single_pair(STRONG, seed), 2.0),
    "filled gel": lambda seed: in_a_filled_gel(single_pair(STRONG, seed)),
    "smooth cell": lambda seed: without_adhesions(single_pair(STRONG, seed)),
    "beating on a filled gel": lambda seed: in_a_filled_gel(beating_cell(STRONG, seed)),
}
