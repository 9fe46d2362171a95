"""Checks of the files and options that a run was given."""

from collections.abc import Sequence

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.checks.check import Check, caution
from tfmseries.options.declaration import flag


def numbering_checks(numbers: Ints) -> list[Check]:
    """`numbers` are the frames' places in time."""
    if not (before := np.flatnonzero(np.diff(numbers) > 1)).size:
        return []
    absent = numbers[-1] - numbers[0] + 1 - numbers.size
    finding = (
        f"The frame numbers have a gap: {absent} missing, first after frame {before[0]} as counted "
        "from 0. The later frames keep their true times."
    )
    return [caution("missing_frames", finding, missing=absent, after=before[0])]


def beads_interpolated() -> Check:
    return caution(
        "beads_interpolated",
        "The beads are at other places in every frame, so they are interpolated to a common grid.",
        "That smooths the field and its noise; beads that are tracked from one reference avoid it.",
    )


def outline_rescaled(name: str, size: Sequence[int], acquired: Sequence[int]) -> Check:
    """`size` is the image's width and height, and `acquired` what they were when it was taken."""
    scale = size[0] / acquired[0]
    return caution(
        "outline_rescaled",
        f"{name} does not fit the {size[0]} x {size[1]} image, but fits the {acquired[0]} x "
        f"{acquired[1]} at which the file says it was taken, so it is scaled by {scale:g}.",
        "That is wrong if the image was cropped: check the outline with `tfmseries view`, and "
        "confirm it with --mask-scale.",
        scale=scale,
    )


def no_effect(option: str, because: str) -> Check:
    return caution("no_effect", f"{flag(option)} has no effect: {because}.", "Leave it out.")
