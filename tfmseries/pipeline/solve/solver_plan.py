"""Building a method's solver once, and as early as its geometry can be foreseen."""

from dataclasses import dataclass

from tfmseries.execution.threads import MOST_THREADS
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

    def begin(self, workers: Workers, measuring: float, *, measured: bool) -> None:
        """Start to build the solver in the background, if now is the best time for that.

        `measuring` is one core's seconds for all frames, which may be `measured` already. A long
        movie keeps every core busy, so a matrix-free solver, which is quick to build, waits for the
        model of the recording, which leaves a core idle.
        """
        exact = self.operator.exact
        urgent = self.operator.setup_seconds(exact) * (MOST_THREADS - 1) > measuring
        if measured != (urgent or exact):
            workers.begin(self._key, self.build, urgent=urgent)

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
