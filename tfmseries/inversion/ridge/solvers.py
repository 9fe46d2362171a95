"""The solvers with an L2 penalty: a form of the operator, and a way to choose λ."""

from dataclasses import dataclass
from typing import Self

from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.ridge.bayesian import solve_bayesian
from tfmseries.inversion.ridge.classical import solve_l2
from tfmseries.inversion.ridge.fit import Ridge
from tfmseries.inversion.ridge.fourier import FourierRidge
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Operator, Solver
from tfmseries.status import Reason, Status


@dataclass(frozen=True, eq=False)
class _RidgeSolver(Solver):
    ridge: Ridge

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        return cls(operator.ridge())


class _FourierSolver(_RidgeSolver):
    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        return cls(FourierRidge(operator.compliance, operator.geometry))


class Bl2Solver(_RidgeSolver):
    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        return solve_bayesian(self.ridge, frames.displacement, frames.noise)


class Abl2Solver(_RidgeSolver):
    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        solution = solve_bayesian(self.ridge, frames.displacement, None)
        misled = frames.noise.misleads(solution.scalars["noise_std"])
        solution.doubt(misled & (solution.status == Status.SOLVED), Reason.SHARED_NOISE)
        return solution


class L2Solver(_RidgeSolver):
    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        assert tuning.lambda_l2 is not None
        return solve_l2(self.ridge, frames.displacement, frames.noise, tuning.lambda_l2)


class FttcSolver(_FourierSolver, L2Solver):
    pass


class BfttcSolver(_FourierSolver, Bl2Solver):
    pass
