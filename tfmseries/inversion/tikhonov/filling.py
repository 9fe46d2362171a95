"""Iterative imputation, for a block of frames with many missing vectors.

It solves the equations of `gaps.py` by conjugate gradients, for all frames at once, so that each
step is two matrix products with the shared factorisation. Filling and choosing λ take turns until
λ stands still. The determinant of S is that of gaps which do not interact, corrected by one probe.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh_tridiagonal

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion.linalg.factorise import Factorisation
from tfmseries.inversion.linalg.probes import signs
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.terms import Terms

_SETTLED = 0.01  # change of log λ under which it has converged
_PROBE_FROM = 0.3  # change of log λ under which the probe is made
_TOLERANCE = 0.004  # of a filled value, as a share of its own uncertainty
_PROBE_TOLERANCE = 0.03  # the error of a quadratic form is about its square
_FIRST_STEPS = 3
_MOST_STEPS = 300
_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class FilledSpectra:
    """The spectra of `imputed` frames, corrected for the information that their `gaps` lack."""

    imputed: Spectra
    gaps: Ints  # values
    crowding: Floats  # what they lose, over what as many lone gaps would
    offset: Floats  # of the determinant's logarithm, which the probe has measured

    def scan(self, lam: Floats) -> Terms:
        """Return the terms of every frame at every λ, as `[frame, λ]`."""
        return self._corrected(
            self.imputed.scan(lam), lam, self.gaps[:, None], self.crowding[:, None]
        )

    def at(self, lam: Floats) -> Terms:
        """Return the terms of each frame at its own λ."""
        terms = self._corrected(self.imputed.at(lam), lam, self.gaps, self.crowding)
        return replace(terms, log_det=terms.log_det + np.where(np.isinf(lam), 0, self.offset))

    def lone_gap(self, lam: Floats) -> tuple[Floats, Floats]:
        """Return what one gap adds to the log determinant, and the parameters that it costs."""
        power, count = self.imputed.power, self.imputed.count
        explained = power / (power + lam[:, None])
        left = np.maximum(count - explained.sum(axis=1), 1e-9)
        return np.log(left / count), (explained * (1 - explained)).sum(axis=1) / left

    def _corrected(self, complete: Terms, lam: Floats, gaps: Ints, crowding: Floats) -> Terms:
        (log_det, lost), weight = self.lone_gap(lam), gaps * crowding
        return replace(
            complete,
            count=complete.count - gaps,
            log_det=complete.log_det + weight * log_det,
            effective=lambda: complete.effective() - weight * lost,
        )


class Filling:
    """Imputes the gaps of frames given as `centred` values, with zeros where `missing`."""

    def __init__(self, factorisation: Factorisation, centred: Floats, missing: Bools) -> None:
        self._factorisation, self._missing = factorisation, missing
        self._coefficients = factorisation.project(centred)
        self._squared_length = np.square(centred).sum(axis=1)
        self._values = np.zeros(centred.shape)
        self._crowding, self._offset = np.ones(len(centred)), np.zeros(len(centred))

    def spectra(self, frames: Ints) -> FilledSpectra:
        """Return the spectra of these frames as they are filled so far."""
        values = self._values[frames]
        length = self._squared_length[frames] + np.einsum("ij,ij->i", values, self._centred(values))
        return FilledSpectra(
            Spectra.projected(self._factorisation, self._coefficients[frames], length),
            self._missing[frames].sum(axis=1),
            self._crowding[frames],
            self._offset[frames],
        )

    def settle(self, choose: Callable[[FilledSpectra, Ints], Floats]) -> tuple[Floats, Bools]:
        """Alternate filling and `choose` until λ converges. Return each λ, and whether it did."""
        frames = np.arange(len(self._values))
        lam = np.full(frames.size, np.median(self._factorisation.power))
        tolerance = np.full(frames.size, 0.1)
        self._fill(frames, lam, tolerance, _FIRST_STEPS)
        probed, settled = np.zeros((2, frames.size), bool)
        for _ in range(_MOST_ROUNDS):
            chosen = choose(self.spectra(frames), frames)
            change = np.abs(np.log(np.minimum(chosen, 1e300) / np.minimum(lam[frames], 1e300)))
            lam[frames] = chosen
            last = probed[frames] & (change < _SETTLED) & (tolerance[frames] < 2 * _TOLERANCE)
            # While λ still moves, the filling need not be any better than that.
            tolerance[frames] = np.clip(change / 20, _TOLERANCE, 0.1)
            settled[frames] = self._fill(frames, chosen, tolerance[frames], _MOST_STEPS) & last
            if (due := frames[(change < _PROBE_FROM) & ~probed[frames]]).size:
                self._probe(due, lam[due])
                probed[due] = True
            if not (frames := frames[~settled[frames]]).size:
                break
        return lam, settled

    def _fill(self, frames: Ints, lam: Floats, tolerance: Floats, steps: int) -> Bools:
        """Improve the filling at this λ, and say where it is within the tolerance."""
        imputed, explained = self.spectra(frames).imputed, self._explained(lam)
        residual = self._factorisation.expand(explained * imputed.coefficients)
        residual = (residual - self._centred(self._values[frames])) * self._missing[frames]
        # The objective per value is the noise's variance, and a residual is W times the error.
        noise = imputed.at(lam).objective / imputed.count
        diagonal = 1 - explained.sum(axis=1) / imputed.count
        limit = tolerance**2 * noise * diagonal * self._missing[frames].sum(axis=1)
        solved = self._solve(frames, explained, residual, limit, steps)
        self._values[frames] += solved.values
        self._coefficients[frames] += solved.coefficients
        return solved.reached

    def _probe(self, frames: Ints, lam: Floats) -> None:
        """Correct the determinant for gaps that interact, by one Hutchinson probe at the gaps."""
        frames, lam = frames[np.isfinite(lam)], lam[np.isfinite(lam)]
        start = signs(self._missing.shape[1], 0) * self._missing[frames].astype(float)
        gaps, explained = self._missing[frames].sum(axis=1), self._explained(lam)
        solved = self._solve(
            frames, explained, start.copy(), _PROBE_TOLERANCE**2 * gaps, _MOST_STEPS
        )
        weights, projected = explained * (1 - explained), self._factorisation.project(start)
        # The probe's scatter mostly cancels in a ratio with a like trace that is known exactly.
        known = (self._factorisation.left_diagonal(weights) * self._missing[frames]).sum(axis=1)
        top, bottom = (
            (weights * projected * each).sum(axis=1) for each in (solved.coefficients, projected)
        )
        log_det, lone = self.spectra(frames).lone_gap(lam)
        self._crowding[frames] = crowding = known * top / bottom / (gaps * lone)
        self._offset[frames] = gaps * (solved.mean_logarithm() - crowding * log_det)

    def _solve(
        self, frames: Ints, explained: Floats, residual: Floats, limit: Floats, steps: int
    ) -> "_Solved":
        """Conjugate gradients on S, until the square of each `residual` is under its `limit`."""
        solved = _Solved(np.zeros(residual.shape), np.zeros(explained.shape), limit > np.inf, [])
        direction, square = residual.copy(), np.einsum("ij,ij->i", residual, residual)
        for _ in range(steps):
            if not (going := np.flatnonzero(square > limit)).size:
                break
            along = direction[going]
            projected = self._factorisation.project(along)
            image = self._centred(along) - self._factorisation.expand(explained[going] * projected)
            image *= self._missing[frames[going]]
            length, turn = np.zeros((2, frames.size))
            length[going] = square[going] / np.maximum(np.einsum("ij,ij->i", along, image), 1e-300)
            solved.values[going] += length[going, None] * along
            solved.coefficients[going] += length[going, None] * projected
            residual[going] = left = residual[going] - length[going, None] * image
            after = np.einsum("ij,ij->i", left, left)
            turn[going], square[going] = after / square[going], after
            direction[going] = left + turn[going, None] * along
            solved.steps.append((length, turn))
        return replace(solved, reached=square <= limit)

    def _explained(self, lam: Floats) -> Floats:
        return self._factorisation.power / (self._factorisation.power + lam[:, None])

    def _centred(self, values: Floats) -> Floats:
        parts = values.reshape(
            len(values), self._factorisation.means, values.shape[1] // self._factorisation.means
        )
        return (parts - parts.mean(axis=2, keepdims=True)).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class _Solved:
    values: Floats
    coefficients: Floats  # their projection
    reached: Bools
    steps: list[tuple[Floats, Floats]]  # each step's length and turn; zero once a frame is done

    def mean_logarithm(self) -> Floats:
        """Return the mean log eigenvalue of S, weighted by the start, by Lanczos quadrature."""
        found = np.zeros(len(self.values))
        for frame, (lengths, turns) in enumerate(
            np.transpose(self.steps, (2, 1, 0)) if self.steps else ()
        ):
            lengths, turns = lengths[lengths > 0], turns[lengths > 0]
            diagonal = 1 / lengths + np.append(0, turns / lengths)[:-1]
            values, vectors = eigh_tridiagonal(diagonal, (np.sqrt(turns) / lengths)[:-1])
            found[frame] = vectors[0] ** 2 @ np.log(np.maximum(values, 1e-12))
        return found
