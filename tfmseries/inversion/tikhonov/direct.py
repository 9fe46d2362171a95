"""Tikhonov-regularised traction for a block of frames, from the shared SVD."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Geometry
from tfmseries.inversion.linalg.factorise import Factorisation
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.selection import search
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.tikhonov.filling import Filling
from tfmseries.inversion.tikhonov.fit import (
    Rule,
    TikhonovFit,
    at_floor,
    best_lambda,
    misfit_and_norm,
    score_curve,
)
from tfmseries.inversion.tikhonov.gaps import MOST_EXACT_FLOPS, GappedFrame, exact_flops
from tfmseries.inversion.tikhonov.thinning import lone_loss, with_gaps


@dataclass(frozen=True, eq=False)
class DirectTikhonov:
    """Solves by the SVD. Gaps are exact, but given the `geometry`, many are filled by iterating."""

    factorisation: Factorisation
    geometry: Geometry | None = None

    @property
    def means(self) -> int:
        """Return how many means are removed from each frame."""
        return self.factorisation.means

    def fit(self, displacement: Floats, rule: Rule, *, variance: bool) -> TikhonovFit:
        """Solve each frame at the λ that the `rule` gives, with its posterior `variance` if asked."""
        factorisation = self.factorisation
        many = self._many_gaps(displacement, rule)
        spectra, gapped_frames = self._project(displacement, many)
        points = search.scan_points(factorisation.power)
        lam = best_lambda(spectra, rule, np.arange(len(displacement)), points)
        terms, added = spectra.at(lam).by_frame(), {}
        unconverged = np.zeros(len(displacement), bool)
        if many.size:
            filling = self._filling(displacement[many])
            lam[many], settled = filling.settle(
                lambda filled, some: best_lambda(filled, rule, many[some], points)
            )
            unconverged[many], filled = ~settled, filling.spectra(np.arange(many.size))
            spectra.coefficients[many] = filled.imputed.coefficients
            for frame, own in zip(many, filled.at(lam[many]).by_frame(), strict=True):
                terms[frame] = own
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
            for frame in many[np.isfinite(lam[many])]:
                diagonal[frame] = self._thinned(diagonal[frame], displacement[frame], lam[frame])
            diagonal /= factorisation.scale**2
        traction = factorisation.combine(spectra.solution(lam)) / factorisation.scale
        curve = score_curve(spectra, rule, lam, points, np.arange(lam.size)) if variance else None
        if curve is not None and many.size:
            own_curve = score_curve(filled, rule, lam[many], points, many)
            assert own_curve is not None
            curve[1][many] = own_curve[1]
        floor = at_floor(lam, rule, points)
        return TikhonovFit(lam, floor, terms, traction, diagonal, curve, unconverged)

    def lcurve(self, displacement: Floats) -> tuple[Floats, Floats, Floats]:
        """Return values of log λ, and the squared misfit and norm there as `[frame, λ]`."""
        spectra, gapped_frames = self._project(displacement)
        points = search.lcurve_points(self.factorisation.power)
        misfit, norm = misfit_and_norm(spectra.scan(np.exp(points)), np.exp(points))
        for frame, gapped in gapped_frames:
            curve = [misfit_and_norm(gapped.terms(lam), lam) for lam in np.exp(points)]
            misfit[frame], norm[frame] = np.hstack(curve)
        return points, misfit, norm

    def coefficients(self, displacement: Floats, lam: Floats) -> Floats:
        """Return Uᵀu for each frame, with its gaps as the solution at its λ fills them."""
        many = self._many_gaps(displacement, lam)
        spectra, gapped_frames = self._project(displacement, many)
        if many.size:
            filling = self._filling(displacement[many])
            filling.settle(lambda _, some: lam[many[some]])
            spectra.coefficients[many] = filling.spectra(np.arange(many.size)).imputed.coefficients
        for frame, gapped in gapped_frames:
            spectra.coefficients[frame] = gapped.imputed(lam[frame]).coefficients[0]
        return spectra.coefficients

    def _many_gaps(self, displacement: Floats, rule: Rule) -> Ints:
        """List the frames to fill by iterating. Other rules than these need the misfit's slope."""
        if self.geometry is None or not isinstance(rule, Evidence | np.ndarray):
            return np.zeros(0, int)
        gaps, modes = np.isnan(displacement).sum(axis=1) * 1.0, self.factorisation.power.size
        return np.flatnonzero(
            exact_flops(gaps, modes, self.factorisation.entries) > MOST_EXACT_FLOPS
        )

    def _filling(self, displacement: Floats) -> Filling:
        return Filling(self.factorisation, centre(displacement, self.means), np.isnan(displacement))

    def _thinned(self, diagonal: Floats, values: Floats, lam: float) -> Floats:
        assert self.geometry is not None
        power, present = self.factorisation.power, np.isfinite(values[: values.size // 2])
        loss = lone_loss(power / (power + lam), 1, values.size - self.means)
        return with_gaps(diagonal * lam, present, self.geometry, loss) / lam

    def _project(
        self, displacement: Floats, but: Ints | None = None
    ) -> tuple[Spectra, Iterator[tuple[int, GappedFrame]]]:
        """Project all frames as if complete, and yield those with gaps one by one, `but` these."""
        centred, missing = centre(displacement, self.means), np.isnan(displacement)
        if but is not None:
            missing[but] = False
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
