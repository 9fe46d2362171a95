"""The methods with an L1 penalty, and their rules for λ₁ and λ₂."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.selection.lcurve import corner
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Operator, Solver
from tfmseries.inversion.sparse.lasso import NodeBasis, warm_start
from tfmseries.inversion.sparse.proximal import Penalty
from tfmseries.inversion.sparse.wavelets import WaveletBasis
from tfmseries.inversion.tikhonov.classical import fit_by_rule
from tfmseries.inversion.tikhonov.direct import DirectTikhonov
from tfmseries.inversion.tikhonov.fit import Tikhonov
from tfmseries.noise.model import NoiseModel
from tfmseries.status import Reason

# The rule `noise`: λ₁ as a multiple of σ√(2m), which is how hard noise alone pulls on a node, and
# λ₂ as a share of BL2's λ, since the L1 penalty does the rest of the work. Tuned on the 15-spot scene.
_L1_ALONE = 2.0
_L1_WITH_L2 = 1.0
_L2_SHARE = 1 / 3
_LCURVE_POINTS = np.linspace(np.log(0.1), np.log(300), 13)  # of log λ₁, in the same unit


class Basis(Protocol):
    """A basis in whose coefficients the traction is sparse."""

    operator: Standardised
    size: int

    def to_nodes(self, values: Floats) -> Floats:
        """Convert coefficients to standardised traction at the active nodes."""

    def minimise(
        self, operator: Standardised, data: Floats, penalty: Penalty, start: Floats
    ) -> tuple[Floats, bool]:
        """Minimise the penalised misfit from `start`. Return the values, and whether it converged."""


@dataclass(frozen=True, eq=False)
class SparseSolver(Solver):
    """Solves with an L1 or elastic-net penalty on the coefficients of a `basis`.

    The Tikhonov solver is there only if a rule for λ₂ needs it, or it gives a warm start.
    """

    basis: Basis
    tikhonov: Tikhonov | None = None
    rescale: bool = False  # undo the double shrinkage, as Zou and Hastie's elastic net does

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction of a block of frames."""
        assert tuning.lambda_l1 is not None
        return solve_sparse(
            self, frames.displacement, frames.noise, tuning.lambda_l1, tuning.lambda_l2
        )


class NodeSolver(SparseSolver):
    """L1 and elastic-net regularisation of the traction itself."""

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        """Prepare the operator, and a Tikhonov solver where that is of use."""
        wanted = isinstance(tuning.lambda_l2, str) or operator.worth_factorising
        tikhonov = operator.tikhonov() if wanted else None
        return cls(
            NodeBasis(operator.standardised()), tikhonov, rescale=tuning.lambda_l2 is not None
        )


class WaveletSolver(SparseSolver):
    """L1 and elastic-net regularisation of the traction's wavelet coefficients."""

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        """Prepare the wavelet basis, and a Tikhonov solver if λ₂ follows a rule."""
        assert tuning.wavelet is not None
        tikhonov = operator.tikhonov() if isinstance(tuning.lambda_l2, str) else None
        active = operator.geometry.active.reshape(operator.geometry.mesh.shape)
        return cls(WaveletBasis(operator.standardised(), active, tuning.wavelet), tikhonov)


def solve_sparse(
    solver: SparseSolver,
    displacement: Floats,
    noise: NoiseModel,
    lambda_l1: float | str,
    lambda_l2: float | str | None,
) -> Solution:
    """Solve frames with an L1 penalty, and an L2 one too unless `lambda_l2` is None.

    Without a warm start, each frame starts from the one before.
    """
    basis, frames = solver.basis, len(displacement)
    rows, means = basis.operator.shape[0], basis.operator.means
    l2, reasons = _second_penalty(solver, displacement, noise, lambda_l2)
    unit = noise.effective_std * np.sqrt(np.isfinite(displacement).sum(axis=1))
    l1 = unit * (_L1_ALONE if lambda_l2 is None else _L1_WITH_L2)
    if not isinstance(lambda_l1, str):
        l1[:] = lambda_l1
    traction, residual = np.zeros((frames, basis.operator.shape[1])), np.zeros(frames)
    values: Floats = np.zeros(basis.size, np.float32)
    starts = None
    if isinstance(basis, NodeBasis) and isinstance(solver.tikhonov, DirectTikhonov):
        starts = warm_start(solver.tikhonov, displacement, l1, np.where(np.isfinite(l2), l2, 0))
    for frame, data in enumerate(centre(displacement, means).astype(np.float32)):
        operator = basis.operator.observing(displacement[frame])
        if np.isfinite(l2[frame]):
            if lambda_l1 == "lcurve":
                found = _l1_corner(basis, operator, data, unit[frame], l2[frame])
                l1[frame] = l1[frame] if np.isnan(found) else found
                reasons[frame] = Reason.NO_CORNER if np.isnan(found) else reasons[frame]
            penalty = Penalty(float(l1[frame]), float(l2[frame]))
            values, converged = basis.minimise(
                operator, data, penalty, values if starts is None else starts[frame]
            )
            reasons[frame] = reasons[frame] if converged else Reason.NOT_CONVERGED
            traction[frame] = basis.to_nodes(values) * (1 + solver.rescale * l2[frame] / (rows - 1))
        misfit = np.square(operator.apply(traction[frame]) - data).sum()
        residual[frame] = np.sqrt(misfit / (operator.count + means))
    scalars = {"lambda_l1": l1, "residual_rms": residual}
    if lambda_l2 is not None:
        scalars["lambda_l2"] = l2
    solution = Solution.of(traction / basis.operator.scale, None, **scalars)
    solution.doubt_each(reasons)
    return solution


def _second_penalty(
    solver: SparseSolver, displacement: Floats, noise: NoiseModel, rule: float | str | None
) -> tuple[Floats, Ints]:
    """Return each frame's λ₂, and the reason to doubt it."""
    if not isinstance(rule, str):
        return np.full(len(displacement), rule or 0.0), np.full(len(displacement), Reason.NONE)
    assert solver.tikhonov is not None
    fit, reasons = fit_by_rule(solver.tikhonov, displacement, noise, rule)
    return fit.lam * (_L2_SHARE if rule == "noise" else 1), reasons


def _l1_corner(basis: Basis, operator: Standardised, data: Floats, unit: float, l2: float) -> float:
    points, curve = _LCURVE_POINTS + np.log(unit), []
    values: Floats = np.zeros(basis.size, np.float32)
    for l1 in np.exp(points[::-1]):
        values = basis.minimise(operator, data, Penalty(float(l1), float(l2)), values)[0]
        misfit = np.square(operator.apply(basis.to_nodes(values)) - data).sum()
        curve.append((misfit, np.abs(values).sum() ** 2))
    return corner(points, *np.array(curve[::-1], float).T)
