"""The interface between the pipeline and the methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Geometry, Grid
from tfmseries.inversion.images import FrameImages
from tfmseries.inversion.intervals import VectorErrors
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.tikhonov.fit import Tikhonov
from tfmseries.noise.model import NoiseModel
from tfmseries.units import DepthRange


class Operator(Protocol):
    """M for a gel of unit modulus, in whichever form a solver asks for."""

    @property
    def geometry(self) -> Geometry:
        """Return the sites and the mesh that M connects."""

    @property
    def bead_depth(self) -> DepthRange:
        """Return the depths over which M averages the displacement."""

    @property
    def worth_factorising(self) -> bool:
        """Tell whether there are enough frames to pay for a factorisation that is optional."""

    def tikhonov(self) -> Tikhonov:
        """Return a solver of the Tikhonov problem for this M."""

    def standardised(self) -> Standardised:
        """Return M with centred and scaled columns, for solvers that iterate."""

    def on_mesh(self, mesh: Grid) -> Callable[[Floats], Floats]:
        """Return M from any mesh to its own nodes, for fields `[frame, component, node]`."""

    @property
    def at_depth(self) -> bool:
        """Whether the displacement is measured below the surface."""

    def compliance(self, k: Floats) -> tuple[Floats, Floats]:
        """Return displacement per traction at wavenumbers k: along k, and across it."""


@dataclass(frozen=True, eq=False)
class Components:
    """A movie's principal components, with the traction and variance solved for each.

    Their temporal weights are `[frame, component]`, of unit length. The fields are `[component,
    value]`. The prior has an `envelope` on the nodes that may pull, and a `length` in mesh cells.
    """

    temporal_weights: Floats
    displacement: Floats
    traction: Floats
    variance: Floats
    prior_variance: Floats
    noise_std: Floats
    envelope: Floats
    length: float
    converged: bool

    def of_frames(self, frames: Ints) -> "Components":
        """Return the components with the temporal weights of these frames only."""
        return replace(self, temporal_weights=self.temporal_weights[frames])


@dataclass(frozen=True, eq=False)
class Frames:
    """What is solved: `displacement` `[frame, value]` in µm, NaN where missing.

    A method that learns also gets the movie's `components`, with their weights in these frames.
    One that fits the images gets the `images`. Given the vectors' `errors`, a method states its
    resolution, and its sd is about the truth at that resolution. Without, the sd is the posterior's.
    """

    displacement: Floats
    noise: NoiseModel
    components: Components | None = None
    images: FrameImages | None = None
    errors: VectorErrors | None = None


class Solver(Protocol):
    """A method's solver. It is built once per geometry, and solves any block on any worker."""

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        """Do the work that all frames share."""

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction of a block of frames."""
