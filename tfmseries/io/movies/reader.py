"""What every image reader offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries import limits
from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import Check

Plane = tuple[int, int, int]  # time point, channel, z
_PLANES_A_FRAME = 100  # keeps the table of planes below 100 MB, whatever a file claims


@dataclass(frozen=True)
class Choice:
    """Which part of a file to read: each a number from 0 or a name, and `z` also max or mean."""

    position: str | None = None
    channel: str | None = None
    z: str | None = None
    interleaved: int | None = None  # the channels among which the images take turns


@dataclass(frozen=True, eq=False)
class Header:
    """One position of a file. `sizes` is by axis letter, outermost first, and ends in Y and X."""

    sizes: dict[str, int]
    name: str = ""
    pixel_size: tuple[float, float] | None = None  # µm along x and y
    time: Floats | None = None  # s, as stamped, and NaN where a frame has no stamp
    time_source: str = "the file"
    channels: tuple[str, ...] = ()
    acquired_shape: tuple[int, int] | None = None  # where the image has been resized since
    interval: float | None = None  # s, as it was set, which the camera may not have kept
    numbers: Ints | None = None  # the time points' places in time, where some are skipped
    held: Bools | None = None  # [T, C, Z]: the planes that were recorded, where some may not be
    absent: Mapping[Plane, str] = field(default_factory=dict)  # the files that should hold these
    planned: int = 0  # time points, where the file says how many there were to be
    lossy: bool = False  # whether compression has changed the pixels' values
    checks: tuple[Check, ...] = ()
    pixel_aspect: float = 1.0  # a pixel's height over its width, where the file has no `pixel_size`

    def size(self, axis: str) -> int:
        """Return the size along an axis, which is 1 if the file lacks it."""
        return self.sizes.get(axis, 1)


class Reader(ABC):
    """An open file. What it opens, it enters in `resources`."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        # Every file that is read, with the positions that it holds where the reader knows them.
        self.members: dict[Path, set[int]] = {path: set()}
        self.positions = self._open(resources)

    @abstractmethod
    def _open(self, resources: ExitStack) -> list[Header]:
        """Open the file, and describe each of its positions."""

    @abstractmethod
    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z: `[y, x]`, or `[y, x, colour]` in the order R, G, B."""

    def stamps(self, position: int, channel: int, z: int) -> Floats | None:
        """Return when this channel and plane was taken at each time point, in s."""
        return self.positions[position].time

    def exposed_at(self, position: int, index: dict[str, int]) -> float:
        """Return when one plane was taken in s, on a clock that all channels share, or else NaN."""
        stamps = self.stamps(position, index["C"], index["Z"])
        return float(stamps[index["T"]]) if stamps is not None and index["T"] < len(stamps) else nan

    def file_of(self, position: int, index: dict[str, int]) -> Path:
        """Return the file that holds a plane."""
        return self.path


def plane_at(index: Mapping[str, int]) -> Plane:
    """Convert an index by axis letter to a time point, channel and z."""
    return index["T"], index["C"], index["Z"]


def held_planes(path: Path, planes: Collection[Plane]) -> Bools:
    """Return the smallest `[T, C, Z]` table that marks these planes."""
    places = np.array(list(planes), np.int64).reshape(-1, 3)
    shape = places.max(axis=0, initial=0) + 1
    limits.check(path, float(shape.prod(dtype=float)), limits.FRAMES * _PLANES_A_FRAME, "planes")
    held = np.zeros(shape, bool)
    held[tuple(places.T)] = True
    return held


def sizes_of(held: Bools, rows: int, columns: int) -> dict[str, int]:
    """Return a header's `sizes`, without the axes that have one entry."""
    outer = {axis: size for axis, size in zip("TCZ", held.shape, strict=True) if size > 1}
    return outer | {"Y": rows, "X": columns}
