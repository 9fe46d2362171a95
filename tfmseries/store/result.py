"""A store as the views, the summary, the checks, the exports and the experiments read it.

What has to be worked out from the stored variables is worked out here, and nowhere else. Frames
are addressed by their index in the store, and shown to users by `Result.frame_numbers`.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Sites
from tfmseries.options.settings import Settings
from tfmseries.shape.polygon import Shape
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.beat_sets import BEAT_TIMES, BeatSet
from tfmseries.store.reading import has_group, peak_frame, stored_settings, trusted_frames
from tfmseries.units import DepthRange


class Result:
    """One store, which may be unfinished, hold only displacements, or be of an earlier version.

    `per_frame` is the group `traction`, or `displacement` where there is no traction yet. `name`
    is what messages call the store.
    """

    def __init__(self, tree: xr.DataTree, name: str = "the store") -> None:
        self.tree = tree
        self.name = name
        self.complete = bool(tree.attrs["complete"])
        self.tracked = has_group(tree, "displacement")
        self.solved = has_group(tree, "traction")
        self.displacement = tree["displacement"].to_dataset() if self.tracked else xr.Dataset()
        self.per_frame = tree["traction"].to_dataset() if self.solved else self.displacement
        self.frames: int = self.displacement.sizes.get("frame", 0)
        self.timed = "time" in self.displacement.coords
        self.overall = Readouts(self)

    @staticmethod
    def of(store: "Result | xr.DataTree") -> "Result":
        """Wrap an opened store, unless it is a `Result` already."""
        return store if isinstance(store, Result) else Result(store)

    def has(self, group: str) -> bool:
        """Whether a group that follows the traction is there. It counts once the run has ended."""
        return self.complete and group in self.tree.children

    def group(self, name: str) -> xr.Dataset:
        """Return a group that follows the traction, or an empty dataset if it is not there."""
        return self.tree[name].to_dataset() if self.has(name) else xr.Dataset()

    @cached_property
    def settings(self) -> Settings:
        """The options that made the store."""
        return stored_settings(self.tree)

    @property
    def bead_depth(self) -> DepthRange:
        """The beads' depth with which the traction was solved. An early store has the surface."""
        used = self.per_frame.attrs.get("bead_depth_range_um")
        return DepthRange(*used) if used else self.settings.solving.gel.given_depth

    @property
    def bead_depth_interval(self) -> tuple[float, float] | None:
        """The interval of the beads' mean depth in µm, if the data have told that depth."""
        attrs = self.per_frame.attrs
        if self.settings.solving.gel.bead_depth != "auto" or not attrs.get("bead_depth_known"):
            return None
        low, high = attrs["bead_depth_interval_um"]
        return low, high

    @property
    def reference_kind(self) -> str:
        """What the beads were tracked against: auto, frame or file. It is empty if unknown."""
        source = self.displacement.attrs
        if "reference_kind" in source or "window" not in source:
            return str(source.get("reference_kind", ""))
        options = self.settings.reading.movie
        if options.reference == "auto":
            # That is also the default of a run that started from another store.
            return "" if str(self.tree.attrs["inputs"][0]).rstrip("/").endswith(".zarr") else "auto"
        return "file" if options.reference_frame is None else "frame"

    @property
    def status(self) -> Ints:
        """Each frame's `Status`."""
        return self.overall.trace("status")

    def count(self, status: Status) -> int:
        """Count the frames that have this status."""
        return int(np.sum(self.status == status))

    @property
    def time(self) -> Floats:
        """Each frame's time in s, or its number if the times are unknown."""
        return self.overall.trace("time") if self.timed else self.frame_numbers.astype(float)

    @cached_property
    def frame_interval(self) -> float | None:
        """The median time between frames in s. It is None without times, or for one frame."""
        return float(np.median(np.diff(self.time))) if self.timed and self.frames > 1 else None

    @property
    def event_time(self) -> float | None:
        """The time in s at which something was added, if one is given and the frames span it."""
        event = self.settings.solving.beats.event_time
        return event if event and self.timed and self.time[0] < event < self.time[-1] else None

    @cached_property
    def frame_numbers(self) -> Ints:
        """Each frame's number in the whole recording, of which --frames may have taken a part."""
        index = np.arange(self.frames)
        if "source_frame" not in self.displacement:
            return index
        with reading(self.name):
            numbers = self.displacement["source_frame"].values
            known = self.displacement["status"].values != Status.PENDING
        # A frame that is not tracked yet has no number stored, and is counted on from the others.
        offset = (numbers - index)[known].max(initial=0)
        return np.where(known, numbers, index + offset)

    def chosen_frame(self, frame: int | None) -> int:
        """Check the index that a user asks for. Without one, return that of the strongest frame."""
        if frame is None:
            return self.peak_frame
        if not 0 <= frame < self.frames:
            raise InputError(f"there is no frame {frame}. They are 0 to {self.frames - 1}.")
        return frame

    @cached_property
    def has_forces(self) -> bool:
        """Whether the forces are summed. A run does that only after it has solved every frame."""
        return self.solved and (
            self.complete or bool(np.isfinite(self.overall.trace("strain_energy")).any())
        )

    @cached_property
    def peak_frame(self) -> int:
        """The strongest frame. Without forces, it is the one of about 20 that moves most."""
        if self.has_forces:
            return self.overall.peak_frame
        done = np.flatnonzero(self.status != Status.PENDING)
        some = done[:: max(1, done.size // 20)]
        sizes = [np.nan_to_num(self.vectors(("ux", "uy"), frame)).std() for frame in some]
        return int(some[np.argmax(sizes)]) if sizes else 0

    @property
    def noise_inflation(self) -> float:
        """How many neighbouring vectors count as one, at most, because they share their noise."""
        if not self.overall.has("noise_inflation"):
            return 1.0
        return float(np.fmax.reduce(self.overall.trace("noise_inflation"), initial=1))

    @property
    def masked(self) -> bool:
        """Whether the run was given a mask."""
        return "mask" in self.per_frame

    @property
    def summed_over(self) -> Literal["mask", "cells", "layer", "field"]:
        """The region of the overall read-outs. An early store knows only a mask or the field."""
        return self.per_frame.attrs.get("summed_over") or ("mask" if self.masked else "field")

    @property
    def is_monolayer(self) -> bool:
        """Whether the cells form a layer, with or without a mask."""
        return self.summed_over == "layer" or "mean_traction" in self.per_frame

    @property
    def fitted_to_images(self) -> bool:
        """Whether the traction was fitted to the bead images, and not to vectors."""
        return "own_fit" in self.per_frame

    def applies(self, readout: schema.Variable) -> bool:
        """Whether a read-out is worth showing. A monolayer has no centre to pull towards."""
        if readout in schema.FORCES.values() and not self.has_forces:
            return False
        if readout is schema.TRACTION["force_per_area"]:
            return self.overall.has("force_per_area") and bool(
                self.overall.trusted_values("force_per_area").size
            )
        if readout is schema.TRACTION["resolution"]:  # that of vectors comes and goes with a beat
            return self.fitted_to_images
        return not (self.is_monolayer and readout.leading)

    @property
    def strength(self) -> str:
        """The read-out of a beat that stands for its strength. A monolayer has no net force."""
        return "amplitude" if self.is_monolayer else "peak_contractile_force"

    @cached_property
    def cells(self) -> dict[int, "Readouts"]:
        """The read-outs of every cell by its number, those that are cut off included."""
        numbers = self.cell_traces["cell"].values.tolist() if self.has("cells") else []
        return {number: Readouts(self, number) for number in numbers}

    @property
    def whole_cells(self) -> list[int]:
        """The numbers of the cells that are not cut off."""
        return [number for number, cell in self.cells.items() if not cell.cut_off]

    @property
    def regions(self) -> list["Readouts"]:
        """What beats are reported for: each of several whole cells, or else the recording."""
        several = self.summed_over == "cells" and len(self.whole_cells) > 1
        return [self.cells[number] for number in self.whole_cells] if several else [self.overall]

    @cached_property
    def cell_traces(self) -> xr.Dataset:
        """The cells' read-outs by frame and cell, with their stress unless that is the mask's."""
        cells, stress = self.group("cells").drop_dims(["x", "y"]), self.group("stress")
        if stress.attrs.get("by_cell"):
            cells = cells.assign(stress[list(schema.STRESSES)])
        with reading(self.name):
            return cells.compute()

    @cached_property
    def outlines(self) -> dict[int, Shape]:
        """The cells' own outlines by their numbers, where they are known. The mask's is number 0."""
        with reading(self.name):
            stored = self.group("outlines").compute()
        if not stored.sizes.get("vertex"):
            return {}
        places = stored["vertex_x"].values + 1j * stored["vertex_y"].values
        ring, cell = stored["vertex_ring"].values, stored["vertex_cell"].values
        return {
            number: Shape([places[ring == each] for each in np.unique(ring[cell == number])])
            for number in np.unique(cell).tolist()
        }

    @cached_property
    def mesh(self) -> Sites:
        """The nodes of the traction, or the sites of the vectors where there is no traction."""
        return _sites(self.per_frame)

    @cached_property
    def vector_sites(self) -> Sites:
        """The places at which the displacement was measured."""
        return _sites(self.displacement)

    def vectors(self, names: tuple[str, str], frame: int) -> Floats:
        """Read two components of one frame, such as tx and ty, as `[component, site]`."""
        data = self.per_frame if names[0] in self.per_frame else self.displacement
        with reading(self.name):
            return np.array([data.variables[name][frame].values.ravel() for name in names])

    def region_labels(self, frame: int) -> Ints | None:
        """Read the mask of one frame as `[y, x]`, or else the cells' numbers, or else None."""
        with reading(self.name):
            if self.masked:
                return self.per_frame.variables["mask"][frame].values
            return self.tree["cells"].variables["label"][frame].values if self.cells else None


class Readouts:
    """The forces and beats of one cell of a result. Without a `cell`, they are the overall ones."""

    def __init__(self, result: Result, cell: int | None = None) -> None:
        self.result = result
        self.cell = cell
        self._data = result.per_frame if cell is None else result.cell_traces.sel(cell=cell)
        self._traces: dict[str, Any] = {}

    @property
    def number(self) -> int | None:
        """The number of the cell whose beats these are; None for a mask, a layer or the field."""
        if self.cell is None and self.result.summed_over == "cells":
            return next(iter(self.result.whole_cells), None)
        return self.cell

    def has(self, name: str) -> bool:
        """Whether this variable is stored."""
        return name in self._data

    def trace(self, name: str) -> Any:
        """Read a variable's value in every frame."""
        if name not in self._traces:
            with reading(self.result.name):
                self._traces[name] = self._data[name].values
        return self._traces[name]

    @property
    def sizes(self) -> dict[str, float]:
        """The sizes of the own outline, named as in `schema.SHAPE`; none in an early store.

        The overall ones are those of the mask or of the only whole cell, and else NaN.
        """
        result = self.result
        if self.cell is None and result.summed_over == "cells" and result.whole_cells:
            first = result.cells[result.whole_cells[0]].sizes
            return dict.fromkeys(first, np.nan) if result.whole_cells[1:] else first
        return {name: float(self.trace(name)) for name in schema.SHAPE if self.has(name)}

    @property
    def cut_off(self) -> bool:
        """Whether this is a cell that reaches beyond the field, or whose forces do not balance."""
        return self.cell is not None and bool(self.trace("cut_off"))

    @cached_property
    def trusted(self) -> Bools:
        """The frames that may set a value for the whole recording."""
        return trusted_frames(self._status_and_energy)

    @cached_property
    def peak_frame(self) -> int:
        """The strongest of the trusted frames."""
        return peak_frame(self._status_and_energy)

    @property
    def _status_and_energy(self) -> dict[str, Any]:
        return {"status": self.result.status, "strain_energy": self.trace("strain_energy")}

    def at_peak(self, name: str) -> float:
        """Return a variable's value in the strongest frame, or NaN if it is not stored."""
        return float(self.trace(name)[self.peak_frame]) if self.has(name) else np.nan

    def trusted_values(self, name: str) -> Floats:
        """Return a read-out's finite values in the trusted frames."""
        values = self.trace(name)
        return np.asarray(values[self.trusted & np.isfinite(values)])

    def over_frames(self, name: str) -> float:
        """Reduce a read-out to one value for the recording: its trusted maximum or median."""
        values = self.trusted_values(name)
        reduce = np.max if schema.TRACTION[name].over_frames == "max" else np.median
        return float(reduce(values)) if values.size else np.nan

    def nodes(self, frame: int) -> Bools | None:
        """Mark the nodes of this cell, the mask or else the first cell. None is the whole field."""
        labels = self.result.region_labels(frame)
        if labels is None or not labels.any():
            return None
        return np.asarray(labels.ravel() == (self.cell or labels[labels > 0].min()))

    @cached_property
    def beats(self) -> xr.Dataset | None:
        """The beats, or None if there are none. The overall ones are those of the first cell."""
        with reading(self.result.name):
            beats = self.result.group("beats" if self.cell is None else "cell_beats").compute()
        if "cell" in beats:
            beats = beats.isel(beat=beats["cell"].values == self.cell)
        return beats if beats.sizes.get("beat") else None

    @cached_property
    def all_beats(self) -> BeatSet:
        """The beats as a set to average, which is empty if there are none."""
        if self.beats is None:
            return BeatSet(xr.Dataset(coords={"beat": []}), np.zeros(0, bool))
        result = self.result
        doubtful = result.time[~self.trusted & (result.status == Status.DOUBTFUL)]
        peak, rise, fall = (np.nan_to_num(self.beats[name].values) for name in BEAT_TIMES)
        sound = np.searchsorted(doubtful, peak - rise) == np.searchsorted(doubtful, peak + fall)
        return BeatSet(self.beats, sound)

    @cached_property
    def periods(self) -> dict[str, BeatSet]:
        """The beats before and after the event. Without one, all stand under an empty name."""
        return (
            {"": self.all_beats} if self.result.event_time is None else self.all_beats.by_period()
        )

    @property
    def was_stimulated(self) -> bool:
        """Whether the beats are told apart into paced and extra ones."""
        return bool(self.rhythm.get("stimuli"))

    @property
    def has_several_rates(self) -> bool:
        """Whether the cell answered stimuli of more than one rate."""
        return len(self.all_beats.by_stimulus_rate()) > 1

    def over_beats(self, name: str) -> float:
        """Return a read-out of the mean beat, as `BeatSet.mean` takes it. It is NaN without beats."""
        return self.all_beats.mean(name)

    @cached_property
    def rhythm(self) -> Mapping[str, Any]:
        """The rate and the events of the rhythm, named as in `schema.RHYTHM`. It may be empty."""
        if self.cell is None:
            return self.result.group("beats").attrs
        rhythms = self.result.group("cell_beats").attrs.get("rhythms")
        return rhythms[list(self.result.cells).index(self.cell)] if rhythms else {}

    @property
    def beat_rate(self) -> float:
        """The rate in Hz, or NaN if there is none."""
        return float(self.rhythm.get("beat_rate") or np.nan)


def _sites(data: xr.Dataset) -> Sites:
    return Sites(data["x"].values, data["y"].values, gridded="bead" not in data.dims)
