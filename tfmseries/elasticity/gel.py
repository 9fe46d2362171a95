"""The elastic substrate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Gel:
    """A homogeneous, isotropic, linearly elastic half-space. `young_modulus` is in Pa."""

    young_modulus: float
    poisson: float = 0.5
