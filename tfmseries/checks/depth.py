"""Checks of how deep the beads lie."""

from tfmseries.checks.check import Check, caution, passed
from tfmseries.units import DepthRange

CODE = "bead_depth"


def many_depths() -> Check:
    """Warn that the images show beads at many depths, which were taken to lie at the surface."""
    return caution(
        CODE,
        "The images show beads at many depths, and deep beads move less than the surface. So the "
        "forces are about 5 to 20% too low, and the strain energy and the peaks up to half.",
        "Add --bead-depth auto, or give their depth, as in --bead-depth 0um:2um.",
    )


def found_depth(depth: DepthRange, interval: tuple[float, float], *, known: bool) -> Check:
    """Report the depth that was sought, with the 95% `interval` of its mean in µm."""
    low, high = interval
    numbers = {"depth": depth.mean, "low": low, "high": high}
    if not known:
        return caution(
            CODE,
            "The data cannot tell how deep the beads lie, so they are taken to lie at the surface. "
            "Each um of depth would raise the forces by about a tenth.",
            "Measure the depth and give it with --bead-depth, or take it from a stronger whole cell "
            "on the same gel.",
            **numbers,
        )
    if not depth.high:
        return passed(
            CODE, f"The beads lie at the surface, or under {high:.2g} um below it.", **numbers
        )
    where = "in one layer, at" if depth.low == depth.high else "at many depths, on average at"
    finding = (
        f"The beads lie {where} {depth.mean:.3g} um (95% interval {low:.2g} to {high:.2g} um)."
    )
    return passed(CODE, finding, **numbers)
