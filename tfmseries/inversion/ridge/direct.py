"""L2-regularised traction for a block of frames, from the shared factorisation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg.factorise import Factorisation
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.ridge.fit import (
    RidgeFit,
    Rule,
    at_floor,
    best_lambda,
    misfit_and_norm,
    score_curve,
)
from tfmseries.inversion.ridge.gaps import GappedFrame
from tfmseries.inversion.selection import search


@dataclass(frozen=True, eq=False)
class DirectRidge:
    factorisation: Factorisation

    @property
    def means(self) -> int:
        return self.factorisation.means

    def fit(self, displacement: Floats, rule: Rule, *, variance: bool) -> RidgeFit:
        factorisation = self.factorisation
        spectra, gapped_frames = self._project(displacement)
        points = search.scan_points(factorisation.power)
        lam = best_lambda(spectra, rule, np.arange(len(displacement)), points)
        terms, added = spectra.at(lam).by_frame(), {}
        for frame, gapped in gapped_frames:
            if callable(rule):
                lam[frame] = _best_with_gaps(gapped, rule, np.array([frame]), points)
            (terms[frame],) = gapped.terms(lam[frame]).by_frame()
            imputed = gapped.imputed(lam[frame])
            spectra.coefficients[frame], spectra.beyond[frame] = (
                imputed.coefficients[0],
                imputed.beyond[0],
            )
            if variance and np.isfinite(lam[frame]):
                added[frame] = gapped.added_variance(lam[frame])
        diagonal = None
        if variance:
            diagonal = factorisation.inverse_diagonal(lam)
            for frame, extra in added.items():
                diagonal[frame] += extra
            diagonal /= factorisation.scale**2
        traction = factorisation.combine(spectra.solution(lam)) / factorisation.scale
        curve = score_curve(spectra, rule, lam, points) if variance else None
        return RidgeFit(lam, at_floor(lam, rule, points), terms, traction, diagonal, curve)

    def ladder(self, displacement: Floats) -> tuple[Floats, Floats, Floats]:
        spectra, gapped_frames = self._project(displacement)
        points = search.ladder_points(self.factorisation.power)
        misfit, norm = misfit_and_norm(spectra.scan(np.exp(points)), np.exp(points))
        for frame, gapped in gapped_frames:
            rungs = [misfit_and_norm(gapped.terms(lam), lam) for lam in np.exp(points)]
            misfit[frame], norm[frame] = np.hstack(rungs)
        return points, misfit, norm

    def coefficients(self, displacement: Floats, lam: Floats) -> Floats:
        """Uᵀu for each frame, with its gaps as the solution at its λ fills them."""
        spectra, gapped_frames = self._project(displacement)
        for frame, gapped in gapped_frames:
            spectra.coefficients[frame] = gapped.imputed(lam[frame]).coefficients[0]
        return spectra.coefficients

    def _project(self, displacement: Floats) -> tuple[Spectra, Iterator[tuple[int, GappedFrame]]]:
        """All frames as if they were complete, and one by one those that are not."""
        centred, missing = centre(displacement, self.means), np.isnan(displacement)
        spectra = Spectra.of(self.factorisation, centred)

        def gapped() -> Iterator[tuple[int, GappedFrame]]:
            for frame in np.flatnonzero(missing.any(axis=1)).tolist():
                length, gaps = (
                    float(centred[frame] @ centred[frame]),
                    np.flatnonzero(missing[frame]),
                )
                yield (
                    frame,
                    GappedFrame(self.factorisation, spectra.coefficients[frame], length, gaps),
                )

        return spectra, gapped()


def _best_with_gaps(gapped: GappedFrame, score: Rule, frame: Ints, points: Floats) -> float:
    """Scan the frame with its gaps imputed, then climb the exact score from there."""

    def exact(log_lam: float) -> float:
        assert callable(score)
        return float(score(gapped.terms(np.exp(log_lam)), frame)[0])

    imputed = gapped.imputed(float(np.exp(np.median(points))))
    start = min(float(np.log(best_lambda(imputed, score, frame, points)[0])), points[-1])
    log_lam = search.climb(exact, start, points[0], points[-1])
    if log_lam >= points[-2] or exact(np.inf) >= exact(log_lam):
        return np.inf
    return float(np.exp(log_lam))
