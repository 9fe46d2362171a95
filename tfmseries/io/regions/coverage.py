"""A region over time, and which points it holds in which frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.errors import InputError
from tfmseries.io.series import Series

# Takes a drawing's number and x, y in µm to whether those points are inside.
Contains = Callable[[int, Floats, Floats], Bools]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which points a region holds: a row of bits for each drawing, and each frame's drawing."""

    bits: Any
    drawing: Ints
    points: int

    def at(self, frames: range | Ints) -> Bools:
        """Flag the points that are inside, as `[frame, point]`."""
        return self._unpacked(self.bits[self.drawing[frames]])

    def ever(self) -> Bools:
        """Flag the points that are inside in any frame."""
        return self._unpacked(np.bitwise_or.reduce(self.bits))

    def _unpacked(self, bits: Any) -> Bools:
        return np.unpackbits(bits, axis=-1, count=self.points).astype(bool)


@dataclass(frozen=True, eq=False)
class Region:
    """Drawings on some of a recording's frames. Each frame takes the nearest."""

    drawn_on: Ints
    contains: Contains
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()  # how the file was understood, where that is no cause for doubt

    def with_remarks(self, notes: Sequence[str] = (), checks: Sequence[Check] = ()) -> "Region":
        """Return the region with further notes and checks."""
        return replace(self, notes=(*self.notes, *notes), checks=(*self.checks, *checks))

    def cover(self, x: Floats, y: Floats, frames: Ints, drift: Floats | None = None) -> Coverage:
        """Work out which points the region holds in each of the `frames`.

        The points are in µm in the first frame's coordinates, and `drift` `[frame, xy]` is since
        then.
        """
        nearest = np.searchsorted((self.drawn_on[1:] + self.drawn_on[:-1]) / 2, frames)
        used, drawing = np.unique(nearest, return_inverse=True)
        shifts = np.zeros((used.size, 2))
        if drift is not None and (known := np.isfinite(drift[:, 0]) & (frames > 0)).any():
            for axis in (0, 1):
                history = [0, *frames[known]], [0, *drift[known, axis]]
                shifts[:, axis] = np.interp(self.drawn_on[used], *history)
        rows = (self.contains(n, x + dx, y + dy) for n, (dx, dy) in zip(used, shifts, strict=True))
        return Coverage(np.array([np.packbits(row) for row in rows]), drawing, x.size)


def frames_drawn_on(count: int, series: Series, name: str, what: str = "image") -> Ints:
    """Return the frames that `count` drawings belong to, or raise if the numbers do not fit."""
    if count == series.frames > 1:
        return series.source_frames
    if count not in (1, series.attrs["recorded_frames"]):
        raise InputError(
            f"{name} has {count} {what}s, and the recording {series.attrs['recorded_frames']} "
            f"frames. Give one {what}, or one for each frame."
        )
    return np.arange(count)


def image_extent(series: Series, pixel: float) -> tuple[float, float]:
    """Return the image's height and width in pixels; for vectors, the least they can be."""
    sites = series.sites
    height, width = series.attrs.get("image_shape", (sites.y.max() / pixel, sites.x.max() / pixel))
    return height, width
