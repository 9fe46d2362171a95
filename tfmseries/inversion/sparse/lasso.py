"""The L1 and elastic-net minimum, on a working set of the nodes that pull.

Few nodes do, so their Gram matrix is small. The alternating direction method (ADMM) on it is little
hindered by how alike neighbouring columns are, which is what slows coordinate descent.
"""

from typing import Any

import numpy as np
from scipy import linalg

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg.operators import Standardised, eigenvalue_bound
from tfmseries.inversion.sparse.proximal import TOLERANCE, Penalty, fista, soft_threshold
from tfmseries.inversion.tikhonov.direct import DirectTikhonov

# These were tuned for speed on the 15-spot scene. None changes the minimum that is found.
_MAX_ROUNDS = 60  # of the working set
_MAX_ADMM_STEPS = 3000
_WARM_START_STEPS = 100
_ADMM_PENALTY = 0.03  # as a share of a column's squared length
_FEWEST_ADDED = 150
_MAX_SET_SIZE = 3500  # beyond it, iterate on the whole operator
_MAX_SET_ENTRIES = 2**26  # of the working set's columns; likewise


class NodeBasis:
    """The basis in which the penalties act on the standardised traction itself."""

    def __init__(self, operator: Standardised) -> None:
        self.operator, self.size = operator, operator.shape[1]
        self._curvature: float | None = None

    def to_nodes(self, values: Floats) -> Floats:
        """Return the values unchanged, since they are the nodes' already."""
        return values

    def minimise(
        self, operator: Standardised, data: Floats, penalty: Penalty, start: Floats
    ) -> tuple[Floats, bool]:
        """Minimise the penalised misfit from `start`. Return the values, and whether it converged."""

        def gradient(values: Floats) -> Floats:
            return 2 * operator.adjoint(operator.apply(values) - data)

        values, largest = (
            start.astype(np.float32),
            min(_MAX_SET_SIZE, _MAX_SET_ENTRIES // data.size),
        )
        for _ in range(_MAX_ROUNDS):
            slope = gradient(values)
            violation = penalty.violation(values, slope)
            if violation.max() <= TOLERANCE:
                return values, True
            if np.count_nonzero(values) + _FEWEST_ADDED > largest:
                break
            chosen = _working_set(values, violation, largest)
            columns = operator.columns(chosen)
            # While many nodes have yet to join, a rough answer will do.
            goal = max(TOLERANCE / 2, min(0.05 * np.delete(violation, chosen).max(initial=0), 0.3))
            values[chosen] = _admm(
                columns @ columns.T, slope[chosen], penalty, values[chosen], goal
            )
        if self._curvature is None:
            complete = self.operator
            self._curvature = 2 * eigenvalue_bound(
                lambda f: complete.adjoint(complete.apply(f)), self.size
            )
        return fista(gradient, self._curvature, penalty, values)


def warm_start(tikhonov: DirectTikhonov, displacement: Floats, l1: Floats, l2: Floats) -> Floats:
    """Approximate the minimum for a whole block, by ADMM on the shared factorisation.

    Noise changes half of the working set from frame to frame. Matrix products over all frames find
    the new one several times faster than starting from the frame before.
    """
    modes, rho = tikhonov.factorisation, _ADMM_PENALTY * displacement.shape[1] + l2
    total = (l2 + rho)[:, None]
    fitted = (
        tikhonov.coefficients(displacement, total[:, 0])
        * np.sqrt(modes.power)
        / (modes.power + total)
    )
    fitted, seen, share, threshold = (
        each.astype(np.float32)
        for each in (
            fitted,
            modes.power / (modes.power + total),
            rho[:, None] / total,
            (l1 / 2 / rho)[:, None],
        )
    )
    values = dual = np.zeros((len(displacement), modes.shape[1]), np.float32)
    for _ in range(_WARM_START_STEPS):
        aim = share * (values - dual)
        smooth = aim + modes.combine(fitted - seen * modes.analyse(aim))
        values, dual = _thresholded(smooth, values, dual, threshold)
    return values


def _thresholded(smooth: Floats, values: Floats, dual: Floats, threshold: Any) -> tuple[Any, Any]:
    """The second half of an over-relaxed ADMM step."""
    relaxed = 1.7 * smooth - 0.7 * values + dual
    values = soft_threshold(relaxed, threshold)
    return values, relaxed - values


def _working_set(values: Floats, violation: Floats, largest: int) -> Ints:
    """Choose the nodes in use, and the idle ones that are nearest to joining them."""
    used = values != 0
    wanted = used.sum() + max(_FEWEST_ADDED, used.sum() // 2)
    order = np.argsort(-np.where(used, np.inf, violation))[: min(wanted, largest)]
    return np.sort(order[used[order] | (violation[order] > -0.3)])


def _admm(gram: Floats, gradient: Floats, penalty: Penalty, start: Floats, goal: float) -> Floats:
    size, values = len(gram), start
    rho = _ADMM_PENALTY * float(np.trace(gram)) / size + penalty.l2
    # Steps are taken from `start`, so that single precision errs only by a share of the step.
    matrix = gram + np.float32(penalty.l2 + rho) * np.eye(size, dtype=np.float32)
    inverse = linalg.lapack.spotri(linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False))[
        0
    ]
    pull = -gradient / 2 - penalty.l2 * start
    threshold = penalty.l1 / (2 * rho)
    dual = np.clip(pull / rho, -threshold, threshold)
    for step in range(1, _MAX_ADMM_STEPS + 1):
        smooth = start + linalg.blas.ssymv(1.0, inverse, pull + rho * (values - start - dual))
        values, dual = _thresholded(smooth, values, dual, threshold)
        if step % 10 == 0:
            slope = gradient + linalg.blas.ssymv(2.0, gram.T, values - start)
            if penalty.violation(values, slope).max() <= goal:
                break
    return values
