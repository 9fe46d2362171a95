"""Choosing the form of M for a geometry, and building it once."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import psutil
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from tfmseries.elasticity.fast import GridForward
from tfmseries.elasticity.forward import forward_matrix
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError
from tfmseries.geometry import Geometry
from tfmseries.inversion import mirror
from tfmseries.inversion.direct import DirectRidge
from tfmseries.inversion.factorise import Factorisation, factorise_dense, factorise_mirrored
from tfmseries.inversion.operators import Dense, Standardised
from tfmseries.inversion.ridge import Ridge
from tfmseries.inversion.standardise import SEPARATE_MEANS
from tfmseries.pipeline import cache

# Raise this when M or its factorisation changes, to retire what caches hold.
_RECIPE = 1
_FLOPS = 4e10  # of one core, for estimates that only need to be right within a few times


@dataclass(frozen=True, eq=False)
class OperatorPlan:
    """M for a gel of unit modulus, to which every other modulus is proportional."""

    gel: Gel
    geometry: Geometry
    means: int
    frames: int = 1

    @property
    def mirrored(self) -> bool:
        return self.geometry.symmetric and self.means == SEPARATE_MEANS

    @property
    def description(self) -> str:
        return "four mirror blocks" if self.mirrored else "dense"

    @property
    def key(self) -> str:
        identity = _RECIPE, self.gel, self.means, self.geometry.digest()
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]

    @property
    def entries(self) -> float:
        """The numbers in the factorisation."""
        short, long = sorted(self.geometry.matrix_shape)
        return short * (short + long) / (4 if self.mirrored else 1)

    @property
    def peak_bytes(self) -> float:
        return 8 * 3.0 * self.entries

    def seconds(self, gaps: float, iterations: int) -> float:
        """One core's time for a frame that lacks `gaps` vectors, and takes more `iterations`."""
        product = 1e-7 * self.geometry.mesh.size if self.geometry.aligned else 3e-10 * self.entries
        modes = min(self.geometry.matrix_shape)
        return ((3 + gaps) * self.entries + 28 * gaps**2 * modes) / _FLOPS + iterations * product

    def check_fits(self) -> None:
        available = psutil.virtual_memory().available
        if self.peak_bytes > available:
            rows, columns = self.geometry.matrix_shape
            raise InputError(
                f"{rows // 2} vectors and {columns // 2} mesh nodes need about "
                f"{self.peak_bytes / 2**30:.0f} GiB, and {available / 2**30:.0f} GiB are free. "
                "Use a coarser --mesh, or --mask with --constrain."
            )

    def standardised(self) -> Standardised:
        if self.geometry.aligned:
            return Standardised.of(GridForward(self.gel, self.geometry), self.means)
        return Standardised.of(Dense(forward_matrix(self.gel, self.geometry)), self.means)

    def ridge(self) -> Ridge:
        """From the cache if it is there. This is done once, so it may use every core."""
        if (factorisation := cache.load(self.key)) is None:
            factorisation = self._factorise()
            cache.save(self.key, factorisation)
        return DirectRidge(factorisation)

    def _factorise(self) -> Factorisation:
        if not self.mirrored:
            with threadpool_limits(CPU_COUNT):
                return factorise_dense(forward_matrix(self.gel, self.geometry), self.means)
        shape, side_by_side = self.geometry.mesh.shape, min(CPU_COUNT, 4)
        columns = forward_matrix(self.gel, replace(self.geometry, active=mirror.quadrant(shape)))
        # Whole blocks share out over cores better than one eigendecomposition does.
        with threadpool_limits(CPU_COUNT // side_by_side), ThreadPoolExecutor(side_by_side) as pool:
            return factorise_mirrored(columns, shape, pool.map)
