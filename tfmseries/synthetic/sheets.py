"""Sheets of cells whose stress is known, on 10 kPa."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.store import schema
from tfmseries.synthetic.twitch import beating

_FINER = 3  # the truth is drawn on a mesh that is this much finer than the vectors'


@dataclass(frozen=True, eq=False)
class SheetScene:
    """The `stress` `[frame, (xx, xy, yy), y, x]` in mN/m, on a `mesh` at whose edge it is zero."""

    stress: Floats
    mesh: Grid
    time: Floats | None = None

    def traction(self) -> Floats:
        """The divergence of the stress, as `[frame, component, y, x]` in Pa."""
        down, right = np.array(np.gradient(self.stress, self.mesh.dy, self.mesh.dx, axis=(2, 3)))
        return np.multiply(1e3, right[:, :2] + down[:, 1:])

    def displacement(self) -> Floats:
        """Return the displacement in µm that the traction causes on a gel of 10 kPa."""
        pull = self.traction()
        moved = Convolution(offset_table(Gel(1e4), self.mesh))(pull.reshape(len(pull), 2, -1))
        return moved.reshape(pull.shape)

    @property
    def courses(self) -> Floats:
        """The weights of the displacement patterns, as `[frame, pattern]`."""
        return self._components[0]

    def patterns(self, x: Floats, y: Floats) -> Floats:
        """The displacement of each of the `courses`, for a movie of beads."""
        places = (y - self.mesh.y0) / self.mesh.dy, (x - self.mesh.x0) / self.mesh.dx
        fields = self._components[1].reshape(-1, *self.mesh.shape)
        moved = [ndimage.map_coordinates(each, places, mode="nearest") for each in fields]
        return np.reshape(moved, (len(fields) // 2, 2, *x.shape))

    @cached_property
    def _components(self) -> tuple[Floats, Floats]:
        moved = self.displacement().reshape(len(self.stress), -1)
        courses, strengths, fields = np.linalg.svd(moved, full_matrices=False)
        kept = strengths > 1e-3 * strengths[0]
        return (courses * strengths)[:, kept], fields[kept]

    def seen(self, field: Floats, border: int = 0) -> Floats:
        """A field at the vectors' places, without `border` of them on each side."""
        some = slice(border * _FINER, -border * _FINER or None, _FINER)
        return field[..., some, some]

    def observe(self, noise: float, seed: int = 0, border: int = 0) -> xr.Dataset:
        """With `noise` as a share of the peak displacement."""
        field = self.seen(self.displacement(), border)
        peak = np.hypot(*field.swapaxes(0, 1)).max()
        field = field + np.random.default_rng(seed).normal(0, noise * peak, field.shape)
        x, y = self.seen(np.reshape(self.mesh.nodes(), (2, *self.mesh.shape)), border)
        return schema.displacement_dataset(Sites(x[0], y[:, 0], gridded=True), field, self.time)


def fine_mesh(shape: tuple[int, int], step: float) -> Grid:
    """For vectors of this `shape` that are `step` µm apart."""
    return Grid(0, 0, step / _FINER, step / _FINER, shape[1] * _FINER, shape[0] * _FINER)


def uneven_tension(mesh: Grid, outline: Floats, length: float, seed: int) -> Floats:
    """A tension of about 2 mN/m that varies over `length` µm, is uneven in direction, and fades
    smoothly at the `outline`. No sheet model is assumed."""
    rng = np.random.default_rng(seed)
    bumps = ndimage.gaussian_filter(
        rng.normal(size=(3, *mesh.shape)), length / mesh.dx, axes=(1, 2)
    )
    size, stretch, shear = bumps / bumps.std(axis=(1, 2), keepdims=True)
    stretch = 0.2 + 0.1 * stretch
    tensor = 2 * np.exp(0.35 * size) * np.array([1 + stretch, 0.1 * shear, 1 - stretch])
    return np.multiply(tensor, ndimage.gaussian_filter(outline * 1.0, _FINER))


def colony(seed: int) -> tuple[SheetScene, Bools]:
    """An oblong colony with a hole, and a mask for the vectors that leaves a margin around it."""
    mesh = fine_mesh((55, 71), 3.0)
    x, y = np.reshape(mesh.nodes(), (2, *mesh.shape))
    turned = (x - 112 + 1j * (y - 78)) * np.exp(-0.4j)
    outline = (np.hypot(turned.real / 76, turned.imag / 50) < 1) & (np.abs(turned - 25) > 18)
    scene = SheetScene(uneven_tension(mesh, outline, 10, seed)[None], mesh)
    return scene, scene.seen(ndimage.distance_transform_edt(~outline) * mesh.dx < 7) > 0


def beating_sheet(seed: int, speed: float, source: complex, frames: int = 90) -> SheetScene:
    """A layer that beats at 1 Hz, as a wave of `speed` µm/s from a `source`. It is 400 x 320 µm.

    Observe it with a border of 8, so that it runs out of the field.
    """
    mesh, time = fine_mesh((40, 50), 8.0), np.arange(frames) / 40
    x, y = np.reshape(mesh.nodes(), (2, *mesh.shape))
    outline = np.pad(np.ones(np.subtract(mesh.shape, 18)), 9)
    distance = np.abs(x + 1j * y - source)
    activity = beating(time[:, None, None] - (distance - distance.min()) / speed, 1.0, 0.2)
    return SheetScene(activity[:, None] * uneven_tension(mesh, outline, 10, seed), mesh, time)
