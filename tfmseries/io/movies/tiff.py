"""TIFF files that tifffile lays out: plain, ImageJ, BigTIFF, MetaMorph STK and Zeiss LSM."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.io.movies.micro_manager import MicroManagerReader, read_index
from tfmseries.io.movies.ome import OmeReader
from tfmseries.io.movies.ome_xml import Ome, read_ome
from tfmseries.io.movies.reader import Header, Reader
from tfmseries.io.movies.tiff_metadata import tagged_header
from tfmseries.io.movies.tiff_pages import check_chain, check_page, cut_short, is_lossy, open_pages

# tifffile's letters for stage positions and tiles, in the kinds of series that have them.
_POSITION_AXES = {"lsm": "MP", "ndtiff": "R"}


def open_tiff(path: Path, resources: ExitStack) -> Reader:
    """Open a TIFF file with the reader for its kind."""
    with open_pages(path) as file:
        is_ome, is_stack = file.is_ome, file.is_micromanager
    if is_stack and read_index(path):
        return MicroManagerReader(path, resources)
    ome = read_ome(path) if is_ome else None
    if ome and ome.images and not (ome.has_extra_axes and ome.source == path):
        return OmeReader(path, resources, ome)
    return TiffReader(path, resources, ome)


class TiffReader(Reader):
    """Reads the series that tifffile finds in one file."""

    def __init__(self, path: Path, resources: ExitStack, ome: Ome | None = None) -> None:
        self._ome = ome
        super().__init__(path, resources)

    def _open(self, resources: ExitStack) -> list[Header]:
        self._file = file = resources.enter_context(open_pages(self.path))
        check_chain(file, self.path)
        if file.is_stk and len(file.pages) > 1 == file.stk_metadata["NumberPlanes"]:
            file.is_stk = False  # MetaMorph's tags on a TIFF with a page for each frame
        # The second series of an LSM file holds thumbnails.
        self._series = list(file.series[:1] if file.is_lsm else file.series)
        self._check_length()
        first = self._series[0]
        # Some writers make a series of each frame.
        self._frame_by_frame = (
            len(self._series) > 1
            and not file.is_ome
            and all(each.shape == first.shape for each in self._series)
            and "T" not in _outer_axes(first)
        )
        self._places = [
            (number, stage)
            for number, series in enumerate(
                self._series[:1] if self._frame_by_frame else self._series
            )
            for stage in range(_outer_axes(series).get("P", 1))
        ]
        return [self._header(number) for number, _ in self._places]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z."""
        number, stage = self._places[position]
        series = self._series[index["T"] if self._frame_by_frame else number]
        outer, keyframe = _outer_axes(series), series.keyframe
        index = index | {"P": stage}
        place = np.ravel_multi_index([index[a] for a in outer] or [0], [*outer.values()] or 1)
        planar = keyframe.axes == "SYX"
        page, sample = divmod(int(place), keyframe.shape[0] if planar else 1)
        if series.is_truncated:  # STK, and ImageJ over 4 GB, describe only their first image
            kind = self._file.byteorder + keyframe.dtype.char
            offset = series.dataoffset + page * keyframe.nbytes
            image = self._file.filehandle.read_array(kind, keyframe.size, offset).reshape(
                keyframe.shape
            )
        else:
            check_page(found := self._page(series, page), self.path)
            image = found.asarray(maxworkers=1)
        if series.axes.endswith("XC"):
            return image[..., index["C"]]
        return image[sample] if planar else image

    def _page(self, series: Any, number: int) -> Any:
        try:
            page = series[number]
        except IndexError:
            raise cut_short(self.path) from None
        if page is None:
            raise InputError(
                f"{self.path} lacks some of its images. If the recording has further files, "
                "copy them into the same folder."
            )
        return page

    def _header(self, number: int) -> Header:
        series = self._series[number]
        sizes = {"T": len(self._series)} if self._frame_by_frame else {}
        sizes |= {axis: size for axis, size in _outer_axes(series).items() if axis != "P"}
        if series.axes.endswith("XC"):
            sizes["C"] = series.shape[-1]
        sizes |= {"Y": int(series.keyframe.imagelength), "X": int(series.keyframe.imagewidth)}
        if self._ome and series.kind == "ome":
            image = self._ome.images[number]
            complete = image.size("T") == sizes.get("T")
            time = image.stamps(image.size("T"), 0, 0) if complete else None
            header = replace(image.header(sizes), time=time)
        else:
            header = tagged_header(self._file, series.keyframe, sizes)
        return replace(header, lossy=is_lossy(series.keyframe))

    def _check_length(self) -> None:
        if not self._series:
            raise cut_short(self.path)
        if self._series[0].kind == "generic" and sum(map(len, self._series)) < len(
            self._file.pages
        ):
            for page in self._file.pages:  # tifffile may have left out one that holds no image
                check_page(page, self.path)
        for series in self._series:
            check_page(series.keyframe, self.path)
            if "Y" not in series.axes:
                raise InputError(
                    f"{self.path} holds {series.axes[-2:][::-1]} scans, not XY images, so it "
                    "cannot be tracked."
                )
        series = self._series[-1]
        if not series.is_truncated:
            check_page(self._page(series, len(series) - 1), self.path)
        elif series.keyframe.compression != 1:
            raise InputError(
                f"{self.path} is a compressed stack of a kind that is not read. "
                "Save it again without compression."
            )
        elif series.dataoffset + series.nbytes > self._file.filehandle.size:
            raise cut_short(self.path)
        imagej = self._file.imagej_metadata or {}
        promised = max(imagej.get("images", 1), imagej.get("frames", 1) * imagej.get("slices", 1))
        # tifffile falls back to counting pages where ImageJ's description does not fit the file.
        pages = series.size // series.keyframe.size
        if series.kind != "generic":  # it may also shorten the series to what it can find
            promised = imagej.get("frames", 1) * imagej.get("slices", 1)
        mixed = series.kind == "generic" and len(self._series) > 1
        if imagej and not self._file.is_ome and (pages < promised or mixed):
            raise cut_short(self.path)


def _outer_axes(series: Any) -> dict[str, int]:
    """The axes before Y. Those that the file does not name are time, then channel, then depth."""
    axes = series.axes[: series.axes.index("Y")].replace("S", "C")
    spare = (letter for letter in "TCZ" if letter not in axes)
    sizes: dict[str, int] = {}
    for axis, size in zip(axes, series.shape, strict=False):
        if axis in _POSITION_AXES.get(series.kind, ""):
            sizes["P"] = sizes.get("P", 1) * size
        else:
            sizes[axis if axis in "TCZ" else next(spare)] = size
    return sizes
