"""A line for each cell."""

import numpy as np

from tfmseries.checks.rhythm import rhythm_phrases
from tfmseries.store import schema
from tfmseries.store.result import Readouts, Result
from tfmseries.wording import Lines, number


def cell_lines(result: Result) -> Lines:
    """Describe each cell in its strongest frame."""
    with_rhythm = result.summed_over != "cells"  # otherwise the lines on beats tell it
    lines = [
        (f"Cell {name}", _described(cell, with_rhythm=with_rhythm))
        for name, cell in result.cells.items()
    ]
    return lines + shape_lines(result)


def shape_lines(result: Result) -> Lines:
    """Give the sizes of each outline that is known, and where it comes from."""
    regions = {f"cell {name}": cell for name, cell in result.cells.items()}
    if result.masked and not result.is_monolayer:
        regions = {"the mask": result.overall} | regions
    found, lines = result.group("outlines").attrs.get("from_picture"), []
    for name, region in regions.items():
        if np.isfinite(region.sizes.get("cell_area", np.nan)):
            area, length, width, ratio = map(number, region.sizes.values())
            source = "in its picture" if found and region.cell else "as drawn"
            sizes = f"{area} um2, {length} um long and {width} um wide (aspect ratio {ratio})"
            lines.append(("Shape", f"{name}, {source}: {sizes}"))
    return lines


def _described(cell: Readouts, *, with_rhythm: bool) -> str:
    if np.isnan(cell.at_peak("area")):
        return "outside the field"
    place = f"at ({cell.at_peak('centre_x'):.0f}, {cell.at_peak('centre_y'):.0f}) um"
    if cell.cut_off:
        return f"{place}: it is cut off or unbalanced, and is left out of the totals"
    parts = [
        f"contractile force {_with_std(cell, 'contractile_force')}",
        f"moment {_with_std(cell, 'contractile_moment')}",
    ]
    if cell.result.frames > 1:
        parts[-1] += " in its strongest frame"
    if np.isfinite(cell.beat_rate):
        parts.append(f"{number(cell.beat_rate)} Hz")
    if with_rhythm and cell.rhythm:
        parts += rhythm_phrases(cell.rhythm)
    return f"{place}: {', '.join(parts)}"


def _with_std(cell: Readouts, name: str) -> str:
    std = cell.at_peak(f"{name}_std")
    spread = f" +- {number(float(f'{std:.2g}'))}" if np.isfinite(std) else ""
    return f"{number(cell.at_peak(name))}{spread} {schema.CELLS[name].units}"
