"""The options that decide the displacement."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tfmseries import units
from tfmseries.errors import InputError
from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option

if TYPE_CHECKING:  # the command line's help does not wait for NumPy
    from tfmseries.arrays import Floats

_ROUNDING = 1e-6  # s; a frame this close to an end of a range of times lies on it


@dataclass(frozen=True, eq=False)
class InputOptions(OptionGroup):
    """The scale, timing and range of frames, for every kind of input."""

    TITLE = "Input"

    pixel_size: float | None = option(
        "LENGTH",
        "The size of a pixel, as in 0.2um. By default it is read from the file.",
        parsers.quantity(units.MICROMETRES, "0.2um", 1e-3, 1e3),
        unit="um",
        common=True,
    )
    frame_interval: float | None = option(
        "TIME",
        "The time between frames, as in 33ms. By default it is read from the file.",
        parsers.quantity(units.SECONDS, "33ms", 1e-7, 1e7),
        unit="s",
        common=True,
    )
    fps: float | None = option(
        "N",
        "The frames per second. Give either this or --frame-interval.",
        parsers.number(1e-7, 1e7, "Give frames per second, as in 30."),
    )
    frames: str | None = option(
        "A:B",
        "Use only the frames from A up to, but not including, B. They count from 0.",
        parsers.frame_range,
    )
    time_range: str | None = option(
        "TIME:TIME",
        "Use only the frames from one time up to, but not including, another, as in 2s:8s. The "
        "result keeps the times of the whole recording.",
        parsers.time_range,
    )

    @property
    def interval(self) -> float | None:
        """Return the time between frames in s, however it was given."""
        return 1 / self.fps if self.fps else self.frame_interval

    @property
    def stretch(self) -> tuple[float, float]:
        """Return the ends of `time_range` in s. One that is not given is infinite."""
        start, stop = (self.time_range or ":").split(":")
        first = parsers.seconds(start) if start else -math.inf
        return first, parsers.seconds(stop) if stop else math.inf

    def selection(self, count: int, time: "Floats | None") -> range:
        """Return which of a recording's `count` frames to use, given their times if known."""
        if self.time_range is not None:
            return self._frames_in_stretch(time)
        start, stop = (int(end) if end else None for end in (self.frames or ":").split(":"))
        if not (chosen := range(count)[start:stop]):
            raise InputError(
                f"--frames {self.frames} selects none of the {count} frames. They count from 0."
            )
        return chosen

    def _frames_in_stretch(self, time: "Floats | None") -> range:
        if time is None:
            raise InputError(
                "--time-range needs the frames' times. Add --fps or --frame-interval, or use --frames."
            )
        if not (chosen := range(*(bisect_left(time, end - _ROUNDING) for end in self.stretch))):
            raise InputError(
                f"--time-range {self.time_range} selects none of the frames, which lie between "
                f"{time[0]:.6g} s and {time[-1]:.6g} s."
            )
        return chosen


@dataclass(frozen=True, eq=False)
class MovieOptions(OptionGroup):
    """Which images of a movie are tracked, and how."""

    TITLE = "Movie"

    channel: str | None = option(
        "N|NAME",
        "The channel of the beads: its name, or its number. Channels count from 0, so Fiji's "
        "channel 1 is 0 here. In a colour video, give red, green or blue.",
        parsers.name,
        common=True,
    )
    position: str | None = option(
        "N|NAME", "The stage position or series: its name, or its number from 0.", parsers.name
    )
    z: str | None = option(
        "N|max|mean",
        "The z-plane, counted from 0, or max or mean for a projection of all planes.",
        parsers.name,
    )
    reference: str | parsers.GivenImages = option(
        "auto|FILE|FRAME",
        "The relaxed gel: an image without the cell, or a frame's number from 0. By default (auto), "
        "it is found between the beats of a beating cell.",
        parsers.name_or_images,
        default="auto",
        common=True,
    )
    window: int | None = option(
        "PX",
        "The side of a tracking window in pixels. By default it follows from the density of the "
        "beads. For vectors, give the window that their tool used.",
        parsers.pixels(8),
    )
    step: int | None = option(
        "PX",
        "The distance between vectors in pixels. By default it is half the window.",
        parsers.pixels(1),
    )
    image_crop: str | None = option(
        "X0,Y0,X1,Y1",
        "Use only this part of each image, in pixels from 0, up to but not including X1 and Y1. "
        "Coordinates, masks and outlines stay those of the whole image.",
        parsers.pixel_box,
    )
    interleaved: int | None = option(
        "N",
        "The images take turns among N channels, of which --channel picks one. Frame numbers then "
        "count that channel's images, and --frame-interval and --fps the images of all channels.",
        parsers.number(1, 16, "Give the number of channels, as in 2.", whole=True),
    )
    pixel_height: float | None = option(
        "LENGTH",
        "The height of pixels that are not square, as in 0.4um. --pixel-size is then their width. "
        "By default their shape is read from the file.",
        parsers.quantity(units.MICROMETRES, "0.4um", 1e-3, 1e3),
        unit="um",
    )

    @property
    def crop(self) -> tuple[int, int, int, int] | None:
        """Return the left, top, right and bottom of `image_crop` in pixels."""
        if self.image_crop is None:
            return None
        left, top, right, bottom = map(int, self.image_crop.split(","))
        return left, top, right, bottom

    @property
    def reference_frame(self) -> int | None:
        """Return the reference's frame number, or None if it is not a frame of the movie."""
        return int(text) if (text := str(self.reference)).isdecimal() else None


@dataclass(frozen=True, eq=False)
class VectorOptions(OptionGroup):
    """The units, columns and axes that files of vectors may leave unsaid."""

    TITLE = "Vectors"

    length_unit: str | None = option(
        "UNIT",
        "The unit of vectors whose file names none: px, um, nm, mm or m.",
        parsers.length_unit,
    )
    columns: str | None = option(
        "ROLE=NAME,...",
        "Say which column is which, by name or number, as in x=X,y=Y,u=3,v=4,frame=T.",
        parsers.columns,
    )
    time_step: float | None = option(
        "TIME",
        "The time by which velocities are multiplied to give displacements, as in 50ms. By default "
        "it is the time between frames. It also applies to vectors that name no unit.",
        parsers.quantity(units.SECONDS, "1s", 1e-9, 1e7),
        unit="s",
    )
    y_up: bool = option(
        None,
        "The y axis of the vectors points up, and not down as in an image.",
        parsers.switch,
        default=False,
    )
    negate_v: bool = option(
        None,
        "Reverse the vertical component v alone, if it runs against the y axis.",
        parsers.switch,
        default=False,
    )
    accumulate: bool = option(
        None,
        "The vectors are steps from frame to frame, so add them up for each point of the gel.",
        parsers.switch,
        default=False,
    )

    def named_columns(self) -> dict[str, str]:
        """Return the name of each column that --columns gives, by its role."""
        return dict(pair.split("=") for pair in self.columns.split(",")) if self.columns else {}


@dataclass(frozen=True, eq=False)
class PictureOptions(OptionGroup):
    """The picture of the cell. It gives the cell's outline, and changes no traction."""

    TITLE = "Picture of the cell"

    cell_channel: str | None = option(
        "N|NAME",
        "The channel that shows the cell, counted from 0. By default it is the other one of two "
        "channels.",
        parsers.name,
    )
    cell_image: str | None = option(
        "FILE",
        "An image of the cell in the same field, or a movie with one image for each frame. It "
        "gives the cell's outline and shape.",
        parsers.name,
    )


@dataclass(frozen=True, eq=False)
class ReadingOptions:
    """All the groups of options that a reader needs."""

    input: InputOptions = InputOptions()
    movie: MovieOptions = MovieOptions()
    vectors: VectorOptions = VectorOptions()
    pictures: PictureOptions = PictureOptions()

    def updated(self, values: Mapping[str, Any]) -> "ReadingOptions":
        """Return a copy with those of the parsed `values` that belong to these groups."""
        return ReadingOptions(*(group.updated(values) for group in vars(self).values()))
