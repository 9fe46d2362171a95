"""Checks of the images that were tracked."""

from collections.abc import Sequence

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution, failed, passed
from tfmseries.status import EXPLANATIONS, Reason
from tfmseries.tracking.image_quality import ImageQuality
from tfmseries.wording import counted

_GROWN = 3.0  # such a window averages nine times the area that the beads would allow
_MOSTLY = 0.7  # of the field; a drift of ten pixels and lost windows take some of the rest
_BLURRED = 0.8  # a sharpness at which simulated vectors have about twice the error
_FEWEST_BEADS = 2.0  # with fewer, one window in seven holds none
_NARROWEST = 1.5  # px at half height; below it, an image changes shape as it moves between pixels
_FAINTEST = 4.0  # the noise itself has peaks of 3
_MOST_SATURATED = 0.02  # then most beads have flat tops


def window_checks(window: int, by_density: int, *, given: bool) -> list[Check]:
    """Warn if poor images forced a far larger window than the beads' density needs."""
    if given or window < _GROWN * by_density:
        return []
    return [
        caution(
            "window_grown",
            f"The beads are dense enough for windows of {by_density} px, but the images "
            "match so poorly "
            f"that {window} px were needed. That blurs the traction, and lowers its peaks and energy.",
            "Check the focus, the brightness and the reference.",
            window=window,
            by_density=by_density,
        )
    ]


def dirt_checks(share: float, known: float) -> list[Check]:
    """Report dirt on the optics, and warn if much of it could not be removed.

    A `share` of the contrast was seen to be fixed. The `known` part of the field was cleaned.
    """
    finding = "Some spots stay in place while the beads move, as dirt on the optics does"
    if known >= _MOSTLY:
        return [passed("dirt", f"{finding}. They were removed.", share=share, known=known)]
    return [
        caution(
            "dirt",
            f"{finding}. They could be removed from {known:.0%} of the field. Elsewhere they pull "
            "vectors towards zero, so forces come out too low.",
            "Clean the optics, or move the stage by ten pixels before taking the relaxed image.",
            share=share,
            known=known,
        )
    ]


def lossy_checks(names: Sequence[str]) -> list[Check]:
    """Warn that the named files were saved with lossy compression."""
    if not names:
        return []
    return [
        caution(
            "lossy",
            f"Lossy compression was used for {' and '.join(sorted(names))}. It wipes out "
            "small movements, "
            "so a weak beat can lose 40% of its force.",
            "Use the camera's own files, or export them as TIFF.",
        )
    ]


def focus_checks(sharpness: Floats) -> list[Check]:
    """Report how far the focus of the tracked frames differs from the reference's."""
    if not (sharpness := sharpness[np.isfinite(sharpness)]).size:
        return []
    worst = float(np.minimum(sharpness, 1 / sharpness).min())
    if worst >= _BLURRED:
        return [
            passed("focus", "The tracked frames are as sharp as the reference.", sharpness=worst)
        ]
    count = int(np.sum(np.minimum(sharpness, 1 / sharpness) < _BLURRED))
    finding = (
        f"The focus differs mildly from the reference's in {counted(count, 'frame')}, and the "
        "blur was matched."
    )
    return [passed("focus", finding, sharpness=worst, frames=count)]


def quality_checks(found: ImageQuality) -> list[Check]:
    """Check the beads' density, size, contrast and saturation. Return only what does not pass."""
    checks = []
    if found.fault != Reason.NONE:
        finding = f"A trial frame could not be tracked: {EXPLANATIONS[found.fault]}."
        checks.append(failed(found.fault.name.lower(), finding, "Check --channel and --reference."))
    if found.beads_per_window < _FEWEST_BEADS:
        finding = f"A window holds only {found.beads_per_window:.1f} beads."
        checks.append(caution("sparse_beads", finding, "Use more beads, or a larger --window."))
    if found.bead_width < _NARROWEST:
        finding = (
            "The beads are narrower than the pixels can show, which draws vectors to whole pixels."
        )
        checks.append(
            caution("small_beads", finding, "Use a higher magnification, or less binning.")
        )
    if found.contrast < _FAINTEST:
        finding = "The beads hardly stand out of the noise."
        checks.append(caution("faint_beads", finding, "Expose for longer, and check --channel."))
    return checks + saturation_checks(found.saturated)


def saturation_checks(share: float) -> list[Check]:
    """Warn if this `share` of saturated pixels gives most beads flat tops."""
    if share <= _MOST_SATURATED:
        return []
    finding = f"{share:.0%} of the pixels are saturated."
    return [caution("saturated", finding, "Expose for a shorter time.", share=share)]
