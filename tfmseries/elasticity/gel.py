"""The elastic substrate."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.units import SURFACE, DepthRange

_DEPTHS = 12  # points of Gauss's rule, over a range of depths
_DECAYED = 30.0  # wavenumber times distance, beyond which nothing of a wave is left


@dataclass(frozen=True)
class Gel:
    """A homogeneous, isotropic, linearly elastic gel. `young_modulus` is in Pa.

    With a `thickness` in µm it is a layer bonded to glass, and without one a half-space. Traction
    acts on its surface, and its displacement is that of beads which fill `bead_depth` evenly.
    """

    young_modulus: float
    poisson: float = 0.5
    thickness: float | None = None
    bead_depth: DepthRange = SURFACE

    @property
    def surface(self) -> "Gel":
        """The same gel with its displacement at the surface, where the cell does its work."""
        return replace(self, bead_depth=SURFACE)

    def compliance(self, k: Floats) -> tuple[Floats, Floats]:
        """Return displacement per traction (µm/Pa) at wavenumbers k > 0: along k, and across it.

        Below the surface, that along k changes its sign for short waves.
        """
        low, high = self.bead_depth.low, self.bead_depth.high
        if low == high:
            return self.compliance_at(k, low)
        points, weights = np.polynomial.legendre.leggauss(_DEPTHS)
        # Short waves die out within the top of the range, so the points are crowded there.
        roots = (points + 1) / 2
        planes = [self.compliance_at(k, low + (high - low) * root**2) for root in roots]
        along, across = np.tensordot(weights * roots, planes, 1)
        return along, across

    def compliance_at(self, k: Floats, depth: float) -> tuple[Floats, Floats]:
        """Return the `compliance` of the plane that lies `depth` µm below the surface."""
        nu, below = self.poisson, np.minimum(k * depth, _DECAYED)
        across = 2 * (1 + nu) / (self.young_modulus * k) * np.exp(-below)
        if self.thickness is None:
            return across * (1 - nu - below / 2), across
        # Two solutions of Navier's equation vanish on the glass. Their mixture bears no pressure.
        above = np.minimum(k * (self.thickness - depth), _DECAYED)
        whole, kappa = above + below, 3 - 4 * nu
        scale = np.exp(below) / np.cosh(whole)
        sinh, cosh, tanh = np.sinh(above) * scale, np.cosh(above) * scale, np.tanh(whole)
        first, second = 2 * (1 - nu) - whole * tanh, (1 - 2 * nu) * tanh + whole
        moved = first * (kappa * sinh + above * cosh) + second * above * sinh
        shear = first * (kappa + 1 + 2 * whole * tanh) + second * ((1 - kappa) * tanh + 2 * whole)
        return across * moved / shear, across * sinh
