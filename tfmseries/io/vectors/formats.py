"""The table of vector formats, each recognised by its content."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tfmseries import limits
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.numbers import read_table
from tfmseries.io.vectors import davis, imagej, openpiv, pivlab, plain, pytfm, structs, tracks
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions

# Each gives None for a file that is not of its format. The last takes any table.
_TABLES = (davis.read, imagej.read, pivlab.read, openpiv.read, tracks.read, plain.read)
_MATLAB = (pivlab.read_matlab, structs.read_matlab)


def read_vectors(path: Path, options: ReadingOptions) -> list[Vectors]:
    """A file's frames, with only the rows that have a position."""
    with reading(path), np.errstate(all="ignore"):
        frames = [_checked(each, path) for each in _read(path, options)]
    if not any(len(each.rows) for each in frames):
        raise InputError(f"{path} holds no vectors. Check that it is the right file.")
    return frames


def _checked(vectors: Vectors, path: Path) -> Vectors:
    rows = vectors.rows
    limits.check(path, len(rows), limits.VECTORS, "vectors a frame")
    if max(np.fmax.reduce(rows, None, initial=0), -np.fmin.reduce(rows, None, initial=0)) > 1e12:
        raise InputError(f"{path} holds numbers above 1e12. Write NaN for missing values.")
    unplaced = np.isnan(rows[:, 0]) | np.isnan(rows[:, 1])
    return replace(vectors, rows=rows[~unplaced]) if unplaced.any() else vectors


def _read(path: Path, options: ReadingOptions) -> list[Vectors]:
    with path.open("rb") as stream:
        start = stream.read(8)
    if start.startswith(b"\x93NUMPY"):
        return pytfm.read(path, options)
    if not start.startswith((b"MATLAB ", b"\x89HDF")) and path.suffix.lower() != ".mat":
        table = read_table(path)
        readers = _TABLES[-2:] if options.vectors.columns else _TABLES
        return next(frames for read in readers if (frames := read(table, options)) is not None)
    from tfmseries.io.vectors import matlab  # only now, because its libraries are slow to import

    contents = matlab.load(path)
    for recognise in _MATLAB:
        if (frames := recognise(contents, path)) is not None:
            return frames
    raise InputError(
        f"{path} is neither PIVlab's export nor a struct with pos and vec. "
        f"It holds: {', '.join(list(contents)[:12])}."
    )
