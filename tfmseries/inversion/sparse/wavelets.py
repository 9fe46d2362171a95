"""Penalties on the coefficients of an orthonormal wavelet basis (the paper's PGL and PGEN)."""

import numpy as np
import pywt

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError
from tfmseries.inversion.linalg.operators import Standardised, eigenvalue_bound
from tfmseries.inversion.sparse.proximal import Penalty, fista

_LEVELS = 3  # the coarsest wavelets then span eight nodes, as a large adhesion does


def check_wavelet(name: str) -> None:
    """Raise an `InputError` unless the name is that of an orthonormal wavelet."""
    # PyWavelets calls dmey orthogonal, but its filters only approximate that.
    if (
        name not in pywt.wavelist(kind="discrete")
        or name == "dmey"
        or not pywt.Wavelet(name).orthogonal
    ):
        raise InputError(
            f"--wavelet: '{name}' is not an orthonormal wavelet. "
            "Choose haar, db1 to db38, sym2 to sym20 or coif1 to coif17."
        )


class WaveletBasis:
    """An orthonormal wavelet basis on the mesh, of which only `active` nodes reach the gel.

    The mesh is padded to a multiple of eight nodes a side.
    """

    def __init__(self, operator: Standardised, active: Bools, wavelet: str) -> None:
        self.operator = operator
        rows, columns = (-(-size // 2**_LEVELS) * 2**_LEVELS for size in active.shape)
        self._inside = np.zeros((2, rows, columns), bool)
        self._inside[:, : active.shape[0], : active.shape[1]] = active
        self.size = self._inside.size
        self._steps = [
            (_analysis(rows >> n, wavelet), _analysis(columns >> n, wavelet))
            for n in range(_LEVELS)
        ]
        self._curvature = self._band_curvature()

    def to_nodes(self, values: Floats) -> Floats:
        """Convert wavelet coefficients to standardised traction at the active nodes."""
        field = values.reshape(self._inside.shape).copy()
        for down, across in reversed(self._steps):
            part = field[:, : len(down), : len(across)]
            part[:] = down.T @ part @ across
        return field[self._inside]

    def from_nodes(self, traction: Floats) -> Floats:
        """Convert traction at the active nodes to wavelet coefficients."""
        field = np.zeros(self._inside.shape, traction.dtype)
        field[self._inside] = traction
        for down, across in self._steps:
            part = field[:, : len(down), : len(across)]
            part[:] = down @ part @ across.T
        return field.ravel()

    def minimise(
        self, operator: Standardised, data: Floats, penalty: Penalty, start: Floats
    ) -> tuple[Floats, bool]:
        """Minimise the penalised misfit from `start`. Return the values, and whether it converged."""

        def gradient(values: Floats) -> Floats:
            return 2 * self.from_nodes(
                operator.adjoint(operator.apply(self.to_nodes(values)) - data)
            )

        return fista(gradient, self._curvature, penalty, start)

    def _band_curvature(self) -> Floats:
        """Bound the curvature band by band: coarse wavelets move the gel far more than fine ones."""
        band = np.zeros(self._inside.shape, int)
        for level, (down, across) in enumerate(self._steps, start=1):
            band[:, : len(down) // 2, : len(across) // 2] = level

        def curvature(weights: Floats) -> float:
            def normal(values: Floats) -> Floats:
                moved = self.operator.apply(self.to_nodes(weights * values))
                return 2 * weights * self.from_nodes(self.operator.adjoint(moved))

            return eigenvalue_bound(normal, self.size)

        levels = [curvature((band.ravel() == n).astype(np.float32)) for n in range(_LEVELS + 1)]
        diagonal = np.array(levels, np.float32)[band.ravel()]
        return diagonal * curvature(diagonal**-0.5)


def _analysis(size: int, wavelet: str) -> Floats:
    """One level of the periodic transform, as an orthogonal matrix."""
    return np.vstack(pywt.dwt(np.eye(size), wavelet, mode="periodization", axis=0)).astype(
        np.float32
    )
