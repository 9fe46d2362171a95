"""What is known before any displacement is read, so that bad options fail at once."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import THINNEST
from tfmseries.errors import InputError
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.images import Camera
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, SINGLE_MEAN
from tfmseries.inversion.methods import METHODS, Method
from tfmseries.inversion.sparse.wavelets import check_wavelet
from tfmseries.io.regions.cells import open_cells
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.io.regions.region import open_region
from tfmseries.io.series import Series
from tfmseries.noise.gauge import MIN_VECTORS
from tfmseries.options.solving import CellOptions, SolvingOptions
from tfmseries.pipeline.problem.operator_plan import MATRIX_FREE, OperatorPlan
from tfmseries.pipeline.problem.solver_plan import SolverPlan
from tfmseries.pipeline.problem.stress_regions import check_thickness
from tfmseries.readouts.beats import FEWEST_FRAMES, is_time_lapse
from tfmseries.units import Length

# At 500 bytes a node, the most nodes take 2 GiB. The mesh may be 8 times finer than the vectors,
# and any finer while it stays small.
_MOST_NODES, _MOST_NODES_PER_VECTOR, _SMALL_MESH = 2**22, 64, 2**16

# Sites that are never observed leave the geometry, which costs a full grid its symmetry. Where
# the grid is large and they are few, marginalising them in every frame is much cheaper.
_LARGE_GRID, _FEW_LOST = 2000, 0.05
_FIRST_FRAMES = 4  # a vector that all of them lack is taken to be masked
_WORTH_SAVING = 0.5  # s, on a smaller grid

_FINEST_ON_PIXELS = 1.5
# s a node, for one image: to compare it with the movie's components, and to fit it on its own.
_COMPARING, _FITTING = 3e-6, 1e-3


@dataclass(frozen=True, eq=False)
class Setup:
    options: SolvingOptions
    gel: Gel
    frames: int
    sites: Sites
    mesh: Grid
    mask: Region | None
    noise_region: Region | None
    noise_std: float | None  # µm
    cells: list[Region] | None  # as drawn
    may_beat: bool

    @classmethod
    def of(cls, series: Series, options: SolvingOptions, camera: Camera | None) -> "Setup":
        """`camera` is given for a method that fits the images."""
        assert options.gel.young_modulus is not None
        gel = Gel(options.gel.young_modulus, options.gel.poisson, options.gel.thickness)
        sites, pixel_size = series.sites, series.calibration.pixel_size
        check_enough(sites.size)
        usual = camera.step * camera.pixel_size if camera else None
        mesh = _mesh(sites, _micrometres(options.method.mesh, pixel_size, "--mesh") or usual)
        if camera and mesh.dx < _FINEST_ON_PIXELS * camera.pixel_size:
            raise InputError(
                f"--mesh is under {_FINEST_ON_PIXELS:g} pixels, which no beads can resolve. "
                f"Leave it out, or give about {usual:.2g}um."
            )
        if options.method.wavelet is not None:
            check_wavelet(options.method.wavelet)
        if gel.thickness is not None and gel.thickness < THINNEST * max(mesh.dx, mesh.dy):
            raise InputError(
                f"--thickness is under {THINNEST:.0%} of the mesh's {mesh.dx:.3g} um. Check its unit."
            )
        if options.cell.pacing is not None and series.calibration.time is None:
            raise InputError("--pacing needs the frames' times. Add --fps or --frame-interval.")
        mask = region = None
        first, cell, noise = series.source_frames[:1], options.cell, options.noise
        if cell.mask is not None:
            mask = open_region(cell.mask, series, "--mask", cell.mask_scale)
            check_mask(mask.cover(*mesh.nodes(), first), cell, first)
        if noise.noise_region is not None:
            region = open_region(noise.noise_region, series, "--noise-region", cell.mask_scale)
            check_region(region.cover(*sites.points(), first).ever())
        noise_std = _micrometres(noise.noise_std, pixel_size, "--noise-std")
        cells = None
        if cell.drawn_cells is not None:
            cells = open_cells(cell.drawn_cells, series, cell.mask_scale)
            if not any(
                each.cover(*mesh.nodes(), series.source_frames).bits.any() for each in cells
            ):
                raise InputError(
                    "no cell of --cells lies where the vectors are. Check that they belong together."
                )
        if cell.stress and (mask or cells):
            drawn = (
                {"the mask": mask}
                if mask
                else {f"cell {n}": each for n, each in enumerate(cells or [], 1)}
            )
            check_thickness(drawn, mesh, series.source_frames)
        beats = series.attrs.get("reference_kind") == "auto" or (
            series.frames >= FEWEST_FRAMES and not is_time_lapse(series.calibration.time)
        )
        return cls(options, gel, series.frames, sites, mesh, mask, region, noise_std, cells, beats)

    @property
    def method(self) -> Method:
        return METHODS[self.options.method.method]

    @property
    def seconds_per_frame(self) -> float:
        if self.method.fits_images:
            return self.mesh.size * (_COMPARING if self.may_beat else _FITTING)
        whole = self.operator(np.ones(self.sites.size, bool), self.sites.size, None)
        return whole.seconds(self.method.products)

    def foreseen_solver(self, series: Series) -> SolverPlan | None:
        """The solver of a large grid, which few lost vectors will not change."""
        if (
            self.sites.size <= _LARGE_GRID
            or self.options.cell.constrain
            or not self.method.takes("operator")
        ):
            return None
        whole = self.operator(np.ones(self.sites.size, bool), self.sites.size, None)
        if not whole.mirrored:
            return None
        if not series.tracked:
            first = series.read(range(min(series.frames, _FIRST_FRAMES)))["ux"]
            if np.isnan(first).all(axis=0).mean() > _FEW_LOST:
                return None
        return SolverPlan(self.method, self.options.method.tuning, whole)

    def operator(
        self, observed: Bools, usual_vectors: float, mask: Coverage | None
    ) -> OperatorPlan:
        """For the sites that are `observed` in any frame."""
        options, geometry = self.options.method, Geometry.complete(self.sites, self.mesh)
        if self.options.cell.constrain and mask is not None:
            geometry = replace(geometry, active=mask.ever())
        means = SINGLE_MEAN if options.as_published else SEPARATE_MEANS
        form = options.operator if self.method.takes("operator") else "auto"
        if self.method.fits_images:
            form = MATRIX_FREE
        gel, gaps = replace(self.gel, young_modulus=1.0), observed.size - usual_vectors
        fills = options.lambda_l2 not in ("gcv", "discrepancy", "lcurve")
        whole = OperatorPlan(gel, geometry, means, self.frames, gaps, form, fills)
        reduced = replace(
            whole,
            geometry=replace(geometry, observed=observed),
            gaps=observed.sum() - usual_vectors,
        )
        if observed.mean() > 1 - _FEW_LOST and whole.mirrored:
            saved = reduced.total_seconds(reduced.exact) - whole.total_seconds(whole.exact)
            if observed.size > _LARGE_GRID or saved > _WORTH_SAVING:
                return whole
        return reduced


def check_region(region: Bools) -> None:
    if region.sum() < MIN_VECTORS:
        raise InputError(
            f"--noise-region holds {region.sum()} vectors and needs at least {MIN_VECTORS}. "
            "Make it larger, and check that it lies within the field."
        )


def check_mask(mask: Coverage, cell: CellOptions, frames: Ints) -> None:
    if (empty := ~mask.bits.any(axis=1)[mask.drawing]).any():
        name = cell.mask if isinstance(cell.mask, str) else "--mask"
        raise InputError(
            f"{name} is empty where the vectors are, in frame {frames[empty][0]}. "
            "It must enclose the cell, or be non-zero inside it."
        )


def _micrometres(length: Length | None, pixel_size: float | None, name: str) -> float | None:
    return None if length is None else length.micrometres(pixel_size, name)


def check_enough(vectors: int) -> None:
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
    if mesh.size > max(_MOST_NODES_PER_VECTOR * sites.size, _SMALL_MESH):
        raise InputError(
            f"a mesh of {mesh.nx} x {mesh.ny} nodes would take hours, and {sites.size} vectors cannot "
            f"resolve it. Use a coarser --mesh; the vectors are {spacing:.3g} um apart."
        )
    if step and step > max(np.ptp(sites.x), np.ptp(sites.y)):
        raise InputError(f"--mesh is wider than the field. The vectors are {spacing:.3g} um apart.")
    return mesh
