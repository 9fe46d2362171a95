"""The adhesions of a cell that are too faint to be chosen one by one.

Leaving them out would make every weak cell weaker. So patches are spread over the cell, with a
Gaussian prior under which they mostly pull together, along the cell or across it.
"""

import math

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.model.grouping import distance_to_span
from tfmseries.model.loads import Field
from tfmseries.model.outlines import Outline
from tfmseries.model.responses import BORDER, Patch

_FAINT = 0.25  # the prior sd of what they add up to, over the cell's force
_ALONE = 0.3  # the variance of their independent pulls, over that of a joint pull
_BODY = 1.3  # tiles from the lines between a cell's loads
_MOST_PATCHES = 30


def faint_patches(outline: Outline, field: Field) -> tuple[list[Patch], Floats]:
    """Spread patches over a cell, and give their forces' covariance for a cell of unit force."""
    rows, columns = np.nonzero(np.abs(field.nodes - outline.centre) < outline.length)
    within = distance_to_span(field.nodes[rows, columns], outline.core) < _BODY * field.tiles.side
    stride = max(math.ceil(math.sqrt(within.sum() / _MOST_PATCHES)), 1)
    kept = within & (rows % stride == 0) & (columns % stride == 0)
    patches = [
        Patch(min(stride // 2, 2), 2 * (row - BORDER), 2 * (column - BORDER))
        for row, column in zip(rows[kept].tolist(), columns[kept].tolist(), strict=True)
    ]
    offsets = field.nodes[rows[kept], columns[kept]] - outline.centre
    axis = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    joint = np.array([axis * (offsets / axis).real, 1j * axis * (offsets / axis).imag])
    joint = (joint / (np.abs(joint).sum(axis=1, keepdims=True) + 1e-30)).view(float)
    alone = _ALONE * np.eye(2 * len(patches)) / max(len(patches), 1)
    return patches, _FAINT**2 * (joint.T @ joint + alone)
