"""L2-regularised traction for a block of frames, with λ chosen per frame by a rule."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion import search
from tfmseries.inversion.factorise import Factorisation
from tfmseries.inversion.gaps import GappedFrame
from tfmseries.inversion.spectrum import Spectra
from tfmseries.inversion.standardise import centre
from tfmseries.inversion.terms import Terms


class Score(Protocol):
    """How good λ is, for the `frames` of the block whose `terms` are given. Higher is better."""

    def __call__(self, terms: Terms, frames: Ints) -> Floats: ...


@dataclass(eq=False)
class RidgeFit:
    """Each frame's minimum of |M̃f − ũ|² + λ|f|². λ is infinite where no traction scores best."""

    lam: Floats
    at_floor: Bools  # the best λ was the smallest tried
    terms: list[Terms]
    traction: Floats
    variance: Floats | None  # per unit noise variance

    def column(self, name: str) -> Floats:
        """One of the `Terms` for every frame."""
        values = (getattr(terms, name) for terms in self.terms)
        return np.array([np.asarray(v() if callable(v) else v).item() for v in values])


def fit_ridge(
    factorisation: Factorisation, displacement: Floats, score: Score, *, variance: bool
) -> RidgeFit:
    """Solve `[frame, value]` displacements, NaN where missing, each at its best λ."""
    centred = centre(displacement, factorisation.means)
    spectra = Spectra.of(factorisation, centred)
    points = search.scan_points(factorisation.power)
    lam = best_lambda(spectra, score, np.arange(len(centred)), points)
    whole = spectra.at(lam)
    effective = whole.effective()
    terms = [_single(whole, effective, frame) for frame in range(len(centred))]
    solution, added = spectra.solution(lam), {}
    for frame in np.flatnonzero(np.isnan(displacement).any(axis=1)):
        gaps = np.flatnonzero(np.isnan(displacement[frame]))
        length = float(centred[frame] @ centred[frame])
        gapped = GappedFrame(factorisation, spectra.coefficients[frame], length, gaps)
        lam[frame] = _best_with_gaps(gapped, score, np.array([frame]), points)
        found = gapped.terms(lam[frame])
        terms[frame] = _single(found, found.effective(), 0)
        solution[frame] = gapped.imputed(lam[frame]).solution(lam[[frame]])[0]
        if variance and np.isfinite(lam[frame]):
            added[frame] = gapped.added_variance(lam[frame])
    diagonal = None
    if variance:
        diagonal = factorisation.inverse_diagonal(lam)
        for frame, extra in added.items():
            diagonal[frame] += extra
        diagonal /= factorisation.scale**2
    traction = factorisation.combine(solution) / factorisation.scale
    return RidgeFit(lam, lam <= np.exp(points[1]), terms, traction, diagonal)


def best_lambda(spectra: Spectra, score: Score, frames: Ints, points: Floats) -> Floats:
    """Each frame's best λ over the whole range, for there can be two maxima."""
    scores = score(spectra.scan(np.exp([*points, np.inf])), frames[:, None])
    log_lam = search.peaks(points, scores[:, :-1])
    at_rest = (scores[:, -1] >= scores[:, :-1].max(axis=1)) | (log_lam >= points[-1])
    return np.where(at_rest, np.inf, np.exp(log_lam))


def _best_with_gaps(gapped: GappedFrame, score: Score, frame: Ints, points: Floats) -> float:
    """Scan the frame with its gaps imputed, then climb the exact score from there."""

    def exact(log_lam: float) -> float:
        return float(score(gapped.terms(np.exp(log_lam)), frame)[0])

    imputed = gapped.imputed(float(np.exp(np.median(points))))
    start = min(float(np.log(best_lambda(imputed, score, frame, points)[0])), points[-1])
    log_lam = search.climb(exact, start, points[0], points[-1])
    if log_lam >= points[-2] or exact(np.inf) >= exact(log_lam):
        return np.inf
    return float(np.exp(log_lam))


def _single(terms: Terms, effective: Floats, frame: int) -> Terms:
    sums = (terms.log_det[frame], terms.objective[frame], terms.misfit[frame])
    return Terms(terms.count, *sums, lambda: effective[frame])
