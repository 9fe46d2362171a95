"""Finding the columns of a table of vectors."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import Column, Table, split_title
from tfmseries.options.reading import ReadingOptions


def _names(axis: str, letter: str) -> tuple[str, ...]:
    forms = (
        "u{}",
        "d{}",
        "disp{}",
        "displacement{}",
        "{}disp",
        "{}displacement",
        "delta{}",
        "δ{}",
        "v{}",
    )
    return letter, *(form.format(axis) for form in forms), f"velocity{axis}", f"{letter}component"


NAMES = {
    **{
        a: (a, f"position{a}", f"pos{a}", f"{a}pos", f"{a}position", f"{a}0", f"{a}coordinate")
        for a in "xy"
    },
    "u": _names("x", "u"),
    "v": _names("y", "v"),
    "frame": ("frame", "framenumber", "frameindex", "slice", "timepoint"),
    "time": ("time", "positiont", "t", "timestamp"),
    "track": ("trackid", "particle", "track", "bead", "beadid"),
}


def find_columns(table: Table, options: ReadingOptions) -> dict[str, Column]:
    """Find the columns by role: those that `--columns` names, or else those with usual names."""
    found = table.find(NAMES)
    for role, name in options.vectors.named_columns().items():
        if name.isdecimal() and 1 <= int(name) <= table.width:
            found[role] = table.column(int(name) - 1)
        elif match := table.find({role: [split_title(name)[0]]}):
            found |= match
        else:
            raise InputError(f"{table.path} has no column '{name}'. {listed(table)}")
    return found


def listed(table: Table) -> str:
    """Return a sentence that names a table's columns."""
    titles = max(table.heads, key=len, default=[])
    return (
        f"Its columns are: {', '.join(titles)}."
        if titles
        else f"It has {table.width} columns and no header."
    )


def numbers(table: Table, *columns: Column | int) -> Floats:
    """Return the chosen columns as numbers `[row, column]`."""
    return np.array([table.numbers(c if isinstance(c, Column) else Column(c)) for c in columns]).T


def common_unit(table: Table, one: Column, other: Column) -> str:
    """Return the unit of two columns, or raise if they name different ones."""
    if one.unit and other.unit and one.unit != other.unit:
        raise InputError(
            f"{table.path} has {one.name} in {one.unit} and {other.name} in {other.unit}. Use one unit."
        )
    return one.unit or other.unit
