"""Bands of brightness, which a pulsed lamp draws when a rolling shutter exposes row after row.

Each row's background shows how much light it got. The beads' contrast follows the background in
a proportion that is the same for the whole movie, and is zero if the bands are stray light.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.flattening import as_float
from tfmseries.tracking.texture import USUAL_BEAD_SIZE

_STRIPS = 5  # across the image; a cell does not reach both of the outer ones
_STEP = 4  # rows, over which a change of brightness misplaces a bead
_SIGNIFICANT = 5.0  # sd
_FAINTEST = 0.01  # of the image's contrast, which misplaces beads by a few thousandths of a pixel
_FEWEST_PIXELS = 16  # of a row, to tell its light
_DIMMEST = 0.1  # the least gain that is undone


@dataclass(frozen=True, eq=False)
class Bands:
    """How the rows of an image are brought to one brightness."""

    slope: float  # the change of a row's gain for each count of its background
    background: float  # counts, of a row with a gain of 1
    inside: Bools | None  # the field of view, unless it fills the image
    depth: float  # the range of the rows' gain or stray light, as a share of the brightest

    @classmethod
    def of(cls, images: Sequence[Floats]) -> Self | None:
        """Find bands that differ between these images. Return None if they have none."""
        if len(images) < 2 or not _banded(images):
            return None
        values = _stacked(images)
        view = FieldOfView.of([as_float(values.mean(axis=0))], USUAL_BEAD_SIZE)
        inside = view.inside if view else None
        low, high = np.swapaxes([_row_levels(each, inside) for each in values], 0, 1)
        lit = np.isfinite(low[0])
        low, contrast = low[:, lit], (high - low)[:, lit]
        rise, gain = (_changes(each) for each in (low, contrast))
        slope = max(float(np.sum(rise * gain) / np.sum(rise**2 * contrast.mean(axis=0))), 0)
        spread = float(np.ptp(np.quantile(rise, [0.05, 0.95]))) * (slope or 1 / contrast.mean())
        return cls(slope, float(low.mean()), inside, spread / (1 + spread / 2))

    def removed(self, image: Floats) -> Floats:
        """Return a single-precision image whose rows are evenly lit."""
        values = np.nan_to_num(image.astype(np.float32))
        low = np.nan_to_num(_row_levels(values, self.inside)[0], nan=self.background)[:, None]
        gain = np.maximum(1 + self.slope * (low - self.background), _DIMMEST)
        even = ((values - low) / gain + self.background).astype(np.float32)
        return even if self.inside is None else np.where(self.inside, even, values)


def _stacked(images: Sequence[Floats], columns: slice = slice(None)) -> Floats:
    return np.nan_to_num(np.array([each[:, columns] for each in images], np.float32), copy=False)


def _banded(images: Sequence[Floats]) -> bool:
    """Tell whether the two sides of the images brighten and darken in the same rows."""
    width = max(images[0].shape[1] // _STRIPS, 2)
    left, right = (
        _changes(np.array([_row_levels(each, None)[0] for each in strip]))
        for strip in (_stacked(images, slice(width)), _stacked(images, slice(-width, None)))
    )
    left, right = (each[:, _STEP:] - each[:, :-_STEP] for each in (left, right))
    shared = float(np.mean(left * right))
    correlation = np.clip(shared / (left.std() * right.std() + 1e-30), 0, 0.999)
    independent = (len(images) - 1) * left.shape[1] / _STEP  # neighbouring rows share their beads
    significant = np.arctanh(correlation) * np.sqrt(independent) > _SIGNIFICANT
    return bool(significant and shared > (_FAINTEST * _stacked(images[:1]).std()) ** 2)


def _changes(levels: Floats) -> Floats:
    """Return `levels` `[image, row]` less the mean of each row and of each image."""
    changes = levels - levels.mean(axis=0)
    return changes - changes.mean(axis=1, keepdims=True)


def _row_levels(image: Floats, inside: Bools | None) -> tuple[Floats, Floats]:
    """Return the means of the darker and the brighter half of each row; NaN for an unlit row."""
    if inside is None:
        half = image.shape[1] // 2
        ranked = np.partition(image, half, axis=1)
        return ranked[:, :half].mean(axis=1), ranked[:, half:].mean(axis=1)
    counts, rows = inside.sum(axis=1), np.arange(len(image))
    sums = np.cumsum(np.sort(np.where(inside, image, np.inf), axis=1), axis=1)
    lower, total = (
        np.where(counts >= _FEWEST_PIXELS, sums[rows, n - 1], np.nan) for n in (counts // 2, counts)
    )
    return lower / (counts // 2), (total - lower) / (counts - counts // 2)
