"""A movie of 2-D frames, read one at a time from a file or from a file per frame."""

import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries import limits
from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.movies.leica import LifReader
from tfmseries.io.movies.nikon import Nd2Reader
from tfmseries.io.movies.picture import PictureReader
from tfmseries.io.movies.reader import Header, Reader
from tfmseries.io.movies.tiff import TiffReader
from tfmseries.io.movies.video import VideoReader
from tfmseries.io.movies.zeiss import CziReader
from tfmseries.io.paths import frame_numbers
from tfmseries.io.series import Calibration

READERS: dict[str, type[Reader]] = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), TiffReader),
    **dict.fromkeys((".png", ".bmp", ".jpg", ".jpeg"), PictureReader),
    **dict.fromkeys((".avi", ".mp4", ".mov"), VideoReader),
    ".nd2": Nd2Reader,
    ".czi": CziReader,
    ".lif": LifReader,
}
_COLOURS = ("red", "green", "blue")


@dataclass(frozen=True)
class Choice:
    """Which part of a file to read: each a number from 0 or a name, and `z` also max or mean."""

    position: str | None = None
    channel: str | None = None
    z: str | None = None


def is_image(path: Path) -> bool:
    return path.suffix.lower() in READERS


def positions(path: Path) -> list[Header]:
    with ExitStack() as resources:
        return _open(path, resources).positions


def _open(path: Path, resources: ExitStack) -> Reader:
    if not is_image(path):
        raise InputError(f"{path} is not an image. These are read: {', '.join(READERS)}.")
    with reading(path):
        reader = READERS[path.suffix.lower()](path, resources)
    for header in reader.positions:
        limits.check(path, max(map(header.size, "YX")), limits.IMAGE_SIDE, "pixels a side")
        limits.check(path, max(map(header.size, "TCZ")), limits.FRAMES, "frames")
    if not reader.positions:
        raise InputError(f"{path} holds no image. Export it again.")
    return reader


class Movie:
    """It can be sent to a worker, which opens the file for itself.

    With `lenient`, a choice along an axis that the file lacks is ignored, as suits a reference
    that holds only the beads.
    """

    def __init__(self, files: Sequence[Path], choice: Choice, *, lenient: bool = False) -> None:
        self.files, self.notes = list(files), list[str]()
        self._handle = _Handle()
        first = self.files[0]
        found = self._handle.reader(first).positions
        names = [header.name for header in found]
        self._position = _pick(choice.position, len(found), names, "--position", first, lenient)
        self.header = header = found[self._position]
        if list(header.sizes)[-2:] != ["Y", "X"]:
            raise InputError(
                f"{first} holds {''.join(list(header.sizes)[:-3:-1])} scans, not XY images, "
                "so it cannot be tracked. Choose another --position or file."
            )
        if unknown := [axis for axis in header.sizes if axis not in "TCZYX"]:
            raise InputError(f"{first} has an axis {unknown[0]} that is not read. Export a TIFF.")
        self.shape = header.size("Y"), header.size("X")
        self._time_axis = "T"
        if header.size("T") == 1 == len(files) and header.size("Z") > 1 and choice.z is None:
            self._time_axis = "Z"
            self.notes.append(
                "The stack has slices and no time axis, so its slices are read as time."
            )
        if len(files) > 1 and header.size("T") > 1:
            raise InputError(
                f"{first} is a movie itself, and one of {len(files)} files. "
                "Name one movie, or use `tfmseries batch`."
            )
        self._choose_depth(choice.z, lenient)
        self._choose_channel(choice.channel, lenient)

    def __len__(self) -> int:
        return len(self.files) * self.header.size(self._time_axis)

    def frame(self, number: int) -> Any:
        """One image, at its full bit depth."""
        planes = (self._plane(number, z) for z in self._depths)
        image = next(planes)
        for plane in planes:
            image = (
                np.maximum(image, plane) if self._z == "max" else np.add(image, plane, dtype="f4")
            )
        if image.ndim == 3:
            image = (
                image[..., :3].sum(axis=2, dtype="f4")
                if self._colour is None
                else image[..., self._colour]
            )
        if image.ndim != 2:
            raise InputError(
                f"{self._place(number)[0]} is damaged: frame {number} holds no image. "
                "Copy or export the file again."
            )
        if image.shape != self.shape:
            raise InputError(
                f"{self._place(number)[0]} is {image.shape[1]} x {image.shape[0]} pixels, but "
                f"{self.files[0]} is {self.shape[1]} x {self.shape[0]}. Frames must be of one size."
            )
        return image

    def numbers(self) -> Any:
        """Each frame's place in time, which skips where a numbered file is absent."""
        return frame_numbers(self.files) if len(self.files) > 1 else np.arange(len(self))

    def calibration(self) -> Calibration:
        return calibration_of(
            self.header if len(self.files) == 1 else replace(self.header, time=None), len(self)
        )

    def close(self) -> None:
        """Let go of the file. It is opened again if needed."""
        self._handle.close()

    def _place(self, number: int) -> tuple[Path, int]:
        return (self.files[number], 0) if len(self.files) > 1 else (self.files[0], number)

    def _plane(self, number: int, z: int) -> Any:
        path, inner = self._place(number)
        index = {"T": 0, "C": self._channel, "Z": z} | {self._time_axis: int(inner)}
        with self._handle.lock, reading(path):
            return self._handle.reader(path).plane(self._position, index)

    def _choose_depth(self, z: str | None, lenient: bool) -> None:
        count = 1 if self._time_axis == "Z" else self.header.size("Z")
        self._z, self._depths = z, list(range(count))
        if z not in ("max", "mean"):
            self._depths = [_pick(z, count, [], "--z", self.files[0], lenient)]

    def _choose_channel(self, channel: str | None, lenient: bool) -> None:
        self._channel, self._colour = 0, None
        count, first = self.header.size("C"), self.files[0]
        if count == 1 and channel is not None and self._plane(0, 0).ndim == 3:
            self._colour = _pick(channel, 3, _COLOURS, "--channel", first, lenient)
        else:
            self._channel = _pick(channel, count, self.header.channels, "--channel", first, lenient)


def calibration_of(header: Header, frames: int) -> Calibration:
    """What a file says, where that is usable: square pixels, and times that increase."""
    time: Floats | None = header.time
    if time is not None:
        usable = len(time) == frames > 1 and (np.diff(time) > 0).all()
        time = np.asarray(time, float) - time[0] if usable else None
    x, y = header.pixel_size or (0.0, 0.0)
    square = x > 0 and abs(y / x - 1) < 0.01
    return Calibration(x if square else None, "the file", time, header.time_source)


def listing(count: int, names: Sequence[str]) -> str:
    """Choices with their numbers."""
    if not any(names):
        return "0" if count == 1 else f"0 to {count - 1}"
    return ", ".join(f"{number} ({name})" for number, name in enumerate(names[:30]))


def _pick(
    wanted: str | None, count: int, names: Sequence[str], option: str, path: Path, lenient: bool
) -> int:
    if count == 1 and (wanted is None or lenient):
        return 0
    if wanted is not None and wanted.isdecimal() and int(wanted) < count:
        return int(wanted)
    if wanted and wanted.lower() in (known := [name.lower() for name in names]):
        return known.index(wanted.lower())
    what = {"--z": "z-planes"}.get(option, f"{option[2:]}s")
    fault = f"has {count} {what}" if wanted is None else f"has no {option} {wanted}"
    projections = ", max or mean" if option == "--z" else ""
    raise InputError(f"{path} {fault}. Choose with {option}: {listing(count, names)}{projections}.")


class _Handle:
    """The file that was last opened. A copy in another process starts with none."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._reader: Reader | None = None
        self._resources = ExitStack()
        weakref.finalize(self, self._resources.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Handle, ()

    def reader(self, path: Path) -> Reader:
        if self._reader is None or self._reader.path != path:
            self.close()
            self._reader = _open(path, self._resources)
        return self._reader

    def close(self) -> None:
        self._reader = None
        self._resources.close()
