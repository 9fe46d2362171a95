"""A movie of 2-D frames, read one at a time: one position, channel and depth of a recording."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import numbering_checks
from tfmseries.checks.movies import gaps_overridden, placeholder_checks
from tfmseries.errors import InputError, UnreadableError, reading, retried
from tfmseries.io.movies.clock import Clock, read_clock
from tfmseries.io.movies.formats import is_image
from tfmseries.io.movies.framing import Crop, Framing
from tfmseries.io.movies.pixels import stated_pixels
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Images, Source
from tfmseries.io.series import Calibration
from tfmseries.options.reading import InputOptions
from tfmseries.wording import counted, first_few

__all__ = ["Choice", "Movie", "is_image", "listing"]

_STAMPS = 9  # time points at which the delay between two channels is read
_COLOURS = ("red", "green", "blue")


class Movie:
    """The frames of one position, channel and depth. A worker's copy opens the file for itself.

    With `lenient`, a choice along an axis that the file lacks is ignored, as suits a reference
    that holds only the beads. An interleaved channel's frames are numbered by themselves, and
    their times count from the file's first image.
    """

    def __init__(self, images: Images | Source, choice: Choice, *, lenient: bool = False) -> None:
        self._turns = choice.interleaved or 1
        self._source = images if isinstance(images, Source) else Source(images, choice)
        self.files, self.notes = self._source.files, list[str]()
        self.correction: Callable[[Any], Any] | None = None
        first = self.files[0]
        self._choose_position(choice.position, lenient)
        self.header = header = self._source.reader.positions[self._position]
        if list(header.sizes)[-2:] != ["Y", "X"]:
            raise InputError(
                f"{first} holds {''.join(list(header.sizes)[:-3:-1])} scans, not XY images, "
                "so it cannot be tracked. Choose another --position or file."
            )
        if unknown := [axis for axis in header.sizes if axis not in "TCZYX"]:
            raise InputError(f"{first} has an axis {unknown[0]} that is not read. Export a TIFF.")
        self.framing = Framing.of((header.size("Y"), header.size("X")), None)
        self._time_axis = "T"
        if header.size("T") == 1 and header.size("Z") > 1 and choice.z is None:
            self._time_axis = "Z"
            self.notes.append(
                "The stack has slices and no time axis, so its slices are read as time."
            )
        self._choose_depth(choice.z, lenient)
        if self._turns > 1 and header.size("C") > 1:
            if not lenient:
                raise InputError(
                    f"{first} keeps its {header.size('C')} channels apart already. Leave out "
                    "--interleaved, and choose one with --channel."
                )
            self._turns = 1
        channel = choice.channel if self._turns == 1 else None
        may_be_colour = header.size("C") == 1 and channel is not None
        self._channel = 0 if may_be_colour else self._pick_channel(channel, lenient)
        self._choose_frames()
        self._turn = self._first_place = 0
        if self._turns > 1:
            self._choose_turn(choice.channel, lenient)
        self._colour = None
        if may_be_colour and self._plane(0, self._depths[0]).ndim == 3:
            self._colour = _pick(choice.channel, 3, _COLOURS, "--channel", first, lenient)
        elif may_be_colour:
            self._pick_channel(choice.channel, lenient)
        self._note_files()

    def __len__(self) -> int:
        return len(self._points)

    @property
    def shape(self) -> tuple[int, int]:
        """Return the rows and columns of a frame, as `frame` returns it."""
        return self.framing.shape

    def framed(self, crop: Crop | None, aspect: float = 1.0) -> "Movie":
        """Return the movie of a crop, with pixels of this height over width made square."""
        movie = copy(self)
        movie.framing = Framing.of(self.framing.whole, crop, aspect)
        return movie

    def corrected(self, correction: Callable[[Any], Any] | None) -> "Movie":
        """Return the movie whose frames pass through a `correction`."""
        movie = copy(self)
        movie.correction = correction
        return movie

    def frame(self, number: int) -> Any:
        """Read one image `[y, x]`, with any correction."""
        image = self.as_recorded(number)
        return self.correction(image) if self.correction else image

    def as_recorded(self, number: int) -> Any:
        """Read one image `[y, x]`, at its full bit depth."""
        image = self._whole_frame(number)
        return image if self.framing.is_whole else self.framing.apply(image)

    def _whole_frame(self, number: int) -> Any:
        planes = (retried(self._plane, number, z) for z in self._depths)
        image = next(planes)
        for plane in planes:
            image = (
                np.maximum(image, plane) if self._z == "max" else np.add(image, plane, dtype="f4")
            )
        if image.ndim == 2:
            return image
        if self._colour is None:
            return image[..., :3].sum(axis=2, dtype="f4")
        return image[..., self._colour]

    def numbers(self) -> Ints:
        """Return each frame's place in time, which skips where a frame or numbered file is absent."""
        known = self.header.numbers
        numbers = self._points if known is None else known[self._points]
        # A channel that is taken at every third time point has no gaps of its own.
        step = np.gcd.reduce(np.diff(numbers)) if self._skips else self._turns
        return (numbers - numbers[0]) // step

    def nearest_frames(self, other: "Movie") -> Ints:
        """Return, for each frame of another channel, this channel's frame nearest in time."""
        return (np.interp(other._points, self._points, np.arange(len(self))) + 0.5).astype(int)

    def beside(self, other: "Movie", options: InputOptions) -> tuple[Ints, Floats]:
        """Return, for each frame, the frame of another channel that it goes with, and its time.

        The times are in s on that channel's clock, which must be known. Channels that were exposed
        in turn keep the delay between them.
        """
        own, others = self._places, other._places
        nearest = np.interp(own // self._turns, others // self._turns, np.arange(len(other)))
        time = (self if self._turns > 1 else other).calibration(options).time
        assert time is not None
        if self._turns == 1:
            places, pace = own + self._delay_after(other), np.ptp(time) / np.ptp(others)
            time = np.interp(places, others, time - pace * others) + pace * places
        return (nearest + 0.5).astype(int), time

    @property
    def _places(self) -> Ints:
        known = self.header.numbers
        return self._points if known is None else known[self._points] - known[0]

    def _delay_after(self, other: "Movie") -> float:
        """Return the share of a time point by which the stamps follow those of another channel."""
        _, own, others = np.intersect1d(self._points, other._points, return_indices=True)
        some = np.unique(np.linspace(0, own.size - 1, min(own.size, _STAMPS)).astype(int))
        late, early = self._exposed_at(own[some]), other._exposed_at(others[some])
        if (known := np.isfinite(late - early)).sum() < 2 or not np.ptp(early[known]):
            return 0.0
        interval = np.ptp(early[known]) / np.ptp(other._places[others[some][known]])
        return float(np.median((late - early)[known]) / interval)

    def _exposed_at(self, numbers: Ints) -> Floats:
        indices = [self._index(number, self._depths[0]) for number in numbers]
        with self._source.lock, reading(self.files[0]):
            return np.array([self._source.reader.exposed_at(self._position, i) for i in indices])

    @property
    def channel(self) -> int:
        """Return the number of the channel that is read."""
        return self._channel + self._turn

    @property
    def channels(self) -> int:
        """Return the number of the recording's channels, interleaved or not."""
        return self.header.size("C") * self._turns

    def calibration(self, options: InputOptions | None = None) -> Calibration:
        """Return the pixel size and frame times that the file gives, or the `options` do.

        Their interval, like the file's, is that between the images of all interleaved channels.
        """
        stated = stated_pixels(self.header, self._source.kind)
        stated = replace(stated, time=self._clock.time, time_source=self._clock.source)
        places = self._first_place + self._turns * self.numbers()
        return stated if options is None else stated.overridden(options, places)

    def remarks(self, options: InputOptions) -> tuple[tuple[str, ...], tuple[Check, ...]]:
        """Return the notes and checks, with those on the file's times unless an option sets them."""
        checks, clock = (*self.header.checks, *numbering_checks(self.numbers())), self._clock
        if self._source.kind == "the file":  # an array's labels are the user's own
            width = None if options.pixel_size else self.calibration().pixel_size
            steps = None
            if options.interval is None and clock.time is not None:
                steps = np.diff(clock.time) / np.diff(self.numbers()) / self._turns
            checks = (*checks, *placeholder_checks(width, steps))
        if options.interval is None:
            return (*self.notes, *clock.notes), (*checks, *clock.checks)
        return tuple(self.notes), (*checks, gaps_overridden(clock.gaps)) if clock.gaps else checks

    def close(self) -> None:
        """Let go of the file. It is opened again if needed."""
        self._source.close()

    @cached_property
    def _clock(self) -> Clock:
        header, numbers = self.header, self.numbers()
        index = self._index(0, self._depths[0])
        with self._source.lock, reading(self.files[0]):
            stamps = self._source.reader.stamps(self._position, index["C"], index["Z"])
        start = (header.interval or 0) * self._first_place
        if stamps is not None:
            complete = len(stamps) == header.size(self._time_axis)
            if complete and self._first_place and (lag := stamps[self._points[0]] - stamps[0]) > 0:
                start = float(lag)
            stamps = np.asarray(stamps, float)[self._points] if complete else None
        step = (self._points[-1] - self._points[0]) / numbers[-1] if self._skips else self._turns
        nominal = header.interval * step if header.interval else None
        clock = read_clock(stamps, numbers, nominal, header.time_source)
        return clock if clock.time is None else replace(clock, time=start + clock.time)

    @property
    def _skips(self) -> bool:
        return self.header.size("C") > 1 and len(self) > 2

    def _index(self, number: int, z: int) -> dict[str, int]:
        return {"T": 0, "C": self._channel, "Z": z} | {self._time_axis: int(self._points[number])}

    def _plane(self, number: int, z: int) -> Any:
        index = self._index(number, z)
        with self._source.lock:
            try:
                with reading(self.files[0]):
                    path = self._source.reader.file_of(self._position, index)
                with reading(path):
                    image = self._source.reader.plane(self._position, index)
            except UnreadableError:
                with suppress(OSError):
                    self._source.close()  # a handle does not outlive a drive that drops out
                raise
        if image.ndim not in (2, 3):
            raise InputError(
                f"{path} is damaged: frame {number} holds no image. Copy or export the file again."
            )
        if image.shape[:2] != (whole := self.framing.whole):
            raise InputError(
                f"{path} is {image.shape[1]} x {image.shape[0]} pixels, but "
                f"{self.files[0]} is {whole[1]} x {whole[0]}. Frames must be of one size."
            )
        return image

    def _choose_position(self, wanted: str | None, lenient: bool) -> None:
        reader, named = self._source.reader, self._source.named_position
        names = [header.name for header in reader.positions]
        alone = len(set().union(*reader.members.values())) == 1
        if named is not None and (wanted is None or (lenient and alone)):
            self._position = named
            if len(names) > 1 and not alone:
                self.notes.append(
                    f"Position {_labelled(named, names)} is read, because the named file holds "
                    "it. Choose another with --position."
                )
        else:
            self._position = _pick(wanted, len(names), names, "--position", self.files[0], lenient)

    def _choose_depth(self, z: str | None, lenient: bool) -> None:
        count = 1 if self._time_axis == "Z" else self.header.size("Z")
        self._z, self._depths = z, list(range(count))
        if z not in ("max", "mean"):
            self._depths = [_pick(z, count, [], "--z", self.files[0], lenient)]

    def _pick_channel(self, wanted: str | None, lenient: bool) -> int:
        count, names = self.header.size("C"), self.header.channels
        return _pick(wanted, count, names[:count], "--channel", self.files[0], lenient)

    def _choose_frames(self) -> None:
        """Keep the time points at which every chosen plane was recorded."""
        header = self.header
        held: Bools = np.ones((header.size("T"), header.size("Z")), bool)
        if header.held is not None:
            held = header.held[:, self._channel]
        depths = range(header.size("Z")) if self._time_axis == "Z" else self._depths
        lacking = [
            n for (_, c, z), n in header.absent.items() if c == self._channel and z in depths
        ]
        if names := list(dict.fromkeys(lacking)):
            raise InputError(
                f"{self.files[0]} is part of a recording that also needs {first_few(names, 3)}, "
                "which is missing. Copy every file of the recording into one folder."
            )
        if self._time_axis == "Z":
            held = held.T
        # A channel may be taken in fewer planes than the others.
        self._depths = [z for z in self._depths if held[:, z].any()]
        self._points = np.flatnonzero(held[:, self._depths].all(axis=1))
        if not self._depths or not self._points.size:
            raise InputError(
                f"{self.files[0]} has no image of the chosen position, channel and z. Choose "
                "others, or copy every file of the recording into one folder."
            )
        planned = max(header.planned, len(held))
        if self._time_axis == "T" and len(self) < planned:
            ended = self._points[-1] + 1 == len(self)
            self.notes.append(
                f"The recording holds {len(self)} of the {planned} frames that were planned"
                + (", so it seems to have been stopped early." if ended else " for this channel.")
            )

    def _choose_turn(self, wanted: str | None, lenient: bool) -> None:
        """Keep one interleaved channel's images. A dropped image does not change whose turn it is."""
        turns, images, known = self._turns, len(self), self.header.numbers
        if images < turns:
            if not lenient:
                raise InputError(
                    f"--interleaved {turns} needs an image of each channel, and {self.files[0]} "
                    f"has {counted(images, 'image')}. Leave it out."
                )
            self._turns = 1
            return
        self._turn = _pick(wanted, turns, [], "--channel", self.files[0], lenient)
        places = self._points if known is None else known[self._points] - known[0]
        if not (own := places % turns == self._turn).any():
            raise InputError(
                f"{self.files[0]} has no image of --channel {wanted}: the numbers of its images skip "
                "that channel. Leave out --interleaved, or name the images of all channels."
            )
        self._points, self._first_place = self._points[own], int(places[own][0])
        if not lenient:
            self.notes.append(
                f"The {images} images take turns among {turns} channels, and channel {self._turn} "
                f"has {len(self)} of them. Frame numbers count only those. --frame-interval and "
                f"--fps are those of the camera, which takes {turns} images for each frame."
            )

    def _note_files(self) -> None:
        reader = self._source.reader
        if len(reader.members) == 1:
            return
        indices = (self._index(number, z) for number in range(len(self)) for z in self._depths)
        used = list(dict.fromkeys(reader.file_of(self._position, index) for index in indices))
        if used != self.files:
            self.notes.append(
                f"The frames are read from {counted(len(used), 'file')}: "
                f"{first_few([file.name for file in used], 3)}."
            )


def listing(count: int, names: Sequence[str]) -> str:
    """List the choices along an axis for a message, with their numbers and names."""
    if not any(names):
        return "0" if count == 1 else f"0 to {count - 1}"
    return ", ".join(_labelled(number, names) for number in range(min(len(names), count, 30)))


def _labelled(number: int, names: Sequence[str]) -> str:
    return f"{number} ({names[number]})" if names[number] else str(number)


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
    raise InputError(
        f"the recording of {path} {fault}. "
        f"Choose with {option}: {listing(count, names)}{projections}. "
        "They count from 0, where Fiji counts from 1."
    )
