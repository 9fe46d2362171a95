"""What a flawless analysis of an ordinary recording would find, as plain numbers."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.synthetic.adhesions import adhesion_moment
from tfmseries.synthetic.ordinary.loads import Cell
from tfmseries.synthetic.ordinary.rhythm import Rhythm
from tfmseries.synthetic.ordinary.trains import Train


@dataclass(frozen=True)
class Timing:
    """When a cell or a sheet pulls."""

    beats: int  # that the movie shows whole
    rate: float | None  # Hz
    rests: bool  # between beats; true of a steady pull, which has a relaxed reference
    upstroke_frames: float | None  # from 10% of the upstroke to the peak
    peak_frames: list[int]  # the frame nearest to each beat's peak, or all frames of a steady pull
    peak_activity: list[float]  # the share of the full pull in each of those frames
    mean_height: float = 1.0  # of the beats, over the full pull
    trait: str | None = None  # of a `Train`
    stimuli: list[float] = field(default_factory=list)  # s
    answered: int = 0  # of those


@dataclass(frozen=True)
class CellTruth:
    """A cell at its full pull. For a beating cell, that is the peak less the lowest level."""

    x: float  # µm, of the centre, halfway through the recording
    y: float
    length: float  # µm
    force: float  # nN, the contractile force
    moment: float  # nN µm, the contractile moment
    timing: Timing


@dataclass(frozen=True)
class SheetTruth:
    """The part of a sheet that is in view, at its full pull."""

    # fJ/µm², over the whole field, from the traction within it; None if its parts never pull at once
    energy_density: float | None
    covered: float  # the sheet's share of the field
    timing: Timing


@dataclass(frozen=True)
class Truth:
    """The right result of a recording, and how hard it is to get."""

    scene: Literal["nothing", "cells", "layer"]
    cells: list[CellTruth]
    sheet: SheetTruth | None
    displacement: float  # µm, the largest at the surface
    strain: float  # the largest principal strain at the surface
    bead_error: float  # µm, to which one image places one bead


def true_timing(rhythm: Rhythm | Train | None, time: Floats) -> Timing:
    """Describe a rhythm, or a steady pull, as frames at these times show it."""
    if rhythm is None:
        return Timing(0, None, True, None, list(range(time.size)), [1.0] * time.size)
    if isinstance(rhythm, Train):
        return _of_train(rhythm, time)
    peaks = rhythm.whole_beats(float(time[-1]))
    if peaks is None:
        raise ValueError("an end of the movie leaves the number of beats in doubt")
    interval = float(time[1] - time[0])
    frames = np.round(peaks / interval).astype(int)
    return Timing(
        beats=peaks.size,
        rate=rhythm.rate,
        rests=rhythm.rests,
        upstroke_frames=rhythm.time_to_peak / interval,
        peak_frames=frames.tolist(),
        peak_activity=rhythm.activity(time[frames]).tolist(),
    )


def _of_train(train: Train, time: Floats) -> Timing:
    interval = float(time[1] - time[0])
    frames = np.round(train.peaks / interval).astype(int)
    return Timing(
        beats=frames.size,
        rate=(frames.size - 1) / float(np.ptp(train.peaks)),
        rests=True,
        upstroke_frames=train.time_to_peak / interval,
        peak_frames=frames.tolist(),
        peak_activity=train.activity(time)[frames].tolist(),
        mean_height=float(np.mean(train.heights)),
        trait=train.trait,
        stimuli=list(train.stimuli),
        answered=sum(train.paced),
    )


def true_cell(cell: Cell, travel: complex, timing: Timing) -> CellTruth:
    """Describe a cell that moves by `travel` µm."""
    middle = cell.centre + travel / 2
    force, moment = cell.contractile_force(), adhesion_moment(cell.adhesions)
    return CellTruth(middle.real, middle.imag, cell.length, force, moment, timing)


def largest_strain(displacement: Floats, step: float) -> float:
    """Return the largest principal strain, of either sign, of a map `[component, y, x]`."""
    (xy, yy), (xx, yx) = np.array(np.gradient(displacement, step, axis=(1, 2)))
    return float(np.max(np.abs(xx + yy) + np.hypot(xx - yy, xy + yx)) / 2)
