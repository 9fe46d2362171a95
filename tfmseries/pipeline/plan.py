"""From settings and a survey of the displacement to everything that a solving task needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import THINNEST
from tfmseries.errors import InputError
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.noise import MIN_VECTORS
from tfmseries.inversion.standardise import SEPARATE_MEANS, SINGLE_MEAN
from tfmseries.inversion.wavelets import check_wavelet
from tfmseries.io.regions import Coverage, Region, open_region
from tfmseries.io.series import Series
from tfmseries.io.store import Store
from tfmseries.pipeline import noise
from tfmseries.pipeline.displace import GROUP
from tfmseries.pipeline.methods import METHODS, Method
from tfmseries.pipeline.operators import OperatorPlan
from tfmseries.pipeline.survey import Survey
from tfmseries.settings import Settings, Tuning
from tfmseries.units import Length

_MOST_NODES, _MOST_NODES_PER_VECTOR = 2**22, 64
_MANY_LOST = 0.1

# Sites that are never observed leave the geometry, which costs a full grid its symmetry. Where
# the grid is large and they are few, marginalising them in every frame is much cheaper.
_LARGE_GRID, _FEW_LOST = 2000, 0.05


@dataclass(frozen=True, eq=False)
class Setup:
    """What is known before any displacement is read, so that bad options fail at once."""

    settings: Settings
    gel: Gel
    frames: int
    sites: Sites
    mesh: Grid
    mask: Region | None
    noise_region: Region | None
    noise_std: float | None

    @classmethod
    def of(cls, series: Series, settings: Settings) -> "Setup":
        assert settings.young_modulus is not None
        sites, pixel_size = series.sites, series.calibration.pixel_size
        _check_enough(sites.size)
        mesh = _mesh(sites, _micrometres(settings.mesh, pixel_size, "--mesh"))
        if settings.wavelet is not None:
            check_wavelet(settings.wavelet)
        if settings.thickness is not None and settings.thickness < THINNEST * max(mesh.dx, mesh.dy):
            raise InputError(
                f"--thickness is under {THINNEST:.0%} of the mesh's {mesh.dx:.3g} um. Check its unit."
            )
        mask = region = None
        first = series.source_frames[:1]
        if settings.mask is not None:
            mask = open_region(settings.mask, series, "--mask", settings.mask_scale)
            _check_mask(mask.cover(*mesh.nodes(), first), settings, first)
        if settings.noise_region is not None:
            region = open_region(
                settings.noise_region, series, "--noise-region", settings.mask_scale
            )
            noise.check_region(region.cover(*sites.points(), first).ever())
        noise_std = _micrometres(settings.noise_std, pixel_size, "--noise-std")
        return cls(
            settings,
            Gel(settings.young_modulus, settings.poisson, settings.thickness),
            series.frames,
            sites,
            mesh,
            mask,
            region,
            noise_std,
        )

    @property
    def seconds_per_frame(self) -> float:
        whole = _operator(self, np.ones(self.sites.size, bool), self.sites.size, None)
        return whole.seconds(METHODS[self.settings.method].iterations)


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that solving a block needs, besides the operator itself."""

    store: Store
    method: Method
    tuning: Tuning
    gel: Gel
    operator: OperatorPlan
    mask: Coverage | None
    noise: noise.NoisePlan | None
    usual_vectors: float
    warnings: list[str]

    @property
    def engine_key(self) -> str:
        """Equal for jobs whose `build` gives the same thing."""
        rule = isinstance(self.tuning.lambda_l2, str), self.tuning.lambda_l2 is None
        return repr(
            (
                self.operator.key,
                self.operator.frames > 8,
                self.method.build.__name__,
                self.tuning.wavelet,
                rule,
            )
        )

    def build(self) -> Any:
        return self.method.build(self.operator, self.tuning)


def plan_job(store: Store, setup: Setup, survey: Survey) -> Job:
    _check_enough(int(survey.vectors.max()))
    settings, frames, drift = setup.settings, store.read(GROUP, "source_frame"), None
    if store.has(f"{GROUP}/drift_x"):
        drift = np.column_stack([store.read(GROUP, name) for name in ("drift_x", "drift_y")])

    def cover(region: Region | None, points: tuple[Floats, Floats]) -> Coverage | None:
        return None if region is None else region.cover(*points, frames, drift)

    if (mask := cover(setup.mask, setup.mesh.nodes())) is not None:
        _check_mask(mask, settings, frames)
    operator = _operator(setup, survey.observed, survey.usual_vectors, mask)
    operator.check_fits()
    method, plan, sites = METHODS[settings.method], None, setup.sites
    if method.needs_noise and setup.noise_std is not None:
        plan = noise.given_level(setup.noise_std)
    elif method.needs_noise:
        region, cell = (cover(each, sites.points()) for each in (setup.noise_region, setup.mask))
        plan = noise.measured_level(store, sites, survey, region, cell, raw=settings.as_published)
    warnings = [
        each.warning for each in (setup.mask, setup.noise_region, plan) if each and each.warning
    ]
    if (lost := 1 - survey.usual_vectors / survey.observed.size) > _MANY_LOST and drift is not None:
        warnings.append(
            f"{lost:.0%} of the vectors are lost in a usual frame, and traction is uncertain where "
            "they are. Check --channel, or try a larger --window."
        )
    return Job(
        store,
        method,
        settings.tuning,
        setup.gel,
        operator,
        mask,
        plan,
        survey.usual_vectors,
        warnings,
    )


def _operator(
    setup: Setup, observed: Bools, usual_vectors: float, mask: Coverage | None
) -> OperatorPlan:
    settings, geometry = setup.settings, Geometry.complete(setup.sites, setup.mesh)
    if settings.constrain and mask is not None:
        geometry = replace(geometry, active=mask.ever())
    means = SINGLE_MEAN if settings.as_published else SEPARATE_MEANS
    gel, gaps = replace(setup.gel, young_modulus=1.0), observed.size - usual_vectors
    whole = OperatorPlan(gel, geometry, means, setup.frames, gaps, settings.operator)
    large = observed.size > _LARGE_GRID and observed.mean() > 1 - _FEW_LOST
    if large and whole.mirrored and whole.exact:
        return whole
    return replace(
        whole, geometry=replace(geometry, observed=observed), gaps=observed.sum() - usual_vectors
    )


def _check_mask(mask: Coverage, settings: Settings, frames: Ints) -> None:
    if (empty := ~mask.bits.any(axis=1)[mask.drawing]).any():
        name = settings.mask if isinstance(settings.mask, str) else "--mask"
        raise InputError(
            f"{name} is empty where the vectors are, in frame {frames[empty][0]}. "
            "It must enclose the cell, or be non-zero inside it."
        )


def _micrometres(length: Length | None, pixel_size: float | None, name: str) -> float | None:
    return None if length is None else length.micrometres(pixel_size, name)


def _check_enough(vectors: int) -> None:
    if vectors < MIN_VECTORS:
        raise InputError(
            f"no frame has more than {vectors} usable vectors, and traction needs at least "
            f"{MIN_VECTORS}. Check the input."
        )


def _mesh(sites: Sites, step: float | None) -> Grid:
    grid, spacing = sites.grid, sites.spacing()
    if grid and (step is None or np.allclose([grid.dx, grid.dy], step, rtol=1e-6, atol=0)):
        return grid
    mesh = Grid.covering(sites.x, sites.y, step or spacing)
    if mesh.size > _MOST_NODES:
        raise InputError(
            f"a mesh of {mesh.nx} x {mesh.ny} nodes is too large for memory. "
            f"Use a coarser --mesh; the vectors are {spacing:.3g} um apart."
        )
    if mesh.size > max(_MOST_NODES_PER_VECTOR * sites.size, 2**16):
        raise InputError(
            f"a mesh of {mesh.nx} x {mesh.ny} nodes would take hours, and {sites.size} vectors cannot "
            f"resolve it. Use a coarser --mesh; the vectors are {spacing:.3g} um apart."
        )
    if step and step > max(np.ptp(sites.x), np.ptp(sites.y)):
        raise InputError(f"--mesh is wider than the field. The vectors are {spacing:.3g} um apart.")
    return mesh
