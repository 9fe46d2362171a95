"""Tikhonov-regularised traction from products with M, for geometries too large to factorise.

Each frame's misfit and solution are exact to a tolerance, gaps included. The determinant, the
number of effective parameters and the posterior variance are estimated once per geometry.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Geometry
from tfmseries.inversion.linalg.krylov import Krylov
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.linalg.preconditioned import CosinePreconditioner, Subspace
from tfmseries.inversion.linalg.probes import (
    EstimatedSpectra,
    SpectralDensity,
    probe,
    smoothed_diagonal,
)
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.selection import search
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.tikhonov.fit import (
    Rule,
    TikhonovFit,
    at_floor,
    best_lambda,
    misfit_and_norm,
    score_curve,
)
from tfmseries.inversion.tikhonov.thinning import lone_loss, with_gaps

_TOLERANCE = 0.02  # a bound on the solution's relative error; the error itself is a twentieth of it
_PROBE_TOLERANCE = 0.7  # looser, since the probes' own scatter is larger still
_LOWEST = 0.01  # the smallest λ of the estimates, as a share of a column's squared length
_RUNGS = np.arange(16.0)  # of the variance's table, in log λ above that
_FEW_GAPS = 0.02  # of the vectors; with more, the cosine modes are too poor a guide

_Estimator = Callable[[Subspace | Krylov], EstimatedSpectra]


def probe_count(geometry: Geometry) -> int:
    """Choose the number of random probes. Large fields average over more modes, and need fewer.

    So does a symmetric one, in which each node is averaged with its mirror images.
    """
    unknowns = geometry.matrix_shape[1]
    count = 2**20 // max(unknowns, 2 * unknowns - 2**13) // (3 if geometry.symmetric else 1)
    return int(np.clip(count, 4, 160))


@dataclass(frozen=True, eq=False)
class IterativeTikhonov:
    """Solves each frame in its own Krylov subspace, with shared estimates of the spectrum."""

    operator: Standardised
    geometry: Geometry
    density: SpectralDensity
    log_variance: Floats  # `[rung, value]`
    preconditioner: CosinePreconditioner | None  # where every node of the mesh has a vector

    @classmethod
    def of(
        cls,
        operator: Standardised,
        geometry: Geometry,
        map_probes: Callable[..., Iterator[tuple[Spectra, Floats]]] = map,
    ) -> "IterativeTikhonov":
        """Estimate an operator's spectral density and posterior variance from random probes."""
        lowest, count = _LOWEST * operator.shape[0], probe_count(geometry)
        rungs = lowest * np.exp(_RUNGS)

        def one(seed: int) -> tuple[Spectra, Floats]:
            vector, krylov = probe(operator, seed, lambda _: lowest, _PROBE_TOLERANCE)
            open_share = [1 - vector * operator.adjoint(krylov.solution(lam)) for lam in rungs]
            return krylov.spectra(0), np.array(open_share)

        spectra, total = [], np.zeros((rungs.size, operator.shape[1]), np.float32)
        for spectrum, open_share in map_probes(one, range(count)):
            spectra.append(spectrum)
            total += open_share
        active = geometry.active.reshape(geometry.mesh.shape)
        mean, samples = total / count, count
        if geometry.symmetric:
            maps = mean.reshape(rungs.size, 2, *active.shape)
            maps = maps + maps[:, :, ::-1]
            # A node on a mirror line has two images, and any other has four.
            mean, samples = (maps + maps[..., ::-1]).reshape(mean.shape) / 4, 2 * count
        shares = np.array([smoothed_diagonal(row, active, samples) for row in mean])
        is_full_grid = geometry.aligned and geometry.symmetric
        return cls(
            operator,
            geometry,
            SpectralDensity.of(spectra),
            np.log(shares / rungs[:, None]).astype("f4"),
            CosinePreconditioner.of(operator, geometry.mesh.shape) if is_full_grid else None,
        )

    @property
    def means(self) -> int:
        """Return how many means are removed from each frame."""
        return self.operator.means

    def fit(self, displacement: Floats, rule: Rule, *, variance: bool) -> TikhonovFit:
        """Solve each frame at the λ that the `rule` gives, with its posterior `variance` if asked."""
        points = search.scan_points(self._span)
        lam, terms, traction, converged, curves = [], [], [], [], []
        for frame, values in enumerate(displacement):
            operator, data, estimated = self._problem(values)
            choose = partial(_best, estimated, rule, np.array([frame]), points)
            for space in self._subspaces(operator, data, rule):
                best, reached = space.converge(choose, _TOLERANCE)
                if reached:
                    break
            lam.append(best)
            converged.append(reached)
            spectra = estimated(space)
            terms.append(spectra.at(best))
            traction.append(space.solution(best) / self.operator.scale)
            if variance:
                curves.append(
                    score_curve(spectra, rule, np.array([best]), points, np.array([frame]))
                )
        fit = TikhonovFit(
            np.array(lam), at_floor(np.array(lam), rule, points), terms, np.array(traction), None
        )
        fit.unconverged = ~np.array(converged)
        if variance:
            fit.variance = (
                np.array(list(map(self._variance, displacement, lam))) / self.operator.scale**2
            )
            fit.curve = (
                np.vstack([c[0] for c in curves if c]),
                np.vstack([c[1] for c in curves if c]),
            )
        return fit

    def lcurve(self, displacement: Floats) -> tuple[Floats, Floats, Floats]:
        """Return values of log λ, and the squared misfit and norm there as `[frame, λ]`."""
        points, curves = search.lcurve_points(self._span), []
        for values in displacement:
            operator, data, estimated = self._problem(values)
            krylov = Krylov(operator, data)
            krylov.converge(lambda _: self._lowest, _TOLERANCE)
            curves.append(misfit_and_norm(estimated(krylov).scan(np.exp(points)), np.exp(points)))
        misfit, norm = np.hstack(curves)
        return points, misfit, norm

    @property
    def _lowest(self) -> float:
        return _LOWEST * self.operator.shape[0]

    @property
    def _span(self) -> Floats:
        return np.array([self._lowest, self.density.power.max()])

    def _problem(self, values: Floats) -> tuple[Standardised, Floats, _Estimator]:
        """Return a frame's operator, its centred values, and what gives its spectra."""
        operator = self.operator.observing(values)
        # Since s² falls like 1/k², the sums are in proportion to the vectors that are there.
        density = self.density.times(operator.count / self.operator.count)
        data = centre(values[None], self.means)[0]
        return (
            operator,
            data,
            lambda grown: EstimatedSpectra(grown.spectra(operator.count), density),
        )

    def _subspaces(
        self, operator: Standardised, data: Floats, rule: Rule
    ) -> Iterator[Subspace | Krylov]:
        """Yield the subspaces to try, the quicker first. Other rules than these need all λ exact."""
        few_gaps = operator.count >= (1 - _FEW_GAPS) * self.operator.count
        if self.preconditioner and few_gaps and isinstance(rule, Evidence | np.ndarray):
            yield Subspace(operator, data, self.preconditioner)
        yield Krylov(operator, data)

    def _variance(self, values: Floats, lam: float) -> Floats:
        if np.isinf(lam):
            return np.zeros(self.operator.shape[1])
        position = np.log(lam / self._lowest)
        rung = int(np.clip(position, 0, _RUNGS.size - 2))
        low, high = self.log_variance[rung : rung + 2]
        open_share = np.minimum(lam * np.exp(low + (position - rung) * (high - low)), 1)
        power, present = self.density.power, np.isfinite(values[: values.size // 2])
        loss = lone_loss(power / (power + lam), self.density.modes, self.operator.count)
        return with_gaps(open_share, present, self.geometry, loss) / lam


def _best(
    estimated: _Estimator,
    rule: Rule,
    frame: Ints,
    points: Floats,
    space: Subspace | Krylov,
) -> float:
    return float(best_lambda(estimated(space), rule, frame, points)[0])
