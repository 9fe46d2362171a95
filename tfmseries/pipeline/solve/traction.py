"""The traction of a recording, as later stages read it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.blocks import split
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.status import Status
from tfmseries.store.writing import Store

GROUP = "traction"
COMPONENTS = ("tx", "ty")


@dataclass(frozen=True, eq=False)
class Traction:
    """The solved frames. What has a value for each node stays in the store."""

    store: Store
    vectors: Vectors
    noise: NoisePlan
    gel: Gel
    geometry: Geometry
    variables: tuple[str, ...]  # those that the method stores for each frame
    status: Ints
    block_length: int
    layer_energy: Floats | None = None  # fJ by frame, of a beating layer, from its components

    @property
    def mesh(self) -> Grid:
        """The nodes on which the traction is known."""
        return self.geometry.mesh

    @property
    def nodes(self) -> Sites:
        """The mesh, as the coordinates of a group."""
        return nodes_of(self.geometry)

    @property
    def frames(self) -> int:
        """The number of frames."""
        return self.status.size

    @property
    def time(self) -> Floats | None:
        """Each frame's time in s, where it is known."""
        return self.vectors.measured.time

    @property
    def blocks(self) -> list[range]:
        """The frames of each chunk."""
        return split(self.frames, self.block_length)

    @property
    def usable(self) -> Ints:
        """The frames that have traction."""
        return np.flatnonzero(self.status != Status.FAILED)

    def field(self, frames: range | Ints) -> Floats:
        """Read the traction as `[frame, component, node]` in Pa."""
        return self.store.read_field(GROUP, COMPONENTS, frames)

    def variable(self, name: str) -> Floats:
        """Read one of the `variables`."""
        return self.store.read(GROUP, name)

    def sites_near(self, nodes: Bools) -> Bools:
        """Mark the vectors that lie on or next to these nodes of the mesh."""
        sites = self.geometry.sites
        inside = KDTree(np.column_stack(self.mesh.nodes())[nodes])
        near = 2 * max(sites.spacing(), self.mesh.dx)
        distances, _ = inside.query(np.column_stack(sites.points()), distance_upper_bound=2 * near)
        return np.asarray(distances <= near)


def nodes_of(geometry: Geometry) -> Sites:
    """Return the mesh as sites; the very sites if they agree, so that xarray lines groups up."""
    mesh = geometry.mesh
    return geometry.sites if geometry.aligned else Sites(mesh.x, mesh.y, gridded=True)


def mesh_response(gel: Gel, mesh: Grid) -> Convolution:
    """Build the map from traction on a mesh to the displacement of the surface at its nodes."""
    return Convolution(offset_table(gel.surface, mesh))
