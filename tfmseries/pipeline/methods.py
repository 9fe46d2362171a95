"""The table of methods. A new method is one solver in `inversion` and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tfmseries.arrays import Floats
from tfmseries.inversion.bayes import solve_bayesian
from tfmseries.inversion.solution import Solution

_BAYESIAN = (
    *("tx_std", "ty_std", "lambda_l2", "alpha", "beta", "noise_std"),
    *("log_evidence", "effective_parameters", "residual_rms"),
)


@dataclass(frozen=True)
class Method:
    """`solve` takes the operator, displacements `[frame, value]` and each frame's noise level."""

    solve: Callable[[Any, Floats, Floats], Solution]
    variables: tuple[str, ...]
    needs_noise: bool = True


def _abl2(operator: Any, displacement: Floats, noise_std: Floats) -> Solution:
    return solve_bayesian(operator, displacement, None)


METHODS = {
    "bl2": Method(solve_bayesian, _BAYESIAN),
    "abl2": Method(_abl2, _BAYESIAN, needs_noise=False),
}
