"""How far the contractile force and the moment can be trusted.

Both are linear in the traction, so noise reaches them wave by wave through the regularised
inverse of the gel's compliance. Smoothing also lowers the force, which counts as error too. It
leaves the moment of a generous region as it is.
"""

import numpy as np
from scipy import fft

from tfmseries.arrays import Bools, Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.readouts.forces import NANO_PER_PICO, inward

_LEAST_KEPT = 0.25
_BANDS = 48  # of the compliance, within each of which the inverse hardly varies
_FAINTEST = (
    1e-5  # of the largest compliance; short waves that reach deep beads by less share a band
)


class Propagation:
    """Propagates noise to force and moment, for one gel, mesh and number of `vectors` a frame."""

    def __init__(self, gel: Gel, mesh: Grid, vectors: float) -> None:
        self._mesh, self._density = mesh, vectors / mesh.size
        self._shape = fft.next_fast_len(2 * mesh.ny), fft.next_fast_len(2 * mesh.nx)
        wave = _waves(self._shape, mesh)
        self._direction, gains = wave / np.abs(wave), np.concatenate(gel.compliance(np.abs(wave)))
        gains = np.maximum(np.abs(gains), _FAINTEST * gains.max())  # at depth, some are negative
        edges = np.geomspace(gains.min(), gains.max() * 1.001, _BANDS + 1)
        self._band = np.clip(np.searchsorted(edges, gains) - 1, 0, _BANDS - 1)
        self._gains = np.sqrt(edges[1:] * edges[:-1])
        # The mean square of a column of M, by which λ is standardised.
        own = np.abs(_waves(mesh.shape, mesh))
        self._column = np.square(gel.compliance(own)).sum() / (2 * mesh.size) ** 2

    def spectra(self, regions: Bools, traction: Floats) -> Floats:
        """Return three spectra by band of compliance, for sums over `regions` `[cell, node]`.

        They are the power of the force's weights, that of the moment's, and each band's share in
        the force of `traction`.
        """
        nodes, weights = np.column_stack(self._mesh.nodes()), np.zeros((2, 2, self._mesh.size))
        for region in regions[regions.any(axis=1)]:
            centre = nodes[region].mean(axis=0)
            weights += region * np.array([inward(nodes, centre[None])[0], (nodes - centre).T])
        weights *= self._mesh.cell_area * NANO_PER_PICO
        fields = np.concatenate([weights, [traction * regions.any(axis=0)]])
        waves = fft.fft2(fields.reshape(3, 2, *self._mesh.shape), self._shape, norm="ortho")
        x, y = waves.reshape(3, 2, -1)[:, :, 1:].swapaxes(0, 1)
        cos, sin = self._direction.real, self._direction.imag
        turned = np.hstack([x * cos + y * sin, y * cos - x * sin])
        products = (turned * turned[[0, 1, 0]].conj()).real
        bands = np.array([np.bincount(self._band, row, _BANDS) for row in products], float)
        bands[2] /= max(abs(bands[2].sum()), 1e-30)
        return bands

    def std(self, spectra: Floats, force: Floats, noise: Floats, lam: Floats) -> Floats:
        """Return the standard errors `[frame, (force, moment)]`, given each frame's noise and λ.

        `noise` is the level at long wavelengths, in µm.
        """
        inverse = self._gains / (self._gains**2 + (lam * self._column / self._density)[:, None])
        found: Floats = noise[:, None] * np.sqrt(inverse**2 @ spectra[:2].T / self._density)
        # What a wave has lost follows from what is left of it, as long as enough is left.
        kept = inverse * self._gains
        lost = force * (((1 - kept) / np.maximum(kept, _LEAST_KEPT)) @ spectra[2])
        found[:, 0] = np.hypot(found[:, 0], lost)
        return found

    def lambda_for(self, noise: float, mean_square: float) -> float:
        """Estimate the λ that BL2 takes for traction of this `mean_square`, in Pa²."""
        return float(noise**2 / max(mean_square, 1e-30) / self._column)


def _waves(shape: tuple[int, int], mesh: Grid) -> Floats:
    """Return the wave vectors as kx + i ky, without the zero one."""
    along_y, along_x = fft.fftfreq(shape[0], mesh.dy), fft.fftfreq(shape[1], mesh.dx)
    return 2 * np.pi * np.add.outer(1j * along_y, along_x).ravel()[1:]
