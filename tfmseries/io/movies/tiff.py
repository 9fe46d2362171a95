"""TIFF: plain, ImageJ, OME, BigTIFF and compressed."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np
import tifffile

from tfmseries import units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.movies.reader import Header, Reader

# A plain resolution tag is believed only below this many µm. Above, it is a printer's 72 or
# 300 dpi, or the pitch of the camera's sensor.
_LARGEST_PIXEL = 3.0
_RESOLUTION_UNITS = {2: 25_400.0, 3: 10_000.0, 4: 1000.0, 5: 1.0}
_DAMAGE = re.compile("corrupt|invalid (page )?offset|missing|truncated|failed to read", re.I)


class TiffReader(Reader):
    def _open(self, resources: ExitStack) -> list[Header]:
        with self._damage_is_an_error():
            self._file = resources.enter_context(tifffile.TiffFile(self.path))
            self._series = list(self._file.series)
            self._check_length()
        first = self._series[0]
        # Some writers make a series of each frame.
        self._frame_by_frame = (
            len(self._series) > 1
            and not self._file.is_ome
            and all(each.shape == first.shape for each in self._series)
            and "T" not in _outer_axes(first)
        )
        if self._frame_by_frame:
            return [self._header(0, {"T": len(self._series)})]
        return [self._header(position, {}) for position in range(len(self._series))]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        series = self._series[index["T"] if self._frame_by_frame else position]
        outer, keyframe = _outer_axes(series), series.keyframe
        place = np.ravel_multi_index(
            [index.get(a, 0) for a in outer] or [0], [*outer.values()] or 1
        )
        planar = keyframe.axes == "SYX"
        page, sample = divmod(int(place), keyframe.shape[0] if planar else 1)
        if series.is_truncated:  # ImageJ describes only the first image of a file over 4 GB
            kind = self._file.byteorder + keyframe.dtype.char
            offset = series.dataoffset + page * keyframe.nbytes
            image = self._file.filehandle.read_array(kind, keyframe.size, offset).reshape(
                keyframe.shape
            )
        else:
            image = series[page].asarray(maxworkers=1)
        return image[sample] if planar else image

    def _header(self, position: int, before: dict[str, int]) -> Header:
        series = self._series[position]
        sizes = before | _outer_axes(series)
        sizes |= {"Y": series.keyframe.imagelength, "X": series.keyframe.imagewidth}
        frames = sizes.get("T", sizes.get("Z", 1))
        if self._file.is_ome:
            return _ome_header(self._file.ome_metadata, position, sizes, frames)
        imagej = self._file.imagej_metadata or {}
        unit = units.SECONDS.get(units.standard_unit(str(imagej.get("tunit", "s"))), 0)
        interval = imagej.get("finterval", 0) * unit
        acquired = [re.search(rf"^ ?Size{a} = (\d+)", str(imagej.get("Info")), re.M) for a in "YX"]
        return Header(
            sizes,
            pixel_size=_tagged_pixel_size(series.keyframe, str(imagej.get("unit", ""))),
            time=interval * np.arange(frames) if interval > 0 else None,
            acquired_shape=(int(acquired[0][1]), int(acquired[1][1]))
            if acquired[0] and acquired[1]
            else None,
        )

    def _check_length(self) -> None:
        series = self._series[-1]
        if series.is_truncated:
            end, handle = series.dataoffset + series.nbytes, self._file.filehandle
        else:
            last: Any = series[len(series) - 1]
            end = max(np.add(last.dataoffsets, last.databytecounts))
            handle = last.parent.filehandle
        promised = (self._file.imagej_metadata or {}).get("images", 1)
        pages = series.size // series.keyframe.size
        if end > handle.size or (series.kind == "generic" and pages < promised):
            raise InputError(f"{self.path} is cut short. Copy or export it again.")

    @contextmanager
    def _damage_is_an_error(self) -> Iterator[None]:
        """tifffile logs a broken file and goes on with the frames that it can find."""
        log, complaints = logging.getLogger("tifffile"), BufferingHandler(10**6)
        log.addHandler(complaints)
        try:
            yield
        finally:
            log.removeHandler(complaints)
        for record in complaints.buffer:
            if _DAMAGE.search(record.getMessage()) and "TiffTag" not in record.getMessage():
                raise InputError(
                    f"{self.path} is damaged or cut short ({record.getMessage()}). "
                    "Copy or export it again."
                )


def _outer_axes(series: Any) -> dict[str, int]:
    """The axes before Y. Those that the file does not name are time, then channel, then depth."""
    axes = series.axes[: series.axes.index("Y")].replace("S", "C")
    spare = (letter for letter in "TCZ" if letter not in axes)
    return {
        axis if axis in "TCZ" else next(spare): size
        for axis, size in zip(axes, series.shape, strict=False)
    }


def _tagged_pixel_size(page: Any, imagej_unit: str) -> tuple[float, float] | None:
    if "XResolution" not in page.tags or not all(resolution := page.get_resolution()):
        return None
    stated = units.MICROMETRES.get(units.standard_unit(imagej_unit))
    factor = stated or _RESOLUTION_UNITS.get(int(page.resolutionunit), 0)
    x, y = (factor / each for each in resolution)
    return (x, y) if 0 < x < (_LARGEST_PIXEL if stated is None else 100) else None


def _ome_header(xml: Any, position: int, sizes: dict[str, int], frames: int) -> Header:
    image = _listed(tifffile.xml2dict(xml)["OME"]["Image"])[position]
    pixels = image["Pixels"]
    x, y = (_ome_value(pixels, f"PhysicalSize{a}", units.MICROMETRES, "um") for a in "XY")
    stamps = {
        plane["TheT"]: _ome_value(plane, "DeltaT", units.SECONDS, "s")
        for plane in _listed(pixels.get("Plane", []))
        if plane.get("TheC", 0) == plane.get("TheZ", 0) == 0
    }
    time: Floats | None = np.array([stamps.get(frame) for frame in range(frames)], float)
    if time is None or not (np.diff(time) > 0).all():
        interval = _ome_value(pixels, "TimeIncrement", units.SECONDS, "s")
        time = interval * np.arange(frames) if interval else None
    return Header(
        sizes,
        str(image.get("Name", "")),
        (x, y or x) if x else None,
        time,
        channels=tuple(str(each.get("Name", "")) for each in _listed(pixels.get("Channel", []))),
    )


def _ome_value(node: Any, key: str, table: dict[str, float], default: str) -> float | None:
    factor = table.get(units.standard_unit(node.get(key + "Unit", default)))
    return float(node[key]) * factor if key in node and factor else None


def _listed(node: Any) -> list[Any]:
    return node if isinstance(node, list) else [node]
