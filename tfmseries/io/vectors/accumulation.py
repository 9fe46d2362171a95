"""Vectors from frame to frame, added up along each material point.

A point that was at X in the first image has moved by U after some steps. The next step s moves it
by s(X + U), the value where it is now.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfmseries.arrays import Block, Bools, Floats, Ints
from tfmseries.errors import InputError
from tfmseries.io.series import Series
from tfmseries.io.vectors.interpolation import values_at
from tfmseries.options.reading import ReadingOptions

ADDED_UP = (
    "The vectors are added up from frame to frame. Forces are relative to the first image, and "
    "are the cell's whole forces only if the gel was relaxed in it."
)
_READ_VECTORS = 2**20  # at a time, which is 16 MB
_KEPT_SUMS = 16  # so that threads which take their blocks out of order need not start again


def open_accumulated(
    open_steps: Callable[[ReadingOptions], Series], options: ReadingOptions
) -> Series:
    """Open frame-to-frame vectors as a series of their running sums.

    The sums always start at the first step, so a range of frames or times changes no frame's value.
    """
    ranges = {"frames": options.input.frames, "time_range": options.input.time_range}
    stops = {name: (text or ":").partition(":")[2] for name, text in ranges.items()}
    steps = open_steps(
        options.updated({k: f":{stop}" if stop else None for k, stop in stops.items()})
    )
    if ADDED_UP in steps.notes or "reference_kind" in steps.attrs:
        raise InputError(
            "--accumulate adds up steps from frame to frame, but this input already holds each "
            "frame's displacement from one reference. Leave it out."
        )
    chosen = options.input.selection(steps.frames, steps.calibration.time)
    return replace(
        steps,
        description=steps.description
        if len(chosen) == steps.frames
        else f"the last {len(chosen)} of {steps.description}",
        source_frames=steps.source_frames[chosen],
        calibration=steps.calibration.of_frames(chosen),
        read=_Sums(steps, chosen.start),
        extras=("replaced",),  # the noise of a step is not that of the sum
        notes=(*steps.notes, ADDED_UP),
        in_memory=True,  # each block needs the one before, so other processes would repeat it all
    )


def check_no_gap(numbers: Ints, name: object) -> None:
    """Raise if the steps' frame `numbers` have a gap."""
    if (before := np.flatnonzero(np.diff(numbers) > 1)).size:
        raise InputError(
            f"{name} lacks a frame after frame {before[0]}, counted from 0, so --accumulate cannot "
            f"add up the later ones. Supply it, or end there with --frames :{before[0] + 1}."
        )


@dataclass(frozen=True, eq=False)
class _Sum:
    moved: Floats  # `[site, xy]`; NaN from when a point is lost
    measured: Bools  # the sites that had a vector in any step so far


class _Sums:
    """Reads blocks in any order. A copy in another process starts from the first step."""

    def __init__(self, steps: Series, first: int) -> None:
        self._steps, self._first = steps, first
        self._lock = threading.Lock()
        self._kept: dict[int, _Sum] = {}  # by the number of steps in them

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sums, (self._steps, self._first)

    def __call__(self, frames: range) -> Block:
        sites, fields, replaced = self._steps.sites, [], []
        start, stop = frames.start + self._first, frames.stop + self._first
        points = np.column_stack(sites.points())
        with self._lock:
            done = max((count for count in self._kept if count <= start), default=0)
            total = self._kept.get(
                done, _Sum(np.zeros_like(points, float), np.zeros(sites.size, bool))
            )
            for number, (step, by_tool) in enumerate(self._read(range(done, stop)), done):
                if not (known := np.isfinite(step).all(axis=1)).any():
                    raise InputError(
                        f"frame {number}, counted from 0, has no vectors, so --accumulate cannot "
                        "add up the later ones. Track it again, or end before it with --frames."
                    )
                moved = total.moved + values_at(sites, step, points + total.moved)
                total = _Sum(moved, total.measured | known)
                if number >= start:
                    shown = np.where(total.measured, moved.T, np.nan)
                    fields.append(shown.reshape(2, *sites.shape))
                    replaced.append(by_tool + np.sum(np.isfinite(shown[0]) & ~known))
            self._kept[stop] = total
            if len(self._kept) > _KEPT_SUMS:
                del self._kept[min(self._kept)]
        ux, uy = np.swapaxes(fields, 0, 1)
        return {"ux": ux, "uy": uy, "replaced": replaced}

    def _read(self, frames: range) -> Iterator[tuple[Floats, int]]:
        """Each step as `[site, xy]`, and how many of its vectors the tool replaced."""
        length = max(1, _READ_VECTORS // self._steps.sites.size)
        for start in range(0, len(frames), length):
            block = self._steps.read(part := frames[start : start + length])
            fields = np.stack([block["ux"], block["uy"]], axis=-1).reshape(len(part), -1, 2)
            yield from zip(fields, block.get("replaced", [0] * len(part)), strict=True)
