"""Checks of the version that made a store."""

from tfmseries.checks.check import Check, caution
from tfmseries.version import NUMERICS


def numerics_checks(stored: int) -> list[Check]:
    """Warn if a store was made with older numerics than this version's."""
    if stored >= NUMERICS:
        return []
    return [
        caution(
            "earlier_numerics",
            "This result was made by an earlier version, whose numerics have since been improved.",
            "It is kept as it is. Run its command again with --overwrite to improve it.",
            numerics=stored,
        )
    ]
