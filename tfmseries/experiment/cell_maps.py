"""The cells of a comparison in their stores, and their maps on one scale of colour and of length."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.experiment.comparison import Comparison
from tfmseries.io.tabular.cell_table import store_of
from tfmseries.options.plotting import MapOptions
from tfmseries.views.legend import LegendEntry
from tfmseries.views.scene import MapScene, scene_of
from tfmseries.views.sources import open_recording

OUTSIDE = "#2b3036"  # the colour beyond a recording's field
_MARGIN = 1.1
_MOST_ABOVE = 3.0  # times the usual peak; one bad cell must not leave all others dark


def open_cells(comparison: Comparison, folder: Path) -> dict[str, LegendEntry]:
    """Open the read-outs of each cell by its name, unless its store is gone or damaged."""
    found = {}
    for store, rows in comparison.every_cell.groupby("store", sort=False):
        with suppress(InputError):
            recording = open_recording(store_of(folder, str(store)))
            for name, cell in rows[["name", "cell"]].values if recording.solved else ():
                number = int(cell) if cell in recording.cells else None
                entry = LegendEntry(recording, number, name, "")
                # Read now what is shown, so that damage costs only this store's maps.
                _ = recording.checks, entry.beats, entry.nodes(entry.peak_frame)
                _ = recording.field("traction", entry.peak_frame)
                found[name] = entry
    return found


@dataclass(frozen=True, eq=False)
class MapScale:
    """The width and height in µm, and the `top` of the colours in Pa, that several maps share."""

    extent: Floats
    top: float

    @classmethod
    def of(cls, shown: Collection[LegendEntry], trusted: Collection[LegendEntry]) -> "MapScale":
        """Choose a size that holds each cell that is `shown`, and colours for the `trusted` ones."""
        peaks = [np.nan_to_num(each.at_peak("peak_traction")) for each in trusted or shown]
        top = float(min(max(peaks), _MOST_ABOVE * np.median(peaks))) or 1.0
        width, height = _MARGIN * np.ptp(list(map(_corners, shown)), axis=1).max(axis=0)
        width = max(width, height / 1.5)
        return cls(np.array([width, max(height, width / 2)]), top)

    def scene(self, entry: LegendEntry, frame: int) -> MapScene:
        """Describe a cell's map on this scale, with the cell in its middle."""
        overlays = frozenset(["outline"] * _is_outlined(entry))
        look = MapOptions(colour_range=(None, self.top), arrows=0, overlays=overlays)
        centre = _corners(entry).mean(axis=0)
        (left, upper), (right, lower) = centre - self.extent / 2, centre + self.extent / 2
        scene = scene_of(entry.recording, "traction", frame, look, entry.cell)
        return replace(scene, box=(left, upper, right, lower))


def _is_outlined(entry: LegendEntry) -> bool:
    return entry.cell is not None or entry.recording.masked


def _corners(entry: LegendEntry) -> Floats:
    """Find the corners of the cell's region, or else of the field, as `[corner, xy]` in µm."""
    mesh = entry.recording.mesh
    nodes = entry.nodes(entry.peak_frame) if _is_outlined(entry) else None
    points = np.column_stack(mesh.points())
    points = points[nodes] if nodes is not None and nodes.any() else points
    return np.array([points.min(axis=0) - mesh.spacing(), points.max(axis=0) + mesh.spacing()])
