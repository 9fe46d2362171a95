"""The displacement within an elastic half-space, from a finely drawn map of traction."""

import math

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import BarycentricInterpolator

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid

_PADDING = 3  # the Fourier transform's period, in lengths of the map's longer side
# A sum of 1/k over a square lattice, without k = 0, falls short of the integral by this over the
# lattice's step. Giving it to the wave k = 0 makes a net force move the gel as in free space.
_LATTICE_CONSTANT = 3.900265
_PLANES_PER_MICRON = 1.5


class DisplacedGel:
    """A half-space under `traction` `[component, y, x]` in Pa, on a `grid` of square steps.

    At depth z, a wave of number k moves the gel by 2(1 + ν) / (E k) · exp(−kz) across the wave, and
    by (1 − ν − kz/2) times that along it. This is evaluated on a few planes from `shallowest` to
    `deepest`, in µm, and interpolated between them. No solver's operator takes part.
    """

    def __init__(
        self, traction: Floats, grid: Grid, gel: Gel, shallowest: float = 0, deepest: float = 0
    ) -> None:
        span = deepest - shallowest
        count = 3 + math.ceil(_PLANES_PER_MICRON * span) if span else 1
        chebyshev = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        self._grid = grid
        self._depths = shallowest + span * chebyshev
        self.planes = _planes(traction, grid.dx, gel, self._depths)
        self._splines = [[ndimage.spline_filter(each) for each in plane] for plane in self.planes]

    def at(self, x: Floats, y: Floats, depth: Floats) -> Floats:
        """Return the displacement in µm at points under the map, as `[component, point]`."""
        grid, count = self._grid, len(self._depths)
        places = (y - grid.y0) / grid.dy, (x - grid.x0) / grid.dx
        values = np.array(
            [
                [ndimage.map_coordinates(s, places, mode="mirror", prefilter=False) for s in plane]
                for plane in self._splines
            ]
        )
        if count == 1:
            return values[0]
        weights = BarycentricInterpolator(self._depths, np.eye(count))(depth)
        return np.einsum("pd,dcp->cp", weights, values)


def _planes(traction: Floats, step: float, gel: Gel, depths: Floats) -> Floats:
    """Return the displacement as `[depth, component, y, x]`."""
    rows, columns = traction.shape[1:]
    size = fft.next_fast_len(_PADDING * max(rows, columns), real=True)
    spectrum = fft.rfft2(traction.astype(np.float32), (size, size))
    ky, kx = 2 * np.pi * fft.fftfreq(size, step), 2 * np.pi * fft.rfftfreq(size, step)
    wave = np.array(np.meshgrid(kx, ky), np.float32)
    k = np.hypot(*wave)
    k[0, 0] = ky[1] / _LATTICE_CONSTANT
    along = wave / k * (wave / k * spectrum).sum(axis=0)
    along[:, 0, 0] = spectrum[:, 0, 0] / 2  # the mean over all directions
    compliance = 2 * (1 + gel.poisson) / (gel.young_modulus * k)
    planes = []
    for depth in depths.tolist():
        decay = np.exp(-np.minimum(k * depth, 30))  # smaller numbers would only be slow
        moved = compliance * decay * (spectrum - (gel.poisson + k * depth / 2) * along)
        planes.append(fft.irfft(fft.ifft(moved, axis=1)[:, :rows], size)[:, :, :columns])
    return np.array(planes)
