"""The table of vector formats, each recognised by its content."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tfmseries import limits
from tfmseries.checks.inputs import no_effect
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.numbers import Table
from tfmseries.io.tabular.search import read_fitting
from tfmseries.io.vectors import davis, imagej, openpiv, pivlab, plain, pytfm, structs, tracks
from tfmseries.io.vectors.columns import find_columns
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions

# Each gives None for a file that is not of its format. The last takes any table.
_TABLES = (davis.read, imagej.read, pivlab.read, openpiv.read, tracks.read, plain.read)
_MATLAB = (pivlab.read_matlab, pivlab.read_session, structs.read_matlab)


def read_vectors(source: Path | Table, options: ReadingOptions) -> list[Vectors]:
    """Read a file's frames in whichever format it has, keeping only rows with a position."""
    path = source.path if isinstance(source, Table) else source
    with reading(path), np.errstate(all="ignore"):
        found = _from_table(source, options) if isinstance(source, Table) else _read(path, options)
        frames = [_checked(each, path) for each in found]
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
        frames = pytfm.read(path, options)
    elif start.startswith((b"MATLAB ", b"\x89HDF")) or path.suffix.lower() == ".mat":
        frames = _from_matlab(path)
    else:
        frames, sheet = read_fitting(
            path, partial(_from_table, options=options), partial(_is_titled, options=options)
        )
        return [
            replace(each, notes=(*each.notes, *sheet.notes), checks=(*each.checks, *sheet.checks))
            for each in frames
        ]
    if options.vectors.columns:
        unused = no_effect("columns", f"{path.name} is not a table")
        return [replace(each, checks=(unused,)) for each in frames]
    return frames


def _is_titled(table: Table, options: ReadingOptions) -> bool:
    roles = find_columns(table, options).keys()
    return roles >= set("xyuv") or roles >= {"x", "y", "track"} or bool(davis.header_of(table))


def _from_table(table: Table, options: ReadingOptions) -> list[Vectors]:
    readers = _TABLES[-2:] if options.vectors.columns else _TABLES
    frames = next(frames for read in readers if (frames := read(table, options)) is not None)
    return [replace(frames[0], images=pivlab.images_named(table))] if len(frames) == 1 else frames


def _from_matlab(path: Path) -> list[Vectors]:
    from tfmseries.io.vectors import matlab  # only now, because its libraries are slow to import

    contents = matlab.load(path)
    for recognise in _MATLAB:
        if (frames := recognise(contents, path)) is not None:
            return frames
    raise InputError(
        f"{path} is neither PIVlab's export or session, nor a struct with pos and vec. "
        f"It holds: {', '.join(list(contents)[:12])}."
    )
