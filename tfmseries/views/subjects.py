"""What each line of a plot stands for: a recording, or one of its several cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.errors import reading
from tfmseries.readouts.averaging import mean_beat
from tfmseries.views.recording import LONG_RECORDING, Recording
from tfmseries.views.style import SERIES

_TIME_UNITS = ((3 * 3600.0, 3600.0, "h"), (LONG_RECORDING, 60.0, "min"), (-np.inf, 1.0, "s"))


@dataclass(frozen=True, eq=False)
class Subject:
    recording: Recording
    cell: int | None
    label: str
    colour: str

    def has(self, name: str) -> bool:
        return name in self._data

    def trace(self, name: str) -> Floats:
        if self.cell is None:
            return self.recording.trace(name)
        with reading(self.recording.name):
            return self._data[name].values

    @property
    def peak_frame(self) -> int:
        if self.cell is None:
            return self.recording.peak_frame
        return int(np.nan_to_num(self.trace("strain_energy")).argmax())

    @cached_property
    def beats(self) -> xr.Dataset | None:
        """None where there are none."""
        if self.cell is None or not self.recording.has("cell_beats"):
            return self.recording.beats if self.cell is None else None
        with reading(self.recording.name):
            every = self.recording.tree["cell_beats"].to_dataset().load()
        own = every.isel(beat=every["cell"].values == self.cell)
        return own if own.sizes["beat"] else None

    @property
    def rate(self) -> float:
        """In Hz, and NaN where there is none."""
        if self.cell is not None:
            return float(self._data["beat_rate"])
        return np.nan if self.beats is None else self.beats.attrs["beat_rate"] or np.nan

    def mean_beat(self, name: str) -> tuple[Floats, Floats, Floats]:
        """The time from the peak, and a trace's mean and standard deviation over the beats."""
        assert self.beats is not None
        times = (
            self.beats[each].values for each in ("peak_time", "time_to_peak", "relaxation_time")
        )
        return mean_beat(self.recording.time, self.trace(name), *times)

    def inside(self, frame: int) -> Any:
        """Its nodes, or None for the whole field."""
        labels = self.recording.region("mask", frame)
        if labels is None or not labels.any():
            return None
        return labels.ravel() == (self.cell or labels[labels > 0].min())

    @cached_property
    def _data(self) -> xr.Dataset:
        cells = self.recording.cells
        return (
            self.recording.results
            if cells is None or self.cell is None
            else cells.sel(cell=self.cell)
        )


def subjects(recordings: Sequence[Recording], *, by_cell: bool = True) -> list[Subject]:
    """Each whole cell of a recording that has several, and else the recording."""
    found, colours = [], cycle(SERIES)
    for recording in recordings:
        for cell in _several_cells(recording) if by_cell else [None]:
            named = [recording.short_name] if len(recordings) > 1 or cell is None else []
            label = ", ".join([*named, *([f"cell {cell}"] if cell else [])])
            found.append(Subject(recording, cell, label, next(colours)))
    return found


def _several_cells(recording: Recording) -> Sequence[int | None]:
    cells = recording.cells
    if cells is None or recording.results.attrs.get("summed_over") != "cells":
        return [None]
    whole = cells["cell"].values[cells["cut_off"].values == 0].tolist()
    return whole if len(whole) > 1 else [None]


@dataclass(frozen=True)
class TimeAxis:
    """One for several recordings. It counts frames unless all of them know their times."""

    label: str
    seconds: float | None  # in its unit

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "TimeAxis":
        if not all(each.timed for each in recordings):
            return cls("Frame", None)
        longest = max(each.time[-1] for each in recordings)
        return next(
            cls(f"Time ({unit})", step) for least, step, unit in _TIME_UNITS if longest >= least
        )

    def places(self, recording: Recording) -> Floats:
        return (
            np.arange(recording.frames, dtype=float)
            if self.seconds is None
            else recording.time / self.seconds
        )

    def frame_at(self, recording: Recording, place: float) -> int:
        return int(np.abs(self.places(recording) - place).argmin())
