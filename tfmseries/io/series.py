"""A displacement series that is read block by block, whatever its source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tfmseries import units
from tfmseries.arrays import Block, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.geometry import Sites
from tfmseries.options.reading import InputOptions
from tfmseries.wording import duration


@dataclass(frozen=True, eq=False)
class Calibration:
    """Pixel size (µm) and frame times (s), each with where it came from."""

    pixel_size: float | None = None
    pixel_source: str = ""
    time: Floats | None = None
    time_source: str = ""
    pixel_aspect: float = 1.0  # a pixel's height over its width, which is `pixel_size`
    disbelieved: str = ""  # what the file gives as its pixel size, if that cannot be one

    def overridden(self, options: InputOptions, frame_numbers: Any) -> "Calibration":
        """Return the calibration with the options in place of what the file says."""
        pixel = self.pixel_size, self.pixel_source
        if options.pixel_size is not None:
            differs = self.pixel_size and abs(self.pixel_size / options.pixel_size - 1) > 1e-3
            aside = f"; the file says {self.pixel_size:.4g} um" if differs else ""
            pixel = options.pixel_size, f"--pixel-size{aside}"
        time = self.time, self.time_source
        if options.interval is not None:
            source = "--fps" if options.fps else "--frame-interval"
            time = options.interval * np.asarray(frame_numbers, float), source
        return Calibration(*pixel, *time, self.pixel_aspect, self.disbelieved)

    def of_frames(self, chosen: Sequence[int]) -> "Calibration":
        """Return the calibration of these frames alone."""
        return self if self.time is None else replace(self, time=self.time[chosen])

    def micrometres_per(self, unit: str, name: str) -> float:
        """The factor from the unit of the input `name` to µm."""
        if unit in units.MICROMETRES:
            return units.MICROMETRES[unit]
        if unit != units.PIXEL:
            raise InputError(f"{name}: '{unit}' is not a unit of length. Give --length-unit.")
        if self.pixel_size is None:
            fault = "is in pixels and does not say how large they are"
            if self.disbelieved:
                fault = f"gives its pixels a size of {self.disbelieved}"
            raise MissingOptionError(
                f"{name} {fault}. Add --pixel-size, as in --pixel-size 0.2um.",
                "pixel_size",
                1.0,
            )
        return self.pixel_size

    def lines(self) -> list[str]:
        """The calibration in words."""
        lines = []
        if self.pixel_size is not None:
            lines.append(f"pixel size {self.pixel_size:.5g} um (from {self.pixel_source})")
        elif self.disbelieved:
            lines.append(f"unknown pixel size: the file gives {self.disbelieved}")
        if self.pixel_aspect != 1:
            height = f", or {self.pixel_aspect * self.pixel_size:.5g} um" if self.pixel_size else ""
            lines.append(f"pixel height {self.pixel_aspect:.4g} times the width{height}")
        if self.time is None:
            lines.append("frame times unknown")
        elif self.time.size > 1:
            interval = float(np.median(np.diff(self.time)))
            every = (
                duration(interval) if interval >= 60 and not interval % 1 else f"{interval:.5g} s"
            )
            lines.append(f"frame interval {every} (from {self.time_source})")
        return lines


@dataclass(frozen=True, eq=False)
class Series:
    """A displacement series whose frames are read on demand, also by workers.

    `read` takes a range of frames to `ux`, `uy` in µm and the `extras`.
    """

    description: str
    sites: Sites
    source_frames: Ints  # each frame's number in the whole recording
    calibration: Calibration
    read: Callable[[range], Block]
    extras: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    attrs: dict[str, Any] = field(default_factory=dict)
    whole: dict[str, Any] = field(default_factory=dict)  # stored variables that have no frames
    in_memory: bool = False  # then it is read here rather than sent to the workers
    seconds_per_frame: float = 0.0
    verb: str = "Reading"

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.source_frames)

    def only(self, frame: int) -> "Series":
        """One of its frames, as a series that is read in this process."""
        chosen = range(frame, frame + 1)
        return replace(
            self,
            source_frames=self.source_frames[frame : frame + 1],
            calibration=self.calibration.of_frames(chosen),
            read=lambda _: self.read(chosen),
            in_memory=True,
        )

    @property
    def pixel_aspect(self) -> float:
        """The height over the width of the pixels in which masks and outlines are drawn."""
        return float(self.attrs.get("pixel_aspect", 1))

    @property
    def tracked(self) -> bool:
        """Whether our own tracker makes its vectors."""
        return "tracking_error" in self.extras
