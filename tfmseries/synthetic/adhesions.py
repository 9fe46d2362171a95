"""Small elongated adhesions on a half-space, and the displacement that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel

# Beyond this many of its lengths an adhesion is nine point forces, to within 1e-4.
_NEAR = 6.0
_ANGLES = 96  # of the integral near it, whose peak is then at least two steps wide


@dataclass(frozen=True)
class Adhesion:
    """A Gaussian patch that pulls along its length. Places and forces are x + iy, in µm and nN.

    `length` and `width` are standard deviations.
    """

    place: complex
    force: complex
    length: float = 1.3
    width: float = 0.6

    @property
    def direction(self) -> complex:
        """The unit vector along the force, as x + iy."""
        return self.force / abs(self.force)


def balanced(offsets: Any, pulls: Any) -> Any:
    """Remove the net force and torque of `pulls`. The `offsets` are from their mean place."""
    pulls = pulls - pulls.mean()
    torque = (offsets.conj() * pulls).imag.sum()
    return pulls - 1j * offsets * torque / np.square(np.abs(offsets)).sum()


def adhesion_traction(adhesions: Sequence[Adhesion], x: Floats, y: Floats) -> Floats:
    """tx and ty in Pa at the points."""
    total = np.zeros(np.broadcast(x, y).shape, complex)
    for each in adhesions:
        offset = (x + 1j * y - each.place) / each.direction
        shape = np.exp(-((offset.real / each.length) ** 2 + (offset.imag / each.width) ** 2) / 2)
        total += 1e3 * each.force * shape / (2 * np.pi * each.length * each.width)
    return np.stack([total.real, total.imag])


def adhesion_displacement(adhesions: Sequence[Adhesion], gel: Gel, x: Floats, y: Floats) -> Floats:
    """ux and uy in µm at the points."""
    total = np.zeros(np.broadcast(x, y).shape, complex)
    for each in adhesions:
        offset = (x + 1j * y - each.place) / each.direction  # in axes along and across it
        near, moved = np.abs(offset) < _NEAR * each.length, np.zeros(total.shape, complex)
        moved[near] = _near_field(each, gel.poisson, offset[near])
        moved[~near] = _far_field(each, gel.poisson, offset[~near])
        total += moved * each.force
    total *= 1e3 * (1 + gel.poisson) / (np.pi * gel.young_modulus)
    return np.stack([total.real, total.imag])


def adhesion_moment(adhesions: Sequence[Adhesion]) -> float:
    """The contractile moment of adhesions that balance, in nN µm."""
    return sum((each.place.conjugate() * each.force).real for each in adhesions)


def _near_field(adhesion: Adhesion, poisson: float, offset: Any) -> Any:
    """The Fourier integral. Along each direction of k it is a Gaussian's, which leaves the angle."""
    wave = np.exp(1j * np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES)
    spread = np.hypot(adhesion.length * wave.real, adhesion.width * wave.imag)
    weights = (1 - poisson * wave.real * wave) * np.sqrt(np.pi / 2) / spread / _ANGLES
    return np.exp(-(((offset[:, None] * wave.conj()).real / spread) ** 2) / 2) @ weights


def _far_field(adhesion: Adhesion, poisson: float, offset: Any) -> Any:
    """Boussinesq and Cerruti's solution, summed by Gauss and Hermite's rule."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    points = (adhesion.length * nodes[:, None] + 1j * adhesion.width * nodes).ravel()
    away = offset[:, None] - points
    distance = np.abs(away)
    response = (1 - poisson + poisson * away.real * away / distance**2) / distance
    return response @ np.outer(weights, weights).ravel() / (2 * np.pi)


def adhesion_force(adhesions: Sequence[Adhesion], centre: complex) -> float:
    """The contractile force in nN, with each adhesion taken as a point."""
    return sum(
        (a.force.conjugate() * (centre - a.place)).real / abs(centre - a.place) for a in adhesions
    )
