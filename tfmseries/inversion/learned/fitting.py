"""Fitting the prior to a movie's components: its length by the evidence, its envelope by passes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.inversion.learned.prior import Prior, WithPrior, envelope_of
from tfmseries.inversion.linalg.krylov import Krylov
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.linalg.probes import (
    EstimatedSpectra,
    SpectralDensity,
    Transposed,
    signs,
    smoothed_diagonal,
)
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.selection import search
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.tikhonov.fit import best_lambda
from tfmseries.noise.model import NoiseModel

# Log evidence over no traction, below which there is taken to be none. Odds of e¹⁰, 22,000 to 1,
# keep pure noise out of a movie of thousands of frames.
LEAST_GAIN = 10.0
_LENGTHS = (0.5, 0.8, 1.2, 1.7, 2.4, 3.4, 5.0, 7.0, 10.0)  # mesh cells
# Tuned on simulated cells: the refits of the envelope,
_PASSES = 2
# the components that choose the length,
_LEADING = 3
# and the random probes for the determinant and for the variance.
_PROBES = 2
_VARIANCE_PROBES = 16
# Bounds on a solution's error. Evidence and variance are sums of squares, and need far less.
_TOLERANCE = 0.05
_ROUGH_TOLERANCE = 0.6
# The gain at which a component counts fully towards the envelope; tuned likewise.
_FULL_WEIGHT_GAIN = 300.0
_TRANSIENT_SHARE = 0.1  # of the frames; a component that fewer show is transient
_MAX_TRANSIENTS = 4  # each costs three solves

ParallelMap = Callable[..., Iterator[Any]]  # like `map`, on all cores


@dataclass(frozen=True, eq=False)
class FittedPrior:
    """`traction` and its `variance` are `[component, value]`; λ is infinite where there is none."""

    prior: Prior
    traction: Floats
    variance: Floats
    lam: Floats
    converged: bool


@dataclass(frozen=True, eq=False)
class _Fit:
    traction: Floats
    lam: float
    gain: float
    converged: bool


def fit_prior(
    operator: Standardised,
    active: Bools,
    components: Floats,
    noise: NoiseModel,
    temporal_weights: Floats,
    parallel_map: ParallelMap = map,
) -> FittedPrior:
    """Solve `components` `[component, value]`, NaN where missing, under a prior learned from them.

    `temporal_weights` is `[frame, component]`.
    """
    # One scale for all columns: the envelope decides how the variance depends on place.
    scale = float(np.median(operator.scale))
    operator = Standardised(operator.forward, np.full(operator.scale.size, scale), operator.means)
    # Chosen once: an envelope that has been fitted to the data favours ever shorter lengths.
    length = _best_length(operator, active, components, noise, parallel_map)
    envelope: Floats = np.ones(active.shape)
    real = np.zeros(len(components), bool)
    for tolerance in [_ROUGH_TOLERANCE] * _PASSES + [_TOLERANCE]:
        model = _Model(operator, Prior(length, envelope, active), tolerance)
        fits = model.fit(components, noise, parallel_map)
        gains, traction = (
            np.array([fit.gain for fit in fits]),
            np.array([fit.traction for fit in fits]),
        )
        real |= gains > LEAST_GAIN  # judged while the envelope has not been fitted to them
        if not (seen := real & traction.any(axis=1)).any():
            break
        envelope = envelope_of(
            traction[seen], np.minimum(gains[seen] / _FULL_WEIGHT_GAIN, 1), active
        )
    lam = np.where(real, [fit.lam for fit in fits], np.inf)
    variance = model.variance(lam, active, parallel_map)
    for n in _transients(temporal_weights, real & traction.any(axis=1)):
        own, fits[n] = _fit_with_own_prior(
            operator, active, components[n], noise[n : n + 1], fits[n]
        )
        traction[n], lam[n] = fits[n].traction, fits[n].lam
        variance[n] = own.variance(lam[n : n + 1], active, parallel_map)[0]
    variance *= noise.effective_std[:, None] ** 2
    return FittedPrior(
        model.prior,
        traction * real[:, None] / scale,
        variance / scale**2,
        lam,
        all(f.converged for f in fits),
    )


def _transients(temporal_weights: Floats, among: Bools) -> list[int]:
    """List the components that only a few frames show."""
    frames = 1 / np.sum(temporal_weights**4, axis=0)
    return np.flatnonzero(among & (frames < _TRANSIENT_SHARE * len(temporal_weights)))[
        :_MAX_TRANSIENTS
    ].tolist()


def _fit_with_own_prior(
    operator: Standardised,
    active: Bools,
    values: Floats,
    noise: NoiseModel,
    fit: _Fit,
) -> tuple["_Model", _Fit]:
    """Refit a component under its own prior, since the shared one would shrink it."""
    for tolerance in [_ROUGH_TOLERANCE] * _PASSES + [_TOLERANCE]:
        envelope = envelope_of(fit.traction[None], np.ones(1), active)
        model = _Model(operator, Prior(_LENGTHS[0], envelope, active), tolerance)
        if not (refit := model.fit(values[None], noise, map)[0]).traction.any():
            break
        fit = refit
    return model, fit


def _best_length(
    operator: Standardised,
    active: Bools,
    components: Floats,
    noise: NoiseModel,
    parallel_map: ParallelMap,
) -> float:
    """Walk to a length whose neighbours both have less evidence."""
    gains: dict[int, float] = {}
    best = _LENGTHS.index(1.2)

    def gain(at: int) -> float:
        model = _Model(
            operator, Prior(_LENGTHS[at], np.ones(active.shape), active), _ROUGH_TOLERANCE
        )
        return sum(fit.gain for fit in model.fit(components[:_LEADING], noise, map))

    while new := [
        at for at in (best - 1, best, best + 1) if 0 <= at < len(_LENGTHS) and at not in gains
    ]:
        gains |= dict(zip(new, parallel_map(gain, new), strict=True))
        best = max(gains, key=gains.__getitem__)
    return _LENGTHS[best]


class _Model:
    """One prior, with the probes that all components share."""

    def __init__(self, operator: Standardised, prior: Prior, tolerance: float) -> None:
        self._operator, self.prior, self._tolerance = operator, prior, tolerance
        self._combined = WithPrior(operator, prior)
        self._probes = [self._probe(seed) for seed in range(_PROBES)]

    def fit(self, components: Floats, noise: NoiseModel, parallel_map: ParallelMap) -> list[_Fit]:
        """Fit every component. The first is the strongest, so it grows the probes for all."""
        first = self._fit(components[0], noise[:1], deepen=True)
        others = parallel_map(
            lambda n: self._fit(components[n], noise[n : n + 1]), range(1, len(components))
        )
        return [first, *others]

    def variance(self, lam: Floats, active: Bools, parallel_map: ParallelMap) -> Floats:
        """Estimate the cell means' variance per unit noise variance, from posterior samples."""
        finite = np.isfinite(lam)
        variance = np.zeros((lam.size, self._operator.shape[1]))

        def squares(seed: int) -> Floats:
            krylov = self._probe(seed)
            krylov.converge(lambda _: float(lam.min()), _ROUGH_TOLERANCE / 2)
            kept = (self._combined.adjoint(krylov.shrinkage(each)) for each in lam[finite])
            return np.square(
                [
                    self.prior.cell_means(signs(self._combined.shape[1], seed) - part)
                    for part in kept
                ]
            )

        if finite.any():
            prior = np.tile(self.prior.envelope[active], 2)
            shares = sum(parallel_map(squares, range(_VARIANCE_PROBES))) / _VARIANCE_PROBES / prior
            # Such shares are steadier than a Hutchinson diagonal, and need less averaging.
            averaged = [smoothed_diagonal(row, active, 4 * _VARIANCE_PROBES) for row in shares]
            variance[finite] = averaged * prior / lam[finite, None]
        return variance

    def _probe(self, seed: int) -> Krylov:
        return Krylov(Transposed(self._combined), signs(self._combined.shape[1], seed))

    def _fit(self, values: Floats, noise: NoiseModel, *, deepen: bool = False) -> _Fit:
        operator, frame = self._operator.observing(values), np.zeros(1, int)
        krylov = Krylov(WithPrior(operator, self.prior), centre(values[None], operator.means)[0])
        evidence = Evidence(noise, operator.means)

        def estimated() -> EstimatedSpectra:
            density = SpectralDensity.of([each.spectra(0) for each in self._probes])
            return EstimatedSpectra(
                krylov.spectra(operator.count), density.times(operator.count / self._operator.count)
            )

        def choose(grown: Krylov) -> float:
            for each in self._probes if deepen else ():
                each.keep_up(grown)
            points = search.scan_points(grown.power[-1] * np.array([1e-7, 1]))
            return float(best_lambda(estimated(), evidence, frame, points)[0])

        lam, converged = krylov.converge(choose, self._tolerance)
        best, nothing = evidence(estimated().scan(np.array([lam, np.inf])), frame)[0]
        return _Fit(
            self.prior.cell_means(krylov.solution(lam)), lam, float(best - nothing), converged
        )
