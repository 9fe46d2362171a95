"""Building a method's solver once, and as early as its geometry can be foreseen."""

from dataclasses import dataclass

from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.methods import Method, Tuning
from tfmseries.inversion.solver import Solver
from tfmseries.pipeline.solve.operator_plan import OperatorPlan


@dataclass(frozen=True, eq=False)
class SolverPlan:
    """All that decides how a solver is built."""

    method: Method
    tuning: Tuning
    operator: OperatorPlan

    def begin(self, workers: Workers) -> None:
        """Start to build the solver in the background."""
        workers.begin(self._key, self.build)

    def shared(self, workers: Workers) -> Shared[Solver]:
        """Return the solver, which is kept for later recordings that would build the same."""
        workers.progress("Preparing the model of the gel", 0, 0)
        return workers.keep(self._key, self.build)

    def build(self) -> Solver:
        """Build the solver, which may factorise M."""
        return self.method.solver_class().build(self.operator, self.tuning)

    @property
    def _key(self) -> str:
        rule = isinstance(self.tuning.lambda_l2, str), self.tuning.lambda_l2 is None
        operator = self.operator.key, self.operator.worth_factorising
        return repr((operator, self.method.solver, self.tuning.wavelet, rule))
