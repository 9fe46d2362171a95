"""Checks of the noise level, on which λ rests."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution, passed
from tfmseries.status import NOISE_SOURCES, NoiseSource
from tfmseries.wording import counted, number

# A measured level scatters by a tenth between frames, so twice as much is no chance.
_TWICE = 2.0
_MAX_OUTLIER_SHARE = 0.05  # then one outlier in three has another among its eight neighbours


def noise_source_checks(source: NoiseSource, *, overlap_known: bool) -> list[Check]:
    """Warn if the noise level could not be measured on gel that is free of cells."""
    if source not in (NoiseSource.TRACKER, NoiseSource.FINE_SCALE):
        return []
    finding = (
        "No part of the field is free of pulling cells, so the noise level is taken "
        f"{NOISE_SOURCES[source]}."
    )
    remedy = "Traction depends on it: if you know it, give --noise-std."
    if not overlap_known:
        remedy += " If the tracking windows overlap, give their size with --window."
    return [caution("no_quiet_region", finding, remedy)]


def given_noise_checks(given: float, measured: Floats) -> list[Check]:
    """Check the `given` noise level against the `measured` one. Both are in µm.

    `measured` is the level at long wavelengths, in a sample of frames.
    """
    if not measured.size:
        return []
    level = float(np.median(measured))
    if level <= _TWICE * given:
        return [
            passed(
                "given_noise",
                "The measured noise is not far above --noise-std.",
                ratio=level / given,
            )
        ]
    return [
        caution(
            "given_noise",
            f"The noise that decides the traction is {number(1e3 * level)} nm, "
            f"{level / given:.1f} times --noise-std, so noise is read as traction.",
            "Overlapping windows raise it above the vectors' scatter. Leave --noise-std out.",
            ratio=level / given,
        )
    ]


def inflation_check(inflation: float) -> Check:
    """Report how many neighbouring vectors count as one, because their noise is correlated."""
    finding = "The noise is taken as independent from vector to vector."
    if inflation > 1:
        finding = (
            f"Neighbouring vectors share their noise, so {inflation:.1f} of them count as one, and "
            "the regularisation allows for that."
        )
    return passed("noise_inflation", finding, inflation=inflation)


def outlier_checks(outliers: int, others: int) -> list[Check]:
    """Check the share of outliers, from their number and that of all other vectors."""
    if not outliers:
        return []
    share = outliers / (outliers + others)
    finding = (
        f"Left out: {counted(outliers, 'stray vector')} ({share:.2%}) that no neighbour follows."
    )
    if share <= _MAX_OUTLIER_SHARE:
        return [passed("strays", finding, count=outliers, share=share)]
    remedy = "With so many, others will have been missed. Track again, or filter the vectors."
    return [caution("strays", finding, remedy, count=outliers, share=share)]


def noise_trend_checks(noise: Floats, energy: Floats) -> list[Check]:
    """Check that the measured noise does not rise with the cell's pull.

    The strongest eighth of the frames is compared with the weakest three eighths.
    """
    usable = (noise > 0) & np.isfinite(energy)
    if not (some := int(usable.sum()) // 8):
        return []
    noise = noise[usable][np.argsort(energy[usable])]
    ratio = float(np.median(noise[-some:]) / np.median(noise[: 3 * some]))
    if ratio <= _TWICE:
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
