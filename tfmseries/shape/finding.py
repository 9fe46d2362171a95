"""Finding a cell's outline in a picture, guided by where the cell pulls."""

from enum import StrEnum
from itertools import chain

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes
from tfmseries.shape.bright import bright_outlines
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape
from tfmseries.shape.rim import rim_outlines
from tfmseries.shape.window import MOST_CHANGE, Candidate, Window

_LOAD_ERROR = 5.0  # µm by which a load may seem to lie outside its cell
_LEAST_HELD = 0.8  # the share of the loads that must lie within that
_LOBE = 2.0  # µm, the radius of the smallest body that counts as another cell
_NECK = 0.7  # a body hangs on a neck if that is narrower than this share of its width
_NOTCH = 5.0  # µm, the radius of a disc that is rolled round the outline
_NOTCH_DEPTH = 1.2  # µm, by which it fails to reach into a notch


class Doubt(StrEnum):
    """Why a cell has no outline."""

    ABSENT = "absent"
    FAINT = "faint"
    UNSTABLE = "unstable"
    ELSEWHERE = "elsewhere"
    TOUCHING = "touching"
    CUT_OFF = "cut off"


def find_outline(picture: Picture, loads: Complexes, others: list[Complexes]) -> Shape | Doubt:
    """Outline the cell that pulls at `loads`, among `others` that pull elsewhere, all in µm.

    An outline counts only if it is stable, holds the cell's loads, and holds no other cell.
    """
    if not picture.covers(loads).all():
        return Doubt.CUT_OFF
    window = Window.around(picture, loads)
    # An outline that misses the loads may be an edge within the cell, so the next one is tried.
    for candidate in chain(bright_outlines(window), rim_outlines(window)):
        if (doubt := _doubt_about(candidate, window, others)) != Doubt.ELSEWHERE:
            return doubt or window.placed(candidate.shape)
    return Doubt.ELSEWHERE


def _doubt_about(candidate: Candidate, window: Window, others: list[Complexes]) -> Doubt | None:
    inside = candidate.inside
    if not candidate.clear:
        return Doubt.FAINT
    away = window.at_loads(window.distance_to(inside))
    if np.mean(away < _LOAD_ERROR) < _LEAST_HELD or away.max() > 2 * _LOAD_ERROR:
        return Doubt.ELSEWHERE
    shape = window.placed(candidate.shape)
    if any(shape.contains(each.real, each.imag).mean() > 1 - _LEAST_HELD for each in others):
        return Doubt.TOUCHING
    spills = inside[1:-1, 1:-1].sum() < inside.sum()
    if spills or _has_idle_lobe(inside, window) or _has_notches(inside, window):
        return Doubt.TOUCHING
    if (ndimage.binary_dilation(inside, iterations=2) & ~window.seen).any():
        return Doubt.CUT_OFF
    return Doubt.UNSTABLE if candidate.change > MOST_CHANGE else None


def _has_idle_lobe(inside: Bools, window: Window) -> bool:
    """Tell whether a body hangs on a neck, away from all loads, as a neighbour that touches does."""
    depth = window.distance_to(~inside)
    for level in np.arange(_NECK * _LOBE, _NECK * depth.max(), 0.5):
        count, labels = cv2.connectedComponents((depth > level).astype(np.uint8))
        for body in (labels == n for n in range(1, count) if count > 2):
            radius = depth[body].max()
            if _NECK * radius > level and window.from_hull[body].min() > level:
                return True
    return False


def _has_notches(inside: Bools, window: Window) -> bool:
    """Tell whether an outline has two sharp notches or a deep one, as where two cells meet."""
    from_open_gel = window.distance_to(window.distance_to(inside) > _NOTCH)
    depth = (from_open_gel - _NOTCH) * ~inside
    return bool(ndimage.label(depth > _NOTCH_DEPTH, np.ones((3, 3)))[1] > 1 or depth.max() > _NOTCH)
