"""Checks of the noise level, on which λ rests."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution, passed
from tfmseries.status import NOISE_SOURCES, NoiseSource

# A measured level scatters by a tenth between frames, so twice as much is no chance.
_SWOLLEN = 2.0


def noise_source_checks(source: NoiseSource) -> list[Check]:
    if source not in (NoiseSource.TRACKER, NoiseSource.FINE_SCALE):
        return []
    finding = (
        "No part of the field is free of pulling cells, so the noise level is taken "
        f"{NOISE_SOURCES[source]}."
    )
    return [
        caution(
            "no_quiet_region", finding, "Traction depends on it: if you know it, give --noise-std."
        )
    ]


def noise_course_checks(noise: Floats, energy: Floats) -> list[Check]:
    """The strongest eighth of the frames against the weakest three."""
    usable = (noise > 0) & np.isfinite(energy)
    if not (some := int(usable.sum()) // 8):
        return []
    noise = noise[usable][np.argsort(energy[usable])]
    ratio = float(np.median(noise[-some:]) / np.median(noise[: 3 * some]))
    if ratio <= _SWOLLEN:
        return [passed("noise_course", "The noise does not follow the cell's pull.", ratio=ratio)]
    return [
        caution(
            "noise_course",
            "The measured noise more than doubles when the cell pulls, so part of the pull is taken "
            "for noise and traction comes out low.",
            "Give a --noise-region further from the cell, or --noise-std.",
            ratio=ratio,
        )
    ]
