"""Scores of λ, of which the highest wins. Each is computed from a frame's `Terms`."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg.standardise import SINGLE_MEAN
from tfmseries.inversion.linalg.terms import Terms
from tfmseries.noise.model import NoiseModel


class Score(Protocol):
    """Rates λ for the `frames` of a block from their `terms`. Higher is better."""

    def __call__(self, terms: Terms, frames: Ints) -> Floats:
        """Return the score of each frame at each λ of the terms."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log evidence (Huang et al. 2019, Eq. 7). Without `noise`, β is optimised at each λ."""

    noise: NoiseModel | None
    means: int

    def __call__(self, terms: Terms, frames: Ints) -> Floats:
        """Return the log evidence of each frame at each λ of the terms."""
        beta = self.precision(terms, frames)
        return (
            self._count(terms) * np.log(beta / (2 * np.pi)) - terms.log_det - beta * terms.objective
        ) / 2

    def precision(self, terms: Terms, frames: Ints) -> Floats:
        """Return β, the inverse variance of the noise."""
        if self.noise is None:
            return self._count(terms) / terms.objective
        return self.noise.effective_std[frames] ** -2.0

    def _count(self, terms: Terms) -> Ints | int:
        # The paper counts the mean that it removed as an observed value.
        return terms.count + (self.means == SINGLE_MEAN)


def cross_validation(terms: Terms, frames: Ints) -> Floats:
    """Return minus the logarithm of Golub, Heath and Wahba's GCV function."""
    freedom = np.maximum(terms.count - terms.effective(), 1e-300)
    return 2 * np.log(freedom) - np.log(terms.misfit + 1e-300)


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Morozov's discrepancy principle: λ is best where the misfit is that of the noise.

    Shared noise has more power per independent value, and as many times fewer such values.
    """

    noise: NoiseModel

    def __call__(self, terms: Terms, frames: Ints) -> Floats:
        """Return minus the squared log ratio of the misfit to that of the noise."""
        expected = terms.count * self.noise.std[frames] ** 2
        return -np.square(np.log(terms.misfit / expected + 1e-300))
