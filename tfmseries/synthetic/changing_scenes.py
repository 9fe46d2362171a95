"""Scenes in which different places pull at different times."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.store import schema
from tfmseries.synthetic import patterns
from tfmseries.synthetic.discs import Disc, disc_displacement, disc_traction
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.synthetic.twitch import beating


@dataclass(frozen=True, eq=False)
class ChangingScene:
    """Groups of adhesions on 10 kPa, each with its own `activity` `[frame, group]`."""

    groups: list[list[Disc]]
    activity: Floats
    mesh: Grid

    def traction(self) -> Floats:
        """The truth, as `[frame, component, y, x]`."""
        return np.tensordot(
            self.activity, [disc_traction(group, self.mesh) for group in self.groups], 1
        )

    def observe(self, noise: float, seed: int = 0) -> xr.Dataset:
        """At 30 frames a second, with `noise` as a share of the peak displacement."""
        moved = [disc_displacement(group, Gel(1e4), *self.mesh.nodes()) for group in self.groups]
        field = np.tensordot(self.activity, moved, 1)
        field += np.random.default_rng(seed).normal(
            0, noise * np.hypot(*field.swapaxes(0, 1)).max(), field.shape
        )
        sites = Sites(self.mesh.x, self.mesh.y, gridded=True)
        return schema.displacement_dataset(sites, field, np.arange(len(field)) / 30)


def steady_beat(frames: int, seed: int) -> ChangingScene:
    """Make a scene of one cell that beats without changing its pattern."""
    scene = beating_scene(frames, seed=seed)
    return ChangingScene([scene.discs], scene.activity[:, None], scene.mesh)


def rare_event(frames: int, seed: int) -> ChangingScene:
    """A steady beat, and for three frames a small dipole at a new place. It is the last group."""
    beat, event = steady_beat(frames, seed), np.zeros((frames, 1))
    event[frames // 2 : frames // 2 + 3] = 1
    dipole = [Disc(66, 14, 3, 1000, 300), Disc(83, 19, 3, -1000, -300)]
    return ChangingScene([*beat.groups, dipole], np.hstack([beat.activity, event]), beat.mesh)


def travelling_wave(frames: int, seed: int, delay: float) -> ChangingScene:
    """A beat that takes `delay` s from the leftmost adhesion to the rightmost."""
    beat = steady_beat(frames, seed)
    x = np.array([disc.x for disc in beat.groups[0]])
    activity = beating(
        np.arange(frames)[:, None] / 30 - delay * (x - x.min()) / np.ptp(x), 1.0, 0.25
    )
    return ChangingScene([[disc] for disc in beat.groups[0]], activity, beat.mesh)


def migrating_cell(frames: int, seed: int) -> ChangingScene:
    """A cell whose adhesions glide across a third of the field."""
    mesh, cell = Grid(2, 2, 2, 2, 57, 37), patterns.cardiomyocyte(90, 76, 2000, seed)
    shifts = np.linspace(-4, 32, frames)
    groups = [
        [replace(disc, x=disc.x + shift, y=disc.y + 0.15 * shift - 4) for disc in cell]
        for shift in shifts
    ]
    return ChangingScene(groups, np.eye(frames), mesh)


def monolayer(frames: int, seed: int) -> ChangingScene:
    """Adhesions everywhere, each of which slowly waxes and wanes."""
    rng, mesh = np.random.default_rng(seed), Grid(2, 2, 2, 2, 41, 33)
    draws = zip(
        *rng.uniform([2, 2, 2], [82, 66, 4], (300, 3)).T, *rng.normal(0, 300, (2, 300)), strict=True
    )
    phases = rng.uniform(0, 2 * np.pi, 300) + np.outer(
        np.arange(frames), rng.uniform(0.05, 0.6, 300)
    )
    return ChangingScene([[Disc(*draw)] for draw in draws], 1 + np.sin(phases), mesh)
