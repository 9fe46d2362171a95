"""Hutchinson estimates of sums over the spectrum and of the posterior variance, seeded.

For a vector z of random signs, zᵀF z has the trace of F as its mean, and z ∘ F z its diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.inversion.linalg.krylov import Krylov
from tfmseries.inversion.linalg.operators import Linear
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.terms import Terms

# Probes times nodes that each entry of a diagonal is averaged over: 400 leave an error of 5%.
_SAMPLES = 400
_BIN = 0.1  # in log s²; a mode's terms change over about 1


@dataclass(frozen=True, eq=False)
class SpectralDensity:
    """Squared singular values, each with the number of modes that it stands for."""

    power: Floats
    modes: Floats

    @classmethod
    def of(cls, probes: list[Spectra]) -> "SpectralDensity":
        """Estimate the density from the spectra of random probes."""
        modes = np.concatenate([each.coefficients[0] ** 2 for each in probes]) / len(probes)
        # Gathered in narrow bins, since every frame sums over them many times.
        logs = np.log(np.concatenate([each.power for each in probes]))
        bins = np.unique(np.floor(logs / _BIN), return_inverse=True)[1]
        totals = np.bincount(bins, modes + 1e-30).astype(float)
        return cls(np.exp(np.bincount(bins, logs * (modes + 1e-30)) / totals), totals)

    def times(self, share: float) -> "SpectralDensity":
        """Return the density with every number of modes scaled by `share`."""
        return replace(self, modes=self.modes * share)


@dataclass(frozen=True, eq=False)
class EstimatedSpectra:
    """One frame's own misfit and objective, with the sums that only depend on the operator."""

    own: Spectra
    density: SpectralDensity

    def scan(self, lam: Floats) -> Terms:
        """Return the frame's terms at every λ."""
        ratio, modes = self.density.power[:, None] / lam, self.density.modes
        return replace(
            self.own.scan(lam),
            log_det=modes @ np.log1p(ratio),
            effective=lambda: modes @ (ratio / (1 + ratio)),
        )

    def at(self, lam: float) -> Terms:
        """Return the frame's terms at one λ."""
        terms = self.scan(np.array([lam]))
        return replace(terms, objective=terms.objective[0], misfit=terms.misfit[0]).by_frame()[0]


class Transposed:
    """The transpose of a linear operator."""

    def __init__(self, operator: Linear) -> None:
        self.shape = operator.shape[1], operator.shape[0]
        self._operator = operator

    def apply(self, values: Floats) -> Floats:
        """Multiply a vector by the transposed operator."""
        return self._operator.adjoint(values)

    def adjoint(self, values: Floats) -> Floats:
        """Multiply a vector by the original operator."""
        return self._operator.apply(values)


def signs(size: int, seed: int) -> Floats:
    """Draw a seeded vector of random signs (a Rademacher probe)."""
    return np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), size)


def probe(
    operator: Linear, seed: int, smallest: Callable[[Krylov], float], tolerance: float
) -> tuple[Floats, Krylov]:
    """Draw random signs on the unknowns, and bidiagonalise them for λ down to the `smallest`."""
    vector = signs(operator.shape[1], seed)
    krylov = Krylov(Transposed(operator), vector)
    krylov.converge(smallest, tolerance)
    return vector, krylov


def smoothed_diagonal(shares: Floats, active: Bools, probes: int) -> Floats:
    """Average a noisy estimate of a diagonal between 0 and 1 over nearby `active` nodes."""
    width = np.sqrt(_SAMPLES / (4 * np.pi * probes))
    field = np.zeros((2, *active.shape))
    field[:, active] = shares.reshape(2, -1)
    total, weight = (
        ndimage.gaussian_filter(each, width, axes=(-2, -1)) for each in (field, active * 1.0)
    )
    return np.clip(total[:, active] / weight[active], 1e-3, 1).ravel()
