"""What a method that fits the images is given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from tfmseries.arrays import Floats

# From a displacement on the mesh in px, and its interpolation to the pixels, to the image with
# that displacement undone. Drift and changes of the optics are undone as well.
Warp = Callable[[Floats, Callable[[Floats], Floats]], Floats]
# Like `map`, for calls that are independent. It may share them between threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Camera:
    """The size and scale of a movie's images, and of the beads in them."""

    shape: tuple[int, int]
    pixel_size: float  # µm
    bead_size: float  # px
    step: float  # px; of a mesh that suits the beads' density
    origin: tuple[float, float] = (0.0, 0.0)  # µm; x and y of the first pixel
    optics_change: bool = False  # whether frames differ in scale or rotation


class Exposure(Protocol):
    """One image, which is not read until it is opened."""

    @property
    def tracked(self) -> Floats:
        """Return the tracker's displacement on the mesh, `[component, y, x]` in px."""

    @property
    def sharpness(self) -> float:
        """Return the reference's bead width over this image's."""

    def open(self) -> Warp:
        """Read the image, and return the function that undoes a displacement in it."""


@dataclass(frozen=True, eq=False)
class MovieModel:
    """The relaxed gel's image, and the components that the movie is made of, if any.

    The fields are `[movie's component, component, y, x]`, on the mesh.
    """

    template: Floats
    exposures: int  # that the template is the mean of
    temporal_weights: Floats  # `[frame, component]`, as the tracker saw it
    field: Floats  # px
    traction: Floats
    variance: Floats
    resolution: Floats  # µm
    largest: float  # px; the largest displacement in the movie
    converged: bool
    depth_sd: float  # µm; the beads' scatter


@dataclass(frozen=True, eq=False)
class FrameImages:
    """The images of a block of frames, with the model of the movie that they are fitted by."""

    camera: Camera
    model: MovieModel  # with the temporal weights of these exposures
    exposures: Sequence[Exposure]
    map_calls: Map = map
