"""Traction along a cell's axis of contraction, over time."""

from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.views.legend import LegendEntry, TimeAxis
from tfmseries.views.style import PLOT, as_text


def kymograph(entry: LegendEntry, frame: int, *, named: bool = False, frames: int = 200) -> Any:
    """Plot the force along the axis of contraction, for the `frames` around `frame`."""
    recording, peak = entry.recording, entry.peak_frame
    mesh, clock = recording.mesh, TimeAxis.of([recording])
    angle = np.radians(np.nan_to_num(entry.at_peak("contraction_axis")))
    axis, mask = np.array([np.cos(angle), np.sin(angle)]), entry.nodes(peak)
    weights = np.nan_to_num(np.square(recording.field("traction", peak)).sum(axis=0)) + 1e-30
    along, inside = axis @ mesh.points(), 1 if mask is None or not mask.any() else mask
    position = (along - np.average(along, weights=weights * inside)) / mesh.spacing()
    bins, share = np.divmod(position - np.floor(position.min()), 1)
    count, first = (
        int(bins.max()) + 2,
        int(np.clip(frame - frames // 2, 0, max(recording.frames - frames, 0))),
    )
    window, rows = slice(first, first + frames), list[Any]()
    for tx, ty in zip(
        *(recording.per_frame[name][window].values for name in ("tx", "ty")), strict=True
    ):
        force = (axis[0] * tx + axis[1] * ty).ravel() * inside * mesh.spacing() * 1e-3
        rows.append(
            sum(
                np.bincount(bins.astype(int) + k, force * w, count)
                for k, w in enumerate((1 - share, share))
            )
        )
    distance, limit = (
        (np.arange(count) + np.floor(position.min())) * mesh.spacing(),
        np.nan_to_num(np.abs(rows)).max() or 1,
    )
    time = clock.places(recording)[window]
    if time.size == 1:
        time, rows = time + np.array([-0.25, 0.25]), rows * 2
    dims = [
        hv.Dimension("window", label=clock.label),
        "Along the axis (µm)",
    ]
    even = np.linspace(time[0], time[-1], time.size)
    nearest = np.rint(np.interp(even, time, np.arange(time.size))).astype(int)
    image = hv.Image((even, distance, np.array(rows, np.float32)[nearest].T), dims, "nN/µm")
    title = "Force along the axis (nN/µm)" + (f": {entry.label}" if named else "")
    return image.opts(
        title=as_text(title), cmap="coolwarm", clim=(-limit, limit), colorbar=True, **PLOT
    )
