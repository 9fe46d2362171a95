"""A small cell over beads that lie below the surface, by a solution in which no solver takes part."""

from functools import cache

import numpy as np
import xarray as xr

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.synthetic.depth import DisplacedGel

FINE = Grid(x0=0.0, y0=0.0, dx=0.25, dy=0.25, nx=193, ny=157)
CENTRE = 23 + 19j
ADHESIONS = CENTRE + np.array([-10 - 4j, -8 + 5j, 10 + 4j, 8 - 5j])
WIDTH = 2.0  # µm, the sd of each adhesion
FORCE = 30.0  # nN, of each towards the centre
MOMENT = -FORCE * np.abs(ADHESIONS - CENTRE).sum()


def pull(x, y):
    """The traction in Pa, as `[component, point]`."""
    shapes = np.exp(-(np.abs((x + 1j * y)[:, None] - ADHESIONS) ** 2) / (2 * WIDTH**2))
    inward = (CENTRE - ADHESIONS) / np.abs(CENTRE - ADHESIONS)
    field = shapes @ inward * 1e3 * FORCE / (2 * np.pi * WIDTH**2)
    return np.array([field.real, field.imag])


@cache
def gel_at(low, high):
    return DisplacedGel(pull(*FINE.nodes()).reshape(2, *FINE.shape), FINE, Gel(1e4), low, high)


def moved(x, y, low, high):
    """The mean displacement in µm of beads that fill these depths, on 10 kPa."""
    depths = low + (high - low) * (np.arange(8) + 0.5) / 8
    return np.mean([gel_at(low, high).at(x, y, np.full(x.size, z)) for z in depths], axis=0)


def true_energy():
    """The strain energy in fJ, which is done at the surface."""
    work = pull(*FINE.nodes()).ravel() @ gel_at(0, 0).planes[0].ravel()
    return work * FINE.cell_area / 2e3


def deep_vectors(low, high=None, *, scattered=False, step=1.5, noise=0.003, seed=0):
    """One frame of vectors from this depth or range of depths."""
    rng = np.random.default_rng(seed)
    x, y = np.arange(0, 48.01, step), np.arange(0, 39.01, step)
    places = np.array([each.ravel() for each in np.meshgrid(x, y)])
    if scattered:
        places = rng.uniform(0, [[48], [39]], places.shape)
    field = moved(*places, low, low if high is None else high) + rng.normal(0, noise, places.shape)
    if scattered:
        dims, shape = ("frame", "bead"), (2, 1, -1)
        coords = {"x": ("bead", places[0]), "y": ("bead", places[1])}
    else:
        dims, shape, coords = ("frame", "y", "x"), (2, 1, y.size, x.size), {"x": x, "y": y}
    ux, uy = field.reshape(shape)
    data = xr.Dataset({"ux": (dims, ux), "uy": (dims, uy)}, coords)
    for name in ("ux", "uy", "x", "y"):
        data[name].attrs["units"] = "um"
    return data
