"""Where the stress was solved, and the forces between cells."""

import numpy as np

from tfmseries.store import schema
from tfmseries.store.result import Result
from tfmseries.wording import Lines, number

_MOST_PAIRS = 6


def stress_lines(result: Result) -> Lines:
    """Say where the stress was solved, and how strongly touching cells pull on each other."""
    if "stress_variation" not in (stress := result.group("stress")):
        return []
    where = f"solved in {stress.attrs['region']}"
    if where.endswith("each cell"):
        where += (
            ", which is larger than the cell and so lowers the mean. Outlines (--cells) avoid that"
        )
    lines = [("Stress", where)]
    if "pair_force" not in stress:
        return lines
    stress = stress[list(schema.PAIRS)].isel(frame=result.overall.trusted)
    forces = np.nan_to_num(stress["pair_force"].values, nan=-1)
    largest = forces.max(axis=0, initial=-1)
    known = [n for n in np.argsort(-largest) if largest[n] >= 0]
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
