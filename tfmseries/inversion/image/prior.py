"""A prior for adhesions: few places pull, each in one direction, and they are longer along it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage, sparse

from tfmseries.arrays import Bools, Floats
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import MARGIN, blurred, without_margin

# These were tuned on simulated cells and one real image. Lengths are standard deviations, in
# the steps of a mesh that suits the beads.
_ROUND = 0.8  # the correlation of the first prior
_ALONG = 1.0  # that of the later ones along the force
_ACROSS = 0.45  # and across it
_BLUR = 0.4  # of the envelope
_BLUR_ALONG = 0.8  # of the envelope, along the force
_DIRECTION_LENGTH = 3.0  # over which directions agree
_CLUSTER_LENGTH = 4.0  # over which adhesions cluster
_MARGIN_LENGTH = 7.0  # over which the field's traction is continued into the margin
_SIDEWAYS = 0.12  # of the variance, across the direction
_SATURATION = 2.5  # times the usual squared traction of an adhesion
_FLOOR = 2e-4  # of the largest variance: where no pull was seen, some is still possible
_MIN_NOISE_GATE = 0.002  # of the strongest surroundings; weaker ones are always noise
_MAX_NOISE_GATE = 0.05  # likewise; stronger ones never are
_FAINTEST = 0.03  # of a kernel's peak


@dataclass(frozen=True, eq=False)
class AdhesionPrior:
    """An anisotropic Gaussian prior, with the 2 x 2 covariance `envelope` at each node."""

    envelope: Floats
    angle: Floats
    along: float
    across: float
    breadth: float = 0.0  # a further blur, for traction that is wider than adhesions

    @classmethod
    def flat(cls, active: Bools, fineness: float) -> "AdhesionPrior":
        """Make the first prior, which is the same at all active nodes and in all directions.

        `fineness` is the number of the mesh's steps in one that suits the beads.
        """
        envelope = tensors.isotropic(active.astype(np.float32))
        return cls(envelope, np.zeros(active.shape), _ROUND * fineness, _ROUND * fineness)

    def root(self, values: Floats) -> Floats:
        """Multiply independent values by a square root of the covariance, giving traction."""
        smooth = np.array([self._kernel @ part for part in self._broadened(values)])
        return tensors.times(self._weight, smooth.reshape(2, *self.angle.shape))

    def root_adjoint(self, traction: Floats) -> Floats:
        """Multiply a traction by the transpose of `root`."""
        weighted = tensors.times(self._weight, traction).reshape(2, -1)
        return self._broadened(np.array([self._transposed @ part for part in weighted])).ravel()

    def _broadened(self, values: Floats) -> Floats:
        if self.breadth:
            values = blurred(values.reshape(2, *self.angle.shape), self.breadth, truncate=3)
        return values.reshape(2, -1)

    @cached_property
    def _weight(self) -> Floats:
        return tensors.square_root(self.envelope).astype(np.float32)

    @cached_property
    def _kernel(self) -> sparse.dia_array:
        return self._transposed.T

    @cached_property
    def _transposed(self) -> sparse.dia_array:
        """Build the smoothing's transpose: each column a Gaussian of unit length at its angle."""
        (ny, nx), radius = self.angle.shape, int(self.along * np.sqrt(-2 * np.log(_FAINTEST)))
        y, x = np.indices((ny, nx), sparse=True)
        cosine, sine = np.cos(self.angle, dtype=np.float32), np.sin(self.angle, dtype=np.float32)
        diagonals: dict[int, Floats] = {}
        for down, right in product(range(-radius, radius + 1), repeat=2):
            along = (right * cosine + down * sine) / np.float32(self.along)
            across = (down * cosine - right * sine) / np.float32(self.across)
            value = np.exp(-(along**2 + across**2) / 2)
            value *= (y + down >= 0) & (y + down < ny) & (x + right >= 0) & (x + right < nx)
            value *= value > _FAINTEST
            if value.any():  # on a narrow mesh, two neighbours can share a diagonal
                offset = -down * nx - right
                diagonals[offset] = diagonals.get(offset, 0) + value.ravel()
        values = np.array(list(diagonals.values()))
        values /= np.linalg.norm(values, axis=0)
        return sparse.dia_array((values, list(diagonals)), shape=(ny * nx,) * 2)


def refitted(
    tractions: Floats, faintest: Floats, active: Bools, fineness: float, passes: int
) -> list[AdhesionPrior]:
    """Fit a prior to each of `tractions` `[pattern, component, y, x]`, after so many `passes`.

    The patterns share the shape of each adhesion, and have their own strengths. Surroundings whose
    mean square traction is under a pattern's `faintest` are taken for noise, and fade.
    The margin, which no bead sees, is expected to pull as the field beside it does.
    """

    def smooth(field: Floats, width: float) -> Floats:
        return blurred(field, width * fineness)

    squares = np.array([tensors.outer(each) for each in tractions], float)
    pooled = smooth(squares.sum(axis=0), _BLUR * (1.5 if passes <= 2 else 1))
    direction = smooth(pooled, _DIRECTION_LENGTH)
    direction /= tensors.trace(direction) + 1e-300
    angle = tensors.angle(direction)
    shape = _smeared(tensors.trace(pooled), angle, _BLUR_ALONG * fineness)
    inside = np.pad(np.ones(without_margin(shape).shape), MARGIN)
    shape += (
        (1 - inside)
        * smooth(shape * inside, _MARGIN_LENGTH)
        / (smooth(inside, _MARGIN_LENGTH) + 1e-3)
    )
    direction = 2 * (1 - _SIDEWAYS) * direction + tensors.isotropic(np.full(shape.shape, _SIDEWAYS))
    surroundings = smooth(squares[:, 0] + squares[:, 2], _CLUSTER_LENGTH)
    floor = tensors.isotropic(np.full(shape.shape, max(_FLOOR, 0.1 ** (passes + 1))))
    priors = []
    for own, least in zip(surroundings, faintest, strict=True):
        power = shape * own / (surroundings.sum(axis=0) + 1e-300)
        usual = np.quantile(power, 0.5, weights=power, method="inverted_cdf")
        gate = np.clip(least, _MIN_NOISE_GATE * own.max(), _MAX_NOISE_GATE * own.max())
        # The variance saturates, or each pass would sharpen the peaks of the pass before.
        variance = power / (power + _SATURATION * usual) * own / (own + gate)
        envelope = (variance * direction + floor) * active
        priors.append(AdhesionPrior(envelope, angle, _ALONG * fineness, _ACROSS * fineness))
    return priors


def _smeared(field: Floats, angle: Floats, length: float) -> Floats:
    """Blur a field along each node's angle, by three-point Gauss-Hermite quadrature."""
    nodes, step = (
        np.indices(field.shape),
        np.sqrt(3) * length * np.array([np.sin(angle), np.cos(angle)]),
    )
    ahead, behind = (
        ndimage.map_coordinates(field, at, order=1, mode="nearest")
        for at in (nodes + step, nodes - step)
    )
    return np.divide(ahead + 4 * field + behind, 6)
