"""A prior on traction that is smooth and weighted by place, applied without a matrix."""

import numpy as np
from scipy import fft, ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.inversion.linalg.operators import Standardised

# The envelope's shape, tuned on simulated cells; its blur is in mesh cells.
_BLUR = 0.9
_FLOOR = 0.003  # of the largest variance: where no pull was seen, some is still possible
_SATURATION = 0.4  # of the largest variance, at which the envelope reaches half its height
_CELL_MEAN = np.array([1, 6, 1]) / 8  # of a function that is linear between nodes


def matern_spectrum(length: float, x: Floats, y: Floats) -> Floats:
    """Return the prior's power, up to a factor, in waves with these phases per cell."""
    return (3 + length**2 * (x**2 + y**2)) ** -2.5


def cell_mean_transfer(x: Floats, y: Floats) -> Floats:
    """Return the share of waves with these phases per cell that `Prior.cell_means` keeps."""
    side, middle, _ = _CELL_MEAN
    return np.multiply(middle + 2 * side * np.cos(x), middle + 2 * side * np.cos(y))


class Prior:
    """A Gaussian prior: Matérn-3/2 with a `length` in cells, scaled by √`envelope`."""

    def __init__(self, length: float, envelope: Floats, active: Bools) -> None:
        self.length, self.envelope, self._active = (
            length,
            envelope / envelope[active].mean(),
            active,
        )
        rows, columns = (np.pi * np.arange(size) / size for size in active.shape)
        spectrum = matern_spectrum(length, rows[:, None], columns)
        self._filter = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)
        self._weight = np.sqrt(self.envelope[active]).astype(np.float32)

    def root(self, values: Floats) -> Floats:
        """Multiply independent values by a square root of the covariance, giving traction."""
        field = fft.idctn(
            values.reshape(2, *self._active.shape) * self._filter, axes=(1, 2), norm="ortho"
        )
        return (field[:, self._active] * self._weight).ravel()

    def cell_means(self, values: Floats) -> Floats:
        """Return the traction that `root` gives, averaged over each node's cell.

        The nodes of a piecewise-linear field stand above a narrow adhesion that it stands for, by
        a quarter or so. The means do not, and they keep the force.
        """

        def averaged(field: Floats) -> Floats:
            return ndimage.convolve1d(ndimage.convolve1d(field, _CELL_MEAN, -1), _CELL_MEAN, -2)

        field = np.zeros((2, *self._active.shape))
        field[:, self._active] = (
            self.root(values).reshape(2, -1) / averaged(self._active * 1.0)[self._active]
        )
        return averaged(field)[:, self._active].ravel()

    def root_adjoint(self, traction: Floats) -> Floats:
        """Multiply a traction by the transpose of `root`."""
        field = np.zeros((2, *self._active.shape), np.float32)
        field[:, self._active] = traction.reshape(2, -1) * self._weight
        return (fft.dctn(field, axes=(1, 2), norm="ortho") * self._filter).ravel()


class WithPrior:
    """M̃ after a prior's root, so that a plain L2 penalty on its argument is that prior."""

    def __init__(self, operator: Standardised, prior: Prior) -> None:
        self._operator, self._prior = operator, prior
        self.shape = operator.shape[0], 2 * prior.envelope.size

    def apply(self, values: Floats) -> Floats:
        """Return the centred displacement that the prior's independent values cause."""
        return self._operator.apply(self._prior.root(values))

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of `apply`."""
        return self._prior.root_adjoint(self._operator.adjoint(displacement))


def envelope_of(tractions: Floats, weights: Floats, active: Bools) -> Floats:
    """Estimate the prior variance, by place, from tractions `[component, value]`.

    Each component counts by its weight and not by its size, so that a rare event is not drowned.
    The variance saturates, or each pass would sharpen the peaks of the pass before.
    """
    squares = np.zeros((len(tractions), *active.shape))
    squares[:, active] = np.square(tractions).reshape(len(tractions), 2, -1).sum(axis=1)
    blurred = ndimage.gaussian_filter(squares, _BLUR, axes=(1, 2))
    total = np.max(
        blurred / blurred.max(axis=(1, 2), keepdims=True) * weights[:, None, None], axis=0
    )
    total /= total.max()
    return total / (total + _SATURATION) + _FLOOR
