"""The stage `measure`: a series, read or tracked block by block into the store."""

from dataclasses import asdict, dataclass

import numpy as np

from tfmseries.arrays import Bools, Complexes, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.execution.blocks import block_length, split
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Sites
from tfmseries.io.series import Series
from tfmseries.pipeline.measure.source import Source
from tfmseries.pipeline.stages import unfinished
from tfmseries.status import Reason, Status
from tfmseries.store.schema import SPOT_PLACES, SPOT_VECTORS
from tfmseries.store.writing import Store

GROUP = "displacement"
COMPONENTS = ("ux", "uy")


@dataclass(frozen=True, eq=False)
class Displacement:
    """The measured vectors of a recording. What has a value for each site stays in the store."""

    store: Store
    sites: Sites
    source_frames: Ints  # each frame's number in the whole recording
    time: Floats | None  # s
    pixel_size: float | None  # µm
    window: int | None  # px; the interrogation window, where it is known
    extras: tuple[str, ...]  # the variables that the input has besides ux and uy
    checks: tuple[Check, ...]
    block_length: int
    twitch_only: bool  # whether the reference was found between beats, and so hides any tension
    in_field: Bools  # per site; false where the image shows no gel, so that no vector is due
    filled_gel_bead_size: float | None  # µm, the sd of a bead, if the images show many depths

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.source_frames)

    @property
    def blocks(self) -> list[range]:
        """The frames of each chunk."""
        return split(self.frames, self.block_length)

    @property
    def tracked_here(self) -> bool:
        """Whether our own tracker made the vectors, which rejects its outliers itself."""
        return "tracking_error" in self.extras

    def field(self, frames: range | Ints) -> Floats:
        """Read the vectors as measured, as `[frame, component, site]` in µm."""
        return self.store.read_field(GROUP, COMPONENTS, frames)

    def spots(self, frames: Ints) -> tuple[Complexes, Floats, Floats] | None:
        """Read the spots, if the tracker followed any, in µm.

        They are their places, their vectors `[frame, component, spot]` and the errors of those.
        """
        *vectors, error = SPOT_VECTORS
        if error not in self.extras:
            return None
        x, y = map(self.variable, SPOT_PLACES)
        fields = np.stack([self.variable(name, frames) for name in vectors], axis=1)
        return x + 1j * y, fields, self.variable(error, frames)

    def variable(self, name: str, frames: range | Ints | None = None) -> Floats:
        """Read `reason`, or one of the `extras`."""
        return self.store.read(GROUP, name, frames)

    def drift(self, frames: Ints | None = None) -> Floats | None:
        """Read the stage drift `[frame, xy]` in µm, if the tracker removed one."""
        if "drift_x" not in self.extras:
            return None
        return np.column_stack([self.variable(f"drift_{axis}", frames) for axis in "xy"])


def measure(store: Store, workers: Workers, source: Source) -> Displacement:
    """Fill those blocks of the group `displacement` that the store lacks."""
    series, attrs = source.series, source.series.attrs
    displacement = Displacement(
        store,
        series.sites,
        series.source_frames,
        series.calibration.time,
        series.calibration.pixel_size,
        attrs.get("window") or attrs.get("imported_window"),
        series.extras,
        series.checks,
        block_length(series.frames, series.sites.size, series.seconds_per_frame),
        attrs.get("reference_kind") == "auto",
        np.ravel(series.whole.get("in_field", np.ones(series.sites.size))) > 0,
        attrs.get("filled_gel_bead_size_um"),
    )
    blocks, begun = displacement.blocks, store.has(GROUP)
    _lay_out(store, series, displacement.block_length)
    if begun:
        blocks = unfinished(store, GROUP, ["status", *_names(series)], blocks, workers)
    if blocks:
        if series.in_memory:
            workers = workers.in_process()
        for _ in workers.over_blocks(series.verb, _copy, blocks, store, workers.send(series)):
            pass
    return displacement


def _lay_out(store: Store, series: Series, length: int) -> None:
    attrs = {
        **series.attrs,
        "description": series.description,
        "pixel_size_um": series.calibration.pixel_size,
        "calibration": series.calibration.lines(),
        "notes": list(series.notes),
        "input_checks": [asdict(check) for check in series.checks],
    }
    time, names = series.calibration.time, _names(series)
    store.lay_out(GROUP, names, series.sites, series.frames, time, length, attrs, **series.whole)


def _names(series: Series) -> tuple[str, ...]:
    return *COMPONENTS, "source_frame", "reason", *series.extras


def _copy(frames: range, store: Store, series: Series) -> None:
    block = series.read(frames)
    known = np.isfinite(block["ux"]) & np.isfinite(block["uy"])
    for name in COMPONENTS:
        block[name] = np.where(known, block[name], np.nan)
    block["source_frame"] = series.source_frames[frames.start : frames.stop]
    any_known = known.reshape(len(frames), -1).any(axis=1)
    block["status"] = np.where(any_known, Status.SOLVED, Status.FAILED)
    given = np.asarray(block.get("reason", Reason.NONE))
    block["reason"] = np.where(any_known | (given != Reason.NONE), given, Reason.NO_VECTORS)
    store.write(GROUP, frames, {name: block[name] for name in (*_names(series), "status")})
