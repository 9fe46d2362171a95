"""Everything that a solving task needs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools
from tfmseries.checks.check import Check
from tfmseries.checks.displacement import lost_vectors
from tfmseries.checks.inputs import no_effect
from tfmseries.checks.noise import stray_checks
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.methods import Method, Tuning
from tfmseries.inversion.solver import Solver
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.problem.noise_plan import NoisePlan
from tfmseries.pipeline.problem.operator_plan import OperatorPlan
from tfmseries.pipeline.problem.setup import Setup, check_mask
from tfmseries.pipeline.problem.solver_plan import SolverPlan
from tfmseries.pipeline.survey import Survey
from tfmseries.status import NoiseSource, Reason
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class Job:
    store: Store
    method: Method
    tuning: Tuning
    hold_lambda: bool
    gel: Gel
    operator: OperatorPlan
    mask: Coverage | None
    noise: NoisePlan
    usual_vectors: float
    checks: list[Check]
    notes: list[str]
    pacing: float | None  # Hz
    held_doubt: Reason = Reason.NONE  # of the frames that chose a held λ

    def sites_near(self, nodes: Bools) -> Bools:
        """The sites on or next to these nodes of the mesh."""
        geometry = self.operator.geometry
        inside = KDTree(np.column_stack(geometry.mesh.nodes())[nodes])
        reach = 2 * max(geometry.sites.spacing(), geometry.mesh.dx)
        return (
            inside.query(np.column_stack(geometry.sites.points()), distance_upper_bound=2 * reach)[
                0
            ]
            <= reach
        )

    def shared_solver(self, workers: Workers) -> Shared[Solver]:
        return SolverPlan(self.method, self.tuning, self.operator).shared(workers)


def plan_job(store: Store, setup: Setup, survey: Survey, noise: NoisePlan) -> Job:
    if (mask := survey.cover(setup.mask, setup.mesh.nodes())) is not None:
        check_mask(mask, setup.options.cell, survey.source_frames)
    operator = setup.operator(survey.observed, survey.usual_vectors, mask)
    operator.check_fits()
    drawn = [part for part in (setup.mask, setup.noise_region, *(setup.cells or [])[:1]) if part]
    checks = [*(check for part in drawn for check in part.checks), *noise.checks]
    notes = [note for part in drawn for note in part.notes]
    if setup.options.noise.keep_strays and survey.tracked_here:
        checks.append(no_effect("keep_strays", "the tracker has its own test for them"))
    if "imported_window" in store.attrs("displacement") and noise.source != NoiseSource.FINE_SCALE:
        notes.append(
            "The noise level does not rest on --window, which is used only where no gel is bare."
        )
    checks += stray_checks(survey.strays, int(survey.vectors.sum()))
    if survey.drift is not None:
        checks.append(lost_vectors(1 - survey.usual_vectors / survey.observed.size))
    checks += [no_effect(name, why) for name, why in setup.options.without_effect().items()]
    options = setup.options.method
    return Job(
        store,
        setup.method,
        options.tuning,
        options.hold_lambda,
        setup.gel,
        operator,
        mask,
        noise,
        survey.usual_vectors,
        checks,
        notes,
        setup.options.cell.pacing,
    )
