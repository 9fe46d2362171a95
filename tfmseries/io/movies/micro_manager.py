"""Micro-Manager's image stacks: a file for each position, split again at 4 GB.

Each file has an index of its own planes, and only that says what was recorded. The summary says
what was planned, and the OME-XML is written last, if the run gets that far.
"""

import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.movies.ome_xml import Ome, OmeImage, read_ome
from tfmseries.io.movies.reader import Header, Plane, Reader, held_planes, plane_at, sizes_of
from tfmseries.io.movies.tiff_pages import PageFiles, cut_short, open_pages
from tfmseries.io.paths import natural_order

STACK_MARK = "_MMStack"
_INDEX_POINTER = 12  # the byte at which the header says where the index is
_PLANE_TAG = 51123  # JSON about one plane
# Files whose summaries differ in any of these are of different runs.
_RUN = ("Prefix", "UUID", "StartTime", "Frames", "Channels", "Slices", "Positions")


def read_index(path: Path) -> tuple[dict[str, Any], list[list[int]]] | None:
    """Read a stack's summary and index, or return None if the file is no such stack.

    Each row of the index has a channel, z, time point, position and byte offset.
    """
    with path.open("rb") as stream:
        if stream.read(2) not in (b"II", b"MM") or len(stream.read(38)) < 38:
            return None
        found = tifffile.read_micromanager_metadata(stream, {"Summary", "IndexMap"})
    if not isinstance(found.get("Summary"), dict) or found.get("MajorVersion", 0):
        return None
    if "IndexMap" not in found:
        return (found["Summary"], rows) if (rows := _index_from_pages(path)) else None
    # A run that crashed leaves the rest of its index as zeros.
    rows = [row for row in found["IndexMap"].tolist() if row[4]]
    return (found["Summary"], rows) if rows else None


def _index_from_pages(path: Path) -> list[list[int]]:
    """Rebuild the index of a file that was never closed, from each page's own record."""
    with open_pages(path) as file:
        file.filehandle.seek(_INDEX_POINTER)
        if any(file.filehandle.read(4)):  # there was an index
            return []
        rows = []
        with suppress(tifffile.TiffFileError):  # the page that was being written
            for page in file.pages:
                record = page.tags.valueof(_PLANE_TAG) or {}
                if "FrameIndex" in record:
                    places = ("Channel", "Slice", "Frame", "Position")
                    rows.append([*(int(record.get(f"{p}Index", 0)) for p in places), page.offset])
    return rows


class MicroManagerReader(Reader):
    """Reads all the stacks of one Micro-Manager run."""

    def _open(self, resources: ExitStack) -> list[Header]:
        self._files = PageFiles(resources)
        self._planes: dict[int, dict[Plane, tuple[Path, int]]] = {}
        self._ome: Ome | None = None
        self._images: dict[int, OmeImage] = {}
        index = read_index(self.path)
        assert index is not None
        self._summary, rows = index
        self._enter(self.path, rows)
        with suppress(InputError):  # the planes' own records say the same, more slowly
            self._ome = read_ome(self.path)
            self.members.setdefault(self._ome.source, set())
        self._described = [
            (image, self._ome.pages(image, lambda _: 1))
            for image in (self._ome.images if self._ome else [])
            if self._ome
        ]
        self._named = [{path for path, _ in pages.values()} for _, pages in self._described]
        self._unreadable: list[Path] = []
        for path in self._siblings():
            if (other := read_index(path)) is None:
                self._unreadable.append(path)
            elif all(other[0].get(key) == self._summary.get(key) for key in _RUN):
                self._enter(path, other[1])
        return [self._header(position) for position in range(max(self._planes) + 1)]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z."""
        path, offset = self._planes[position][plane_at(index)]
        with reading(path):
            return self._files.at(path, offset).asarray(maxworkers=1)

    def stamps(self, position: int, channel: int, z: int) -> Floats | None:
        """Return the time stamps in s, from the OME-XML or else from each plane's record."""
        frames, image = self.positions[position].size("T"), self._images.get(position)
        if image and (stamps := image.stamps(frames, channel, z)) is not None:
            return stamps
        places = (self._planes[position].get((t, channel, z)) for t in range(frames))
        elapsed = [self._record(place).get("ElapsedTime-ms") if place else None for place in places]
        return np.array(elapsed, float) / 1000

    def file_of(self, position: int, index: dict[str, int]) -> Path:
        """Return the file that holds a plane."""
        return self._planes[position][plane_at(index)][0]

    def _enter(self, path: Path, rows: list[list[int]]) -> None:
        for channel, z, frame, position, offset in rows:
            self._planes.setdefault(position, {}).setdefault((frame, channel, z), (path, offset))
        self.members[path] = {row[3] for row in rows}

    def _siblings(self) -> list[Path]:
        found = set[Path]().union(*self._named)
        prefix, mark, _ = self.path.name.rpartition(STACK_MARK)
        for path in self.path.parent.iterdir():
            same_run = mark and path.name.startswith(prefix + mark)
            if (
                same_run or _unsplit(path) == _unsplit(self.path)
            ) and path.suffix == self.path.suffix:
                found.add(path)
        return natural_order(path for path in found - {self.path} if path.is_file())

    def _record(self, place: tuple[Path, int]) -> dict[str, Any]:
        record = self._files.at(*place).tags.valueof(_PLANE_TAG)
        return record if isinstance(record, dict) else {}

    def _header(self, position: int) -> Header:
        planes = self._planes.get(position, {})
        files = {path for path, _ in planes.values()}
        image, described = self._description(position, files)
        absent = {
            at: path.name
            for at, (path, _) in described.items()
            if at not in planes and not path.is_file()
        }
        held = held_planes(self.path, [*planes, *absent])
        own = self._planes[min(self.members[self.path])]
        page = self._files.at(
            *max(own.values(), key=lambda place: (place[0] == self.path, place[1]))
        )
        header = Header(sizes_of(held, page.imagelength, page.imagewidth))
        if image:
            header, self._images[position] = image.header(header.sizes), image
        for path in self._unreadable:
            if position in self.members[self.path] and _unsplit(path) == _unsplit(self.path):
                raise cut_short(path)
            if _unsplit(path) in map(_unsplit, files):
                absent |= {(0, c, z): path.name for c, z in np.ndindex(*held.shape[1:])}
        record = (
            self._record(next(iter(planes.values()))) if planes and not self._unreadable else {}
        )
        pixel = float(record.get("PixelSizeUm") or self._summary.get("PixelSize_um") or 0)
        label = _unsplit(min(files)).partition(f"{STACK_MARK}_")[2] if files else ""
        return replace(
            header,
            name=str(record.get("PositionName") or label or header.name),
            pixel_size=header.pixel_size or ((pixel, pixel) if pixel > 0 else None),
            channels=tuple(map(str, self._summary.get("ChNames") or header.channels)),
            interval=self._interval() or header.interval,
            held=held,
            absent=absent,
            planned=int(self._summary.get("Frames", 0)),
        )

    def _interval(self) -> float | None:
        if self._summary.get("CustomIntervals_ms"):
            return None
        return float(self._summary.get("Interval_ms") or 0) / 1000 or None

    def _description(
        self, position: int, files: set[Path]
    ) -> tuple[OmeImage | None, dict[Plane, tuple[Path, int]]]:
        """The OME image that names this position's files, or else the one in its place."""
        naming = [
            each for each, named in zip(self._described, self._named, strict=True) if named & files
        ]
        if len(naming) == 1 and all(len(self.members[path]) == 1 for path in files):
            return naming[0]
        if len(self._described) > position and len(self._described) >= len(self._planes):
            return self._described[position]
        return None, {}


def _unsplit(path: Path) -> str:
    """The name without its endings, and without the number that a split adds."""
    return re.sub(r"(_[1-9][0-9]?)?(\.ome)?\.tiff?$", "", path.name, flags=re.I)
