"""The elastic substrate."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats


@dataclass(frozen=True)
class Gel:
    """A homogeneous, isotropic, linearly elastic gel. `young_modulus` is in Pa.

    With a `thickness` in µm it is a layer bonded to glass, and without one a half-space.
    """

    young_modulus: float
    poisson: float = 0.5
    thickness: float | None = None

    def compliance(self, k: Floats) -> tuple[Floats, Floats]:
        """Return displacement per traction (µm/Pa) at wavenumbers k > 0: along k, and across it."""
        nu = self.poisson
        across = 2 * (1 + nu) / (self.young_modulus * k)
        along = (1 - nu) * across
        if self.thickness is None:
            return along, across
        q, a = k * self.thickness, 3 - 4 * nu
        tanh, sech2 = np.tanh(q), np.cosh(np.minimum(q, 300)) ** -2.0
        factor = (a * tanh + q * sech2) / (a + ((1 - 2 * nu) ** 2 + q**2) * sech2)
        return along * factor, across * tanh
