"""Opening a TIFF file, and telling from its structure whether it is whole."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tfmseries.errors import InputError, reading

# The compression codes of JPEG. JPEG 2000, XR and XL can be lossless, and are taken to be.
_JPEG = (6, 7, 33007, 34892)
_UNHEARD = logging.NullHandler()


def open_pages(path: Path, **flags: bool) -> Any:
    """Open a `tifffile.TiffFile`, which the caller must close."""
    # tifffile logs what it works around. What matters of that is checked here instead.
    logging.getLogger("tifffile").addHandler(_UNHEARD)
    with path.open("rb") as stream:
        if stream.read(2) not in (b"II", b"MM"):
            raise InputError(f"{path} is not a TIFF file, whatever its name says. Export it again.")
    file = tifffile.TiffFile(path, **flags)
    if not file.pages:
        file.close()
        raise cut_short(path)
    return file


def cut_short(path: Path) -> InputError:
    """Make the error for a file that is damaged or incomplete."""
    return InputError(f"{path} is damaged or cut short. Copy or export it again.")


def check_chain(file: Any, path: Path) -> None:
    """Raise if a file's last page points to a further one, as it does when cut short."""
    if file.is_scanimage and not file.is_bigtiff:  # its pointers overflow, and are not followed
        return
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise cut_short(path)


def check_page(page: Any, path: Path) -> None:
    """Raise unless a page describes an image that lies within the file and can be decoded."""
    keyframe = page.keyframe
    if keyframe.dtype is None or len(keyframe.shape) < 2 or not keyframe.size:
        raise InputError(f"{path} is damaged: a page holds no image. Copy or export it again.")
    if keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
        code = getattr(keyframe.compression, "name", keyframe.compression)
        raise InputError(
            f"{path} uses a compression ({code}) that cannot be decoded. "
            "Export it again, without compression."
        )
    ends = np.add(page.dataoffsets, page.databytecounts)
    if not ends.size or ends.max() > page.parent.filehandle.size:
        raise cut_short(path)


def is_lossy(page: Any) -> bool:
    """Tell whether a page is compressed as JPEG."""
    return page.keyframe.compression in _JPEG


class PageFiles:
    """The TIFF files of one recording. Only the last that was used is open."""

    def __init__(self, resources: ExitStack) -> None:
        self._path: Path | None = None
        self._file: Any = None
        resources.callback(self.close)

    def file(self, path: Path) -> Any:
        """Return the open file of a path, closing the one before."""
        if path != self._path:
            self.close()
            with reading(path):
                self._file, self._path = open_pages(path), path
        return self._file

    def numbered(self, path: Path, number: int) -> Any:
        """Return the page with this number, from 0."""
        with reading(path):
            try:
                page = self.file(path).pages[number]
            except IndexError:
                raise cut_short(path) from None
            check_page(page, path)
        return page

    def at(self, path: Path, offset: int) -> Any:
        """Return the page that starts at this byte."""
        with reading(path):
            file = self.file(path)
            if offset >= file.filehandle.size:
                raise cut_short(path)
            file.filehandle.seek(offset)
            page = tifffile.TiffPage(file, index=0)
            check_page(page, path)
        return page

    def close(self) -> None:
        """Close the file that is open."""
        if self._file is not None:
            self._file.close()
        self._path = self._file = None
