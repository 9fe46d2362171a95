"""A frame with missing vectors, solved exactly against the shared factorisation.

The missing values z are unknowns with a flat prior. With W = P − U diag(s²/(s² + λ)) Uᵀ, where P
centres, the objective is uᵀWu. It is least for S z = −(W u) at the gaps, S being W at the gaps,
and integrating z out adds log det S to the evidence's determinant.
"""

import numpy as np
from scipy import linalg

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg.factorise import Factorisation
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.standardise import centring_entries
from tfmseries.inversion.linalg.terms import Terms

MOST_EXACT_FLOPS = 2e8  # for one frame; a few milliseconds, after which iterating is quicker


def exact_flops(gaps: Floats | float, modes: int, entries: float) -> Floats | float:
    """Estimate the cost of solving a frame with this many gaps exactly, in operations."""
    return gaps * entries / 2 + 7 * gaps**2 * modes


class GappedFrame:
    """One frame, given as the projection of its centred values with zeros at `gaps`."""

    def __init__(
        self, factorisation: Factorisation, coefficients: Floats, squared_length: float, gaps: Ints
    ) -> None:
        self._factorisation = factorisation
        self._coefficients, self._squared_length = coefficients, squared_length
        self._rows = factorisation.left_rows(gaps)
        self._centring = centring_entries(gaps, factorisation.shape[0], factorisation.means)
        self._log_det_at_rest = np.linalg.slogdet(self._centring)[1]
        self._latest: tuple[float, Floats] | None = None

    def imputed(self, lam: float) -> Spectra:
        """Return the complete frame whose gaps hold what the solution at λ predicts."""
        pull = self._rows @ (self._explained(lam) * self._coefficients)
        values = linalg.cho_solve((self._cholesky(lam), True), pull, check_finite=False)
        return Spectra.projected(
            self._factorisation,
            (self._coefficients + values @ self._rows)[None],
            np.array([self._squared_length + values @ self._centring @ values]),
        )

    def terms(self, lam: float) -> Terms:
        """Return the terms at λ of the problem that has only the observed rows."""
        complete, cholesky = self.imputed(lam).at(np.array([lam])), self._cholesky(lam)
        log_det = 2 * np.log(np.diag(cholesky)).sum() - self._log_det_at_rest

        def effective() -> Floats:
            explained = self._explained(lam)
            slope = self._weighted_gram(explained * (1 - explained))
            lost: float = np.trace(linalg.cho_solve((cholesky, True), slope, check_finite=False))
            return complete.effective() - lost

        count = complete.count - len(cholesky)
        return Terms(
            count, complete.log_det + log_det, complete.objective, complete.misfit, effective
        )

    def added_variance(self, lam: float) -> Floats:
        """Return what the gaps add to the diagonal of (M̃ᵀM̃ + λ)⁻¹."""
        power, cholesky = self._factorisation.power, self._cholesky(lam)
        whitening = linalg.solve_triangular(cholesky, np.eye(len(cholesky)), lower=True)
        gain = (whitening @ self._rows) * (np.sqrt(power) / (power + lam))
        variance: Floats = np.square(self._factorisation.combine(gain.astype(np.float32))).sum(0)
        return variance

    def _explained(self, lam: float) -> Floats:
        return self._factorisation.power / (self._factorisation.power + lam)

    def _weighted_gram(self, weights: Floats) -> Floats:
        rows = self._rows * np.sqrt(weights)
        return rows @ rows.T

    def _cholesky(self, lam: float) -> Floats:
        if self._latest is None or self._latest[0] != lam:
            schur = self._centring - self._weighted_gram(self._explained(lam))
            schur[np.diag_indices_from(schur)] += 1e-12  # the subtraction's rounding error
            self._latest = lam, np.linalg.cholesky(schur)
        return self._latest[1]
