"""From settings and a survey of the displacement to everything that a solving task needs."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.noise import MIN_VECTORS
from tfmseries.inversion.standardise import SEPARATE_MEANS, SINGLE_MEAN
from tfmseries.io.regions import Field, Outline, open_region
from tfmseries.io.series import Series
from tfmseries.io.store import Store
from tfmseries.pipeline import noise
from tfmseries.pipeline.displace import COMPONENTS, GROUP
from tfmseries.pipeline.methods import METHODS, Method
from tfmseries.pipeline.operators import OperatorPlan
from tfmseries.pipeline.survey import Survey
from tfmseries.settings import Settings
from tfmseries.units import Length

_MOST_NODES = 2**22

# Sites that are never observed leave the geometry, which costs a full grid its symmetry. Where
# the grid is large and they are few, marginalising them in every frame is much cheaper.
_LARGE_GRID, _FEW_LOST = 2000, 0.05


@dataclass(frozen=True, eq=False)
class Setup:
    """What is known before any displacement is read, so that bad options fail at once."""

    settings: Settings
    gel: Gel
    sites: Sites
    mesh: Grid
    mask: Outline | None
    noise_region: Outline | None
    noise_std: float | None

    @classmethod
    def of(cls, series: Series, settings: Settings) -> "Setup":
        assert settings.young_modulus is not None
        sites, pixel_size = series.sites, series.calibration.pixel_size
        _check_enough(sites.size)
        shape = series.attrs.get("image_shape")
        field = Field(sites, pixel_size, tuple(shape) if shape else None)
        mask, region = (
            None if given is None else open_region(given, field, option)
            for given, option in (
                (settings.mask, "--mask"),
                (settings.noise_region, "--noise-region"),
            )
        )
        setup = cls(
            settings,
            Gel(settings.young_modulus, settings.poisson),
            sites,
            _mesh(sites, _micrometres(settings.mesh, pixel_size, "--mesh")),
            mask,
            region,
            _micrometres(settings.noise_std, pixel_size, "--noise-std"),
        )
        if mask is not None and not mask.contains(*setup.mesh.nodes()).any():
            raise InputError(
                "--mask is empty where the vectors are. It must be non-zero inside the cell."
            )
        if region is not None:
            noise.check_region(region.contains(*sites.points()))
        setup.operator(np.ones(sites.size, bool)).check_fits()
        return setup

    @property
    def method(self) -> Method:
        return METHODS[self.settings.method]

    def operator(self, observed: Bools) -> OperatorPlan:
        geometry = Geometry.complete(self.sites, self.mesh)
        if self.settings.constrain and self.mask is not None:
            geometry = replace(geometry, active=self.mask.contains(*self.mesh.nodes()))
        means = SINGLE_MEAN if self.settings.as_published else SEPARATE_MEANS
        whole = OperatorPlan(replace(self.gel, young_modulus=1.0), geometry, means)
        if whole.mirrored and observed.size > _LARGE_GRID and observed.mean() > 1 - _FEW_LOST:
            return whole
        return replace(whole, geometry=replace(geometry, observed=observed))


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that solving a block needs, besides the operator itself."""

    store: Store
    setup: Setup
    operator: OperatorPlan
    noise: noise.NoisePlan | None
    usual_vectors: float


def plan_job(store: Store, setup: Setup, survey: Survey) -> Job:
    _check_enough(int(survey.vectors.max()))
    operator = setup.operator(survey.observed)
    operator.check_fits()
    return Job(store, setup, operator, _noise_plan(store, setup, survey), survey.usual_vectors)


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
    if step and step > max(np.ptp(sites.x), np.ptp(sites.y)):
        raise InputError(f"--mesh is wider than the field. The vectors are {spacing:.3g} um apart.")
    return mesh


def _noise_plan(store: Store, setup: Setup, survey: Survey) -> noise.NoisePlan | None:
    sites, raw = setup.sites, setup.settings.as_published
    if not setup.method.needs_noise:
        return None
    if setup.noise_std is not None:
        return noise.given_level(setup.noise_std)
    sample = store.read_field(GROUP, COMPONENTS, survey.sample())
    if setup.noise_region is not None:
        region = setup.noise_region.contains(*sites.points()) & survey.observed
        return noise.given_region(sites, sample, region, raw=raw)
    cell = None if setup.mask is None else setup.mask.contains(*sites.points())
    return noise.automatic(sites, sample, cell, raw=raw)
