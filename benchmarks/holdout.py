"""Real images, whose truth is unknown: each method is fitted on half of a checkerboard of patches,
and its displacement predicts the pixels of the other half.

Patches are two tracking windows wide. A method that takes vectors gets those whose windows lie
wholly in its patches. Both halves take a turn, and the whole field counts.
"""

import logging
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import tfmseries
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Geometry, Grid
from tfmseries.inversion.image.fitting import fit_patterns, solve_task
from tfmseries.inversion.image.pixels import Template
from tfmseries.inversion.image.solver import ImageSolver
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import Settings
from tfmseries.pipeline.measure.bead_movie import BeadMovie
from tfmseries.pipeline.measure.footage import Footage, Picture
from tfmseries.pipeline.measure.movie_series import tracked_series
from tfmseries.pipeline.measure.reference import build_reference
from tfmseries.pipeline.solve.images.exposures import FrameExposure
from tfmseries.pipeline.solve.traction import mesh_response
from tfmseries.store import schema
from tfmseries.tracking.lattice import Interpolator, Lattice

SAMPLES = Path(os.environ.get("TFMSERIES_SAMPLES", Path(__file__).parents[2] / "shared" / "data"))
FIBROBLAST = "fibroblast/2DTFM_10kPa_hPAAGel_3T3Fibroblasts"
MOVIES = {
    "fibroblast": (
        f"{FIBROBLAST}_TimeSeries.tif",
        f"{FIBROBLAST}_Reference.tif",
        (0, 5),
        {"channel": 1},
    ),
    "monolayer": ("monolayer/WithCells.tif", "monolayer/Ref.tif", (0, 14), {}),
    "ImageJ's pair": ("imagej-piv-pair/PIV test image stack.tif", 0, (1,), {"pixel_size": "0.1um"}),
}
STEPS = 4  # of the vectors, to a patch
SHADE = 6.0  # px; wider differences between the images are not the beads'


class Pair:
    """One frame with its reference. Fields are in pixels, on the mesh of `--method image`."""

    def __init__(self, path, frame, options):
        reading = Settings.parse({**options, "frames": f"{frame}:{frame + 1}"}).reading
        beads = BeadMovie.open("", [path], reading)
        reference = build_reference(None, Workers(RunningOptions(workers=0)), beads)
        series, footage = (
            tracked_series(beads, reference, reading.input),
            Footage.of(beads, reference),
        )
        tracked, self.sites, self.camera = series.read(range(1)), series.sites, footage.camera
        self.size = footage.camera.pixel_size
        self.vectors = np.array([tracked["ux"][0], tracked["uy"][0]])
        mesh = Grid.covering(self.sites.x, self.sites.y, self.camera.step * self.size)
        solver = ImageSolver(Geometry.complete(self.sites, mesh), partial(mesh_response, Gel(1.0)))
        self.domain = solver.domain(replace(self.camera, optics_change=True))
        drift = np.array([tracked["drift_x"][0], tracked["drift_y"][0]]) / self.size
        warp = FrameExposure(footage, Picture(footage.movie, frame, drift)).open()
        self.warp = lambda field: warp(field, self.domain.mesh.to_pixels)
        relaxed = FrameExposure(footage, footage.references[0]).open()
        self.relaxed = relaxed(np.zeros((2, *mesh.shape)), self.domain.mesh.to_pixels)
        self.relaxed[footage.clumps] = np.nan

    def patches(self, x, y):
        """For places in µm, in which half they are, and whether they lie on a patch's border."""
        column, row = (
            np.round((at - axis[0]) / self.sites.spacing(), 6) / STEPS
            for at, axis in zip(np.meshgrid(x, y), (self.sites.x, self.sites.y), strict=True)
        )
        return (np.floor(column) + np.floor(row)) % 2, (column % 1 == 0) | (row % 1 == 0)

    def from_vectors(self, method, half):
        """The field, and its mean squared miss of the other half's vectors."""
        side, border = self.patches(self.sites.x, self.sites.y)
        given = np.where((side == half) & ~border, self.vectors, np.nan).reshape(1, 2, -1)
        vectors = schema.displacement_dataset(self.sites, given)
        found = tfmseries.run(vectors, young_modulus="10kPa", method=method, keep_strays=True)[
            "traction"
        ]
        pull = np.array([found.tx[0], found.ty[0]]).reshape(1, 2, -1)
        field = mesh_response(Gel(1e4), self.sites.grid)(pull).ravel()
        x, y = self.sites.points()
        modes = np.reshape([[x**0, 0 * x], [0 * x, x**0], [x, y], [-y, x]], (4, -1)).T
        known = np.isfinite(given.ravel())
        field = field + modes @ np.linalg.lstsq(modes[known], (given.ravel() - field)[known])[0]
        field, mesh = field.reshape(self.vectors.shape), self.domain.mesh.grid
        miss = np.nanmean(np.square(field - self.vectors)[:, (side != half) & ~border])
        spread = Interpolator(Lattice(self.sites.x, self.sites.y), mesh.x, mesh.y)
        return np.array(list(map(spread, field / self.size))), miss

    def pixels_of(self, half):
        rows, columns = (self.size * np.arange(size) for size in self.camera.shape)
        return self.patches(columns, rows)[0] == half

    def from_pixels(self, start, half):
        relaxed = np.where(self.pixels_of(half), self.relaxed, np.nan)

        def measure(fields):
            image = self.warp(fields[0])
            template = Template((image + relaxed) / 2, self.camera.bead_size, self.domain.mesh)
            return [template.compare(image - relaxed, fields[0])]

        solve = partial(solve_task, domain=self.domain)
        return fit_patterns(self.domain, start[None], measure, partial(map, solve))[0].field

    def squares(self, fields, half):
        """For each field, the sum of squares that it leaves in the other half."""
        residuals = np.array([self.warp(field) - self.relaxed for field in fields])
        known = np.isfinite(residuals).all(axis=0)
        held = known & self.domain.mesh.covered & ~self.pixels_of(half)
        residuals[:, ~known] = 0
        return [
            np.square(each - cv2.GaussianBlur(each, (0, 0), SHADE))[held].sum()
            for each in residuals
        ]


def rows(folder):
    logging.disable(logging.WARNING)
    for name, (movie, reference, frames, options) in MOVIES.items() if SAMPLES.is_dir() else ():
        for frame in frames:
            relaxed = SAMPLES / reference if isinstance(reference, str) else reference
            pair = Pair(SAMPLES / movie, frame, options | {"reference": relaxed})
            squares, misses = np.zeros(3), np.zeros(2)
            for half in (0, 1):
                fields, missed = zip(
                    *(pair.from_vectors(m, half) for m in ("bl2", "learned")), strict=True
                )
                squares += pair.squares([*fields, pair.from_pixels(fields[0], half)], half)
                misses += missed
            yield (
                f"{name}, frame {frame}: squares left in held-out pixels, over BL2's",
                f"learned {squares[1] / squares[0]:.3f} (in vectors {misses[1] / misses[0]:.3f}), "
                f"image {squares[2] / squares[0]:.3f}",
            )
