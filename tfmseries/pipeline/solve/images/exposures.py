"""The frames of a movie, each with what the tracker found out about it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.images import Camera, Warp
from tfmseries.model.optics import optical_field
from tfmseries.pipeline.measure.footage import Footage, Picture
from tfmseries.pipeline.solve.job import Job
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import filled


@dataclass(frozen=True, eq=False)
class FrameExposure:
    """One image of a movie, with its drift, its optics and its tracked field in px."""

    footage: Footage
    picture: Picture
    optics: Floats | float = 0.0  # px; what its scale, its rotation and any shaking add on the mesh
    tracked: Floats = field(default_factory=lambda: np.zeros(0))
    sharpness: float = 1.0

    def open(self) -> Warp:
        """Read the image, and return a function that deforms it back by a displacement field."""
        sampler = self.footage.sampler(self.picture)
        rigid = self.optics + self.picture.drift[:, None, None]

        def warp(moved: Floats, to_pixels: Callable[[Floats], Floats]) -> Floats:
            return sampler.displaced(*to_pixels((moved + rigid).astype(np.float32)))

        return warp


def camera_of(job: Job, footage: Footage) -> Camera:
    """Return the footage's camera, marked if a change of the optics was found."""
    return replace(footage.camera, optics_change=job.vectors.optics is not None)


def exposures(
    job: Job, footage: Footage, frames: Ints, *, tracked: bool = True
) -> list[FrameExposure]:
    """Describe the images of these frames, with their tracked fields if `tracked`."""
    measured, mesh, size = (
        job.vectors.measured,
        job.operator.geometry.mesh,
        footage.camera.pixel_size,
    )
    drifts = np.column_stack([measured.variable(f"drift_{axis}", frames) for axis in "xy"]) / size
    found = [
        FrameExposure(
            footage, Picture(footage.movie, footage.chosen[frame], drift), sharpness=sharpness
        )
        for frame, drift, sharpness in zip(
            frames, drifts, measured.variable("sharpness", frames), strict=True
        )
    ]
    if job.vectors.optics is not None:
        changes = job.vectors.optics[frames].T
        optics = optical_field(*mesh.nodes(), *changes).reshape(-1, 2, *mesh.shape) / size
        found = [replace(each, optics=own) for each, own in zip(found, optics, strict=True)]
    if job.vectors.shake:
        shaken = on_mesh(job, job.vectors.shake.field(frames)) / size
        found = [replace(a, optics=a.optics + own) for a, own in zip(found, shaken, strict=True)]
    if tracked:
        fields = on_mesh(job, job.vectors.field(frames)) / size
        found = [replace(each, tracked=own) for each, own in zip(found, fields, strict=True)]
    return found


def on_mesh(job: Job, fields: Floats) -> Floats:
    """Fill the gaps of vectors `[frame, component, site]`, and interpolate them to the mesh."""
    sites, mesh = job.operator.geometry.sites, job.operator.geometry.mesh
    spread = Interpolator(Lattice(sites.x, sites.y), mesh.x, mesh.y)
    grids = fields.reshape(-1, 2, *sites.shape).astype(np.float32)
    whole = [list(map(spread, filled(each, np.isfinite(each[0])))) for each in grids]
    return np.reshape(whole, (-1, 2, *mesh.shape)).astype(np.float32)
