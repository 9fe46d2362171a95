"""What every Tikhonov solver offers, whatever the form of its operator."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tfmseries.arrays import TRIALS, Bools, Floats, Ints
from tfmseries.inversion.linalg.terms import Terms
from tfmseries.inversion.selection import search
from tfmseries.inversion.selection.scores import Score
from tfmseries.inversion.solution import Solution
from tfmseries.status import Reason

Rule = Score | Floats  # a score to maximise, or each frame's λ


@dataclass(eq=False)
class TikhonovFit:
    """Each frame's minimum of |M̃f − ũ|² + λ|f|². λ is infinite where no traction scores best."""

    lam: Floats
    at_floor: Bools  # the best λ was the smallest tried
    terms: list[Terms]
    traction: Floats
    variance: Floats | None  # per unit noise variance
    curve: tuple[Floats, Floats] | None = None  # λ around the best, and the score less the best
    unconverged: Bools | None = None

    def column(self, name: str) -> Floats:
        """Return one of the `Terms` for every frame."""
        values = (getattr(terms, name) for terms in self.terms)
        return np.array([np.asarray(v() if callable(v) else v).item() for v in values])


class Tikhonov(Protocol):
    """A solver of the Tikhonov problem. Displacements are `[frame, value]`, NaN where missing."""

    @property
    def means(self) -> int:
        """Return how many means are removed from each frame."""

    def fit(self, displacement: Floats, rule: Rule, *, variance: bool) -> TikhonovFit:
        """Solve each frame at the λ that the `rule` gives, with its posterior `variance` if asked."""

    def lcurve(self, displacement: Floats) -> tuple[Floats, Floats, Floats]:
        """Return values of log λ, and the squared misfit and norm there as `[frame, λ]`."""


class Scannable(Protocol):
    """Frames whose terms are cheap to evaluate at many λ."""

    def scan(self, lam: Floats) -> Terms:
        """Return the terms of every frame at every λ, as `[frame, λ]`."""


def best_lambda(spectra: Scannable, rule: Rule, frames: Ints, points: Floats) -> Floats:
    """Find each frame's best λ by scanning the whole range, since there can be two maxima."""
    if isinstance(rule, np.ndarray):
        return np.maximum(rule[frames], 1e-8 * np.exp(points[0]))  # zero, without dividing by it
    scores = rule(spectra.scan(np.exp([*points, np.inf])), frames[:, None])
    log_lam = search.peaks(points, scores[:, :-1])
    at_rest = (scores[:, -1] >= scores[:, :-1].max(axis=1)) | (log_lam >= points[-1])
    return np.where(at_rest, np.inf, np.exp(log_lam))


def score_curve(
    spectra: Scannable, rule: Rule, lam: Floats, points: Floats, frames: Ints
) -> tuple[Floats, Floats] | None:
    """Sample the score around each frame's λ for display; at rest, towards large λ."""
    if not callable(rule):
        return None
    scores = rule(spectra.scan(np.exp([*points, np.inf])), frames[:, None])
    offsets, resting = np.linspace(-4, 4, TRIALS), np.isinf(lam)
    around = np.where(resting, points[-1] - 10, np.log(lam))[:, None] + offsets
    curves = np.array(
        [np.interp(at, points, row[:-1]) for at, row in zip(around, scores, strict=True)]
    )
    curves -= np.where(resting, scores[:, -1], curves[:, TRIALS // 2])[:, None]
    return np.exp(around), curves


def at_floor(lam: Floats, rule: Rule, points: Floats) -> Bools:
    """Flag the frames whose chosen λ lies at the low end of the scan."""
    return (lam <= np.exp(points[1])) & callable(rule)


def misfit_and_norm(terms: Terms, lam: Floats | float) -> tuple[Floats, Floats]:
    """Return the squared misfit and the squared norm of the solution."""
    return terms.misfit, (terms.objective - terms.misfit) / lam


def tikhonov_solution(
    fit: TikhonovFit, means: int, std: Floats | None, **scalars: Floats
) -> Solution:
    """Turn a fit into a `Solution`, doubting frames whose λ vanishes or did not converge."""
    solution = Solution.of(
        fit.traction,
        std,
        lambda_l2=fit.lam,
        effective_parameters=fit.column("effective"),
        residual_rms=np.sqrt(fit.column("misfit") / (fit.column("count") + means)),
        **scalars,
    )
    solution.doubt(fit.at_floor, Reason.LAMBDA_VANISHES)
    if fit.unconverged is not None:
        solution.doubt(fit.unconverged, Reason.NOT_CONVERGED)
    return solution
