"""A line for each cell."""

import numpy as np
import xarray as xr

from tfmseries.checks.rhythm import rhythm_phrases
from tfmseries.wording import Lines, number


def cell_lines(tree: xr.DataTree) -> Lines:
    """Each is given in its strongest frame."""
    if "cells" not in tree.children or "area" not in (cells := tree["cells"].dataset):
        return []
    rhythms = tree["cell_beats"].attrs["rhythms"] if "cell_beats" in tree.children else []
    lines = []
    for index, name in enumerate(cells["cell"].values):
        cell = cells.isel(cell=index)
        cell = cell.isel(frame=np.nan_to_num(cell["strain_energy"].values, nan=-1).argmax())
        if np.isnan(cell["area"]):
            lines.append((f"Cell {name}", "outside the field"))
            continue
        place = f"at ({float(cell['centre_x']):.0f}, {float(cell['centre_y']):.0f}) um"
        if cell["cut_off"]:
            lines.append(
                (
                    f"Cell {name}",
                    f"{place}: it is cut off or unbalanced, and is left out of the totals",
                )
            )
            continue
        parts = [
            f"force {with_std(cell, 'contractile_force')}",
            f"moment {with_std(cell, 'contractile_moment')}",
        ]
        if np.isfinite(rate := float(cell["beat_rate"])):
            parts.append(f"{number(rate)} Hz")
        parts += rhythm_phrases(rhythms[index]) if index and rhythms else []
        lines.append((f"Cell {name}", f"{place}: {', '.join(parts)}"))
    return lines


def with_std(frame: xr.Dataset, name: str) -> str:
    std = float(frame.get(f"{name}_std", np.nan))
    spread = f" +- {number(float(f'{std:.2g}'))}" if np.isfinite(std) else ""
    return f"{number(float(frame[name]))}{spread} {frame[name].attrs['units']}"
