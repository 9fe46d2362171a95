"""Checks of the files and options that a run was given."""

from collections.abc import Sequence

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.checks.check import Check, caution
from tfmseries.options.declaration import flag
from tfmseries.wording import first_few

NO_EFFECT = "no_effect"


def numbering_checks(numbers: Ints) -> list[Check]:
    """Warn of gaps in the `numbers` that give the frames' places in time."""
    if not (before := np.flatnonzero(np.diff(numbers) > 1)).size:
        return []
    absent = numbers[-1] - numbers[0] + 1 - numbers.size
    finding = (
        f"The frame numbers have a gap: {absent} missing, first after frame {before[0]} as counted "
        "from 0. The later frames keep their true times."
    )
    return [caution("missing_frames", finding, missing=absent, after=before[0])]


def beads_interpolated() -> Check:
    """Warn that scattered beads were interpolated to a common grid."""
    return caution(
        "beads_interpolated",
        "The beads are at other places in every frame, so they are interpolated to a common grid.",
        "That smooths the field and its noise; beads that are tracked from one reference avoid it.",
    )


def outline_rescaled(name: str, size: Sequence[int], acquired: Sequence[int]) -> Check:
    """Warn that an outline was scaled from the `acquired` width and height to `size`."""
    scale = size[0] / acquired[0]
    return caution(
        "outline_rescaled",
        f"{name} does not fit the {size[0]} x {size[1]} image, but fits the {acquired[0]} x "
        f"{acquired[1]} at which the file says it was taken, so it is scaled by {scale:g}.",
        "That is wrong if the image was cropped: check the outline with `tfmseries view`, and "
        "confirm it with --mask-scale.",
        scale=scale,
    )


def scale_unused(name: str, because: str) -> Check:
    """Warn that --mask-scale does nothing to one region, though it may apply to the other."""
    return caution(NO_EFFECT, f"--mask-scale has no effect on {name}: {because}.")


def open_line(name: str) -> Check:
    """Warn that an outline is a line that encloses nothing."""
    return caution(
        "open_line",
        f"{name} is a thin line that is not closed, so only the line itself counts as inside.",
        "Close the line, or fill the region.",
    )


def sheets_left_out(name: str, chosen: str, others: Sequence[str]) -> Check:
    """Warn that only the first of a workbook's tables was read."""
    return caution(
        "sheets_left_out",
        f"Only the first sheet of {name}, '{chosen}', is read, though there is such a table on "
        f"{first_few(others, 6)} too.",
        "Move the sheet that you mean to the front, or save it as a file of its own.",
    )


def separate_pairs(images: str) -> Check:
    """Warn that each frame compares its own pair of images, with no common reference."""
    return caution(
        "separate_pairs",
        f"Each frame compares a pair of images of its own ({images}), so its traction is only "
        "the change within that pair.",
        "That is right if the first image of every pair shows the relaxed gel. Otherwise track "
        "all frames against one reference image.",
    )


def second_image_fixed(images: str) -> Check:
    """Warn that all frames share their second image, so the vectors may run backwards."""
    return caution(
        "second_image_fixed",
        f"All frames share their second image ({images}). If that is the relaxed gel, the vectors "
        "run backwards and every force has the wrong sign.",
        "Track again with the relaxed gel as image A.",
    )


def velocities_in_doubt(unit: str, step: float) -> Check:
    """Warn that PIVlab's vectors were read as velocities, but may be displacements."""
    return caution(
        "velocities_in_doubt",
        f"The vectors are read as velocities over the frame interval of {step:g} s, but PIVlab "
        f"writes {unit} above displacements too, and this file lacks the factors that would tell.",
        "Give --time-step: the time step entered in PIVlab, or 1s if it showed displacements only.",
        time_step=step,
    )


def no_effect(option: str, because: str) -> Check:
    """Warn that an option was given but has no effect."""
    return caution(NO_EFFECT, f"{flag(option)} has no effect: {because}.", "Leave it out.")
