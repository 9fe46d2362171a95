"""A map's resolution, and its sd about the true traction as seen at that resolution.

A linear method turns a point force into a spot. The Gaussian with the same force and height gives
the resolution. The map differs from the truth, blurred by that Gaussian, for three reasons: the
noise, the beads' chance places, and the spot's other shape. The last two grow with the traction's
fine detail, whose power at each place is measured in the map itself.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.sampling import Sampling

_HALF_HEIGHT = np.sqrt(8 * np.log(2))  # a Gaussian's full width there, in sd
_REACH = 3  # sd, beyond which a Gaussian is cut off
_RUNGS = np.linspace(-16, 16, 65)  # of log λ, about the median power of the mesh's waves
_MOST_FITTED = 0.95  # of the vectors' degrees of freedom; at all of them the theory diverges


@dataclass(frozen=True, eq=False)
class VectorErrors:
    """What is known of a block's vectors. The arrays are `[frame, y, x]`, on the mesh."""

    sampling: Sampling
    relative_variance: Floats  # of the nearest vector's noise, over that of a usual one
    missing: Floats  # 1 where no vector is near, and 0 elsewhere
    long_wave_gain: float  # of the noise's power, over what the sampling expects


class PointSpread:
    """The response of a Tikhonov solver at any `penalty`, the ratio of noise to prior per node.

    The prior has a `spectrum`, and the result passes through a `smoothing`; both are `[wave]`.
    """

    def __init__(
        self, errors: VectorErrors, spectrum: Floats | float = 1.0, smoothing: Floats | float = 1.0
    ) -> None:
        self._errors, self._sampling = errors, errors.sampling
        self._geometry, modelled = errors.sampling.geometry, errors.sampling.modelled
        if self._geometry.aligned:  # the vectors cannot tell a wave from its aliases
            modelled = modelled.sum(axis=1, keepdims=True)
        self._power = spectrum * np.square(modelled).sum(axis=1)
        self._adjoint = (smoothing * spectrum * modelled).astype(np.float32)
        self._rungs = np.log(np.median(self._power)) + _RUNGS

    def penalty_that_fits(self, share: Floats) -> Floats:
        """Return the penalty at which the data determine this `share` of the unknowns."""
        return np.exp(np.interp(-share, -self._fitted, self._rungs))

    def penalty_of(self, lam: Floats) -> Floats:
        """Return the penalty of a solver that minimises |Mt − u|² + λ|t|².

        Vectors that lie anywhere act like fewer on the nodes, as in random ridge regression.
        """
        if self._geometry.aligned:
            return lam
        density = self._sampling.density
        free = np.maximum(density - self._fitted, (1 - _MOST_FITTED) * density)
        return np.exp(np.interp(np.log(lam), self._rungs + np.log(free), self._rungs))

    def noise_gain(self, penalty: Floats) -> Floats:
        """Return the map's variance for vectors whose noise has a variance of 1."""
        return np.exp(np.interp(np.log(penalty), self._rungs, self._log_noise_gains))

    def intervals(
        self, frame: int, traction: Floats, penalty: float, noise: Floats, posterior: Floats
    ) -> tuple[float, Floats]:
        """Return a frame's resolution in µm, and the sd of its `traction` `[value]`.

        `noise` is the map's variance from the noise of usual vectors, for all nodes or for each.
        Where vectors are missing, the `posterior` sd stands in.
        """
        sampling, mesh = self._sampling, self._geometry.mesh
        weights, inverse = sampling.weights, self._inverse(penalty)
        response = inverse * sampling.measured
        # Aliases raise the spot of a force that lies on a node, and lower that of one between.
        height = np.clip(response[:, 0].mean(axis=0) @ weights, 1 / mesh.size, 1)
        width = float(np.sqrt(mesh.cell_area / (2 * np.pi * height)))
        blur = _Gaussian(width / mesh.dx, width / mesh.dy)
        gaussian = np.exp(-(sampling.kx**2 + sampling.ky**2) * width**2 / 2)

        def total(amplitude: Floats) -> float:
            """Sum the squares of what the finest adhesion, on one node, gives on all."""
            return float((amplitude**2 * sampling.detail).sum(axis=1).mean(axis=0) @ weights)

        high_pass = 1 - blur.transfer(sampling.kx[0] * mesh.dx, sampling.ky[0] * mesh.dy)
        gain = np.square(inverse).sum(axis=1).mean(axis=0) * weights
        noise_share = (gain * sampling.noise) @ high_pass**2 / (gain @ sampling.noise)
        scatter = sampling.scatter
        if not self._geometry.aligned:  # what the fit leaves differs from vector to vector
            scatter = scatter + total(sampling.measured * (1 - self._kept(penalty))[:, None])
        from_beads = gain @ scatter * self._crowding(penalty)

        field, errors = self._on_mesh(traction), self._errors
        variance = blur(errors.relative_variance[frame]) * self._on_mesh(noise)
        # With the next nodes at least, or a node's own noise would pass for detail there.
        around = _Gaussian(*np.hypot([width / mesh.dx, width / mesh.dy], 1))
        fine = around(np.square(field - blur(field))) - np.float32(noise_share) * variance
        power = np.maximum(fine, 0) / total(response * high_pass)
        variance += total(response - gaussian) * power + float(from_beads) * blur(power)
        if errors.missing[frame].any():
            variance += blur(errors.missing[frame]) * self._on_mesh(posterior) ** 2
        active = self._geometry.active
        return _HALF_HEIGHT * width, np.sqrt(variance.reshape(2, -1).compress(active, 1).ravel())

    def _inverse(self, penalty: float) -> Floats:
        """Return the map per vector, as `[direction, alias, wave]`."""
        return self._adjoint / (self._power + penalty)[:, None]

    def _kept(self, penalty: Floats | float) -> Floats:
        return self._power / (self._power + penalty)

    def _crowding(self, penalty: float) -> float:
        """Return the factor on the map's variance, for vectors that do not lie on the nodes."""
        if self._geometry.aligned:
            return 1.0
        density = self._sampling.density
        used = np.square(self._kept(penalty)).mean(axis=0) @ self._sampling.weights / density
        return float(1 / density / (1 - min(used, _MOST_FITTED)))

    @cached_property
    def _fitted(self) -> Floats:
        return self._kept(np.exp(self._rungs)[:, None, None]).mean(axis=1) @ self._sampling.weights

    @cached_property
    def _log_noise_gains(self) -> Floats:
        penalties, sampling = np.exp(self._rungs), self._sampling
        gains = np.square(self._adjoint).sum(axis=1) / (self._power + penalties[:, None, None]) ** 2
        variances = gains.mean(axis=1) @ (sampling.weights * sampling.noise)
        variances *= [self._errors.long_wave_gain * self._crowding(each) for each in penalties]
        return np.log(variances)

    def _on_mesh(self, values: Floats) -> Floats:
        geometry = self._geometry
        field = np.zeros((2, geometry.mesh.size), np.float32)
        place = slice(None) if geometry.active.all() else geometry.active
        field[:, place] = values.reshape(2, -1) if values.ndim else values
        return field.reshape(2, *geometry.mesh.shape)


class _Gaussian:
    """A Gaussian blur on the mesh, with an sd along x and along y in steps."""

    def __init__(self, *widths: float) -> None:
        self._kernels = [
            cv2.getGaussianKernel(2 * int(_REACH * width + 1) + 1, width, cv2.CV_32F)
            for width in widths
        ]

    def __call__(self, field: Floats) -> Floats:
        if field.ndim == 3:
            return np.array([self(component) for component in field])
        return cv2.sepFilter2D(field, -1, self._kernels[0], self._kernels[1])

    def transfer(self, *phases: Floats) -> Floats:
        """Return the share that is kept of waves with these phases per step, along x and y."""
        x, y = (
            np.cos(np.outer(phase, np.arange(len(kernel)) - len(kernel) // 2)) @ kernel.ravel()
            for phase, kernel in zip(phases, self._kernels, strict=True)
        )
        return np.multiply(x, y)
