"""Choosing the form of M for a geometry, by estimated time and memory, and building it once."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.elasticity.fast import BeadForward, GridForward
from tfmseries.elasticity.forward import Convolution, forward_matrix, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError
from tfmseries.execution import threads
from tfmseries.execution.memory import memory_limit
from tfmseries.geometry import Geometry, Grid
from tfmseries.inversion.linalg import mirror
from tfmseries.inversion.linalg.factorise import Factorisation, factorise_dense, factorise_mirrored
from tfmseries.inversion.linalg.operators import Dense, Forward, Standardised
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS
from tfmseries.inversion.tikhonov.direct import DirectTikhonov
from tfmseries.inversion.tikhonov.fit import Tikhonov
from tfmseries.inversion.tikhonov.gaps import MOST_EXACT_FLOPS, exact_flops
from tfmseries.inversion.tikhonov.iterative import IterativeTikhonov, probe_count
from tfmseries.pipeline.solve import cache
from tfmseries.units import DepthRange

# Raise this when M or its factorisation changes, to retire what caches hold.
_RECIPE = 2

# The estimates only need to be right within a few times. They do not depend on the machine, so
# that the same command chooses the same operator everywhere.
_FLOPS = 4e10  # of one laptop core, in matrix products
_PATIENCE = 30.0  # s that exactness is worth
_PATIENCE_FOR_FEW = 8.0  # s, for a few frames, whose other stages take no longer than that
_MOST_BYTES = 3 * 2**30  # of a factorisation that nobody asked for
_LARGEST_DENSE = 2**24  # entries of a matrix that iterative methods keep
_FEW_FRAMES = 8  # for which an L1 solver is quicker without a factorisation
_FILLING_PRODUCTS = 20  # that a frame with many gaps takes
_SMALL = 2**30  # bytes that any machine has

MATRIX_FREE = "matrix-free"


@dataclass(frozen=True, eq=False)
class OperatorPlan:
    """M for a gel of unit modulus, to which every other modulus is proportional."""

    gel: Gel
    geometry: Geometry
    means: int
    frames: int = 1
    gaps: float = 0.0  # vectors that a usual frame lacks
    requested_form: str = "auto"  # or exact, or matrix-free
    fills_gaps: bool = True  # whether the rule for λ lets many gaps be filled by iterating

    @property
    def exact(self) -> bool:
        """Whether M is factorised, which is preferred unless it costs much time or memory."""
        if self.requested_form != "auto":
            return self.requested_form == "exact"
        exact, iterative = map(self.total_seconds, (True, False))
        patience = _PATIENCE if self.frames > _FEW_FRAMES else _PATIENCE_FOR_FEW
        return self._bytes(exact=True) <= _MOST_BYTES and exact <= patience + 1.5 * iterative

    @property
    def worth_factorising(self) -> bool:
        """Whether an L1 solver has enough frames to gain from a factorisation."""
        return self.exact and self.frames > _FEW_FRAMES

    @property
    def mirrored(self) -> bool:
        """Whether M splits into four blocks by the mirror symmetries of the grid."""
        return self.geometry.symmetric and self.means == SEPARATE_MEANS

    @property
    def description(self) -> str:
        """The form of M in words, as the store records it."""
        return MATRIX_FREE if not self.exact else "four mirror blocks" if self.mirrored else "dense"

    @property
    def key(self) -> str:
        """A digest of all that decides M and its factorisation."""
        identity = _RECIPE, self.gel, self.means, self.exact, self.geometry.digest()
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]

    def seconds(self, products: int = 0) -> float:
        """Estimate one core's time for a frame that also takes this many `products` with M."""
        return self._frame_seconds(self.exact) + products * self._product_seconds

    def total_seconds(self, exact: bool) -> float:
        """Estimate one core's time for all frames, with a factorisation or without."""
        return self.setup_seconds(exact) + self.frames * self._frame_seconds(exact)

    def check_fits(self) -> None:
        """Refuse a problem that is too large for the memory."""
        if (needed := self._bytes(self.exact)) < _SMALL:
            return
        if needed > 0.8 * (limit := memory_limit()):
            rows, columns = self.geometry.matrix_shape
            raise InputError(
                f"{rows // 2} vectors and {columns // 2} mesh nodes are too large for memory: they "
                f"need about {needed / 2**30:.0f} GiB of the {limit / 2**30:.0f} there are. "
                f"Use a coarser --mesh or --step{', or leave out --operator' if self.exact else ''}."
            )

    @property
    def at_depth(self) -> bool:
        """Whether the beads lie below the surface."""
        return self.gel.bead_depth.high > 0

    def compliance(self, k: Floats) -> tuple[Floats, Floats]:
        """Return the gel's compliances at the wavenumbers `k`, as `Gel.compliance` does."""
        return self.gel.compliance(k)

    @property
    def bead_depth(self) -> DepthRange:
        """The depths over which M averages the displacement."""
        return self.gel.bead_depth

    def on_mesh(self, mesh: Grid) -> Convolution:
        """Build the map from traction on a mesh to the displacement of its own nodes."""
        return Convolution(offset_table(self.gel, mesh))

    def forward(self) -> Forward:
        """Build M: by FFT on a grid, as a matrix for few beads, and matrix-free for many."""
        if self.geometry.aligned:
            return GridForward(self.gel, self.geometry)
        if (
            np.prod(self.geometry.matrix_shape) <= _LARGEST_DENSE
            and self.requested_form != MATRIX_FREE
        ):
            return Dense(forward_matrix(self.gel, self.geometry))
        return BeadForward(self.gel, self.geometry)

    def standardised(self) -> Standardised:
        """Build M with its columns centred and scaled."""
        return Standardised.of(self.forward(), self.means)

    def tikhonov(self) -> Tikhonov:
        """Build the Tikhonov solver, from a cached factorisation if there is one.

        This is done once, so it may use every core.
        """
        if not self.exact:
            return IterativeTikhonov.of(self.standardised(), self.geometry, threads.parallel_map)
        if (factorisation := cache.load(self.key)) is None:
            factorisation = self._factorise()
            cache.save(self.key, factorisation)
        return DirectTikhonov(factorisation, self.geometry)

    def _factorise(self) -> Factorisation:
        if not self.mirrored:
            with threads.cores(threads.available()):
                return factorise_dense(forward_matrix(self.gel, self.geometry), self.means)
        geometry = self.geometry
        sites, mesh = (geometry.sites.y.size, geometry.sites.x.size), geometry.mesh.shape
        columns = forward_matrix(self.gel, replace(geometry, active=mirror.quadrant(mesh)))
        return factorise_mirrored(
            columns, sites, mesh, threads.parallel_map, square=geometry.square
        )

    @property
    def _entries(self) -> float:
        """How many numbers the factorisation has."""
        short, long = sorted(self.geometry.matrix_shape)
        return short * (short + long) / (4 if self.mirrored else 1)

    @property
    def _steps(self) -> float:
        """How many steps a bidiagonalisation takes."""
        return 3 * max(self.geometry.matrix_shape) ** (1 / 3)

    @property
    def _product_seconds(self) -> float:
        """The time for one product with M and one with its adjoint."""
        beads = 0 if self.geometry.aligned else self.geometry.matrix_shape[0]
        return 2e-4 + 1e-7 * self.geometry.mesh.size + 4e-7 * beads

    def _bytes(self, exact: bool) -> float:
        if exact:
            return 8 * 3.0 * self._entries
        rows, columns = self.geometry.matrix_shape
        near_field = 0 if self.geometry.aligned else 6000 * rows
        return 4 * 6 * self._steps * max(rows, columns) + 500 * self.geometry.mesh.size + near_field

    def setup_seconds(self, exact: bool) -> float:
        """Estimate one core's time before the first frame, with a factorisation or without."""
        rows, columns = self.geometry.matrix_shape
        if not exact:
            return probe_count(self.geometry) * self._frame_seconds(exact=False)
        return 5 * self._entries * min(rows, columns) / (4 if self.mirrored else 1) / _FLOPS

    def _frame_seconds(self, exact: bool) -> float:
        if not exact:
            return self._steps * self._product_seconds
        modes = min(self.geometry.matrix_shape)
        filling = float(exact_flops(2 * self.gaps, modes, self._entries))
        if self.fills_gaps and filling > MOST_EXACT_FLOPS:
            filling = _FILLING_PRODUCTS * self._entries
        return (3 * self._entries + filling) / _FLOPS
