"""The wave of contraction that runs through a beating sheet."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import griddata

from tfmseries.arrays import Bools, Floats
from tfmseries.execution.workers import Workers
from tfmseries.io.regions.coverage import Coverage
from tfmseries.model.components import temporal_mean
from tfmseries.model.twitching import twitch_likeness
from tfmseries.pipeline.condition.survey import at_uneven_steps
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.solve.traction import Traction
from tfmseries.readouts.wave import measure_wave
from tfmseries.store.writing import Store

GROUP = "wave"
_TILES = 10  # across the field; each should hold a cell or more
_LEAST_TILE = 4.0  # spacings of the vectors
_SAMPLE = 64  # frames that show how each tile is strained


def write_wave(
    store: Store, workers: Workers, traction: Traction, mask: Coverage | None, rate: float | None
) -> dict[str, Any]:
    """Write the group `wave` if places can be timed, and give the wave's part of the rhythm."""
    geometry, vectors, usable = traction.geometry, traction.vectors, traction.usable
    time = traction.time
    assert time is not None
    points, nodes = np.column_stack(geometry.sites.points()), np.column_stack(geometry.mesh.nodes())
    inside = geometry.observed & (mask is None or traction.sites_near(mask.ever()))
    tiles = _tiles(points, inside, _LEAST_TILE * geometry.sites.spacing())
    mean = temporal_mean(sample := vectors.field(at_uneven_steps(usable, _SAMPLE)))
    shared = workers.send((vectors, mean, _patterns(_within(tiles, sample - mean), tiles), tiles))
    activity = np.zeros((time.size, tiles.shape[0]))
    for block, rows in workers.over_blocks(
        "Following the wave", _activity, traction.blocks, shared
    ):
        activity[block] = rows
    activity *= np.sign(twitch_likeness(activity[usable]))
    places = tiles @ points / tiles.sum(axis=1)[:, None]
    wave = measure_wave(time[usable], activity[usable], places, 1 / rate if rate else np.inf)
    if wave is None:
        return {}
    timed = np.isfinite(wave.times)
    near = griddata(places, wave.times, nodes, "nearest")
    between = griddata(places[timed], wave.times[timed], nodes, "linear")
    times = np.where(np.isnan(between + near), near, between)
    if mask is not None:
        times[~mask.ever()] = np.nan
    axes = {"x": traction.nodes.x, "y": traction.nodes.y}
    store.put_group(GROUP, axes | {"activation_time": times.reshape(geometry.mesh.shape)}, {})
    return {"wave_speed": wave.speed, "wave_direction": wave.direction}


def _tiles(points: Floats, inside: Bools, least: float) -> sparse.csr_array:
    """A row for each tile, with ones at its points."""
    offsets, extent = (
        points[inside] - points[inside].min(axis=0),
        np.ptp(points[inside], axis=0) + 1e-9,
    )
    counts = np.maximum(np.round(extent / max(np.sqrt(extent.prod()) / _TILES, least)), 2)
    tile = np.unique((offsets / extent * counts).astype(int), axis=0, return_inverse=True)[
        1
    ].ravel()
    return sparse.csr_array(
        (np.ones(tile.size), (tile, np.flatnonzero(inside))), (tile.max() + 1, len(points))
    )


def _within(tiles: sparse.csr_array, field: Floats) -> Floats:
    """Less each tile's mean. That leaves the strain, which far cells hardly cause."""
    flat = field.reshape(-1, field.shape[2]).T
    means = tiles @ np.nan_to_num(flat) / np.maximum(tiles @ np.isfinite(flat), 1)
    return np.reshape((flat - tiles.T @ means).T, field.shape)


def _patterns(strain: Floats, tiles: sparse.csr_array) -> Floats:
    """Return each tile's first principal component `[component, point]`, which needs no rest."""
    patterns = np.zeros(strain.shape[1:])
    for own in np.split(tiles.indices, tiles.indptr[1:-1]):
        values = np.nan_to_num(strain[:, :, own]).reshape(len(strain), -1)
        patterns[:, own] = np.linalg.svd(values, full_matrices=False)[2][0].reshape(2, -1)
    return patterns


def _activity(frames: range, shared: tuple[Vectors, Floats, Floats, sparse.csr_array]) -> Floats:
    """From the displacement, since λ(t) gives every place's traction some of the field's course."""
    vectors, mean, patterns, tiles = shared
    along = (_within(tiles, vectors.field(frames) - mean) * patterns).sum(axis=1).T
    seen = tiles @ (np.isfinite(along) * np.square(patterns).sum(axis=0)[:, None])
    return np.transpose(tiles @ np.nan_to_num(along) / np.maximum(seen, 1e-30))
