"""Checks of a movie's files, layout, calibration and time stamps."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution, failed

# µm at half height. Blue light and the best objective give 0.15, and structured light about 0.1.
_NARROWEST_BEAD = 0.1
_WIDEST_BEAD = 6.0  # beads of 2 µm under an objective of NA 0.1 look half as wide

_MOST_ELONGATED = 1.07  # beyond chance; simulated movies of round beads reach 1.06
_GIVE_INTERVAL = "If you know the true interval, give --frame-interval or --fps."


def interval_not_kept(nominal: float, stamped: float) -> Check:
    """Warn that the time stamps disagree with the nominal frame interval. Both are in s."""
    finding = (
        f"The file's nominal frame interval is {nominal:.4g} s, but its time stamps are "
        f"{stamped:.4g} s apart. The time stamps are used, since a camera often cannot keep the "
        "interval that was set."
    )
    return caution("interval_not_kept", finding, _GIVE_INTERVAL, nominal=nominal, stamped=stamped)


def stamps_unusable(nominal: float | None) -> Check:
    """Warn that most time stamps are missing or out of order."""
    outcome = (
        f"its nominal interval of {nominal:.4g} s is used, which the camera may not have kept"
        if nominal
        else "the frame times are unknown"
    )
    finding = f"Most of the file's time stamps are missing or out of order, so {outcome}."
    return caution("stamps_unusable", finding, _GIVE_INTERVAL)


def stamps_lacking(count: int, frames: int) -> Check:
    """Warn that some time stamps are missing or out of order."""
    finding = (
        f"{count} of the {frames} time stamps are missing or out of order. Those frames are "
        "taken to have kept the pace of the others."
    )
    return caution("stamps_lacking", finding, _GIVE_INTERVAL, lacking=count)


def stamps_in_bursts(shortest: float, mean: float) -> Check:
    """Warn that the time stamps are bunched, and not evenly spaced."""
    finding = (
        f"The time stamps come in bursts or cycles, as little as {shortest:.3g} s apart where "
        f"the mean is {mean:.4g} s. They are used as they are, which is wrong if the camera ran "
        "evenly."
    )
    return caution("stamps_in_bursts", finding, _GIVE_INTERVAL, shortest=shortest, mean=mean)


def gaps_overridden(gaps: int) -> Check:
    """Warn that a given frame interval hides gaps that the time stamps show."""
    return caution(
        "gaps_overridden",
        "The file's time stamps show gaps or pauses, which the interval that you gave closes.",
        "Leave out --frame-interval and --fps to keep them.",
        gaps=gaps,
    )


def several_series(first: str, last: str, outer: int, inner: int) -> Check:
    """Warn that the file names suggest several series, though they are read as one movie."""
    return caution(
        "several_series",
        f"The names from {first} to {last} differ in two places, with {outer} and {inner} values, "
        "and all of them are read as the frames of one movie.",
        "If they hold several channels, positions or cells, name one of those with a wildcard.",
    )


def placeholder_checks(pixel_size: float | None, intervals: Floats | None) -> list[Check]:
    """Warn if a file's own pixel size is exactly 1 µm, or its `intervals` are all exactly 1 s."""
    values, options, wrong = [], [], []
    if pixel_size is not None and abs(pixel_size - 1) < 1e-6:
        values.append("pixels of exactly 1 um")
        options.append("--pixel-size")
        wrong.append("length and force")
    if intervals is not None and np.allclose(intervals, 1, 0, 1e-6):
        values.append("exactly 1 s between images")
        options.append("--frame-interval")
        wrong.append("time, rate and velocity")
    if not values:
        return []
    finding = (
        f"The file gives {' and '.join(values)}, which is what a converter writes when it does not "
        f"know better. If so, every {' and every '.join(wrong)} is wrong."
    )
    remedy = f"Give {' and '.join(options)}, to correct the file or to confirm it."
    return [caution("placeholder_calibration", finding, remedy)]


def bead_width_checks(width: float, pixel_size: float) -> list[Check]:
    """Warn if beads that are `width` px wide at half height cannot be so at this pixel size."""
    if _NARROWEST_BEAD <= (size := width * pixel_size) <= _WIDEST_BEAD:
        return []
    fault = "narrower than a light microscope can show them" if size < 1 else "far too wide"
    finding = (
        f"With pixels of {pixel_size:.4g} um, the beads would look {size:.2g} um wide, which is "
        f"{fault}. So the pixel size is probably wrong, and with it every length and force."
    )
    remedy = "Give --pixel-size: the sensor's pitch, times the binning, over the magnification."
    return [caution("pixel_size_implausible", finding, remedy, bead_width=size)]


def bead_shape_checks(elongation: float) -> list[Check]:
    """Warn if beads look so many times as wide as high that the pixels may not be square."""
    if 1 / _MOST_ELONGATED <= elongation <= _MOST_ELONGATED:
        return []
    shape = "wide as high" if elongation > 1 else "high as wide"
    finding = (
        f"The beads look at least {max(elongation, 1 / elongation):.1f} times as {shape}, so the "
        "pixels may not be square. If they are not, every length and force is wrong."
    )
    remedy = (
        "Give their width as --pixel-size and their height as --pixel-height. If they are square "
        "and the optics distort the beads, give the same length for both."
    )
    return [caution("oblong_beads", finding, remedy, elongation=elongation)]


def interleaved_channels(count: int, beads: int) -> Check:
    """Say that a movie's images take turns among `count` channels, and which shows the `beads`."""
    return failed(
        "interleaved_channels",
        f"The images take turns among {count} channels, and channel {beads} looks most like beads.",
        f"Add --interleaved {count} --channel {beads}. If they are all of one channel, say so with "
        "--interleaved 1.",
    )


def split_view(finding: str, beads: str, crop: str, whole: str) -> Check:
    """Say that the image is a split view. The half with the `beads` has this `crop`."""
    return failed(
        "split_view",
        f"The image is a split view: {finding}.",
        f"Add --image-crop {crop} to use the {beads} half. If it is all one field, say so with "
        f"--image-crop {whole}.",
    )
