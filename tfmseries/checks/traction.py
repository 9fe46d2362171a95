"""Checks of the traction in the strongest frame."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution, passed

# The residual is at most the noise where the model holds. The rest allows for the level's error.
_WORST_RESIDUAL = 1.5
# On the benchmarks' beating cell, BL2's map has an error of 0.88 at a ratio of 20, and 0.97 at 5.
_WEAKEST_SIGNAL = 10.0
_WEAKEST_LAYER = 16.0  # below it, simulated layers lose over a fifth of their energy
_MOST_IMBALANCE = 0.1  # a tenth of the force, which is the accuracy that we aim for
_MOST_UNCERTAIN = 0.1  # the sd of a cell's force, at which one in twenty is a fifth off


def over_noise(field: Floats, noise: float) -> float:
    """Return the largest displacement in a field `[component, site]`, over the `noise`."""
    sizes = np.hypot(*(field - np.nanmedian(field, axis=1, keepdims=True)))
    return float(np.nanquantile(sizes, 0.998)) / noise if noise > 0 else np.inf


def weak_map_notes(ratio: float, *, of_layer: bool = False) -> list[str]:
    """Say what suffers if modelled cells move the gel by only `ratio` times a frame's noise."""
    if not ratio < (_WEAKEST_LAYER if of_layer else _WEAKEST_SIGNAL):
        return []
    weak, sound = (
        "strain energy",
        "The contractile force and the moment are not taken from the maps.",
    )
    if of_layer:
        weak, sound = "mean traction", "The strain energy is taken from all frames together."
    return [
        f"The largest displacement is {ratio:.0f} times one frame's noise, so the maps are blurred, "
        f"and peak traction, total force, {weak} and work come out too low. {sound}"
    ]


def modelled_checks(uncertainties: list[float]) -> list[Check]:
    """Check the whole cells that the model has measured, by the relative sd of each one's force.

    These take the place of the checks of the strongest frame's map, which noise may fill.
    """
    if not uncertainties:
        return [passed(code, "Nothing pulls on the gel.") for code in ("imbalance", "signal")]
    others = [
        passed("imbalance", "The forces of each whole cell balance."),
        passed("noise_course", "The force and the moment do not rest on each frame's noise level."),
    ]
    worst, whose = max(uncertainties), "weakest cell's" if uncertainties[1:] else "cell's"
    finding = f"The {whose} force is uncertain by {2 * worst:.0%} (95% interval)"
    if worst <= _MOST_UNCERTAIN:
        return [*others, passed("signal", f"{finding}.", uncertainty=worst)]
    return [
        *others,
        caution(
            "signal",
            f"{finding}, since it moves few beads, or moves them by little more than the noise.",
            "Use a softer gel, or more and brighter beads. For a beating cell, film more beats.",
            uncertainty=worst,
        ),
    ]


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


def signal(ratio: float, *, of_layer: bool = False) -> Check:
    """Check the largest displacement, given as a multiple of the noise."""
    finding = f"The largest displacement is {ratio:.0f} times the noise"
    if ratio >= (_WEAKEST_LAYER if of_layer else _WEAKEST_SIGNAL):
        return passed("signal", f"{finding}, which is strong enough.", ratio=ratio)
    loss = "At five times the noise, even a whole cell's force and moment lose a third or more."
    if of_layer:
        loss = "A layer's strain energy may be a fifth to a half too low."
    return caution(
        "signal",
        f"{finding}, so the forces come out too low.",
        f"The map's peaks suffer most. {loss} Use a softer gel or brighter beads.",
        ratio=ratio,
    )
