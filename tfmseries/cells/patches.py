"""Patches of traction that stand clear of the noise, each pulling one way."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Grid

_CORE, _SKIRT = 5.0, 3.0  # a patch's top and its edge, in the noise's sd
_FAINTEST = 0.06  # of the strongest; below that lie the ripples that a solution has around a peak
_CLEAR = 25.0  # a peak this far above the noise needs no more smoothing
_WIDTHS = (0.7, 1.2, 2.0, 3.0)  # of the smoothing, in spacings of the vectors
_SAME_WAY = 0.7  # the cosine between the tractions of neighbours in one patch
_MOST = 120  # patches; with more, the field is smoothed further
_QUIET_SHARE = 0.35  # the part of a field that even an array of cells leaves bare


@dataclass(frozen=True, eq=False)
class Patches:
    """Places and forces are complex numbers, x + iy. Forces are sums over nodes, in Pa."""

    of_node: Ints  # −1 where there is none
    place: Floats
    force: Floats
    course: Floats  # `[patch, frame]`, of unit length
    top: Floats  # the largest traction, over that of all patches
    power: Floats  # the share of the field's squared traction
    on_edge: Floats  # the largest traction at the field's edge, in the same unit
    noise: float  # in the same unit
    width: float  # µm; of the smoothing
    evenness: float  # the median traction over the peak

    def reversed(self) -> "Patches":
        return replace(self, force=-self.force)


def find_patches(traction: Floats, mesh: Grid, spacing: float) -> Patches:
    """In `traction` `[frame, component, node]`, which came from vectors `spacing` apart."""
    fields = (traction[:, 0] + 1j * traction[:, 1]).reshape(-1, *mesh.shape)
    pull, per_node = _when_active(fields, spacing / mesh.dx), np.array([1 / mesh.dy, 1 / mesh.dx])
    tried = []
    for width in np.multiply(_WIDTHS, spacing):
        smooth = ndimage.gaussian_filter(pull, width * per_node, mode="reflect")
        size = np.abs(smooth)
        noise = np.quantile(size, _QUIET_SHARE) / np.sqrt(-2 * np.log(1 - _QUIET_SHARE))
        of_node, tops = _climbed(smooth, noise)
        clearness = size.max() / max(noise, 1e-30) if tops.size <= _MOST else 0
        tried.append((clearness, width, size, of_node, tops, noise))
        if clearness > _CLEAR:
            break
    # Smoothing joins what belongs apart, so it must earn its place.
    best = max(each[0] for each in tried)
    _, width, size, of_node, tops, noise = next(each for each in tried if each[0] >= 0.8 * best)
    of_node[of_node >= _MOST] = -1
    members = (of_node == np.arange(min(tops.size, _MOST))[:, None]).astype(np.float32)
    x, y = mesh.nodes()
    force, weights = members @ pull.ravel(), members * size.ravel()
    course = ((members @ fields.reshape(len(fields), -1).T) * force.conj()[:, None]).real
    edge = np.pad(np.zeros(np.maximum(np.subtract(mesh.shape, 2), 0)), 1, constant_values=1).ravel()
    peak = max(size.max(), 1e-30)
    return Patches(
        of_node,
        weights @ (x + 1j * y) / weights.sum(axis=1),
        force,
        course / np.maximum(np.linalg.norm(course, axis=1, keepdims=True), 1e-30),
        weights.max(axis=1) / peak,
        weights @ size.ravel() / max(np.square(size).sum(), 1e-30),
        (weights * edge[: x.size]).max(axis=1) / peak,
        float(noise / peak),
        float(width),
        float(np.median(tried[0][2]) / max(np.quantile(tried[0][2], 0.99), 1e-30)),
    )


def _when_active(fields: Floats, stride: float) -> Floats:
    """Each place's traction in the frames where its surroundings pull most."""
    if len(fields) == 1:
        return fields[0]
    power = ndimage.uniform_filter(np.abs(fields) ** 2, (1, *[1 + 2 * round(4 * stride)] * 2))
    power = np.maximum(power, 0) + 1e-30
    return (fields * power).sum(axis=0) / power.sum(axis=0)


def _climbed(smooth: Floats, noise: float) -> tuple[Ints, Ints]:
    """Each node's patch, found by walking uphill, and the patches' tops from the highest down."""
    size, (ny, nx) = np.abs(smooth), smooth.shape
    index = np.arange(size.size).reshape(ny, nx)
    padded, places = np.pad(smooth, 1), np.pad(index, 1)
    highest, uphill = size, index
    for row, column in np.ndindex(3, 3):
        other = padded[row : row + ny, column : column + nx]
        alike = (other * smooth.conj()).real > _SAME_WAY * size * np.abs(other)
        higher = alike & (np.abs(other) > highest)
        highest = np.where(higher, np.abs(other), highest)
        uphill = np.where(higher, places[row : row + ny, column : column + nx], uphill)
    top, size = uphill.ravel(), size.ravel()
    while not np.array_equal(top, further := top[top]):
        top = further
    tops = np.unique(top)
    tops = tops[size[tops] > max(_CORE * noise, _FAINTEST * size.max())]
    tops = tops[np.argsort(-size[tops], kind="stable")]
    number = np.full(size.size, -1)
    number[tops] = np.arange(tops.size)
    return np.where(size > np.maximum(_SKIRT * noise, 0.15 * size[top]), number[top], -1), tops
