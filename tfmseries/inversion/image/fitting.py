"""Passes that deform the images, solve for the traction, and refit the prior and the noise."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import PixelMesh
from tfmseries.inversion.image.pixels import PixelEvidence
from tfmseries.inversion.image.posterior import Posterior, Whitened
from tfmseries.inversion.image.prior import AdhesionPrior, refitted
from tfmseries.inversion.image.scatter import unit_scatter
from tfmseries.inversion.images import Map
from tfmseries.inversion.learned.fitting import LEAST_GAIN

_PASSES = 6  # further ones gain little
# The first passes stay with the tracker's field. Their priors flatten the strongest adhesions, and
# images that were deformed by such a field would lose their beads there.
_HELD = 3
_ROUGH_TOLERANCE = 0.05  # of the earlier passes
_FINE_TOLERANCE = 0.01  # of the last pass
# µm, about a bead's radius. Adhesions that are sharper than the prior leave a misfit of this size,
# so the beads' scatter starts from it, and is taken as none if it ends below it.
_SMALL_DEPTH_SD = 0.1
_BREADTHS = (1.4, 2.2, 3.3)  # steps that suit the beads
_BLOCK = 1.5  # steps that suit the beads: such a block holds about one
_SIDES = (4, 8, 16)  # of the blocks in which a displacement is tested, in such steps
_SIGNIFICANT_CHI2 = 40.0  # beyond chance in millions of blocks
_MIN_SHARE = 0.03  # of the movie's largest displacement, for one to matter


@dataclass(frozen=True, eq=False)
class FitDomain:
    """What all fits of a movie share. `fineness` is the mesh's steps in one that suits the beads."""

    mesh: PixelMesh
    fineness: float
    modes: Floats  # displacements that are free, `[mode, component, y, x]`
    least_depth_sd: float  # µm; that of the range in which the beads are said to lie

    def tiles(self, steps: float) -> int:
        """Convert a length in steps that suit the beads to a whole number of tiles."""
        return max(1, round(steps * self.fineness * self.mesh.step / self.mesh.tile))

    def calibrated(self, evidence: PixelEvidence, parameters: float = 0) -> PixelEvidence:
        """Rescale evidence to the noise that the beads show after fitting so many `parameters`."""
        side = self.tiles(_BLOCK)
        absorbed = parameters * side**2 / evidence.pull.size
        return evidence.discounted(max(1, evidence.excess_noise(side) / max(1 - absorbed, 0.4)))

    def scatter(self, evidence: PixelEvidence, field: Floats, depth_sd: float) -> Floats:
        """Return each tile's covariance under `field`, if the beads' depths have this sd in µm."""
        return depth_sd**2 * unit_scatter(evidence, field, self.mesh)

    def scattered(self, evidence: PixelEvidence, depth_sd: float) -> PixelEvidence:
        """Discount evidence by the beads' scatter, as if that were the same in all directions."""
        variance = tensors.trace(self.scatter(evidence, evidence.field, depth_sd))
        return evidence.discounted(1 + variance * evidence.bead_precision())

    def matters(self, evidence: PixelEvidence, largest: float) -> bool:
        """Tell whether the pixels call for a displacement that is not small beside `largest` px."""
        for steps in _SIDES:
            wanted, chi2, precision = evidence.in_blocks(self.tiles(steps))
            clear = (chi2 > _SIGNIFICANT_CHI2) & (precision > 0.25 * np.median(precision))
            if np.any(np.hypot(*wanted)[clear] > _MIN_SHARE * largest):
                return True
        return False


@dataclass(frozen=True, eq=False)
class Pattern:
    """A traction on the mesh with its margin, and the `field` in pixels that goes with it."""

    traction: Floats
    field: Floats  # with these `amounts` of the free modes
    amounts: Floats
    real: bool  # whether the evidence is for any traction
    parameters: float = 0.0
    converged: bool = True
    breadth: float = 0.0
    variance: Floats | float = 0.0
    resolution: float = np.nan  # µm
    scatter_misfit: tuple[float, float] = (0.0, 0.0)  # found, and expected
    depth_sd: float = 0.0  # µm; the beads' scatter that the residuals call for


@dataclass(frozen=True, eq=False)
class PatternTask:
    """One pattern's evidence and prior, to be solved in one pass."""

    evidence: PixelEvidence
    prior: AdhesionPrior
    last: bool
    choose_breadth: bool
    scatter: Floats  # px²; the covariance that the beads' depths give each tile


# From the fields of the patterns that are still fitted, by their numbers, to each one's evidence.
Measure = Callable[[dict[int, Floats]], Sequence[PixelEvidence]]
SolveAll = Callable[[list[PatternTask]], Iterable[Pattern]]


def fit_patterns(
    domain: FitDomain,
    starts: Floats,
    measure: Measure,
    solve_all: SolveAll,
    peaks: Floats | None = None,
) -> dict[int, Pattern]:
    """Fit traction patterns from the tracker's fields, and return those the images bear out.

    `peaks` are the largest values of their temporal weights, if there are several.
    """
    fields, patterns = dict(enumerate(starts.astype(np.float32))), dict[int, Pattern]()
    priors = dict.fromkeys(fields, AdhesionPrior.flat(domain.mesh.active, domain.fineness))
    evidence: dict[int, PixelEvidence] = {}
    depth_sd = max(_SMALL_DEPTH_SD, domain.least_depth_sd)
    for passes in range(1, _PASSES + 1):
        if 1 < passes <= _HELD:
            evidence = {n: evidence[n] for n in patterns}
        else:
            evidence = {
                n: domain.calibrated(each, patterns[n].parameters if patterns else 0)
                for n, each in zip(fields, measure(fields), strict=True)
            }
        if peaks is not None:
            evidence = _those_that_matter(domain, evidence, peaks)
        tasks = [
            PatternTask(
                each,
                priors[n],
                passes == _PASSES,
                passes == _HELD,
                domain.scatter(each, fields[n], depth_sd),
            )
            for n, each in evidence.items()
        ]
        solved = zip(evidence, solve_all(tasks), strict=True)
        if not (patterns := {n: each for n, each in solved if each.real}):
            break
        fields = {n: each.field for n, each in patterns.items()}
        depth_sd = max(
            _refitted_depth_sd(depth_sd, patterns.values(), passes), domain.least_depth_sd
        )
        tractions = np.array([each.traction for each in patterns.values()])
        faintest = np.array([_faintest(domain, evidence[n]) for n in patterns])
        renewed = refitted(tractions, faintest, domain.mesh.active, domain.fineness, passes)
        priors = {
            n: replace(prior, breadth=patterns[n].breadth)
            for n, prior in zip(patterns, renewed, strict=True)
        }
    return {n: replace(each, depth_sd=depth_sd) for n, each in patterns.items()}


def solve_task(task: PatternTask, domain: FitDomain, map_calls: Map = map) -> Pattern:
    """Solve for one pattern's traction, and on the last pass its variance and resolution."""
    whitened = Whitened(domain.mesh, task.evidence, domain.modes, task.scatter)
    if not whitened.beyond_modes(whitened.observed).any():
        return Pattern(np.zeros(0), task.evidence.field, np.zeros(0), real=False)
    tolerance = _FINE_TOLERANCE if task.last else _ROUGH_TOLERANCE
    posterior = Posterior(whitened, task.prior, tolerance, map_calls)
    # It is chosen once the scatter is roughly known, which would else be drawn as specks, and no
    # later, since an envelope that is fitted for longer favours ever less of it.
    for breadth in _BREADTHS if task.choose_breadth else ():
        prior = replace(task.prior, breadth=breadth * domain.fineness)
        broader = Posterior(whitened, prior, tolerance, map_calls)
        if broader.gain < posterior.gain + LEAST_GAIN + _ROUGH_TOLERANCE * posterior.parameters:
            break
        posterior = broader
    amounts, field = whitened.with_modes(domain.mesh.displacement(posterior.traction))
    real = posterior.gain > LEAST_GAIN
    found = Pattern(
        posterior.traction,
        field,
        amounts,
        real,
        posterior.parameters,
        posterior.converged,
        posterior.prior.breadth,
        scatter_misfit=posterior.scatter_misfit(),
    )
    if not (task.last and real):
        return found
    steps = posterior.resolution(domain.fineness)
    return replace(
        found,
        variance=posterior.variance(domain.fineness),
        resolution=steps * domain.mesh.step * domain.mesh.pixel_size,
    )


def _refitted_depth_sd(depth_sd: float, patterns: Iterable[Pattern], passes: int) -> float:
    """Move the beads' scatter towards the maximum of the evidence, after so many `passes`."""
    if passes == 1:  # the first prior flattens all adhesions, and that would pass for scatter
        return depth_sd
    found, expected = np.sum([each.scatter_misfit for each in patterns], axis=0)
    # MacKay's update of a variance, taken twice over, since there are few passes.
    depth_sd *= float(found / (expected + 1e-30))
    return 0.0 if passes > _HELD and depth_sd < _SMALL_DEPTH_SD else depth_sd


def _those_that_matter(
    domain: FitDomain, evidence: dict[int, PixelEvidence], peaks: Floats
) -> dict[int, PixelEvidence]:
    """Drop components that no image shows. Tracking errors that follow the beat make such."""
    sizes = {n: peaks[n] * float(np.hypot(*each.field).max()) for n, each in evidence.items()}
    largest = max(sizes.values())
    return {
        n: each
        for n, each in evidence.items()
        if sizes[n] == largest
        or domain.matters(
            beyond_modes(domain, each.moved_to(0 * each.field, domain.mesh))[0], largest / peaks[n]
        )
    }


def beyond_modes(
    domain: FitDomain, evidence: PixelEvidence
) -> tuple[PixelEvidence, Floats, Floats]:
    """Fit the free modes. Return the evidence that is left, their amounts and covariance."""
    whitened = Whitened(domain.mesh, evidence, domain.modes, np.zeros_like(evidence.precision))
    amounts, field = whitened.with_modes(evidence.field)
    return evidence.moved_to(field, domain.mesh), amounts, whitened.covariance


def _faintest(domain: FitDomain, evidence: PixelEvidence) -> float:
    """Estimate the squared traction that noise alone gives, for a gel of unit modulus."""
    mesh = domain.mesh
    per_pixel = tensors.trace(evidence.precision).mean() / mesh.tile**2
    return float(1 / (per_pixel * (domain.fineness * mesh.step) ** 4 + 1e-30))
