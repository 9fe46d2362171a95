"""The model that is fitted: the gel, the mesh and the method. It is chosen before any tracking."""

from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from tfmseries.arrays import Bools
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import THINNEST
from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, SINGLE_MEAN
from tfmseries.inversion.methods import METHODS, Method
from tfmseries.inversion.sparse.wavelets import check_wavelet
from tfmseries.io.regions.coverage import Coverage
from tfmseries.io.series import Series
from tfmseries.options.solving import MethodOptions, SolvingOptions
from tfmseries.pipeline.drawings import check_enough
from tfmseries.pipeline.measure.footage import Footage
from tfmseries.pipeline.measure.source import Source
from tfmseries.pipeline.solve.operator_plan import MATRIX_FREE, OperatorPlan
from tfmseries.pipeline.solve.solver_plan import SolverPlan
from tfmseries.readouts.beats import FEWEST_FRAMES, is_time_lapse
from tfmseries.units import DepthRange

_MOST_NODES = 2**22  # which take 2 GiB, at 500 bytes a node
_MOST_NODES_PER_VECTOR = 64  # the mesh may be 8 times finer than the vectors
_SMALL_MESH = 2**16  # and any finer while it has no more nodes than this
# Sites that are never observed leave the geometry, which costs a full grid its symmetry. Where
# the grid is large and they are few, marginalising them in every frame is much cheaper.
_LARGE_GRID = 2000
_FEW_LOST = 0.05
_WORTH_SAVING = 0.5  # s, on a smaller grid
_FIRST_FRAMES = 4  # a vector that all of them lack is taken to be masked
_FINEST_ON_PIXELS = 1.5
_COMPARING = 3e-6  # s a node, to compare one image with the movie's components
_FITTING = 3e-4  # s a node, to fit one image on its own


@dataclass(frozen=True, eq=False)
class ImageFit:
    """What a method that fits the bead images needs besides the vectors."""

    footage: Footage
    by_components: bool  # whether frames are sums of a few fields, as those of a beating cell are


@dataclass(frozen=True, eq=False)
class Model:
    """All that decides the traction besides the vectors, their noise and a constraining mask."""

    gel: Gel
    sites: Sites
    frames: int
    mesh: Grid
    options: MethodOptions
    constrained: bool
    images: ImageFit | None
    sums_by_model: bool

    @property
    def method(self) -> Method:
        """The method's row in the table of methods."""
        return METHODS[self.options.method]

    def with_beads_at(self, depth: DepthRange) -> "Model":
        """Return the same model with beads at this depth."""
        return replace(self, gel=replace(self.gel, bead_depth=depth))

    def seconds_per_frame(self, operator: OperatorPlan | None = None) -> float:
        """Estimate one core's time for a frame, with this operator or else that of a full grid."""
        if self.images:
            return self.mesh.size * (_COMPARING if self.images.by_components else _FITTING)
        return (operator or self._complete_operator()).seconds(self.method.products)

    def prepare(self, series: Series, workers: Workers, *, measured: bool = False) -> None:
        """Start to build the solver of a large grid, which a few lost vectors will not change.

        Call this before the series is `measured`, and again afterwards.
        """
        if self.sites.size <= _LARGE_GRID or self.constrained or not self.method.takes("operator"):
            return
        if not (operator := self._complete_operator()).mirrored:
            return
        if not series.tracked:
            first = series.read(range(min(series.frames, _FIRST_FRAMES)))["ux"]
            if np.isnan(first).all(axis=0).mean() > _FEW_LOST:
                return
        operator.check_fits()
        SolverPlan(self.method, self.options.tuning, operator).begin(
            workers, series.seconds_per_frame * series.frames, measured=measured
        )
        if self.frames >= FEWEST_FRAMES:
            import_module("scipy.signal")  # the beats need it, and now the other cores have work

    def operator(
        self, observed: Bools, usual_vectors: float, support: Coverage | None
    ) -> OperatorPlan:
        """Plan M from the nodes in `support`, or all, to the sites `observed` in any frame."""
        options, geometry = self.options, Geometry.complete(self.sites, self.mesh)
        if support is not None:
            geometry = replace(geometry, active=support.ever())
        means = SINGLE_MEAN if options.as_published else SEPARATE_MEANS
        form = options.operator if self.method.takes("operator") else "auto"
        gel, gaps = replace(self.gel, young_modulus=1.0), observed.size - usual_vectors
        fills = options.lambda_l2 not in ("gcv", "discrepancy", "lcurve")
        complete = OperatorPlan(
            gel, geometry, means, self.frames, gaps, MATRIX_FREE if self.images else form, fills
        )
        reduced = replace(
            complete,
            geometry=replace(geometry, observed=observed),
            gaps=observed.sum() - usual_vectors,
        )
        if observed.mean() > 1 - _FEW_LOST and complete.mirrored:
            saved = reduced.total_seconds(reduced.exact) - complete.total_seconds(complete.exact)
            if observed.size > _LARGE_GRID or saved > _WORTH_SAVING:
                return complete
        return reduced

    def _complete_operator(self) -> OperatorPlan:
        return self.operator(np.ones(self.sites.size, bool), self.sites.size, None)


def choose_model(source: Source, options: SolvingOptions) -> Model:
    """Choose the mesh, and refuse options that do not suit this recording."""
    assert options.gel.young_modulus is not None
    depth = options.gel.given_depth
    gel = Gel(options.gel.young_modulus, options.gel.poisson, options.gel.thickness, depth)
    series, method, time = source.series, options.method, source.series.calibration.time
    check_enough(series.sites.size)
    step = method.mesh and method.mesh.micrometres(series.calibration.pixel_size, "--mesh")
    images = None
    if source.footage and METHODS[method.method].fits_images:
        may_beat = series.attrs["reference_kind"] == "auto" or (
            series.frames >= FEWEST_FRAMES and not is_time_lapse(time)
        )
        images, camera = ImageFit(source.footage, may_beat), source.footage.camera
        usual = camera.step * camera.pixel_size
        if (step := step or usual) < _FINEST_ON_PIXELS * camera.pixel_size:
            raise InputError(
                f"--mesh is under {_FINEST_ON_PIXELS:g} pixels, which no beads can resolve. "
                f"Leave it out, or give about {usual:.2g}um."
            )
    mesh = _mesh(series.sites, step or None)
    if method.wavelet is not None:
        check_wavelet(method.wavelet)
    if gel.thickness is not None and gel.thickness < THINNEST * max(mesh.dx, mesh.dy):
        raise InputError(
            f"--thickness is under {THINNEST:.0%} of the mesh's {mesh.dx:.3g} um. Check its unit."
        )
    constrained, by_model = options.cell.constrain, options.sums_by_model
    return Model(gel, series.sites, series.frames, mesh, method, constrained, images, by_model)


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
    if mesh.size > max(_MOST_NODES_PER_VECTOR * sites.size, _SMALL_MESH):
        raise InputError(
            f"a mesh of {mesh.nx} x {mesh.ny} nodes would take hours, and {sites.size} vectors cannot "
            f"resolve it. Use a coarser --mesh; the vectors are {spacing:.3g} um apart."
        )
    if step and step > max(np.ptp(sites.x), np.ptp(sites.y)):
        raise InputError(f"--mesh is wider than the field. The vectors are {spacing:.3g} um apart.")
    return mesh
