"""Displacement series with their true traction, as datasets that `run` accepts."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.store import schema
from tfmseries.synthetic import patterns
from tfmseries.synthetic.discs import (
    Disc,
    disc_displacement,
    disc_labels,
    disc_moment,
    disc_traction,
)
from tfmseries.synthetic.twitch import beating


@dataclass(frozen=True, eq=False)
class Scene:
    """Adhesions that all follow one `activity` over the frames."""

    discs: list[Disc]
    gel: Gel
    mesh: Grid
    activity: Floats
    time: Floats | None = None

    @property
    def courses(self) -> Floats:
        """The weight of the scene's one pattern, as `[frame, pattern]`."""
        return self.activity[:, None]

    def patterns(self, x: Floats, y: Floats) -> Floats:
        """Return the displacement in µm at full activity, as `[pattern, component, point]`."""
        return disc_displacement(self.discs, self.gel, x, y)[None]

    def observe(
        self,
        noise: float | Floats,
        *,
        beads: int | None = None,
        drift: float = 0.0,
        jitter: float = 0.0,
        missing: float = 0.0,
        seed: int = 0,
    ) -> xr.Dataset:
        """Measure on the mesh, or at scattered `beads`.

        `noise` (one value, or one per frame), the stage's steady `drift` over the series and its
        random `jitter` are shares of the peak displacement. `missing` is the share of lost vectors.
        """
        rng, mesh, frames = np.random.default_rng(seed), self.mesh, self.activity.size
        sites = Sites(mesh.x, mesh.y, gridded=True)
        if beads is not None:
            x, y = (rng.uniform(axis[0], axis[-1], beads) for axis in (mesh.x, mesh.y))
            sites = Sites(x, y, gridded=False)
        pattern = disc_displacement(self.discs, self.gel, *sites.points())
        peak = np.hypot(*pattern).max()
        noise_std = np.broadcast_to(noise, frames) * peak
        stage = np.outer(np.linspace(0, drift, frames), [0.8, -0.6])
        stage += jitter * rng.normal(size=(frames, 2))
        field = rng.normal(size=(frames, 2, sites.size))
        for frame, values in enumerate(field):
            values *= noise_std[frame]
            values += self.activity[frame] * pattern + peak * stage[frame, :, None]
            values[:, rng.random(sites.size) < missing] = np.nan
        dataset = schema.displacement_dataset(sites, field, self.time)
        truth = self.truth()
        if beads is not None:
            truth = truth.rename(x="mesh_x", y="mesh_y")
        dataset["true_noise_std"] = ("frame", noise_std, {"units": "um"})
        return dataset.merge(truth, compat="override", combine_attrs="no_conflicts")

    def scaled(self, factor: float) -> "Scene":
        """The same cell, pulling `factor` times as hard."""
        discs = [replace(disc, tx=disc.tx * factor, ty=disc.ty * factor) for disc in self.discs]
        return replace(self, discs=discs)

    def truth(self) -> xr.Dataset:
        """The true traction is `true_activity` times `true_tx` and `true_ty`."""
        tx, ty = disc_traction(self.discs, self.mesh)
        moment = self.activity * disc_moment(self.discs)
        return xr.Dataset(
            {
                "true_tx": (("y", "x"), tx, {"units": "Pa"}),
                "true_ty": (("y", "x"), ty, {"units": "Pa"}),
                "true_adhesion": (("y", "x"), disc_labels(self.discs, self.mesh), {"units": "1"}),
                "true_activity": ("frame", self.activity, {"units": "1"}),
                "true_moment": ("frame", moment, {"units": "nN um"}),
            },
            schema.coordinates(Sites(self.mesh.x, self.mesh.y, gridded=True)),
            {"young_modulus": f"{self.gel.young_modulus:g}Pa", "poisson": self.gel.poisson},
        )


def spots_scene(count: int = 15, gel: Gel | None = None) -> Scene:
    """The paper's test scene: one frame, 25 µm square, a 0.5 µm mesh, 10 kPa and ν = 0.3."""
    discs = {9: patterns.nine_spots, 15: patterns.fifteen_spots}[count]()
    mesh = Grid(0.25, 0.25, 0.5, 0.5, 50, 50)
    return Scene(discs, gel or Gel(10e3, 0.3), mesh, np.ones(1))


def beating_scene(
    frames: int = 120,
    shape: tuple[int, int] = (37, 49),
    *,
    step: float = 2.0,
    fps: float = 30.0,
    rate: float = 1.0,
    first_onset: float = 0.25,
    peak_traction: float = 2000.0,
    gel: Gel | None = None,
    seed: int = 0,
) -> Scene:
    """A cardiomyocyte that beats at `rate` Hz, on a mesh of `shape` (rows, columns)."""
    mesh = Grid(step, step, step, step, shape[1], shape[0])
    discs = patterns.cardiomyocyte(step * (mesh.nx + 1), step * (mesh.ny + 1), peak_traction, seed)
    time = np.arange(frames) / fps
    return Scene(discs, gel or Gel(10e3), mesh, beating(time, rate, first_onset), time)
