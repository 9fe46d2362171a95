"""A Tikhonov problem on a grid, solved in a subspace that grows by preconditioned residuals.

This is a generalised Krylov method (Lampe, Reichel and Voss 2012). M̃ᵀM̃ is nearly diagonal in the
cosine modes of the mesh, so the steps hardly grow in number with the field, as those of a
bidiagonalisation do. In exchange, the answer is exact only near the λ that was chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from tfmseries.arrays import Floats
from tfmseries.inversion.linalg.operators import Linear
from tfmseries.inversion.linalg.probes import signs
from tfmseries.inversion.linalg.spectrum import Spectra

_PROBES = 48  # which give the power of each mode to a fifth
_MOST_STEPS = 40  # a field without large gaps takes about half as many
_SMALLEST = 1e-3  # λ that a solution is judged at, as a share of the least power
_ASIDE = 12.0  # a last step at λ times and over this gives the shape of the score around its peak
_ROUNDING = 1e-3  # of a vector; a smaller part beside the basis would not be orthogonal to it


@dataclass(frozen=True, eq=False)
class CosinePreconditioner:
    """The diagonal of M̃ᵀM̃ in the cosine modes of the mesh, as `power` `[component, y, x]`."""

    down: Floats  # the transform along y, as a matrix; an FFT is slow for a prime length
    across: Floats
    power: Floats
    unseen: tuple[Floats, ...] = ()  # tractions that move the gel as a whole, which centring hides

    @classmethod
    def of(cls, operator: Linear, shape: tuple[int, int]) -> "CosinePreconditioner":
        """Estimate the diagonal, as the mean power spectrum of M̃ᵀ times white noise."""
        down, across = (fft.dct(np.eye(n, dtype=np.float32), axis=0, norm="ortho") for n in shape)
        power = np.zeros((2, *shape), np.float32)
        for seed in range(_PROBES):
            field = operator.adjoint(signs(operator.shape[0], seed)).reshape(power.shape)
            power += np.square(down @ field @ across.T) / _PROBES
        plain, unseen = cls(down, across, power), []
        for even in np.eye(2, dtype=np.float32).repeat(power[0].size, axis=1):
            seen = Subspace(operator, operator.apply(even).astype(float), plain)
            seen.converge(lambda _: 0.0, 0.0)
            unseen.append(even - seen.solution(0.0))
        return cls(down, across, power, tuple(unseen))

    def solve(self, values: Floats, lam: float) -> Floats:
        """Multiply by an approximation to (M̃ᵀM̃ + λ)⁻¹."""
        modes = self.down @ values.reshape(self.power.shape) @ self.across.T
        return np.ravel(self.down.T @ (modes / (self.power + lam)) @ self.across)


class Subspace:
    """An orthonormal basis of tractions for one right-hand side, and its image under M̃."""

    def __init__(self, operator: Linear, data: Floats, preconditioner: CosinePreconditioner):
        self._operator, self._data, self._preconditioner = operator, data, preconditioner
        self._basis = np.empty((_MOST_STEPS, operator.shape[1]), np.float32)
        # In double precision, since the misfit is a small difference of sums over these.
        self._images = np.empty((_MOST_STEPS, operator.shape[0]))
        self._gram, self._pull = np.zeros((_MOST_STEPS, _MOST_STEPS)), np.zeros(_MOST_STEPS)
        self._size = 0

    def converge(
        self, choose: Callable[["Subspace"], float], tolerance: float
    ) -> tuple[float, bool]:
        """Grow until the solution at the λ that `choose` picks is within `tolerance`, relatively.

        Return λ, and whether that was reached. Large gaps in the data prevent it.
        """
        power = self._preconditioner.power
        gradient = self._operator.adjoint(self._data.astype(np.float32))
        first = gradient, self._preconditioner.solve(gradient, float(np.median(power)))
        growing = all(map(self._add, (*self._preconditioner.unseen, *first)))
        lam = np.inf
        while growing:
            lam = choose(self)
            judged = float(np.clip(lam, _SMALLEST * power.min(), power.max()))
            residual, size = self._residual(judged), np.linalg.norm(self._weights(judged))
            if np.linalg.norm(residual) <= tolerance * judged * size:
                for other in (judged / _ASIDE, judged * _ASIDE):
                    self._add(self._preconditioner.solve(self._residual(other), other))
                return choose(self), True
            growing = self._add(self._preconditioner.solve(residual, judged))
        return lam, False

    def spectra(self, count: int) -> Spectra:
        """Return the right-hand side's spectrum in the subspace, for `count` observed values."""
        beyond = max(float(self._data @ self._data - self._coefficients @ self._coefficients), 0)
        return Spectra(self._power, self._coefficients[None], np.array([beyond]), count)

    def solution(self, lam: float) -> Floats:
        """Return the Tikhonov solution at λ."""
        return self._weights(lam).astype(np.float32) @ self._basis[: self._size]

    def _residual(self, lam: float) -> Floats:
        """Return what the solution at λ leaves of the normal equations."""
        misfit = self._data - self._weights(lam) @ self._images[: self._size]
        return self._operator.adjoint(misfit.astype(np.float32)) - lam * self.solution(lam)

    def _weights(self, lam: float) -> Floats:
        return self._vectors @ (self._coefficients * np.sqrt(self._power) / (self._power + lam))

    def _add(self, vector: Floats) -> bool:
        """Extend the basis and decompose the small problem anew. Return False if it cannot grow."""
        new, basis = self._size, self._basis[: self._size]
        beside = vector - (basis @ vector) @ basis
        if new == _MOST_STEPS or np.linalg.norm(beside) <= _ROUNDING * np.linalg.norm(vector):
            return False
        self._basis[new] = beside / np.linalg.norm(beside)
        self._images[new] = self._operator.apply(self._basis[new])
        size = self._size = new + 1
        self._gram[new, :size] = self._images[:size] @ self._images[new]
        self._pull[new] = self._images[new] @ self._data
        power, self._vectors = np.linalg.eigh(self._gram[:size, :size])
        self._power = np.maximum(power, 1e-14 * power[-1] + 1e-300)
        self._coefficients = self._pull[:size] @ self._vectors / np.sqrt(self._power)
        return True
