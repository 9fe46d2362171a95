"""Checks of the stress within cells."""

from collections.abc import Mapping

from tfmseries.checks.check import Check, caution, passed

_MOST_IMBALANCE = 0.1  # as for the traction


def stress_checks(imbalances: Mapping[str, float], *, cut: bool, enclosed: bool) -> list[Check]:
    """Check that the forces on each region balance, and warn of cells that leave the field.

    `imbalances` are those of the regions with a free rim, by name. Other regions are `cut` by the
    field's edge, or `enclosed` by it on all sides.
    """
    checks = []
    if enclosed:
        checks.append(
            caution(
                "stress_relative",
                "The cells run out of the field on all sides, so a tension that is the same "
                "everywhere cannot be seen. The stress maps show only differences from it, "
                "least surely near the edge.",
                "Compare the stress variation. For the stress itself, film a whole colony.",
            )
        )
    elif cut:
        checks.append(
            caution(
                "stress_cut",
                "Cells run out of the field, and what pulls on them from outside is unknown. "
                "The stress holds towards their free edge. Along the field's edge it shows only "
                "differences.",
                "Film the cells with their whole rim if you can.",
            )
        )
    if not imbalances:
        return checks
    name = max(imbalances, key=imbalances.__getitem__)
    finding = f"To find the stress, a net force of {imbalances[name]:.0%} was removed from {name}"
    if imbalances[name] <= _MOST_IMBALANCE:
        return [*checks, passed("stress_balance", f"{finding}.", share=imbalances[name])]
    remedy = "Draw the outline around all of the cell, and around every cell that it pulls on."
    return [
        *checks,
        caution(
            "stress_balance",
            f"{finding}, so it is doubtful.",
            remedy,
            share=imbalances[name],
        ),
    ]
