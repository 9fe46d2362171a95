"""The kinds of ordinary scene: what pulls on the gel, when, and how it is framed."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.synthetic.ordinary.loads import Cell, Sheet, beside, draw_cell, draw_sheet
from tfmseries.synthetic.ordinary.microscope import Beads, Lighting, Microscope, draw_microscope
from tfmseries.synthetic.ordinary.ranges import any_direction, log_uniform
from tfmseries.synthetic.ordinary.rhythm import Rhythm, draw_filmed_rhythm, draw_neighbour
from tfmseries.synthetic.ordinary.trains import Train, Trait, draw_train
from tfmseries.synthetic.ordinary.truth import Timing
from tfmseries.synthetic.ordinary.waves import draw_wave_sheet

_FORCES = (5.0, 500.0)  # nN
_WEAKEST_TRAIN = 50.0  # nN, so that a beat of a tenth is no weaker than the weakest cell
_WEAKEST_FLAWLESS = 30.0  # nN; the energy of weaker cells scatters by a tenth without any fault
_FLAWLESS_UPSTROKE = 3  # frames at least, so that a beat's speed can be measured


class Kind(StrEnum):
    """A kind of recording. Beads lie at the surface, except in `DEEP` and some of `EMPTY`."""

    SURFACE = "surface"  # one beating cell
    DEEP = "deep"  # one beating cell, over a layer of beads or a gel that is full of them
    EMPTY = "empty"
    STILL = "still"  # one cell that pulls steadily, in one to five frames
    CRAWLING = "crawling"
    SEVERAL = "several"  # two to four beating cells, in step or each on its own
    SHEET = "sheet"
    FREE_EDGE = "free_edge"
    WAVE = "wave"  # a sheet whose parts are out of step, or that contracts as a whole
    TRAIN = "train"  # one cell with ripples, stimuli, extra beats, alternans or a step
    FLAWLESS = "flawless"  # one clearly beating cell, to which `camera` adds its faults


@dataclass(frozen=True, eq=False)
class Scene:
    """Loads under a microscope. Each has a rhythm, or None if it pulls steadily."""

    microscope: Microscope
    shape: tuple[int, int]  # of the image
    time: Floats  # s
    loads: list[Cell | Sheet]
    rhythms: list[Rhythm | Train | None]
    margin: float = 0.0  # µm from the cells to the edge of the field
    travel: complex = 0j  # µm that the loads move from the first frame to the last
    timing: Timing | None = None  # of a sheet whose loads are its parts


def draw_scene(rng: np.random.Generator, kind: Kind) -> Scene:
    """Draw a scene of this kind."""
    layouts = {Kind.DEEP: [Beads.LAYER, Beads.THROUGHOUT], Kind.EMPTY: list(Beads)}
    choices = layouts.get(kind, [Beads.SURFACE])
    is_sheet = kind in (Kind.SHEET, Kind.FREE_EDGE, Kind.WAVE)
    beads = choices[rng.integers(len(choices))]
    microscope = draw_microscope(rng, beads, may_be_round=not is_sheet)
    rhythm, time = draw_filmed_rhythm(rng)
    while kind == Kind.FLAWLESS and not (
        rhythm.rests and rhythm.time_to_peak >= _FLAWLESS_UPSTROKE * time[1]
    ):
        rhythm, time = draw_filmed_rhythm(rng)
    if is_sheet:
        extent = complex(*rng.uniform(90, 150, 2))
        if kind == Kind.WAVE:
            wave, shape = draw_wave_sheet(rng, extent), _shape(extent, microscope)
            return Scene(
                microscope, shape, wave.time, [*wave.parts], [*wave.rhythms], timing=wave.timing
            )
        sheet = draw_sheet(rng, extent, free_edge=kind == Kind.FREE_EDGE)
        return Scene(microscope, _shape(extent, microscope), time, [sheet], [rhythm])
    force = log_uniform(rng, _WEAKEST_FLAWLESS if kind == Kind.FLAWLESS else _FORCES[0], _FORCES[1])
    cells, travel = [draw_cell(rng, force)], 0j
    rhythms: list[Rhythm | Train | None] = [rhythm]
    if kind == Kind.SEVERAL:
        paced = rng.random() < 0.5
        for _ in range(rng.integers(1, 4)):
            similar = log_uniform(rng, max(force / 3, _FORCES[0]), min(force * 3, _FORCES[1]))
            cells.append(beside(rng, draw_cell(rng, similar), cells))
            rhythms.append(rhythm if paced else draw_neighbour(rng, rhythm, time))
    if kind == Kind.TRAIN:
        train, time = draw_train(rng, list(Trait)[rng.integers(len(Trait))])
        cells, rhythms = [draw_cell(rng, log_uniform(rng, _WEAKEST_TRAIN, _FORCES[1]))], [train]
    if kind in (Kind.STILL, Kind.CRAWLING):
        frames = rng.integers(8, 21) if kind == Kind.CRAWLING else rng.choice([1, 1, 3, 5])
        time, rhythms = round(log_uniform(rng, 2, 600), 1) * np.arange(frames), [None]
    if kind == Kind.CRAWLING:
        travel = rng.uniform(10, 60) * any_direction(rng)
    margin = rng.uniform(5, 30)
    extent, corner = _field_around(cells, travel, margin, microscope)
    if kind == Kind.EMPTY:
        cells, rhythms = [], []
    loads: list[Cell | Sheet] = [replace(cell, centre=cell.centre - corner) for cell in cells]
    return Scene(microscope, _shape(extent, microscope), time, loads, rhythms, margin, travel)


def _field_around(
    cells: list[Cell], travel: complex, margin: float, microscope: Microscope
) -> tuple[complex, complex]:
    """Return the field's width + i height, and its upper left corner."""
    rims = np.concatenate([cell.outline() + shift for cell in cells for shift in (0, travel)])
    low, high = complex(rims.real.min(), rims.imag.min()), complex(rims.real.max(), rims.imag.max())
    middle, half = (low + high) / 2, (high - low) / 2
    if microscope.lighting == Lighting.ROUND:
        half = float(np.abs(rims - middle).max()) * (1 + 1j)
    half += margin * (1 + 1j)
    return 2 * half, middle - half


def _shape(extent: complex, microscope: Microscope) -> tuple[int, int]:
    pixels = extent / microscope.pixel_size
    return math.ceil(pixels.imag), math.ceil(pixels.real)
