"""The stage `screen`: one look at every image, for what the camera and the lamp did to it."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.checks import camera as checks
from tfmseries.checks.check import Check
from tfmseries.errors import InputError
from tfmseries.execution.blocks import split, spread_over
from tfmseries.execution.workers import Workers
from tfmseries.io.movies.movie import Movie
from tfmseries.model.components import FEWEST_FRAMES, runs_of_frames
from tfmseries.pipeline.measure.bead_movie import BeadMovie, open_reference
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.store.writing import Store
from tfmseries.tracking.bands import Bands
from tfmseries.tracking.copies import Copies, RowSamples
from tfmseries.tracking.flash import Flash, block_levels
from tfmseries.tracking.tracker import is_blank

_PROBES = 8  # frames in which bands are sought
_SEARCHED_FRAMES = 160  # in which a flash is sought
_RISE = 0.12  # s that calcium takes to rise, about
_BLOCK = 64  # frames that one task reads


@dataclass(frozen=True, eq=False)
class Lighting:
    """What is taken out of every image before it is tracked."""

    bands: Bands | None
    flash: Flash | None = None

    def __call__(self, image: Floats) -> Floats:
        """Return the image without it. A blank image stays blank."""
        faults = [each for each in (self.bands, self.flash) if each]
        for fault in faults if faults and not is_blank(image) else ():
            image = fault.removed(image)
        return image


@dataclass(frozen=True, eq=False)
class Screening:
    """Which of the chosen frames are copies, and how the images are lit."""

    copies: Copies
    lighting: Lighting

    def applied(self, beads: BeadMovie) -> BeadMovie:
        """Return the movie of the frames that were exposed, at their times and evenly lit."""
        copies, chosen, calibration = self.copies, np.array(beads.chosen), beads.calibration
        exposed, torn = chosen[copies.exposed].tolist(), chosen[copies.torn].tolist()
        if (frame := beads.options.reference_frame) in torn:
            raise InputError(
                f"--reference {frame}: a part of that image is a copy from an earlier frame. Give "
                "another frame in which the gel is relaxed."
            )
        if calibration.time is not None:
            time = np.array(calibration.time, float)
            time[exposed] = copies.exposure_times(time[chosen])
            calibration = replace(calibration, time=time)
        return replace(
            beads,
            movie=beads.movie.corrected(self.lighting),
            chosen=exposed,
            torn=frozenset(torn),
            calibration=calibration,
            checks=(*beads.checks, *self._checks(chosen, calibration.of_frames(exposed).time)),
        )

    def _checks(self, numbers: Ints, time: Floats | None) -> list[Check]:
        copies, bands, flash = self.copies, self.lighting.bands, self.lighting.flash
        rate = None if time is None or time.size < 2 else 1 / float(np.median(np.diff(time)))
        return [
            *checks.repeat_checks(int(copies.repeated.sum()), numbers.size, rate),
            *checks.freeze_checks(numbers[copies.frozen].tolist()),
            *([checks.lamp_bands(bands.depth)] if bands else []),
            *([checks.dye_flash(flash.strength)] if flash else []),
        ]


def screen(store: Store, workers: Workers, beads: BeadMovie) -> Screening:
    """Find the frames that are copies, the bands of a pulsed lamp, and a dye that flashes."""
    movie, chosen, time = beads.movie, beads.chosen, beads.calibration.of_frames(beads.chosen).time
    probes = [movie.frame(number) for number in spread_over(chosen, _PROBES)]
    if (reference := open_reference(movie, beads.options)) is not movie:
        probes.append(reference.frame(0))
    lighting = Lighting(Bands.of([each for each in probes if not is_blank(each)]))
    if len(chosen) < FEWEST_FRAMES:
        return Screening(Copies.none(len(chosen)), lighting)
    searched = np.zeros(len(chosen), bool)
    searched[runs_of_frames(len(chosen), _SEARCHED_FRAMES)] = not is_time_lapse(time)
    shared, blocks = workers.send((beads, lighting, searched)), split(len(chosen), _BLOCK)
    seen = dict(workers.over_blocks("Checking the images", _look_at, blocks, shared))
    copies = Copies.of(RowSamples.joined([seen[block][0] for block in blocks]))
    levels = {n: each for block in blocks for n, each in seen[block][1].items()}
    frames = [n for n in levels if copies.exposed[n] and not copies.torn[n]]
    if len(pairs := _pairs(np.array(frames), time)) >= FEWEST_FRAMES:
        flash = Flash.of(
            np.array([levels[n] for n in frames]),
            pairs,
            lambda index: lighting(movie.frame(chosen[frames[index]])),
        )
        lighting = replace(lighting, flash=flash)
    return Screening(copies, lighting)


def _look_at(
    block: range, shared: tuple[BeadMovie, Lighting, Ints]
) -> tuple[RowSamples, dict[int, Floats]]:
    """Return the rows of a block's frames, and the levels of those that are searched for a flash."""
    beads, lighting, searched = shared
    movie: Movie = beads.movie
    before, rows, levels = movie.frame(beads.chosen[max(block.start - 1, 0)]), [], {}
    for index in block:
        image = movie.frame(beads.chosen[index])
        rows.append(RowSamples.of(image, before))
        if searched[index] and not is_blank(image):
            levels[index] = block_levels(lighting(image))
        before = image
    return RowSamples.joined(rows), levels


def _pairs(frames: Ints, time: Floats | None) -> Ints:
    """Pair the places of those of the `frames` that lie about one rise of calcium apart."""
    if frames.size < FEWEST_FRAMES:
        return np.zeros((0, 2), int)
    step = np.median(np.diff(frames if time is None else time[frames]))
    lag = 1 if time is None else int(np.clip(round(_RISE / step), 1, frames.size // 4))
    apart = frames[lag:] - frames[:-lag]
    earlier = np.flatnonzero(apart <= 2 * np.median(apart))
    return np.column_stack([earlier, earlier + lag])
