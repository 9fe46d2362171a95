"""How a recording's vectors were sampled, which the maps' resolution and sd follow from."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion.intervals import VectorErrors
from tfmseries.inversion.sampling import Sampling, Window
from tfmseries.pipeline.condition.stage import Conditioned
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.status import NoiseSource

_USUAL_BEADS = 8.0  # in a window whose beads were not counted; PIV's rule of thumb is 5 to 10
_PLANES = 8  # that stand for a range of depths
_NEAR = 1.5  # spacings of the vectors; among random beads, one place in 1,000 has none so near


@dataclass(frozen=True, eq=False)
class ErrorPlan:
    """What all frames share of their `VectorErrors`."""

    sampling: Sampling
    nearest: Ints  # each node's site
    remote: Bools  # the nodes that have no site near
    long_wave_gain: float

    @classmethod
    def of(cls, conditioned: Conditioned, operator: OperatorPlan, *, bilinear: bool) -> "ErrorPlan":
        """Plan for a method whose traction is `bilinear` between the nodes, or a sum of waves."""
        gel, geometry, noise = operator.gel, operator.geometry, conditioned.noise
        low, high = gel.bead_depth.low, gel.bead_depth.high
        depths = low + (high - low) * (np.arange(_PLANES * (high > low)) + 0.5) / _PLANES
        planes = [partial(gel.compliance_at, depth=depth) for depth in depths]
        window = _window(conditioned)
        sampling = Sampling.of(geometry, window, gel.compliance, planes, bilinear=bilinear)
        sites, nodes = (
            np.column_stack(p) for p in (geometry.sites.points(), geometry.mesh.nodes())
        )
        distance, nearest = KDTree(sites).query(nodes)
        # A given level is that of the long waves. In a measured one they may exceed the window's.
        gain = noise.inflation / float(sampling.noise[0])
        gain = gain if noise.source == NoiseSource.GIVEN else max(gain, 1.0)
        return cls(sampling, nearest, distance > _NEAR * geometry.sites.spacing(), gain)

    def in_frames(self, measured: Displacement, frames: Ints, present: Bools) -> VectorErrors:
        """Gather the errors of some frames, whose vectors are `present` as `[frame, site]`."""
        shape = len(frames), *self.sampling.geometry.mesh.shape
        relative: Floats = np.ones(present.shape, np.float32)
        if measured.tracked_here:
            errors = measured.variable("tracking_error", frames).reshape(present.shape)
            for row, error, known in zip(relative, errors, present & (errors > 0), strict=True):
                if known.any():  # a lost vector counts as the worst that was kept
                    squares = np.square(error[known])
                    row[:] = np.where(known, error**2, squares.max()) / np.median(squares)
        missing = ~present.take(self.nearest, axis=1) | self.remote
        return VectorErrors(
            self.sampling,
            relative.take(self.nearest, axis=1).reshape(shape),
            missing.astype(np.float32).reshape(shape),
            self.long_wave_gain,
        )


def _window(conditioned: Conditioned) -> Window | None:
    measured = conditioned.vectors.measured
    sites, spacing = measured.sites, measured.sites.spacing()
    side = (measured.window or 0) * (measured.pixel_size or 0)
    if not sites.gridded or not (side or conditioned.window > 1):
        return None
    side, beads = side or conditioned.window * spacing, _USUAL_BEADS
    if "spot_error" in measured.extras and (spots := measured.variable("spot_x").size):
        beads = spots * side**2 / (measured.in_field.sum() * spacing**2)
    return Window(side, beads, square=not measured.tracked_here)
