"""PIVlab's text and MATLAB exports, and its sessions."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import Column, Table
from tfmseries.io.vectors.columns import find_columns, numbers
from tfmseries.io.vectors.frame import Vectors, descends
from tfmseries.options.reading import ReadingOptions

# The types of a vector.
_MASKED = 0
_FILTERED = 2
_FACTOR = r"conversion factor {}[^:]*:\s*\"?([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
# The rows of a session's `resultslist` that hold u, v and the vectors' types.
_ORIGINAL_ROWS = (2, 3, 4)
_FILTERED_ROWS = (6, 7, 8)


def images_named(table: Table) -> tuple[str, str] | None:
    """Return the two images of a header such as `filenames: A: one.tif & B: two.tif`, or None."""
    for line in table.above:
        words = re.sub(r'[\s,;"]+', " ", line).partition(" conversion factor")[0]
        names = words.partition("filenames:")[2]
        first, found, second = names.partition(" & B:" if " & B:" in names else " & ")
        if found:
            return _image(first), _image(second)
    return None


def _image(name: str) -> str:
    return re.sub(r"^\s*[AB]:", "", name).strip()


def _images_listed(contents: dict[str, Any], number: int) -> tuple[str, str] | None:
    """Return a frame's two image names from a session's list, or None."""
    names = _cells(contents.get("filename", []))[2 * number : 2 * number + 2]
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        return None
    return _image(names[0]), _image(names[1])


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    """Read PIVlab's text export, or return None for any other table."""
    above, columns = " ".join(table.above), find_columns(table, options)
    typed = table.find({"type": ["vectortype"]})
    if not typed and "vector type" in above.lower():  # split by a space between cells
        typed = {"type": Column(4)}
    if not columns.keys() >= set("xyuv"):
        if table.width < 4 or columns.keys() & set("xyuv"):
            return None
        columns = {role: Column(n) for n, role in enumerate("xyuv")}
        typed = {"type": Column(4)} if _is_type_column(table) else {}
    if not (typed or "pivlab" in above.lower()) or "frame" in columns:
        return None
    rows = numbers(table, *(columns[role] for role in "xyuv"))
    vectors = Vectors(rows, "PIVlab", columns["x"].unit, columns["u"].unit, y_up=False)
    factors = [re.search(_FACTOR.format(name), above) for name in ("xy", "uv")]
    if factors[0] and factors[1]:
        length, speed = (float(match[1].replace(",", ".")) for match in factors if match)
        vectors = _uncalibrated(vectors, length, abs(speed), table.path)
    # It writes in the order of the pixels, so an axis that descends has been turned round.
    vectors = _turned(vectors, descends(rows[:, 0]), descends(rows[:, 1]))
    return [_typed(vectors, table.numbers(typed["type"])) if typed else vectors]


def read_matlab(contents: dict[str, Any], path: Path) -> list[Vectors] | None:
    """Read PIVlab's MATLAB export, or return None for any other file."""
    if not {"x", "y", "u_original", "v_original"} <= contents.keys():
        return None
    length, across, down = (
        float(np.ravel(contents.get(name, contents.get("caluv", 1)))[0])
        for name in ("calxy", "calu", "calv")
    )

    def cell(name: str, number: int) -> Floats:
        cells = _cells(contents.get(name, []))
        return np.ravel(np.asarray(cells[number] if number < len(cells) else [], float))

    frames = []
    for number in range(len(_cells(contents["x"]))):
        kind = "filtered" if cell("u_filtered", number).size else "original"
        if cell(f"u_{kind}", number).size:
            rows = np.column_stack(
                [cell(name, number) for name in ("x", "y", f"u_{kind}", f"v_{kind}")]
            )
            images = _images_listed(contents, number)
            vectors = Vectors(rows, "PIVlab", y_up=False, number=number, images=images)
            vectors = _uncalibrated(vectors, length, abs(across), path)
            vectors, types = (
                _turned(vectors, across < 0, down < 0),
                cell(f"typevector_{kind}", number),
            )
            frames.append(_typed(vectors, types) if types.size else vectors)
    return frames


def read_session(contents: dict[str, Any], path: Path) -> list[Vectors] | None:
    """Read a PIVlab session, or return None for any other file.

    It keeps a column of `resultslist` for each frame, in pixels and the image's axes.
    """
    from tfmseries.io.vectors.matlab import columns_of  # its libraries are slow to import

    if not isinstance(contents.get("resultslist"), list):
        return None
    length = float(next(iter(np.ravel(contents.get("calxy", []))), 1))
    # The means and sums that PIVlab calculates are appended as frames.
    derived = np.flatnonzero(np.ravel(contents.get("ismean", [])) == 1)
    frames = []
    for number, cells in enumerate(columns_of(contents["resultslist"])):
        filtered = len(cells) > max(_FILTERED_ROWS) and np.size(cells[_FILTERED_ROWS[0]]) > 1
        if number in derived or not np.size(cells[0]):
            continue
        *columns, types = (
            np.ravel(np.asarray(cells[row], float))
            for row in (0, 1, *(_FILTERED_ROWS if filtered else _ORIGINAL_ROWS))
        )
        vectors = Vectors(
            np.column_stack(columns),
            "PIVlab",
            "px",
            "px",
            y_up=False,
            pixel_size=None if length == 1 else length * 1e6,
            number=number,
            images=_images_listed(contents, number),
        )
        frames.append(_typed(vectors, types) if types.size else vectors)
    return frames


def _cells(value: Any) -> list[Any]:
    """Return a list of frames from a cell array, or from the plain matrix of a single frame."""
    return value if isinstance(value, list) else [value]


def _is_type_column(table: Table) -> bool:
    """Recognise PIVlab without a header, by its vector types and by y running fastest."""
    if table.width < 5 or len(table.cells) < 2:
        return False
    x, types = numbers(table, 0, 4).T
    return bool(x[0] == x[1] and np.isin(types, (0, 1, 2, 3)).all() and types.any())


def _uncalibrated(vectors: Vectors, length: float, speed: float, path: Path) -> Vectors:
    """Turn velocities into lengths, given the factors from pixels to metres and to their unit."""
    if not (length > 0 and speed > 0):
        raise InputError(f"{path} has a calibration factor of zero. Calibrate and export it again.")
    rows = vectors.rows * [1, 1, length / speed, length / speed]
    unit, pixel_size = ("px", None) if length == 1 else ("m", length * 1e6)
    return replace(vectors, rows=rows, unit=unit, vector_unit=unit, pixel_size=pixel_size)


def _turned(vectors: Vectors, across: bool, down: bool) -> Vectors:
    rows = vectors.rows.copy()
    if across:
        rows[:, 0], rows[:, 2] = (
            np.nanmax(rows[:, 0]) + np.nanmin(rows[:, 0]) - rows[:, 0],
            -rows[:, 2],
        )
    return replace(vectors, rows=rows, y_up=down)


def _typed(vectors: Vectors, types: Floats) -> Vectors:
    replaced = int(np.sum((types == _FILTERED) & np.isfinite(vectors.rows[:, 2])))
    return replace(vectors.without(types == _MASKED), replaced=replaced)
