"""The traction, given what the pixels say and a prior whose strength the evidence sets."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import PixelMesh, blurred
from tfmseries.inversion.image.pixels import PixelEvidence
from tfmseries.inversion.image.prior import AdhesionPrior
from tfmseries.inversion.images import Map
from tfmseries.inversion.linalg.krylov import Krylov
from tfmseries.inversion.linalg.probes import Transposed, signs

# Tiles with under this share of their neighbourhood's mean precision are left out. They are
# half of all, and hold about a fortieth of what is known.
_MIN_PRECISION_SHARE = 0.25
_NEIGHBOURHOOD = 9  # tiles a side
# Of the traction around a node: detail too fine for the beads, which the prior leaves out.
_UNRESOLVED = 0.2
_STRIDE = 6  # Krylov steps between tests of convergence, at least
_MOST_STEPS = 480
_DECADES = 9  # of λ that are scanned, below the largest eigenvalue
_TRIALS = 180  # values of λ in that scan
_SAMPLES = 6  # of the posterior; with the blur they give its sd to about an eighth
_APART = 4  # steps that suit the beads, between the point forces that measure the resolution


class Whitened:
    """The operator from traction to the beads' displacement, in units of its noise.

    Each bead is one measurement, pooled from its tiles. Its noise is that of its pixels, and the
    tiles' covariance `scatter`, which they share. `scatter_share` is the part that the latter has.
    Whatever the free `modes` `[mode, component, y, x]` can explain is taken out.
    """

    def __init__(
        self, mesh: PixelMesh, evidence: PixelEvidence, modes: Floats, scatter: Floats
    ) -> None:
        self._mesh, self._evidence, self._modes, self._scatter = mesh, evidence, modes, scatter
        size = tensors.trace(evidence.precision)
        tiles = size > _MIN_PRECISION_SHARE * ndimage.uniform_filter(size, _NEIGHBOURHOOD) + 1e-20
        bead = np.unique(evidence.bead[tiles], return_inverse=True)[1]

        def pooled(values: Floats) -> Floats:
            return np.array([np.bincount(bead, part) for part in values])

        size, precision = size[tiles], pooled(evidence.precision[:, tiles])
        places, scatter = (
            pooled(each * size) / tensors.trace(precision)
            for each in (mesh.places(evidence.offset, tiles), scatter[:, tiles])
        )
        self._sampling = mesh.sampling(places)
        self._spreading = self._sampling.T
        # The pull of a bead of precision P has the covariance P + P C P, if it scatters by C.
        excess = tensors.sandwiched(scatter, precision)
        whitening = tensors.inverse(tensors.square_root(precision + excess))
        self.scatter_share = tensors.sandwiched(excess, whitening)
        self._precision, self._whitening = (
            precision.astype(np.float32),
            whitening.astype(np.float32),
        )
        pull = tensors.times(whitening, pooled(evidence.pull[:, tiles]))
        self.observed = self.seen(evidence.field) + pull.ravel().astype(np.float32)
        self._free = np.array([self.seen(mode) for mode in modes])
        gram = (self._free @ self._free.T).astype(float)
        scale = np.sqrt(np.outer(gram.diagonal(), gram.diagonal())) + 1e-30
        self.covariance = np.linalg.pinv(gram / scale, 1e-5, hermitian=True) / scale

    def seen(self, field: Floats) -> Floats:
        """Sample a displacement field at the beads, in units of their noise."""
        beads = np.array([self._sampling @ part.ravel() for part in field], np.float32)
        return tensors.times(self._whitening, tensors.times(self._precision, beads)).ravel()

    def amounts(self, values: Floats) -> Floats:
        """Return the amounts of the free modes that fit these values best."""
        return (self.covariance @ (self._free @ values)).astype(np.float32)

    def beyond_modes(self, values: Floats) -> Floats:
        """Remove from whitened values what the free modes explain."""
        return values - self.amounts(values) @ self._free

    def apply(self, traction: Floats) -> Floats:
        """Return the whitened displacement that a traction causes, less the free modes."""
        return self.beyond_modes(self.seen(self._mesh.displacement(traction)))

    def adjoint(self, values: Floats) -> Floats:
        """Multiply whitened values by the transpose of `apply`."""
        beads = tensors.times(self._whitening, self.beyond_modes(values).reshape(2, -1))
        nodes = np.array([self._spreading @ part for part in tensors.times(self._precision, beads)])
        return self._mesh.adjoint(nodes.reshape(2, *self._mesh.grid.shape))

    def with_modes(self, field: Floats) -> tuple[Floats, Floats]:
        """Return the amounts of the free modes that a field lacks, and the field with them."""
        amounts = self.amounts(self.observed - self.seen(field))
        return amounts, field + np.tensordot(amounts, self._modes, 1)

    def with_scatter_blurred(self, steps: float) -> "Whitened":
        """Return the operator as if the scatter were blurred over so many steps of the mesh."""
        mesh, size = self._mesh, tensors.trace(self._evidence.precision)
        total, weight = (
            blurred(each, steps * mesh.step / mesh.tile) for each in (self._scatter * size, size)
        )
        return Whitened(mesh, self._evidence, self._modes, total / (weight + 1e-30))


class _WithPrior:
    def __init__(self, whitened: Whitened, prior: AdhesionPrior) -> None:
        self._whitened, self._prior = whitened, prior
        self.shape = whitened.observed.size, 2 * prior.angle.size

    def apply(self, values: Floats) -> Floats:
        return self._whitened.apply(self._prior.root(values))

    def adjoint(self, values: Floats) -> Floats:
        return self._prior.root_adjoint(self._whitened.adjoint(values))


@dataclass(frozen=True)
class _Score:
    lam: float
    gain: float  # the log evidence over that of no traction
    parameters: float  # the number of values that the pixels determine


class _Term:
    """A term of the log evidence: half a sum over the modes of a vector, by Lanczos quadrature."""

    def __init__(self, krylov: Krylov, by_mode: Callable[[Floats], Floats]) -> None:
        self.krylov, self.steps, self._by_mode = krylov, 0, by_mode
        self._before = self._now = np.zeros((2, 0))  # each mode's s², and its weight

    def grow(self) -> None:
        stride = max(_STRIDE, self.steps // 8)  # the more steps it needs, the less each one tells
        self.krylov.grow(stride)
        self.steps += stride
        weights = np.square(self.krylov.spectra(0).coefficients[0])
        self._before, self._now = self._now, np.array([self.krylov.power, weights])

    def total(self, by_mode: Callable[[Floats], Floats], lam: Floats) -> Floats:
        """Sum a function of s²/λ over the modes, for each λ."""
        power, weights = self._now
        return weights @ by_mode(power[:, None] / lam)

    def last_change(self, lam: float) -> float:
        """Return by how much the last stride has changed the term at λ."""
        before, now = (
            weights @ self._by_mode(power / lam) for power, weights in (self._before, self._now)
        )
        return float(abs(now - before) / 2)


class Posterior:
    """The posterior of the traction, with λ at the maximum of the evidence.

    The log evidence is what the data gain less a log determinant, which a random probe estimates.
    Each is iterated until a stride changes it by less than `tolerance` per parameter.
    """

    def __init__(
        self, whitened: Whitened, prior: AdhesionPrior, tolerance: float, map_calls: Map = map
    ) -> None:
        self._whitened, self.prior, self._map = whitened, prior, map_calls
        self._operator = _WithPrior(whitened, prior)
        observed, noise = whitened.beyond_modes(whitened.observed), signs(whitened.observed.size, 0)
        fit, probe = (
            _Term(Krylov(self._operator, start), by_mode)
            for start, by_mode in ((observed, _explained), (noise, np.log1p))
        )
        unsettled = [fit, probe]
        while unsettled and max(fit.steps, probe.steps) < _MOST_STEPS:
            list(map_calls(_Term.grow, unsettled))
            score = _best(fit, probe)
            slack = tolerance * score.parameters + 0.5
            unsettled = [term for term in (fit, probe) if term.last_change(score.lam) > slack]
        self.converged, self._steps = not unsettled, fit.steps
        self.lam, self.gain, self.parameters = score.lam, score.gain, score.parameters
        self.traction = prior.root(fit.krylov.solution(self.lam))
        # The residual, and a sample of those that the model expects after a fit like this one.
        self._residuals = (
            observed - whitened.apply(self.traction),
            noise - self._operator.apply(probe.krylov.shrinkage(self.lam)),
        )

    def scatter_misfit(self) -> tuple[float, float]:
        """Return the squared residual that falls to the beads' scatter, and what is expected of it.

        The two are equal where the size of the scatter maximises the evidence.
        """
        share = self._whitened.scatter_share
        found, expected = (
            np.vdot(r, tensors.times(share, r.reshape(2, -1))) for r in self._residuals
        )
        return float(found), float(expected)

    def variance(self, fineness: float) -> Floats:
        """Estimate the posterior variance from samples, averaging its smooth share of the prior's."""
        squares = np.square(list(self._map(self._deviation, range(_SAMPLES))), dtype=float).sum(
            axis=0
        )
        prior = self.prior.envelope[::2]
        found, expected = blurred(np.array([squares, prior]), fineness)
        detail = blurred(np.square(self.traction), fineness)
        return np.add(
            prior * found / (expected * _SAMPLES * self.lam + 1e-300),
            (_UNRESOLVED / (1 + self.prior.breadth / fineness)) ** 2 * detail,
        )

    def _deviation(self, seed: int) -> Floats:
        """Draw a sample of the posterior less its mean, times √λ."""
        values = signs(self._operator.shape[1], seed)
        probe = Krylov(Transposed(self._operator), values)
        probe.grow((self._steps + _STRIDE) // 2)
        return self.prior.root(values - self._operator.adjoint(probe.shrinkage(self.lam)))

    def resolution(self, fineness: float) -> float:
        """Return the width at half height, in steps, of a point force's image on an adhesion.

        The prior is blurred for this, or it would give away where the force is. So is the beads'
        scatter, which is large in the same places.
        """
        size = np.hypot(*self.traction)
        tops = size == ndimage.maximum_filter(size, 2 * round(_APART * fineness) + 1)
        tops &= size > 0.3 * size.max()
        points = self.traction * tops
        envelope = blurred(self.prior.envelope, _APART * fineness)
        prior = replace(self.prior, envelope=envelope, along=self.prior.across)
        whitened = self._whitened.with_scatter_blurred(_APART * fineness)
        krylov = Krylov(_WithPrior(whitened, prior), whitened.apply(points))
        krylov.grow(self._steps)
        kept = np.vdot(prior.root(krylov.solution(self.lam)), points) / np.vdot(points, points)
        # The spot keeps the force, so its area follows from its height.
        return float(np.sqrt(4 * np.log(2) / np.pi / np.clip(kept, 1 / size.size, 1)))


def _explained(ratio: Floats) -> Floats:
    """Return the share of a mode that the fit explains, from its s²/λ."""
    return ratio / (1 + ratio)


def _best(fit: _Term, probe: _Term) -> _Score:
    lam = fit.krylov.power[-1] * np.logspace(-_DECADES, 0, _TRIALS)
    gains = (fit.total(_explained, lam) - probe.total(np.log1p, lam)) / 2
    best = gains.argmax()
    return _Score(float(lam[best]), float(gains[best]), float(probe.total(_explained, lam)[best]))
