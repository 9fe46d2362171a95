"""The options that decide the displacement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tfmseries import units
from tfmseries.errors import InputError
from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option


@dataclass(frozen=True, eq=False)
class InputOptions(OptionGroup):
    """For every kind of input."""

    TITLE = "Input"

    pixel_size: float | None = option(
        "Q",
        "Size of a pixel, as in 0.2um. Default: from the file.",
        parsers.quantity(units.MICROMETRES, "0.2um", 1e-3, 1e3),
        unit="um",
    )
    frame_interval: float | None = option(
        "Q",
        "Time between frames, as in 33ms. Default: from the file.",
        parsers.quantity(units.SECONDS, "33ms", 1e-7, 1e7),
        unit="s",
    )
    fps: float | None = option(
        "N",
        "Frames per second, instead of --frame-interval.",
        parsers.number(1e-7, 1e7, "Give frames per second, as in 30."),
    )
    frames: str | None = option(
        "A:B", "Use frames A up to but not including B, from 0.", parsers.frame_range
    )

    @property
    def interval(self) -> float | None:
        """The time between frames in s, however it was given."""
        return 1 / self.fps if self.fps else self.frame_interval

    def selection(self, count: int) -> range:
        """Which of a recording's `count` frames to use."""
        start, stop = (int(end) if end else None for end in (self.frames or ":").split(":"))
        if not (chosen := range(count)[start:stop]):
            raise InputError(
                f"--frames {self.frames} selects none of the {count} frames. They count from 0."
            )
        return chosen


@dataclass(frozen=True, eq=False)
class MovieOptions(OptionGroup):
    """Which images of a movie are tracked, and how."""

    TITLE = "Movie"

    channel: str | None = option(
        "N|NAME", "The beads' channel, from 0, or red, green or blue.", parsers.name
    )
    position: str | None = option("N|NAME", "The stage position or series, from 0.", parsers.name)
    z: str | None = option("N|max|mean", "A z-plane from 0, or a projection.", parsers.name)
    reference: str = option(
        "auto|FILE|FRAME",
        "The relaxed gel. Default: auto, the resting frames of a beating cell.",
        parsers.name,
        default="auto",
    )
    window: int | None = option(
        "PX",
        "Side of a tracking window. Default: by bead density. For vectors, the one "
        "that their tool used.",
        parsers.pixels(8),
    )
    step: int | None = option(
        "PX", "Distance between vectors. Default: half the window.", parsers.pixels(1)
    )


@dataclass(frozen=True, eq=False)
class VectorOptions(OptionGroup):
    """What files of vectors do not say themselves."""

    TITLE = "Vectors"

    length_unit: str | None = option(
        "UNIT", "Unit of vectors that name none: px, um, nm, mm, m.", parsers.length_unit
    )
    columns: str | None = option(
        "ROLE=NAME,...",
        "Columns by name or number, as in x=X,y=Y,u=3,v=4,frame=T.",
        parsers.columns,
    )
    time_step: float | None = option(
        "Q",
        "Makes velocities, or vectors that name no unit, into displacements. Default for "
        "velocities: the frame interval.",
        parsers.quantity(units.SECONDS, "1s", 1e-9, 1e7),
        unit="s",
    )
    y_up: bool = option(None, "The vectors' y axis points up.", parsers.switch, default=False)
    negate_v: bool = option(
        None, "Reverse v alone, where it runs against y.", parsers.switch, default=False
    )
    accumulate: bool = option(
        None,
        "The vectors are from frame to frame: add them up along each material point.",
        parsers.switch,
        default=False,
    )

    def named_columns(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.columns.split(",")) if self.columns else {}


@dataclass(frozen=True, eq=False)
class PictureOptions(OptionGroup):
    """The picture of the cell. It is only shown, and never changes a result."""

    TITLE = "Picture of the cell"

    cell_channel: str | None = option(
        "N|NAME",
        "The channel that shows the cell, from 0. Default: the other one of two channels.",
        parsers.name,
    )
    cell_image: str | None = option(
        "FILE",
        "An image of the cell in the same field, or a movie with one for each frame.",
        parsers.name,
    )


@dataclass(frozen=True, eq=False)
class ReadingOptions:
    """All that a reader is told."""

    input: InputOptions = InputOptions()
    movie: MovieOptions = MovieOptions()
    vectors: VectorOptions = VectorOptions()
    pictures: PictureOptions = PictureOptions()

    def updated(self, values: Mapping[str, Any]) -> "ReadingOptions":
        return ReadingOptions(*(group.updated(values) for group in vars(self).values()))
