"""Learning the prior from a movie's components: its length by the evidence, its envelope by passes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.inversion import search
from tfmseries.inversion.bayes import Evidence
from tfmseries.inversion.krylov import Krylov
from tfmseries.inversion.operators import Standardised
from tfmseries.inversion.prior import Prior, WithPrior, envelope_of
from tfmseries.inversion.probes import Density, Estimated, Transposed, signs, smoothed_diagonal
from tfmseries.inversion.ridge import best_lambda
from tfmseries.inversion.standardise import centre

LEAST_GAIN = 10.0  # in log evidence over no traction, below which there is taken to be none
_LENGTHS = (0.5, 0.8, 1.2, 1.7, 2.4, 3.4, 5.0, 7.0, 10.0)  # mesh cells
_PASSES = 2
_LEADING = 3  # components that choose the length
_PROBES, _VARIANCE_PROBES = 2, 16
# Bounds on a solution's error. Evidence and variance are sums of squares, and need far less.
_TOLERANCE, _ROUGH = 0.05, 0.6
_FULL_SAY = 300.0  # the gain at which a component counts fully towards the envelope

Spread = Callable[..., Iterator[Any]]


@dataclass(frozen=True, eq=False)
class Learned:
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


def learn(
    operator: Standardised,
    active: Bools,
    components: Floats,
    noise_std: Floats,
    spread: Spread = map,
) -> Learned:
    """Solve `components` `[component, value]`, NaN where missing, under a prior learned from them."""
    # One scale for all columns: the envelope decides how the variance depends on place.
    scale = float(np.median(operator.scale))
    operator = Standardised(operator.forward, np.full(operator.scale.size, scale), operator.means)
    # Chosen once: an envelope that has been fitted to the data favours ever shorter lengths.
    length = _best_length(operator, active, components, noise_std, spread)
    envelope: Floats = np.ones(active.shape)
    real = np.zeros(len(components), bool)
    for tolerance in [_ROUGH] * _PASSES + [_TOLERANCE]:
        model = _Model(operator, Prior(length, envelope, active), tolerance)
        fits = model.fit(components, noise_std, spread)
        gains, traction = (
            np.array([fit.gain for fit in fits]),
            np.array([fit.traction for fit in fits]),
        )
        real |= gains > LEAST_GAIN  # judged while the envelope has not been fitted to them
        if not (seen := real & traction.any(axis=1)).any():
            break
        envelope = envelope_of(traction[seen], np.minimum(gains[seen] / _FULL_SAY, 1), active)
    lam = np.where(real, [fit.lam for fit in fits], np.inf)
    variance = model.variance(lam, active, spread) * (noise_std[:, None] / scale) ** 2
    return Learned(
        model.prior, traction * real[:, None] / scale, variance, lam, all(f.converged for f in fits)
    )


def _best_length(
    operator: Standardised,
    active: Bools,
    components: Floats,
    noise_std: Floats,
    spread: Spread,
) -> float:
    """Walk to a length whose neighbours both have less evidence."""
    gains: dict[int, float] = {}
    rung = _LENGTHS.index(1.2)

    def gain(at: int) -> float:
        model = _Model(operator, Prior(_LENGTHS[at], np.ones(active.shape), active), _ROUGH)
        return sum(fit.gain for fit in model.fit(components[:_LEADING], noise_std, map))

    while new := [
        at for at in (rung - 1, rung, rung + 1) if 0 <= at < len(_LENGTHS) and at not in gains
    ]:
        gains |= dict(zip(new, spread(gain, new), strict=True))
        rung = max(gains, key=gains.__getitem__)
    return _LENGTHS[rung]


class _Model:
    """One prior, with the probes that all components share."""

    def __init__(self, operator: Standardised, prior: Prior, tolerance: float) -> None:
        self._operator, self.prior, self._tolerance = operator, prior, tolerance
        self._whole = WithPrior(operator, prior)
        self._probes = [self._probe(seed) for seed in range(_PROBES)]

    def fit(self, components: Floats, noise_std: Floats, spread: Spread) -> list[_Fit]:
        """The first component is the strongest, so it takes the probes as deep as any needs."""
        first = self._fit(components[0], noise_std[0], deepen=True)
        others = spread(
            lambda n: self._fit(components[n], float(noise_std[n])), range(1, len(components))
        )
        return [first, *others]

    def variance(self, lam: Floats, active: Bools, spread: Spread) -> Floats:
        """Per unit noise variance, from samples of the posterior about its mean.

        It is that of the nodes. That of the cell means is too small at the rims of adhesions.
        """
        finite = np.isfinite(lam)
        variance = np.zeros((lam.size, self._operator.shape[1]))

        def squares(seed: int) -> Floats:
            krylov = self._probe(seed)
            krylov.converge(lambda _: float(lam.min()), _ROUGH / 2)
            kept = (self._whole.adjoint(krylov.shrinkage(each)) for each in lam[finite])
            return np.square(
                [self.prior.root(signs(self._whole.shape[1], seed) - part) for part in kept]
            )

        if finite.any():
            prior = np.tile(self.prior.envelope[active], 2)
            shares = sum(spread(squares, range(_VARIANCE_PROBES))) / _VARIANCE_PROBES / prior
            # Such shares are steadier than a Hutchinson diagonal, and need less averaging.
            steady = [smoothed_diagonal(row, active, 4 * _VARIANCE_PROBES) for row in shares]
            variance[finite] = steady * prior / lam[finite, None]
        return variance

    def _probe(self, seed: int) -> Krylov:
        return Krylov(Transposed(self._whole), signs(self._whole.shape[1], seed))

    def _fit(self, values: Floats, noise_std: float, *, deepen: bool = False) -> _Fit:
        operator, frame = self._operator.observing(values), np.zeros(1, int)
        krylov = Krylov(WithPrior(operator, self.prior), centre(values[None], operator.means)[0])
        evidence = Evidence(np.array([noise_std]), operator.means)

        def estimated() -> Estimated:
            density = Density.of([each.spectra(0) for each in self._probes])
            return Estimated(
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
