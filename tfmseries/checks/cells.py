"""Whether there are whole cells to sum over."""

import math

from tfmseries.arrays import Bools
from tfmseries.checks.check import Check, caution, passed
from tfmseries.wording import counted, number


def cell_checks(cut_off: Bools, weakest: float, *, covered: bool, masked: bool) -> list[Check]:
    """Check that the field holds a whole cell.

    `cut_off` has a value for each cell. In a `covered` field, cells pull everywhere. `weakest` is
    the force in nN of a cell that would just have been seen.
    """
    whole, cut = int((~cut_off).sum()), int(cut_off.sum())
    instead = "the mask" if masked else "the whole field"
    if covered:
        finding = (
            "Cells pull all over the field, as in a monolayer, so the read-outs are those of "
            f"{instead}."
        )
        remedy = (
            "Compare the mean traction and the energy per area. A layer's moment means nothing. "
            "Along a free edge its net pull passes for drift, which lowers the energy by up to a third."
        )
    elif not whole and cut:
        finding = (
            "No whole cell is in view, since the forces reach the field's edge or do not balance. "
            f"The read-outs are those of {instead}."
        )
        remedy = (
            "Do not rely on the moment. Film a wider field, or give the cell's outline as --mask."
        )
    elif not whole:
        finding = f"No cell stands clear of the noise, so the read-outs are those of {instead}."
        if math.isfinite(weakest):
            rounded = number(float(f"{weakest:.2g}"))
            finding += f" One that pulls with about {rounded} nN would have been seen."
        remedy = "If there is a weaker one, use a softer gel, or more and brighter beads."
    else:
        also = f", and {cut} that the field's edge cuts off" if cut else ""
        return [
            passed(
                "cells",
                f"The field holds {counted(whole, 'whole cell')}{also}.",
                whole=whole,
                cut_off=cut,
            )
        ]
    return [caution("monolayer" if covered else "cells", finding, remedy, whole=whole, cut_off=cut)]
