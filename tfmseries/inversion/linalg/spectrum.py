"""Complete frames in the basis of the singular vectors, where every λ costs only a sum."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.linalg.factorise import Factorisation
from tfmseries.inversion.linalg.terms import Terms


@dataclass(frozen=True, eq=False)
class Spectra:
    """Frames as `coefficients` c = Uᵀu, with the squared length that lies `beyond` U's range."""

    power: Floats
    coefficients: Floats
    beyond: Floats
    count: int

    @classmethod
    def of(cls, factorisation: Factorisation, centred: Floats) -> "Spectra":
        """Project `centred` frames onto the left singular vectors."""
        coefficients = factorisation.project(centred)
        return cls.projected(factorisation, coefficients, np.square(centred).sum(axis=1))

    @classmethod
    def projected(
        cls, factorisation: Factorisation, coefficients: Floats, squared_length: Floats
    ) -> "Spectra":
        """Make spectra from frames' projections and their squared lengths."""
        count = factorisation.shape[0] - factorisation.means
        beyond = np.maximum(squared_length - np.square(coefficients).sum(axis=1), 0)
        if factorisation.power.size >= count:
            beyond[:] = 0  # only rounding error, which would fake a maximum at tiny λ
        return cls(factorisation.power, coefficients, beyond, count)

    def scan(self, lam: Floats) -> Terms:
        """Return the terms of every frame at every λ, as `[frame, λ]`."""
        ratio = self.power[:, None] / lam
        kept = 1 / (1 + ratio)
        squares, beyond = np.square(self.coefficients), self.beyond[:, None]
        return Terms(
            self.count,
            np.log1p(ratio).sum(axis=0),
            squares @ kept + beyond,
            squares @ np.square(kept) + beyond,
            lambda: (1 - kept).sum(axis=0),
        )

    def at(self, lam: Floats) -> Terms:
        """Return the terms of each frame at its own λ."""
        kept = 1 / (1 + self.power / lam[:, None])
        residual = self.coefficients * kept
        return Terms(
            self.count,
            -np.log(kept).sum(axis=1),
            np.einsum("ij,ij->i", residual, self.coefficients) + self.beyond,
            np.einsum("ij,ij->i", residual, residual) + self.beyond,
            lambda: self.power.size - kept.sum(axis=1),
        )

    def solution(self, lam: Floats) -> Floats:
        """Return each frame's traction at its own λ, in the basis of the right singular vectors."""
        return self.coefficients * (np.sqrt(self.power) / (self.power + lam[:, None]))
