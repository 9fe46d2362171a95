"""The frames of a movie, each with what the tracker found out about it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.cells.optics import optical_field
from tfmseries.inversion.images import Camera, Warp
from tfmseries.pipeline.displacement.film import Film, Picture
from tfmseries.pipeline.displacement.stage import GROUP
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.survey import read_usable
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import filled


@dataclass(frozen=True, eq=False)
class FilmExposure:
    film: Film
    picture: Picture
    optics: Floats | float = 0.0  # px; what its change of scale and its rotation add on the mesh
    tracked: Floats = field(default_factory=lambda: np.zeros(0))
    sharpness: float = 1.0

    def open(self) -> Warp:
        sampler = self.film.sampler(self.picture)
        rigid = self.optics + self.picture.drift[:, None, None]

        def warp(moved: Floats, to_pixels: Callable[[Floats], Floats]) -> Floats:
            return sampler.displaced(*to_pixels((moved + rigid).astype(np.float32)))

        return warp


def camera_of(job: Job, film: Film) -> Camera:
    return replace(film.camera, optics_change=job.store.has(f"{GROUP}/rotation"))


def exposures(job: Job, film: Film, frames: Ints, *, tracked: bool = True) -> list[FilmExposure]:
    store, mesh, size = job.store, job.operator.geometry.mesh, film.camera.pixel_size
    drifts = np.column_stack([store.read(GROUP, f"drift_{axis}", frames) for axis in "xy"]) / size
    found = [
        FilmExposure(film, Picture(film.movie, film.chosen[frame], drift), sharpness=sharpness)
        for frame, drift, sharpness in zip(
            frames, drifts, store.read(GROUP, "sharpness", frames), strict=True
        )
    ]
    if store.has(f"{GROUP}/rotation"):
        changes = (store.read(GROUP, name, frames) for name in ("scale_change", "rotation"))
        optics = optical_field(*mesh.nodes(), *changes).reshape(-1, 2, *mesh.shape) / size
        found = [replace(each, optics=own) for each, own in zip(found, optics, strict=True)]
    if tracked:
        fields = on_mesh(job, read_usable(store, frames)) / size
        found = [replace(each, tracked=own) for each, own in zip(found, fields, strict=True)]
    return found


def on_mesh(job: Job, fields: Floats) -> Floats:
    """Vectors `[frame, component, site]` with their gaps filled, as `[frame, component, y, x]`."""
    sites, mesh = job.operator.geometry.sites, job.operator.geometry.mesh
    spread = Interpolator(Lattice(sites.x, sites.y), mesh.x, mesh.y)
    grids = fields.reshape(-1, 2, *sites.shape).astype(np.float32)
    whole = [list(map(spread, filled(each, np.isfinite(each[0])))) for each in grids]
    return np.reshape(whole, (-1, 2, *mesh.shape)).astype(np.float32)
