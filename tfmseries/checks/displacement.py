"""Checks that a displacement field is what linear elasticity makes of a pulling cell."""

from tfmseries.checks.check import Check, caution, failed, passed
from tfmseries.readouts.deformation import Deformation

DEFORMATION_CODES = ("direction", "strain", "lost_at_peak")  # of `deformation_checks`

# A pulling cell scores about 0 on both measures of direction, and a reversed round one 0.5.
_WRONG_WAY = 0.35
# Real cells score 0.3 to 0.8 with v reversed. A real monolayer scores under 0.1 either way, and
# simulated noise and lens distortion under 0.18.
_MIRRORED = 0.2
# The neglected term of the strain, half its square, is here a fifth of the linear one.
_LARGEST_STRAIN = 0.4
_MANY_LOST = 0.1  # drift and the image's rim alone lose a few percent


def deformation_checks(
    found: Deformation | None, *, tracked: bool = False, strain: float = 0.0
) -> list[Check]:
    """Check a field's direction, its strain and the vectors lost at its peak.

    Vectors that we `tracked` cannot have a flipped axis, and come with the `strain` that was met.
    """
    if found is None:
        return []
    lost = found.lost_at_peak > _MANY_LOST
    return [
        _direction(found, tracked),
        _strain(max(found.strain, strain), lost),
        _peak(found.lost_at_peak),
    ]


def _direction(found: Deformation, tracked: bool) -> Check:
    numbers = {"outward": found.outward, "turning": found.turning, "mirrored": found.mirrored}
    if found.mirrored > _MIRRORED and not tracked:
        return failed(
            "direction",
            "The y axis is flipped in v or in y, but not in both: the field fits an elastic gel "
            "much better with v reversed.",
            "Add --negate-v, or leave it out if you gave it. If the maps then show the cell upside "
            "down, add --y-up too.",
            **numbers,
        )
    undecided = found.mirrored > -_MIRRORED / 2 and not tracked
    also = " It may also be that v has the wrong sign (see --negate-v)." if undecided else ""
    if found.outward > _WRONG_WAY:
        return failed(
            "direction",
            "The cell seems to push outward.",
            "Most likely the relaxed and the loaded image are swapped, or the reference is not "
            f"relaxed.{also}",
            **numbers,
        )
    if found.turning > _WRONG_WAY:
        return failed(
            "direction",
            "The field turns round its centre, which a cell does not cause.",
            f"Most likely the dish was turned between the images.{also}",
            **numbers,
        )
    return passed("direction", "The gel is neither pushed outward nor turned.", **numbers)


def _strain(strain: float, lost: bool) -> Check:
    """Check the largest strain, which is only a lower bound if vectors are `lost` at the peak."""
    reached = f"Strains reach {'at least ' if lost else ''}{strain:.0%}"
    if strain <= _LARGEST_STRAIN:
        return passed(
            "strain",
            f"{reached}, and linear elasticity holds to {_LARGEST_STRAIN:.0%}.",
            strain=strain,
        )
    return caution(
        "strain",
        f"{reached}, too large for linear elasticity, so traction is unreliable there. That is the "
        "mean over a window, and at a sharp peak they may be twice as large or more.",
        "Check that positions and vectors are in the same unit, or use a stiffer gel.",
        strain=strain,
    )


def _peak(share: float) -> Check:
    finding = f"{share:.0%} of the vectors are lost where the gel moves most"
    if share <= _MANY_LOST:
        return passed("lost_at_peak", f"{finding}.", share=share)
    return caution(
        "lost_at_peak",
        f"{finding}, so the strongest traction and the energy come out too low.",
        "Look at that place in the images. Too large a strain calls for a stiffer gel, and too few "
        "beads for a larger window.",
        share=share,
    )


def lost_vectors(share: float) -> Check:
    """Check the share of its windows that our tracker loses in a usual frame."""
    finding = f"{share:.0%} of the vectors are lost in a usual frame"
    if share <= _MANY_LOST:
        return passed("lost_vectors", f"{finding}.", share=share)
    return caution(
        "lost_vectors",
        f"{finding}, and traction is uncertain where they are.",
        "Check --channel, or try a larger --window.",
        share=share,
    )


def missing_vectors(share: float) -> Check:
    """Check the share of the sites in the field that have no vector in the strongest frame."""
    finding = f"{share:.0%} of the vectors are missing at the peak"
    if share <= _MANY_LOST:
        return passed("missing_vectors", f"{finding}.", share=share)
    return caution(
        "missing_vectors",
        f"{finding}, and traction is uncertain where they are.",
        "See whether they lie under the cell, with `tfmseries view`.",
        share=share,
    )
