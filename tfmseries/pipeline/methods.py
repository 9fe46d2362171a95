"""The table of methods. A new one is a solver in `inversion`, a row here and one in `settings`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.bayes import solve_bayesian
from tfmseries.inversion.fourier import FourierRidge
from tfmseries.inversion.l2 import solve_l2
from tfmseries.inversion.lasso import NodeBasis
from tfmseries.inversion.learned import LearnedEngine, solve_learned
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.sparse import SparseEngine, solve_sparse
from tfmseries.inversion.wavelets import WaveletBasis
from tfmseries.pipeline.operators import OperatorPlan
from tfmseries.settings import Tuning

_SPARSE = ("lambda_l1", "noise_std", "residual_rms")
_LEARNED = ("tx_std", "ty_std", "lambda_l2", "noise_std", "residual_rms")
_RIDGE = ("lambda_l2", "noise_std", "effective_parameters", "residual_rms")
_BAYESIAN = (
    "tx_std",
    "ty_std",
    "alpha",
    "beta",
    "log_evidence",
    "trial_lambda",
    "trial_evidence",
    *_RIDGE,
)


@dataclass(frozen=True, eq=False)
class Frames:
    """What a method solves: `displacement` `[frame, value]`, NaN where missing."""

    displacement: Floats
    noise_std: Floats
    numbers: Ints


@dataclass(frozen=True)
class Method:
    """`build` makes, once per geometry, what `solve` takes with each block."""

    build: Callable[[OperatorPlan, Tuning], Any]
    solve: Callable[[Any, Frames, Tuning], Solution]
    variables: tuple[str, ...]
    needs_noise: bool = True
    operator: str | None = None  # in words, where it is not the plan's
    learns: bool = False  # then `solve` gets the movie's components too
    iterations: int = 0  # products with M that a frame takes, roughly


def _ridge(plan: OperatorPlan, tuning: Tuning) -> Any:
    return plan.ridge()


def _fourier(plan: OperatorPlan, tuning: Tuning) -> FourierRidge:
    return FourierRidge(plan.gel.compliance, plan.geometry)


def _nodes(plan: OperatorPlan, tuning: Tuning) -> SparseEngine:
    ridge = (
        plan.ridge()
        if isinstance(tuning.lambda_l2, str) or (plan.exact and plan.frames > 8)
        else None
    )
    return SparseEngine(NodeBasis(plan.standardised()), ridge, rescale=tuning.lambda_l2 is not None)


def _wavelets(plan: OperatorPlan, tuning: Tuning) -> SparseEngine:
    assert tuning.wavelet is not None
    ridge = plan.ridge() if isinstance(tuning.lambda_l2, str) else None
    active = plan.geometry.active.reshape(plan.geometry.mesh.shape)
    return SparseEngine(WaveletBasis(plan.standardised(), active, tuning.wavelet), ridge)


def _bl2(ridge: Any, frames: Frames, tuning: Tuning) -> Solution:
    return solve_bayesian(ridge, frames.displacement, frames.noise_std)


def _abl2(ridge: Any, frames: Frames, tuning: Tuning) -> Solution:
    return solve_bayesian(ridge, frames.displacement, None)


def _l2(ridge: Any, frames: Frames, tuning: Tuning) -> Solution:
    assert tuning.lambda_l2 is not None
    return solve_l2(ridge, frames.displacement, frames.noise_std, tuning.lambda_l2)


def _sparse(engine: Any, frames: Frames, tuning: Tuning) -> Solution:
    assert tuning.lambda_l1 is not None
    return solve_sparse(
        engine, frames.displacement, frames.noise_std, tuning.lambda_l1, tuning.lambda_l2
    )


def _learning(plan: OperatorPlan, tuning: Tuning) -> LearnedEngine:
    return LearnedEngine(plan.ridge(), plan.standardised())


def _learned(shared: Any, frames: Frames, tuning: Tuning) -> Solution:
    engine, components = shared
    return solve_learned(engine, components, frames.displacement, frames.noise_std, frames.numbers)


METHODS = {
    "bl2": Method(_ridge, _bl2, _BAYESIAN),
    "abl2": Method(_ridge, _abl2, _BAYESIAN, needs_noise=False),
    "l2": Method(_ridge, _l2, _RIDGE),
    "l1": Method(_nodes, _sparse, _SPARSE, operator="working set", iterations=150),
    "en": Method(_nodes, _sparse, (*_SPARSE, "lambda_l2"), operator="working set", iterations=150),
    "pgl": Method(_wavelets, _sparse, _SPARSE, operator="wavelet basis", iterations=1000),
    "pgen": Method(
        _wavelets, _sparse, (*_SPARSE, "lambda_l2"), operator="wavelet basis", iterations=500
    ),
    "fttc": Method(_fourier, _l2, _RIDGE, operator="by FFT"),
    "bfttc": Method(_fourier, _bl2, _BAYESIAN, operator="by FFT"),
    "learned": Method(
        _learning, _learned, _LEARNED, operator="matrix-free, with a learned prior", learns=True
    ),
}
