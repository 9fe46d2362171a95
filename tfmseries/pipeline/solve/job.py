"""Everything that a solving task needs."""

from dataclasses import dataclass

from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.methods import Method, Tuning
from tfmseries.inversion.solver import Solver
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.pipeline.solve.solver_plan import SolverPlan
from tfmseries.pipeline.solve.vector_errors import ErrorPlan
from tfmseries.status import Reason
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class Job:
    """The inverse problem of one recording, which is sent to each worker once."""

    store: Store
    vectors: Vectors
    noise: NoisePlan
    method: Method
    tuning: Tuning
    gel: Gel
    operator: OperatorPlan
    errors: ErrorPlan | None  # None where the maps' sd is the method's own, or there is none
    held_doubt: Reason = Reason.NONE  # of the frames that chose a held λ

    def shared_solver(self, workers: Workers) -> Shared[Solver]:
        """Build the solver, or take the one that is kept from an earlier recording."""
        return SolverPlan(self.method, self.tuning, self.operator).shared(workers)
