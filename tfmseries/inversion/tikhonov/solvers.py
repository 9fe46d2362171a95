"""The Tikhonov solvers: each is a form of the operator, and a way to choose λ."""

from dataclasses import dataclass
from typing import Self

from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Operator, Solver
from tfmseries.inversion.tikhonov.bayesian import solve_bayesian, state_intervals
from tfmseries.inversion.tikhonov.classical import solve_l2
from tfmseries.inversion.tikhonov.fit import Tikhonov
from tfmseries.inversion.tikhonov.fourier import FourierTikhonov
from tfmseries.status import Reason, Status


@dataclass(frozen=True, eq=False)
class _TikhonovSolver(Solver):
    tikhonov: Tikhonov

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        return cls(operator.tikhonov())


class _FourierSolver(_TikhonovSolver):
    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        return cls(
            FourierTikhonov(operator.compliance, operator.geometry, at_depth=operator.at_depth)
        )


class Bl2Solver(_TikhonovSolver):
    """BL2: λ at the maximum of the evidence, for a known noise level."""

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction of a block of frames, with its sd."""
        solution = solve_bayesian(self.tikhonov, frames.displacement, frames.noise)
        if frames.errors:
            state_intervals(solution, frames.errors, frames.noise.std)
        return solution


class Abl2Solver(_TikhonovSolver):
    """ABL2: both λ and the noise level at the maximum of the evidence."""

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction, and doubt frames where correlated noise misled the fit."""
        solution = solve_bayesian(self.tikhonov, frames.displacement, None)
        misled = frames.noise.misleads(solution.scalars["noise_std"])
        solution.doubt(misled & (solution.status == Status.SOLVED), Reason.SHARED_NOISE)
        if errors := frames.errors:
            inferred = solution.scalars["noise_std"]  # too low where windows share their noise
            state_intervals(
                solution, errors, frames.noise.std if errors.sampling.window else inferred
            )
        return solution


class L2Solver(_TikhonovSolver):
    """Tikhonov regularisation, with λ given or chosen by a classical rule."""

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction of a block of frames."""
        assert tuning.lambda_l2 is not None
        return solve_l2(self.tikhonov, frames.displacement, frames.noise, tuning.lambda_l2)


class FttcSolver(_FourierSolver, L2Solver):
    """Regularised FTTC, with λ given or chosen by a classical rule."""


class BfttcSolver(_FourierSolver, Bl2Solver):
    """Regularised FTTC, with λ at the maximum of the evidence."""
