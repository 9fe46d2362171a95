"""Golub-Kahan bidiagonalisation: a small stand-in for an operator too large to factorise.

It is built for one right-hand side, from products with the operator alone, and answers for every
λ at once. So the rules for λ work on it as they do on a factorisation.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from tfmseries.arrays import Floats
from tfmseries.inversion.linalg.operators import Linear
from tfmseries.inversion.linalg.spectrum import Spectra

MOST_STEPS = 2000  # a guard; a field of 256 x 256 is expected to take about 300
_SLAB = 64  # basis vectors that are allocated at a time


class Krylov:
    """The Krylov subspace of an operator and one right-hand side, grown step by step."""

    def __init__(self, operator: Linear, start: Floats) -> None:
        self._operator, self._length = operator, float(np.linalg.norm(start))
        # Keeping one side orthogonal keeps the other nearly so, and the shorter side costs less.
        # Otherwise the largest modes come back again and again.
        rows, columns = operator.shape
        self._lefts = _Basis() if rows < columns else None
        self._rights = _Basis()
        self._alphas: list[float] = []
        self._betas: list[float] = []
        self._exhausted = False
        self._add_left((start / self._length).astype(np.float32))
        self._add_right(operator.adjoint(self._left))

    def converge(self, choose: Callable[["Krylov"], float], tolerance: float) -> tuple[float, bool]:
        """Grow until the solution at the λ that `choose` picks is within `tolerance`, relatively.

        The objective is overestimated where λ is too small for the steps so far, so the choice
        comes down towards the best λ and never asks for more steps than that needs.
        """
        while True:
            self.grow(max(8, len(self._betas) // 6))
            lam = choose(self)
            judged = float(np.clip(lam, 0.02 * self.power[0], self.power[-1]))
            weights = self._weights(judged)
            residual = abs(self._alphas[-1] * self._betas[-1] * weights[-1])
            if self._exhausted or residual <= tolerance * judged * np.linalg.norm(weights):
                return lam, True
            if len(self._betas) >= MOST_STEPS:
                return lam, False

    def spectra(self, count: int) -> Spectra:
        """Return the right-hand side's spectrum in the subspace, for `count` observed values."""
        beyond = max(self._length**2 - float(self._coefficients @ self._coefficients), 0)
        return Spectra(self.power, self._coefficients[None], np.array([beyond]), count)

    def keep_up(self, other: "Krylov") -> None:
        """Take as many steps as another has."""
        if len(other._betas) > len(self._betas):
            self.grow(len(other._betas) - len(self._betas))

    def solution(self, lam: float) -> Floats:
        """Return the Tikhonov solution at λ."""
        return self._rights.combined(self._weights(lam))

    def shrinkage(self, lam: float) -> Floats:
        """Return the vector that the operator takes to (1 − √(λ/(s² + λ))) times the start."""
        share = 1 - np.sqrt(lam / (self.power + lam))
        return self._rights.combined(
            self._vectors @ (self._coefficients * share / np.sqrt(self.power))
        )

    def _weights(self, lam: float) -> Floats:
        return self._vectors @ (self._coefficients * np.sqrt(self.power) / (self.power + lam))

    def grow(self, steps: int) -> None:
        """Take more steps, and decompose the small problem anew."""
        if self._exhausted:
            return
        for _ in range(steps):
            left = self._operator.apply(self._right) - self._alphas[-1] * self._left
            self._betas.append(self._add_left(left))
            self._add_right(self._operator.adjoint(self._left) - self._betas[-1] * self._right)
            if min(self._alphas[-1], self._betas[-1]) <= 1e-7 * max(self._alphas):
                self._exhausted = True
                break
        alphas, betas = np.array(self._alphas), np.array(self._betas)
        power, self._vectors = eigh_tridiagonal(
            alphas[:-1] ** 2 + betas**2, (alphas[1:] * betas)[:-1]
        )
        self.power = np.maximum(power, 1e-14 * power[-1] + 1e-300)
        self._coefficients = alphas[0] * self._length * self._vectors[0] / np.sqrt(self.power)

    def _add_left(self, vector: Floats) -> float:
        """Make a vector the newest on the left, and return the length that it had."""
        if self._lefts is not None:
            vector = self._lefts.beyond(vector)
        length = float(np.linalg.norm(vector))
        self._left = vector / max(length, 1e-30)
        if self._lefts is not None:
            self._lefts.append(self._left)
        return length

    def _add_right(self, vector: Floats) -> None:
        if self._lefts is None:
            vector = self._rights.beyond(vector)
        self._alphas.append(float(np.linalg.norm(vector)))
        self._right = vector / max(self._alphas[-1], 1e-30)
        self._rights.append(self._right)


class _Basis:
    """A growing list of orthonormal vectors."""

    def __init__(self) -> None:
        self._slabs: list[Floats] = []
        self._count = 0

    def append(self, vector: Floats) -> None:
        if self._count % _SLAB == 0:
            self._slabs.append(np.empty((_SLAB, vector.size), np.float32))
        self._slabs[-1][self._count % _SLAB] = vector
        self._count += 1

    def beyond(self, vector: Floats) -> Floats:
        """Return the part of a vector that is orthogonal to all."""
        for number, slab in enumerate(self._slabs):
            used = slab[: self._count - number * _SLAB]
            vector = vector - (used @ vector) @ used
        return vector

    def combined(self, weights: Floats) -> Floats:
        """Return the sum of the first vectors, with these weights."""
        parts = np.split(weights.astype(np.float32), range(_SLAB, weights.size, _SLAB))
        return np.sum(
            [part @ slab[: part.size] for part, slab in zip(parts, self._slabs, strict=False)],
            axis=0,
        )
