"""Any table with a row for each vector: of one frame, or of many with a frame or time column."""

from dataclasses import replace

import numpy as np

from tfmseries import limits, units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import Column, Table
from tfmseries.io.vectors.columns import common_unit, find_columns, listed, numbers
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions


def read(table: Table, options: ReadingOptions) -> list[Vectors]:
    """Read any table of x, y, u and v, split into frames by its frame or time column."""
    columns = find_columns(table, options)
    if not columns.keys() & set("xyuv") and table.width >= 4 and not _has_header(table):
        first = int(table.width > 4 and table.starts_with_index)
        columns |= {role: Column(first + n) for n, role in enumerate("xyuv")}
    if absent := [role for role in "xyuv" if role not in columns]:
        raise InputError(
            f"{table.path} has no column for {', '.join(absent)}. {listed(table)} "
            "Name them, as in --columns x=X,y=Y,u=shift_x,v=shift_y."
        )
    x, y, u, v = (columns[role] for role in "xyuv")
    all_rows = Vectors(
        numbers(table, x, y, u, v), "table", common_unit(table, x, y), common_unit(table, u, v)
    )
    frames, times = timing(table, columns)
    if (key := frames if frames is not None else times) is None:
        return [all_rows]
    if (np.isnan(key) & np.isfinite(all_rows.rows[:, 0])).any():
        raise InputError(f"{table.path} has rows without a frame or time. Fill them in.")
    order = np.argsort(key, kind="stable")[: np.isfinite(key).sum()]
    starts = np.flatnonzero(np.diff(key[order])) + 1
    limits.check(table.path, starts.size + 1, limits.FRAMES, "frames")
    return [
        replace(
            all_rows,
            rows=all_rows.rows[rows],
            number=None if frames is None else frames[rows[0]],
            time=None if times is None else times[rows[0]],
        )
        for rows in np.split(order, starts)
        if rows.size
    ]


def timing(table: Table, columns: dict[str, Column]) -> tuple[Floats | None, Floats | None]:
    """Return each row's frame number and its time in s, or None for what the table lacks."""
    frames = table.numbers(columns["frame"]) if "frame" in columns else None
    if (column := columns.get("time")) is None:
        return frames, None
    values = table.numbers(column)
    integral = not np.nan_to_num(values % 1).any()
    # Without a unit, whole numbers may as well count frames, so they are no calibration.
    if column.unit in ("frame", "frames") or (not column.unit and integral):
        return values if frames is None else frames, None
    if (column.unit or "s") not in units.SECONDS:
        raise InputError(
            f"{table.path} has its time in '{column.unit}'. Give it in s, ms, min or h."
        )
    if frames is not None:
        values = _filled_by_frame(values, frames)
    return frames, values * units.SECONDS[column.unit or "s"]


def _filled_by_frame(times: Floats, frames: Floats) -> Floats:
    """Give each row that has no time that of another row of its frame."""
    labels, frame = np.unique(frames, return_inverse=True)
    of_frame, known = np.full(labels.size, np.nan), np.isfinite(times)
    of_frame[frame[known]] = times[known]
    return np.where(known, times, of_frame[frame])


def _has_header(table: Table) -> bool:
    """Tell whether a table has a header with a cell for each column, unlike a mere title."""
    return bool(table.heads) and sum(map(bool, table.heads[-1])) == table.width
