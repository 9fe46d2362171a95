"""Tracks of single beads from TrackMate or trackpy: positions, made into displacements."""

import numpy as np
from scipy import spatial

from tfmseries import limits
from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.geometry import Sites
from tfmseries.io.tabular.numbers import Table
from tfmseries.io.vectors.columns import common_unit, find_columns, numbers
from tfmseries.io.vectors.frame import Vectors
from tfmseries.io.vectors.plain import timing
from tfmseries.model.components import runs_of_frames
from tfmseries.model.rest import CELL_BY_CELL, TWITCH_ONLY, Rest, find_rest
from tfmseries.model.tiles import Tiles
from tfmseries.options.reading import ReadingOptions

FORMAT = "bead tracks"
_MOST_POSITIONS = 2**27  # 2 GiB of x and y
_SEARCHED_FRAMES = 400  # a dozen beats, and an SVD of a second or so
_NEAREST = 4  # long tracks, which surround a short one and stand in for it


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    """Read bead tracks as displacements from the relaxed gel, or return None for other tables."""
    columns = find_columns(table, options)
    if "u" in columns or not columns.keys() >= {"x", "y", "track"}:
        return None
    frames, times = timing(table, columns)
    if (key := frames if frames is not None else times) is None:
        raise InputError(
            f"{table.path} has tracks but no frame column. Name it with --columns frame=NAME."
        )
    rows = np.column_stack([key, numbers(table, *(columns[role] for role in ("track", "x", "y")))])
    linked = np.isfinite(rows).all(axis=1) & (rows[:, 1] >= 0)
    (labels, first, frame), (tracks, _, track) = (
        np.unique(rows[linked, n], True, True) for n in (0, 1)
    )
    limits.check(table.path, labels.size * tracks.size, _MOST_POSITIONS, "frames times tracks")
    positions = np.full((labels.size, 2, tracks.size), np.nan)
    positions[frame, :, track] = rows[linked, 2:]
    places, counts = np.unique(frame * tracks.size + track, return_counts=True)
    split = np.isin(np.arange(tracks.size), places[counts > 1] % max(tracks.size, 1))
    positions = positions[:, :, ~split]
    if not positions.size:
        raise InputError(f"{table.path} has no usable track. Link the spots, without splitting.")
    relaxed, reference = _relaxed(positions, str(options.movie.reference), table)
    placed = np.isfinite(relaxed[0])
    left_out = {
        "spots without a track": np.sum(~linked & np.isfinite(rows[:, 2])),
        "split tracks, with two spots in one frame": split.sum(),
        "tracks that are absent from the reference": np.sum(~placed),
    }
    notes = (
        reference,
        *(f"Left out: {count} {what}." for what, count in left_out.items() if count),
    )
    unit, seconds = (
        common_unit(table, columns["x"], columns["y"]),
        None if times is None else times[linked][first],
    )
    return [
        Vectors(
            np.vstack([relaxed, each - relaxed]).T[placed],
            FORMAT,
            unit,
            usual_unit="px" if columns["track"].name == "particle" else "",
            number=None if frames is None else labels[n],
            time=None if seconds is None else seconds[n],
            notes=notes,
        )
        for n, each in enumerate(positions)
    ]


def _relaxed(positions: Floats, reference: str, table: Table) -> tuple[Floats, str]:
    """Each bead's relaxed place, and where that is from."""
    if reference != "auto":
        if not reference.isdecimal() or int(reference) >= len(positions):
            raise InputError(
                f"--reference of tracks is auto, or a frame from 0 to {len(positions) - 1}."
            )
        return positions[
            int(reference)
        ], f"The reference is frame {reference}; forces are relative to it."
    masked = np.ma.masked_invalid(positions)
    steps = np.ma.median(np.ma.diff(masked, axis=0), axis=2).filled(0)
    drift_free = masked - np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])[:, :, None]
    lengths = np.ma.count(drift_free[:, 0], axis=0)
    long = lengths >= np.median(lengths)  # rest is judged by these, whose means are comparable
    chosen = runs_of_frames(len(drift_free), _SEARCHED_FRAMES)
    mean = drift_free[:, :, long].mean(axis=0)
    fields = np.ma.filled(drift_free[chosen][:, :, long] - mean, np.nan)
    x, y = np.ma.filled(mean)
    sites = Sites(x, y, gridded=False)
    if not (relaxed := find_rest(fields, np.ones(sites.size), sites, Tiles.over(sites))).beats:
        raise MissingOptionError(
            f"nothing beats in {table.path}, so the beads' relaxed places cannot be found. "
            "Give --reference: the number of a relaxed frame, from 0.",
            "reference",
            "0",
        )
    if rest := relaxed.pieced:
        places = np.ma.filled(drift_free.mean(axis=0))
        count = rest.quiet.any(axis=1).sum()
        return _moved_back(drift_free[chosen], places, long, rest), CELL_BY_CELL.format(count=count)
    resting = drift_free[chosen[relaxed.frames]]
    return resting.mean(axis=0).filled(np.nan), TWITCH_ONLY.format(count=len(resting))


def _moved_back(drift_free: Floats, places: Floats, long: Bools, rest: Rest) -> Floats:
    """Each bead's mean place while the cell next to it rests, less what the other cells add."""
    ranks = range(1, min(_NEAREST, long.sum()) + 1)
    distances, nearest = spatial.KDTree(places[:, long].T).query(places.T, ranks)
    weights = 1 / (distances + 1e-9 * distances.max()) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    used = rest.quiet.any(axis=1)
    rest = rest.of(np.flatnonzero(used).tolist())
    back = drift_free[used] - sum(
        rest.departures[:, :, each] * weight
        for each, weight in zip(nearest.T, weights.T, strict=True)
    )
    busy = ~rest.quiet[:, None, nearest[:, 0]].repeat(2, axis=1)
    return np.asarray(np.ma.masked_where(busy, back).mean(axis=0).filled(np.nan))
