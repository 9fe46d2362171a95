"""A read-out with a column for each group, as Prism's tables have it."""

import pandas as pd

from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.findings import readout_name
from tfmseries.io.tabular.results import title


def wide_table(comparison: Comparison, column: str) -> pd.DataFrame:
    """Put blocks side by side: the values that were tested, every cell, and the excluded cells.

    The first column of a block says what it holds. Partners share a row.
    """
    readout, groups = comparison.readouts[column], comparison.groups.members
    tested = {
        g.label: comparison.from_leading_scale(column, comparison.tested_units(column, g))
        for g in groups
    }
    name, is_paired = title(readout_name(readout), readout.units), bool(comparison.paired_groups)
    kinds = (comparison.contrast(column, group).unit for group in comparison.paired_groups)
    unit = next(kinds, comparison.unit)
    mean = ", geometric mean" * bool(unit == "replicate" and comparison.log_sign(column))
    blocks = [_block(f"{name}, by {unit}{mean}", tested, in_step=is_paired)]
    if unit != "cell":
        cells = {group.label: comparison.cells_of(group)[column].dropna() for group in groups}
        blocks.append(_block("every cell", cells, in_step=False))
    if len(left_out := comparison.every_cell.query("left_out")):
        titles = ["excluded cell", "group", "value", "excluded_because"]
        blocks.append(left_out[["name", "group", column, "exclude"]].set_axis(titles, axis=1))
    gap = pd.DataFrame(columns=[""])
    parts = [part for block in blocks for part in (gap, block.reset_index(drop=True))]
    return pd.concat(parts[1:], axis=1)


def _block(heading: str, values: dict[str, pd.Series], in_step: bool) -> pd.DataFrame:
    """Make a column of each group's values, in named rows if they are `in_step`, or else numbered."""
    if not in_step:
        values = {name: each.set_axis(range(1, each.size + 1)) for name, each in values.items()}
    table = pd.concat(values, axis=1)
    table.insert(0, heading, table.index, allow_duplicates=True)
    return table
