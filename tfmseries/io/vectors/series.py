"""Vector files as a series: one file with all frames, or a file for each, read when needed."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tfmseries.arrays import Block, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import beads_interpolated, no_effect, numbering_checks
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Sites
from tfmseries.io.paths import counted_from_zero, frame_numbers
from tfmseries.io.series import Calibration, Series
from tfmseries.io.tabular.numbers import Table
from tfmseries.io.vectors import pytfm, tracks
from tfmseries.io.vectors.accumulation import check_no_gap, open_accumulated
from tfmseries.io.vectors.conversion import Conversion
from tfmseries.io.vectors.formats import read_vectors
from tfmseries.io.vectors.frame import Vectors
from tfmseries.io.vectors.layout import VectorLayout
from tfmseries.io.vectors.sequencing import Source, check_joined, check_sequencing
from tfmseries.options.reading import ReadingOptions
from tfmseries.wording import counted

_SAMPLE = 5  # frames from which the grid is taken, in case one lacks a row
_ALSO_TAKEN = {tracks.FORMAT: ("reference",), "pyTFM": ("step",)}


def open_vector_series(files: list[Path], options: ReadingOptions) -> Series:
    """Open vector files as a series, added up from frame to frame if that is asked for."""
    if options.vectors.accumulate:
        return open_accumulated(partial(_open, files), options)
    return _open(files, options)


def open_table_series(frame: pd.DataFrame, options: ReadingOptions) -> Series:
    """Open a DataFrame as a series, just as the file that it would be saved to."""
    table = Table.of_frame(frame)
    opened = partial(_open, [table.path], table=table)
    return open_accumulated(opened, options) if options.vectors.accumulate else opened(options)


def _open(files: list[Path], options: ReadingOptions, table: Table | None = None) -> Series:
    files = [file for file in files if pytfm.component(file) != "v"]
    source: Source = partial(_own_file, files, options)
    numbers, time = frame_numbers(files), None
    if single := len(files) == 1:
        frames = read_vectors(table or files[0], options)
        source, (numbers, time) = partial(_held, files[0], frames), _timing(frames)
    clock = Calibration(time=time).overridden(options.input, numbers)
    chosen = options.input.selection(numbers.size, clock.time)
    sampled = [chosen[n] for n in np.unique(np.linspace(0, len(chosen) - 1, _SAMPLE).astype(int))]
    sample = dict(map(source, sampled))
    first = next(iter(sample.values()))
    options.movie.refuse(
        "is for movies, and the input holds vectors",
        allowed=("window", *_ALSO_TAKEN.get(first.format, ())),
    )
    if accumulate := options.vectors.accumulate:
        _check_steps(source, first, numbers[chosen], files)
    sequencing = check_sequencing(source, numbers.size, sampled, accumulate)
    with reading(files[0]):
        layout = VectorLayout.of(
            {name: each.rows for name, each in sample.items()}, (source(n)[1].rows for n in chosen)
        )
    calibration = Calibration(first.pixel_size, "the file", time, "the time column").overridden(
        options.input, numbers
    )
    if (
        first.pixel_size
        and calibration.pixel_size
        and not np.isclose(first.pixel_size, calibration.pixel_size, rtol=1e-3)
    ):
        raise InputError(
            f"{files[0]} is calibrated with pixels of {first.pixel_size:g} um. Drop --pixel-size."
        )
    conversion = Conversion.of(first, layout.sites, files[0], calibration, options)
    reader = _Reader(source, chosen, layout, conversion, _kind(first), accumulate)
    return Series(
        f"{counted(len(chosen), 'frame')} of {layout.sites} ({first.format})",
        reader.sites,
        np.array(chosen),
        calibration.of_frames(chosen),
        reader,
        ("replaced",) if first.noise_std is None else ("replaced", "noise_sample"),
        notes=(*conversion.notes, *first.notes, *sequencing.notes),
        checks=(
            *numbering_checks(numbers[chosen] if accumulate else numbers),
            *first.checks,
            *conversion.checks,
            *sequencing.checks,
            *_unused_columns(first, single, options),
            *([beads_interpolated()] if layout.interpolated else []),
        ),
        attrs={"recorded_frames": numbers.size},
        in_memory=single,
        seconds_per_frame=0 if single else 0.002 + 1e-6 * layout.sites.size,
    )


def _check_steps(source: Source, first: Vectors, numbers: Ints, files: list[Path]) -> None:
    """Refuse to add up what is no unbroken series of steps."""
    if first.format == tracks.FORMAT:
        raise InputError(
            "--accumulate adds up steps from frame to frame, but the input holds tracks, which "
            "follow each bead already. Leave it out."
        )
    if first.format == "PIVlab" and len(files) == 1 < numbers.size:  # it counts in ones
        numbers = np.array([source(index)[1].number for index in range(numbers.size)], int)
    if first.images is None:  # otherwise the names tell, as each frame is read
        check_no_gap(numbers, files[0] if len(files) == 1 else files[0].parent)


def _unused_columns(first: Vectors, single: bool, options: ReadingOptions) -> list[Check]:
    named, checks = options.vectors.named_columns(), []
    if first.format == "table" and "track" in named:
        checks.append(no_effect("columns track", "the table holds vectors, not positions"))
    if first.format == "table" and not single:
        because = "each file is a frame, and its name gives its place"
        checks += [no_effect(f"columns {r}", because) for r in ("frame", "time") if r in named]
    return checks


def _own_file(files: list[Path], options: ReadingOptions, index: int) -> tuple[str, Vectors]:
    first, *others = read_vectors(files[index], options)
    if others:
        raise InputError(
            f"{files[index]} holds many frames, and is one of several files. "
            "Name one, or use `tfmseries batch`."
        )
    return str(files[index]), first


def _held(path: Path, frames: list[Vectors], index: int) -> tuple[str, Vectors]:
    return f"frame {index} of {path}" if len(frames) > 1 else str(path), frames[index]


def _timing(frames: list[Vectors]) -> tuple[Ints, Floats | None]:
    numbers, time = (
        np.array([getattr(each, name) for each in frames], float) for name in ("number", "time")
    )
    counted = not np.any(numbers % 1) and np.abs(numbers).max() < 1e9
    increasing = time.size > 1 and (np.diff(time) > 0).all()
    return counted_from_zero(numbers.astype(int)) if counted else np.arange(
        len(frames)
    ), time - time[0] if increasing else None


def _kind(vectors: Vectors) -> tuple[object, ...]:
    return vectors.unit, vectors.vector_unit, bool(vectors.y_up)


@dataclass(frozen=True, eq=False)
class _Reader:
    source: Source
    chosen: range
    layout: VectorLayout
    conversion: Conversion
    kind: tuple[object, ...]
    joined: bool  # whether each frame must start on the image where the one before ends

    @property
    def sites(self) -> Sites:
        """Return the sites in µm. A grid that is turned over keeps its axes, with its rows reversed."""
        own, scale = self.layout.sites, self.conversion.position
        y = own.y.max() + own.y.min() - own.y if self.conversion.y_up and not own.gridded else own.y
        return Sites(own.x * scale, y * scale, own.gridded)

    def __call__(self, frames: range) -> Block:
        field, replaced, noise, sites = [], [], [], self.layout.sites
        before = (
            self.source(self.chosen[frames.start - 1])[1] if self.joined and frames.start else None
        )
        for name, vectors in map(self.source, self.chosen[frames.start : frames.stop]):
            if self.joined and before is not None:
                check_joined(before, vectors, name)
            before = vectors
            with reading(name):
                field.append(self.layout.place(vectors.rows, name).reshape(2, *sites.shape))
            if _kind(vectors) != self.kind:
                raise InputError(
                    f"{name} has other units or axes than the first frame. Export them alike."
                )
            replaced.append(vectors.replaced)
            noise.append(vectors.noise_std)
        ux, uy = np.swapaxes(field, 0, 1) * self.conversion.vector
        if self.conversion.y_up:
            ux, uy = (ux[:, ::-1], -uy[:, ::-1]) if sites.gridded else (ux, -uy)
        return {
            "ux": ux,
            "uy": uy * self.conversion.v_sign,
            "replaced": replaced,
            "noise_sample": np.array(noise, float) * self.conversion.vector,
        }
