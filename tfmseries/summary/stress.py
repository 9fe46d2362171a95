"""Where the stress was solved, and the forces between cells."""

import numpy as np
import xarray as xr

from tfmseries.wording import Lines, number

_MOST_PAIRS = 6


def stress_lines(tree: xr.DataTree) -> Lines:
    if "stress" not in tree.children or "stress_variation" not in (
        stress := tree["stress"].dataset
    ):
        return []
    where = f"solved in {stress.attrs['region']}"
    if where.endswith("each cell"):
        where += (
            ", which is larger than the cell and so lowers the mean. Outlines (--cells) avoid that"
        )
    lines = [("Stress", where)]
    if "pair_force" not in stress:
        return lines
    forces = np.nan_to_num(stress["pair_force"].values, nan=-1)
    known = [n for n in np.argsort(-forces.max(axis=0)) if forces[:, n].max() >= 0]
    for n in known[:_MOST_PAIRS]:
        pair = stress.isel(pair=n, frame=forces[:, n].argmax())
        force, tension = (number(float(pair[name])) for name in ("pair_force", "border_tension"))
        lines.append(
            (
                f"Cells {int(pair['first_cell'])} and {int(pair['second_cell'])}",
                f"pull on each other with up to {force} nN, and {tension} mN/m across their border",
            )
        )
    if len(known) > _MOST_PAIRS:
        lines.append(("Note", f"The exports have all {len(known)} pairs of cells."))
    return lines
