"""Checks of the traction in the strongest frame."""

from tfmseries.checks.check import Check, caution, passed

# The residual is at most the noise where the model holds. The rest allows for the level's error.
_WORST_RESIDUAL = 1.5
# On the benchmarks' beating cell, BL2's map has an error of 0.88 at a ratio of 20, and 0.97 at 5.
_WEAKEST_SIGNAL = 10.0
_MOST_IMBALANCE = 0.1  # a tenth of the force, which is the accuracy that we aim for


def imbalance(share: float) -> Check:
    """Check the net force, given as a share of the total force."""
    finding = f"The net force at the peak is {share:.1%} of the total force"
    if share <= _MOST_IMBALANCE:
        return passed("imbalance", f"{finding}, so the forces balance.", share=share)
    return caution(
        "imbalance",
        f"{finding}, and a whole cell's is under {_MOST_IMBALANCE:.0%}.",
        "Check whether the mask or the field's edge cuts the cell, or it pulls on a neighbour.",
        share=share,
    )


def residual(ratio: float) -> Check:
    """Check the fit's residual, given as a multiple of the noise."""
    finding = f"The residual at the peak is {ratio:.2f} times the noise"
    if ratio <= _WORST_RESIDUAL:
        return passed("residual", f"{finding}, so the model fits.", ratio=ratio)
    return caution(
        "residual",
        f"{finding}, so the traction does not explain the displacement.",
        "Look for stray vectors, a thin gel (--thickness), too large a lambda or --mesh, or too "
        "tight a mask with --constrain.",
        ratio=ratio,
    )


def signal(ratio: float) -> Check:
    """Check the largest displacement, given as a multiple of the noise."""
    finding = f"The largest displacement is {ratio:.0f} times the noise"
    if ratio >= _WEAKEST_SIGNAL:
        return passed("signal", f"{finding}, which is strong enough.", ratio=ratio)
    return caution(
        "signal",
        f"{finding}, so the forces come out too low.",
        "The map's peaks suffer most. At five times the noise, even a whole cell's force and moment "
        "lose a third or more. Use a softer gel or brighter beads.",
        ratio=ratio,
    )
