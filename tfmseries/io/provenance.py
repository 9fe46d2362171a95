"""Whether a file is one that we wrote, and what it is if not."""

import re
import zipfile
from contextlib import suppress
from datetime import date
from pathlib import Path

import tifffile

from tfmseries.wording import counted, number

MARK = "Written by tfmseries"  # in the metadata of every format that has any

_ENDS = 2**16  # bytes at either end of a file, where formats keep their metadata
_MARKS = re.compile(
    MARK.encode()
    + rb'|tfmseries_version|file, from tfmseries|"generator" content="tfmseries"'
    + rb"|\A(frame,(.*,)?status\b|beat,peak_time \[s\]|recording,condition,replicate)"
)
_KINDS = {
    ".csv": "a table",
    ".xlsx": "a workbook",
    ".mat": "a MATLAB file",
    ".nc": "a NetCDF file",
    ".html": "a web page",
    ".mp4": "a video",
    ".gif": "an animation",
    ".png": "a picture",
    ".svg": "a drawing",
    ".pdf": "a document",
}


def is_ours(path: Path) -> bool:
    """Tell from a file's content whether tfmseries wrote it."""
    with suppress(Exception):  # a file that cannot be read is nobody's
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as file:
                labels = (file.imagej_metadata or {}).get("Labels", [])
                return file.pages.first.software == MARK or labels[:1] in (["tx (Pa)"], ["ux (um)"])
        if path.suffix.lower() == ".xlsx":
            with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as stream:
                return MARK.encode() in stream.read(_ENDS)
        with path.open("rb") as stream:
            start = stream.read(_ENDS)
            stream.seek(max(path.stat().st_size - _ENDS, 0))
            return bool(_MARKS.search(start + stream.read()))
    return False


def description(path: Path) -> str:
    """Describe a file, as in: a TIFF of 120 images of 512 x 384 pixels (47.2 MB, ...)."""
    kind, status = _KINDS.get(path.suffix.lower(), "a file"), path.stat()
    with suppress(Exception), tifffile.TiffFile(path) as file:
        page = file.pages.first
        images = counted(sum(series.size for series in file.series) // page.size, "image")
        kind = f"a TIFF of {images} of {page.imagewidth} x {page.imagelength} pixels"
    size = (
        f"{number(status.st_size / 1e6)} MB"
        if status.st_size >= 1e5
        else counted(status.st_size, "byte")
    )
    return f"{kind} ({size}, last changed {date.fromtimestamp(status.st_mtime)})"
