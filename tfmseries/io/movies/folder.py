"""A recording whose files are put in order by their names."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.checks.movies import several_series
from tfmseries.errors import InputError, reading
from tfmseries.io import paths
from tfmseries.io.movies.names import Name, read_names, shown
from tfmseries.io.movies.reader import Choice, Header, Plane, Reader, held_planes

_NOUNS = {"P": "positions", "C": "channels", "Z": "z-planes"}


class FolderReader(Reader):
    """Reads many files as one recording.

    An axis comes from the names where they differ along it, and else from within the files.
    """

    def __init__(
        self,
        files: Sequence[Path],
        choice: Choice,
        open_file: Callable[[Path, ExitStack], Reader],
        resources: ExitStack,
    ) -> None:
        self._names, self._open_file = read_names(files, choice), open_file
        self._current: Reader | None = None
        self._resources = resources.enter_context(ExitStack())
        super().__init__(files[0], resources)

    def _open(self, resources: ExitStack) -> list[Header]:
        self.members = {name.path: set() for name in self._names}
        self._labels = {
            axis: sorted({name.labels[axis] for name in self._names}, key=paths.natural_key)
            for axis in self._names[0].labels
        }
        self._files: list[dict[Plane, Path]] = []
        self._timed: list[bool] = []  # for each position, whether the names count its time points
        if "P" not in self._labels:
            inner = self._reader(self.path).positions
            return [self._header(self._names, header) for header in inner]
        headers = []
        for label in self._labels["P"]:
            names = [name for name in self._names if name.labels["P"] == label]
            first, *others = self._reader(names[0].path).positions
            if others:
                raise self._twice("P")
            headers.append(replace(self._header(names, first), name=label))
        return headers

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z from the file that holds it."""
        path = self.file_of(position, index)
        inner = {axis: 0 if self._is_named(position, axis) else at for axis, at in index.items()}
        with reading(path):
            reader = self._reader(path)
            if self._timed[position] and reader.positions[0].size("T") > 1:
                raise self._is_a_movie(path)
            return reader.plane(self._inner(position), inner)

    def stamps(self, position: int, channel: int, z: int) -> Floats | None:
        """Return the time stamps within a file, or None if the files' names count the time."""
        if self._timed[position]:
            return None
        reader = self._reader(self.file_of(position, {"T": 0, "C": channel, "Z": z}))
        inner = (0 if axis in self._labels else at for axis, at in (("C", channel), ("Z", z)))
        return reader.stamps(self._inner(position), *inner)

    def file_of(self, position: int, index: dict[str, int]) -> Path:
        """Return the file that holds a plane."""
        t, c, z = (index[axis] if self._is_named(position, axis) else 0 for axis in "TCZ")
        return self._files[position][t, c, z]

    def _is_named(self, position: int, axis: str) -> bool:
        return self._timed[position] if axis == "T" else axis in self._labels

    def _inner(self, position: int) -> int:
        return 0 if "P" in self._labels else position

    def _reader(self, path: Path) -> Reader:
        if self._current is None or self._current.path != path:
            self._current = None
            self._resources.close()
            self._current = self._open_file(path, self._resources)
        return self._current

    def _header(self, names: list[Name], inner: Header) -> Header:
        places = {
            axis: {label: at for at, label in enumerate(self._labels.get(axis, [""]))}
            for axis in "CZ"
        }
        groups: dict[tuple[int, int], list[Name]] = {}
        for name in names:
            c, z = (places[axis][name.labels.get(axis, "")] for axis in "CZ")
            groups.setdefault((c, z), []).append(name)
        points, numbers = _time_points(list(groups.values()), bool(self._labels))
        files = {(points[n.path], *at): n.path for at, group in groups.items() for n in group}
        held, timed = held_planes(self.path, files), len(numbers) > 1
        self._files.append(files)
        self._timed.append(timed)
        if timed and inner.size("T") > 1:
            raise self._is_a_movie(names[0].path)
        for axis in "CZ":
            if axis in self._labels and inner.size(axis) > 1:
                raise self._twice(axis)
        named = {axis: size for axis, size in zip("TCZ", held.shape, strict=True) if size > 1}
        sizes = named | {axis: size for axis, size in inner.sizes.items() if axis not in named}
        held = np.broadcast_to(held, [sizes.get(axis, 1) for axis in "TCZ"])
        header = replace(
            inner,
            sizes=sizes,
            held=held if inner.held is None else held & inner.held,
            channels=tuple(map(shown, self._labels.get("C", []))) or inner.channels,
            checks=tuple(_series_checks(max(groups.values(), key=len))),
        )
        if not timed and "Z" in self._labels and inner.size("T") == 1:  # they may be read as time
            numbers = paths.frame_numbers([Path(label) for label in self._labels["Z"]])
        elif not timed:
            return header
        return replace(header, time=None, interval=None, numbers=numbers, planned=0)

    def _is_a_movie(self, path: Path) -> InputError:
        return InputError(
            f"{path} is a movie itself, and one of {len(self._names)} files. "
            "Name one movie, or use `tfmseries batch`."
        )

    def _twice(self, axis: str) -> InputError:
        return InputError(
            f"{self.path} holds several {_NOUNS[axis]}, and the files' names differ in their "
            f"{_NOUNS[axis]} too. Name the files of one of them; wildcards work."
        )


def _time_points(groups: list[list[Name]], labelled: bool) -> tuple[dict[Path, int], Ints]:
    """Each file's time point, and those points' places in time. A group is one channel and z."""
    names = [name for group in groups for name in group]
    if not labelled:
        files = [name.path for name in names]
        return {file: at for at, file in enumerate(files)}, paths.frame_numbers(files)
    if all(len({name.time for name in group} - {None}) == len(group) for group in groups):
        times = sorted({name.time or 0 for name in names})
        place = {time: at for at, time in enumerate(times)}
        points = {name.path: place[name.time or 0] for name in names}
        return points, paths.counted_from_zero(np.array(times))
    rests = sorted({name.rest for name in names}, key=paths.natural_key)
    distinct = all(len({name.rest for name in group}) == len(group) for group in groups)
    if distinct and len(rests) < len(names):
        order = {rest: at for at, rest in enumerate(rests)}
        numbers = paths.frame_numbers([Path(f"{rest}.file") for rest in rests])
        return {name.path: order[name.rest] for name in names}, numbers
    # A running number or a time of day differs in every file, so each group is counted alone.
    longest = max(groups, key=len)
    points = {name.path: at for group in groups for at, name in enumerate(group)}
    return points, paths.frame_numbers([name.path for name in longest])


def _series_checks(names: list[Name]) -> list[Check]:
    """Warn of names such as a_1, a_2, b_1, b_2, where nothing says which count is time."""
    parts = [re.split(r"([0-9]+)", name.rest) for name in names]
    if len({len(each) for each in parts}) > 1:
        return []
    counts = [len(set(values)) for values in zip(*parts, strict=True) if len(set(values)) > 1]
    if len(counts) == 2 and counts[0] * counts[1] == len(names):
        return [several_series(names[0].path.name, names[-1].path.name, *counts)]
    return []
