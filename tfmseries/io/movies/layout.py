"""Recognising other channels among a movie's frames: interleaved in time, or in a split view."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

import cv2
import numpy as np
from scipy import fft

from tfmseries.arrays import Floats
from tfmseries.io.movies.framing import Crop
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.flattening import Flattener, as_float
from tfmseries.tracking.texture import USUAL_BEAD_SIZE

_MOST_CHANNELS = 4
_ROUNDS = 3  # of turns, in each of which the pattern must hold
_SIDE = 256  # px, of the middle of the images, on which they are compared
_BLUR = 1.3  # px, about a bead's own, which suppresses the pixels' noise best
_BRIGHTEST = 0.98  # the quantile of the spots that stands for the beads, and not for clumps
_CLIPPED = 2.0  # times that; no single clump or hot pixel may decide a correlation
_SAME_BEADS = 0.35  # a correlation; unrelated bead images of 100 px a side reach 0.2 at some shift
_UNRELATED = 0.5  # of the correlation of the same beads, below which images show different things
_PEAK = 6  # px, the radius of a peak of the correlation
_TILES = 6  # tiles along the longer side of an image, and 3 along the shorter
_LOPSIDED = 0.6  # bright spots less dark ones, over both; noise and a cell's grain have as many
_SEAM_ZONE = 0.08  # of the image, on either side of its middle, within which the halves meet
_STRETCHES = 8  # along the seam
_LEAST_FALL = 0.1  # of the autocorrelation; further down, the removed background rules it
_DOUBT = 2.0  # standard errors, by which an elongation is taken to be too large
_SEAM_WIDTH = 3  # px on either side of it, over which the background changes
_STEP = 2.0  # of the spots' rms, and a fifth of a bead's height; a CMOS sensor's halves differ less
_MOSTLY = 0.75
_FULL = 0.85  # of a half's tiles show beads in nearly all flawless movies, and never under 0.75
_PATCHY = 0.5  # of them, up to which a cell's own spots reach
_LEFT_OUT = 0.97  # of a half, if the field of view is to count as leaving it out


@dataclass(frozen=True)
class Interleaving:
    """Images take turns among `count` channels. The first image is of channel 0."""

    count: int
    beads: int  # the channel that looks most like beads


class OtherHalf(Enum):
    """What a split view shows beside the beads."""

    EMPTY = auto()  # nothing, so that the tracker leaves it out by itself
    SAME_BEADS = auto()
    PICTURE = auto()


@dataclass(frozen=True)
class SplitView:
    """An image of two halves. The one at this `side` has the beads, within `crop`."""

    side: str  # upper, lower, left or right
    crop: Crop
    other: OtherHalf


def find_interleaving(frame: Callable[[int], Any], frames: range) -> Interleaving | None:
    """Find channels that take turns: an image recurs every few frames, and not in between."""
    start = frames.start + max(0, len(frames) // 2 - _MOST_CHANNELS * _ROUNDS // 2)
    detail = cache(lambda number: _detail(_middle(frame(number))))
    spectrum = cache(lambda number: _spectrum(detail(number)))
    alike = cache(lambda one, other: float(_correlation(spectrum(one), spectrum(other)).max()))

    def recurs(first: int, count: int) -> bool:
        own = range(first, frames.stop, count)[:_ROUNDS]
        if (least := alike(own[0], own[1])) < _SAME_BEADS:
            return False
        least = min(least, alike(own[-2], own[-1]))
        others = (range(n, frames.stop, count) for n in range(start, start + count) if n != first)
        return least > _SAME_BEADS and any(
            all(alike(*pair) < _UNRELATED * least for pair in zip(own, other, strict=False))
            for other in others
        )

    some = range(start, frames.stop - 1)[: _MOST_CHANNELS - 1]
    if all(alike(n, n + 1) > _UNRELATED for n in some):
        return None
    for count in range(2, min(_MOST_CHANNELS, len(frames) // 2) + 1):
        if steady := [n for n in range(start, start + count) if recurs(n, count)]:
            beads = steady[_most_like_beads([detail(n) for n in steady])]
            return Interleaving(count, beads % count)
    return None


def find_split_view(images: Sequence[Any]) -> SplitView | None:
    """Find two halves that show different things, or the same thing twice, in a few frames."""
    image = as_float(np.mean(images, axis=0, dtype=np.float32))
    detail = _detail(image)
    (rows, columns), views = image.shape, []
    if found := _split_rows(image, detail):
        start, stop, other = found
        views.append(SplitView("lower" if start else "upper", (0, start, columns, stop), other))
    if found := _split_rows(np.ascontiguousarray(image.T), detail.T):
        start, stop, other = found
        views.append(SplitView("right" if start else "left", (start, 0, stop, rows), other))
    # A symmetric cell in one half can pass for a mirror image across the other axis.
    return min(views, key=lambda view: view.other == OtherHalf.SAME_BEADS, default=None)


def bead_elongation(image: Any, flattener: Flattener) -> float:
    """Return how many times as wide as high bright beads look at least, or 1 if none can tell.

    The widths follow from the fall of the autocorrelation, without lag 0, which holds the noise.
    """
    values = flattener.without_clumps(flattener.repaired(image))[0]
    detail = _middle(values - cv2.GaussianBlur(values, (0, 0), flattener.background), 1024)
    detail -= detail.mean(axis=0)  # stripes are no beads
    detail -= detail.mean(axis=1, keepdims=True)
    if np.mean(detail * detail * detail) <= 0:  # transmitted light has a grain of its own
        return 1.0
    far = max(2, round(flattener.bead_size))
    sums = np.array([[_products(each, lag) for lag in (1, far)] for each in (detail, detail.T)])
    sums[1] = sums[1].swapaxes(1, 2)
    # Each part of the image is left out in turn, which tells what the beads' chance places do.
    near, away = (sums.sum(axis=(2, 3), keepdims=True) - sums).swapaxes(0, 1)
    if not (near > np.abs(away)).all():
        return 1.0
    ratios = np.subtract(*np.log(np.log(near / np.maximum(away, _LEAST_FALL * near)))) / 2
    certain = abs(ratios.mean()) - _DOUBT * ratios.std() * np.sqrt(ratios.size - 1)
    return float(np.exp(np.sign(ratios.mean()) * max(certain, 0)))


def _products(detail: Floats, lag: int) -> Floats:
    """Return the mean product of pixels that lie `lag` rows apart, in 4 x 4 parts of an image."""
    return cv2.resize(detail[lag:] * detail[:-lag], (4, 4), interpolation=cv2.INTER_AREA)


def _split_rows(image: Floats, detail: Floats) -> tuple[int, int, OtherHalf] | None:
    """Return the rows of the beads and what the others show, if one half lies above the other."""
    rows, half = len(image), len(image) // 2
    if half < _STRETCHES * _SEAM_WIDTH or image.shape[1] < _STRETCHES * _SEAM_WIDTH:
        return None
    clear = half - _SEAM_WIDTH  # the seam itself is no detail of either half
    halves = detail[:clear], detail[-clear:]
    lower, with_beads = _most_like_beads(halves), list(map(_share_with_beads, halves))
    twice = min(with_beads) > 1 - _MOSTLY and _shown_twice(*halves)
    seam = _seam(image, _STEP * _contrast(halves[lower]))
    most, least = with_beads[lower], with_beads[not lower]
    if least >= _MOSTLY:  # other beads, of another colour; the bands of a lamp lie anywhere
        differ = seam == half and _contrast(halves[not lower]) < _MOSTLY * _contrast(halves[lower])
    else:
        differ = (seam == half and most > _MOSTLY) or (most > _FULL and least < _PATCHY)
    if not (twice or differ):
        return None
    seam = seam or half
    own, other = (slice(seam, rows), slice(0, seam))[:: 1 if lower else -1]
    if twice:
        return own.start, own.stop, OtherHalf.SAME_BEADS
    view = FieldOfView.of([image], USUAL_BEAD_SIZE)
    empty = view is not None and view.inside[other].mean() < 1 - _LEFT_OUT
    return own.start, own.stop, OtherHalf.EMPTY if empty else OtherHalf.PICTURE


def _shown_twice(upper: Floats, lower: Floats) -> bool:
    """Tell whether two halves show the same beads, of which one may be a mirror image."""
    first, lower = _spectrum(_middle(upper)), _middle(lower)
    for other in (lower, lower[::-1]):
        correlation = _correlation(first, _spectrum(other))
        if (best := correlation.max()) > _SAME_BEADS:
            # A regular array of dots matches itself at many shifts, and random beads at one.
            peak = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
            correlation = np.roll(correlation, _PEAK - peak, (0, 1))
            correlation[: 2 * _PEAK + 1, : 2 * _PEAK + 1] = 0
            if correlation.max() < _UNRELATED * best:
                return True
    return False


def _most_like_beads(details: Sequence[Floats]) -> int:
    """Return the image of which most shows beads. Of several that are full of them, the brightest."""
    ranks = [(min(_share_with_beads(each), _MOSTLY), _contrast(each)) for each in details]
    return ranks.index(max(ranks))


def _seam(image: Floats, least: float) -> int | None:
    """Return the row near the middle at which the background steps by `least` along most of it."""
    rows, reach = len(image), 2 * _SEAM_WIDTH
    zone = max(1, round(_SEAM_ZONE * rows))
    band = image[(first := rows // 2 - zone - reach) : rows // 2 + zone + reach]
    stretches = np.array_split(band, _STRETCHES, axis=1)
    levels = np.array([np.quantile(each, 1 - _MOSTLY, axis=1) for each in stretches])
    means = np.lib.stride_tricks.sliding_window_view(levels, reach, axis=1).mean(axis=2)
    steps = means[:, reach:] - means[:, :-reach]
    steps *= np.sign(np.median(steps, axis=0))
    at = int(np.median(steps, axis=0).argmax())
    if np.quantile(steps[:, at], 1 - _MOSTLY) <= least:
        return None
    row = first + reach + at
    return rows // 2 if abs(row - rows // 2) <= _SEAM_WIDTH else row


def _middle(image: Any, most: int = _SIDE) -> Any:
    top, left = (max(0, side - most) // 2 for side in image.shape)
    return image[top : top + most, left : left + most]


def _detail(image: Any) -> Floats:
    """Keep the spots: the lesser principal curvature, where both have one sign. Edges have none.

    Bright spots are positive, and dark ones negative.
    """
    smooth = cv2.GaussianBlur(as_float(image), (0, 0), _BLUR)
    xx, yy, xy = (cv2.Sobel(smooth, -1, *order, scale=-1) for order in ((2, 0), (0, 2), (1, 1)))
    mean, spread = (xx + yy) / 2, cv2.magnitude((xx - yy) / 2, xy)
    return np.sign(mean) * np.maximum(np.abs(mean) - spread, 0)


def _spectrum(detail: Floats) -> Any:
    """Return the Fourier transform of an image, scaled so that it correlates with itself by 1."""
    most = _CLIPPED * np.quantile(np.abs(detail[::2, ::2]), _BRIGHTEST) or np.inf
    values = np.clip(detail, -most, most)
    values -= values.mean(axis=0)  # stripes and straight edges match at any shift
    values -= values.mean(axis=1, keepdims=True)
    shape = [2 * fft.next_fast_len(-(-side // 2), real=True) for side in values.shape]
    return fft.rfft2(values / (np.linalg.norm(values) or 1), shape)


def _correlation(one: Any, other: Any) -> Floats:
    """Return the correlation of two images at every shift, from their spectra."""
    return fft.irfft2(one * other.conj())


def _contrast(detail: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(detail))))


def _share_with_beads(detail: Floats) -> float:
    """Return the share of an image's tiles that show spots, bright or dark, on an even ground."""
    tiles = (_TILES, _TILES // 2)[:: 1 if detail.shape[1] > detail.shape[0] else -1]
    cubes = detail * detail * detail
    net, total = (
        cv2.resize(each, tiles, interpolation=cv2.INTER_AREA) for each in (cubes, np.abs(cubes))
    )
    return float(max(np.mean(sign * net > _LOPSIDED * total) for sign in (1, -1)))
