"""The seam between the pipeline and the methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Geometry, Grid
from tfmseries.inversion.images import FrameImages
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.ridge.fit import Ridge
from tfmseries.inversion.solution import Solution
from tfmseries.noise.model import NoiseModel


class Operator(Protocol):
    """M for a gel of unit modulus, in whichever form a solver asks for."""

    @property
    def geometry(self) -> Geometry: ...

    @property
    def worth_factorising(self) -> bool:
        """Whether there are enough frames to pay for a factorisation that is not needed."""

    def ridge(self) -> Ridge: ...

    def standardised(self) -> Standardised: ...

    def on_mesh(self, mesh: Grid) -> Callable[[Floats], Floats]:
        """M from any mesh to its own nodes, for fields `[frame, component, node]`."""

    def compliance(self, k: Floats) -> tuple[Floats, Floats]:
        """Displacement per traction for waves of number k: along k, and across it."""


@dataclass(frozen=True, eq=False)
class Components:
    """Each has a `course` over the frames, of unit length. The fields are `[component, value]`."""

    course: Floats
    displacement: Floats
    traction: Floats
    variance: Floats
    prior_variance: Floats
    converged: bool

    def of_frames(self, frames: Ints) -> "Components":
        return replace(self, course=self.course[frames])


@dataclass(frozen=True, eq=False)
class Frames:
    """What is solved: `displacement` `[frame, value]` in µm, NaN where missing.

    A method that learns also gets the movie's `components`, with their course over these frames.
    One that fits the images gets the `images`.
    """

    displacement: Floats
    noise: NoiseModel
    components: Components | None = None
    images: FrameImages | None = None


class Solver(Protocol):
    """It is built once per geometry, and then solves any block of frames, on any worker."""

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self: ...

    def solve(self, frames: Frames, tuning: Tuning) -> Solution: ...
