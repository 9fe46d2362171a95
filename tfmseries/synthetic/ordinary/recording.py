"""An ordinary recording: its images, the options that a user would give, and its truth."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.synthetic.depth import DisplacedGel
from tfmseries.synthetic.ordinary.loads import SHEET_BORDER, Cell, Sheet
from tfmseries.synthetic.ordinary.microscope import expose
from tfmseries.synthetic.ordinary.ranges import any_direction
from tfmseries.synthetic.ordinary.scenes import Kind, Scene, draw_scene
from tfmseries.synthetic.ordinary.trains import Train
from tfmseries.synthetic.ordinary.truth import (
    SheetTruth,
    Truth,
    largest_strain,
    true_cell,
    true_timing,
)

_POISSON = 0.45
_STEP = 0.5  # µm, of the true maps; the narrowest adhesion has an sd of 0.6 µm
_WAVE_STEP = 1.5  # µm; a sheet under a wave is smooth, and has a map for each of its parts
_BEAD_BORDER = 8.0  # µm of gel around the image, from which beads may come into view


@dataclass(frozen=True, eq=False)
class Recording:
    """A scene on a gel. The images and the truth are computed when they are first used.

    Places are in µm from the first pixel's centre, and a vector is x + iy.
    """

    kind: Kind
    seed: int
    scene: Scene
    gel: Gel
    drift: complex  # of the stage, from the first frame to the last
    reference_shift: complex | None  # of the stage in the relaxed image, if there is one
    first_frame_is_reference: bool  # whether the user names frame 0 as the reference

    @property
    def options(self) -> dict[str, Any]:
        """The options of `tfmseries.run`. Add `relaxed` as the `reference`, unless it is None."""
        time = self.scene.time
        options = {
            "young_modulus": f"{self.gel.young_modulus:g}Pa",
            "poisson": self.gel.poisson,
            "pixel_size": f"{self.scene.microscope.pixel_size:g}um",
        }
        if time.size > 1:
            options["frame_interval"] = f"{time[1]:g}s"
        if pacing := next((r.pacing for r in self.scene.rhythms if isinstance(r, Train)), None):
            options["pacing"] = f"{pacing:g}Hz"
        return options | ({"reference": "0"} if self.first_frame_is_reference else {})

    @property
    def parameters(self) -> dict[str, Any]:
        """What was drawn, as numbers and words."""
        scene = self.scene
        return asdict(scene.microscope) | {
            "young_modulus": self.gel.young_modulus,
            "shape": list(scene.shape),
            "frames": scene.time.size,
            "margin": scene.margin,
            "travel": abs(scene.travel),
            "drift": abs(self.drift),
            "has_reference": self.first_frame_is_reference or self.reference_shift is not None,
            "loads": [_described(load) for load in scene.loads],
            "rhythms": [rhythm and asdict(rhythm) for rhythm in scene.rhythms],
        }

    @cached_property
    def courses(self) -> Floats:
        """Each load's share of its full pull, as `[frame, load]`."""
        time, rhythms = self.scene.time, self.scene.rhythms
        courses = [rhythm.activity(time) if rhythm else np.ones(time.size) for rhythm in rhythms]
        return np.reshape(courses, (len(rhythms), time.size)).T

    def traction(self, frame: int, x: Floats, y: Floats) -> Floats:
        """Return a frame's true traction in Pa as `[component, y, x]`, on the axes `x` and `y`."""
        from_start = self.scene.travel * self._progress[frame]
        total = np.tensordot(self.courses[frame], self._tractions, 1)
        grid = self._grid
        rows = (y - from_start.imag - grid.y0) / self._step
        columns = (x - from_start.real - grid.x0) / self._step
        places = np.meshgrid(rows, columns, indexing="ij")
        return np.array([ndimage.map_coordinates(each, places) for each in total])

    @cached_property
    def images(self) -> NDArray[np.uint16]:
        """The movie, as `[frame, y, x]`."""
        return self.exposed(map(self.light, self.bead_places(), self.unbleached))

    def bead_places(self) -> Iterator[Floats]:
        """Yield the beads' places `[xy, bead]` in each frame."""
        places, moved, travel = self._beads[0], self._moved(0j), self.scene.travel
        for activity, progress in zip(self.courses, self._progress, strict=True):
            if travel:
                moved = self._moved(travel * progress)
            yield places + (np.tensordot(activity, moved, 1) + _column(self.drift * progress))

    @property
    def unbleached(self) -> Floats:
        """The share of the light that is left in each frame."""
        return 1 - self.scene.microscope.bleaching * self._progress

    def light(self, places: Floats, unbleached: float = 1.0) -> Floats:
        """Return the mean photons in each pixel, with the beads at these `places`."""
        _, depth, brightness = self._beads
        light = self.scene.microscope.light(places, depth, brightness, self.scene.shape)
        return unbleached * (self._illumination * light)

    def exposed(self, lights: Iterable[Floats]) -> NDArray[np.uint16]:
        """Return the movie that the camera makes of each frame's mean photons."""
        rng = self._random(2)
        return np.array([expose(rng, light) for light in lights])

    @cached_property
    def surface_displacement(self) -> Floats:
        """The displacement `[component, y, x]` of each pixel at the full pull, in µm."""
        y, x = np.indices(self.scene.shape).reshape(2, -1) * self.scene.microscope.pixel_size
        moved = sum(gel.at(x, y, 0 * x) for gel in self._displaced)
        return np.reshape(moved, (2, *self.scene.shape))

    @cached_property
    def relaxed(self) -> NDArray[np.uint16] | None:
        """An image of the gel without the cell, if the recording comes with one."""
        if self.reference_shift is None:
            return None
        return expose(self._random(3), self.light(self._beads[0] + _column(self.reference_shift)))

    @cached_property
    def truth(self) -> Truth:
        """What a flawless analysis would find."""
        scene, cells, sheet = self.scene, [], None
        for load, rhythm in zip(scene.loads, scene.rhythms, strict=True):
            if scene.timing:
                sheet = SheetTruth(None, 1.0, scene.timing)
                break
            timing = true_timing(rhythm, scene.time)
            if isinstance(load, Cell):
                cells.append(true_cell(load, scene.travel, timing))
            else:
                covered = float(load.cover(self._grid)[self._in_view].mean())
                sheet = SheetTruth(self._energy_density(), covered, timing)
        surface = self._at_surface(self._tractions.sum(axis=0))
        return Truth(
            scene="layer" if sheet else "cells" if cells else "nothing",
            cells=cells,
            sheet=sheet,
            displacement=float(np.hypot(*surface).max()),
            strain=largest_strain(surface, self._step),
            bead_error=scene.microscope.bead_error,
        )

    def _energy_density(self) -> float:
        inside = np.zeros_like(self._tractions[0])
        inside[self._in_view] = self._tractions[0][self._in_view]
        work = np.sum(inside[self._in_view] * self._at_surface(inside), axis=0)
        return 1e-3 * float(work.mean()) / 2  # Pa µm is 0.001 fJ/µm²

    def _at_surface(self, traction: Floats) -> Floats:
        return DisplacedGel(traction, self._grid, self.gel).planes[0][self._in_view]

    def _random(self, stream: int) -> np.random.Generator:
        return _random(self.kind, self.seed, stream)

    @property
    def _step(self) -> float:
        return _WAVE_STEP if self.kind == Kind.WAVE else _STEP

    @cached_property
    def _progress(self) -> Floats:
        return np.linspace(0, 1, self.scene.time.size)

    @cached_property
    def _grid(self) -> Grid:
        """The true maps' grid. It lies under every bead, wherever a crawling cell has got to."""
        scene = self.scene
        has_sheet = any(isinstance(load, Sheet) for load in scene.loads)
        border = SHEET_BORDER if has_sheet else _BEAD_BORDER + 2
        travel = np.array([scene.travel.real, scene.travel.imag])
        x0, y0 = (-border - np.maximum(travel, 0)).tolist()
        extent = np.array(scene.shape[::-1]) * scene.microscope.pixel_size + np.abs(travel)
        columns, rows = (math.ceil((side + 2 * border) / self._step) for side in extent)
        return Grid(x0, y0, self._step, self._step, columns, rows)

    @cached_property
    def _in_view(self) -> tuple[Any, slice, slice]:
        """The index of the part of a true map that the first frame shows."""
        top, left = round(-self._grid.y0 / self._step), round(-self._grid.x0 / self._step)
        rows, columns = (
            round(side * self.scene.microscope.pixel_size / self._step) for side in self.scene.shape
        )
        return ..., slice(top, top + rows), slice(left, left + columns)

    @cached_property
    def _tractions(self) -> Floats:
        maps = [load.traction(self._grid) for load in self.scene.loads]
        return np.reshape(maps, (len(maps), 2, *self._grid.shape))

    @cached_property
    def _displaced(self) -> list[DisplacedGel]:
        depths = self.scene.microscope.depths
        return [DisplacedGel(each, self._grid, self.gel, *depths) for each in self._tractions]

    @cached_property
    def _beads(self) -> tuple[Floats, Floats, Floats]:
        return self.scene.microscope.scatter_beads(self._random(1), self.scene.shape, _BEAD_BORDER)

    def _moved(self, from_start: complex) -> Floats:
        """The beads' displacement by each load at its full pull, as `[load, component, bead]`."""
        (x, y), depth, _ = self._beads
        moved = [g.at(x - from_start.real, y - from_start.imag, depth) for g in self._displaced]
        return np.reshape(moved, (len(moved), 2, depth.size))

    @cached_property
    def _illumination(self) -> Floats:
        return self.scene.microscope.illumination(self.scene.shape)


def draw_recording(kind: Kind | str, seed: int) -> Recording:
    """Draw a recording of a `Kind` from the ranges that a cardiac lab films.

    The gel has 5 to 15 kPa, and a cell pulls with 5 to 500 nN. A movie has at most 150 frames. A
    cell that does not beat comes with a relaxed image. Of four empty fields in a row, one does too,
    one has its first frame as the reference, and two have no reference. So it is with waves.
    """
    kind = Kind(kind)
    rng = _random(kind, seed, 0)
    scene = draw_scene(rng, kind)
    gel = Gel(float(round(rng.uniform(5e3, 15e3), -2)), _POISSON)
    steady = kind in (Kind.STILL, Kind.CRAWLING)
    drift = rng.uniform(0, 1.5 if steady else 0.3) * any_direction(rng)
    any_reference = kind in (Kind.EMPTY, Kind.WAVE)
    has_relaxed = steady or (any_reference and seed % 4 == 0)
    shift = rng.uniform(0, 1.5) * any_direction(rng) if has_relaxed else None
    return Recording(kind, seed, scene, gel, drift, shift, any_reference and seed % 4 == 2)


def _random(kind: Kind, seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([list(Kind).index(kind), seed, stream])


def _column(vector: complex) -> Floats:
    return np.array([[vector.real], [vector.imag]])


def _described(load: Cell | Sheet) -> dict[str, Any]:
    if isinstance(load, Sheet):
        return {"tension": load.tension, "length": load.length}
    angle = float(np.angle(load.axis, deg=True) % 180)
    return {"length": load.length, "width": load.width, "angle": angle, "broad": load.broad}
