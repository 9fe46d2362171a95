"""The state in which every cell is relaxed, whether or not any frame shows it."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from tfmseries.arrays import Bools, Floats, Ints, known
from tfmseries.tracking.courses import Course, find_courses
from tfmseries.tracking.patches import NEIGHBOURS, ImagePatches
from tfmseries.tracking.relaxed import (
    ABOVE_NOISE,
    FEWEST_FRAMES,
    find_relaxed,
    goes_and_returns,
)

CELL_BY_CELL = (
    "The cells rarely or never rest at the same time, so the reference was put together from "
    "{count} frames: each cell is taken from those in which it is relaxed, and the pull of the "
    "others is undone. Forces are those of the twitch alone, without the resting tension."
)

_SIGNAL = 1.05  # times the strongest mode of noise; one that gets in does little harm
_FEWEST_POINTS = 30  # fewer cannot show two cells and the gel between them
_MOST_MODES = 16  # two for each of eight cells
_FILLINGS = 4  # rounds in which gaps are filled from the modes; more changed nothing in trials
_BIAS = 0.015  # of a cell's beat, which a plain mean may be off: half of what is promised
_ENOUGH = 8  # frames in which all rest; their mean adds 6% to a frame's noise
_QUIET = 0.15  # of a cell's beat; tracking undoes nine tenths of it, which leaves `_BIAS`
_MOST_QUIET = 16  # frames for each cell, whose mean adds 3% to a frame's noise
_RELIANCE = 0.03  # a mixture of frames that changes the cells less than this is not relied on


@dataclass(frozen=True, eq=False)
class Rest:
    """A relaxed state that too few frames show."""

    state: Floats  # `[component, point]`, measured as the fields are
    departures: Floats  # of each frame from that state, without gaps and nearly without noise
    quiet: Bools  # `[frame, point]`: the frames in which the nearest cell is most relaxed

    def of(self, frames: list[int]) -> "Rest":
        return Rest(self.state, self.departures[frames], self.quiet[frames])


def find_rest(fields: Floats, x: Floats, y: Floats) -> Ints | Rest | None:
    """The frames in which all cells rest; a `Rest` if those are too few; None if nothing beats.

    The drift-free `fields` are `[frame, component, point]` in order of time, against any one of
    them, and NaN where they are unknown.
    """
    if len(fields) < FEWEST_FRAMES:
        return None
    together = find_relaxed(fields, x, y)
    if x.size < _FEWEST_POINTS or (modes := _modes(_without_holes(fields, x, y))) is None:
        return together
    patches = ImagePatches(x, y)
    rank, frames = len(modes.patterns), len(fields)
    forces = patches.forces(np.concatenate([modes.patterns, modes.noise]))
    by_mode, noise = forces[:rank], forces[rank:]
    by_frame = np.tensordot(modes.scores, by_mode, 1)
    # With no beat in the whole field, a cell must beat twice: a crawling one passes a patch once.
    courses = [
        each
        for each in find_courses(patches, by_frame, noise, rank)
        if (together is not None or each.directed)
        and goes_and_returns(
            each.activity,
            by_frame[..., each.patches].reshape(frames, -1),
            turns=3 if together is None else 2,
        )
    ]
    if not courses:
        return together
    resting = np.concatenate([each.resting for each in courses])
    common = np.flatnonzero(np.bincount(resting) == len(courses))
    if len(courses) == 1:
        agreed = together is not None and np.isin(together, common).mean() > 0.5
        return together if agreed else common
    if together is not None and _all_rest(courses, together):
        return together
    if common.size >= _ENOUGH and _all_rest(courses, common):
        return common
    return _pieced_together(modes, patches, by_mode, courses)


@dataclass(frozen=True, eq=False)
class _Modes:
    """Fields as their `mean`, plus `scores` `[frame, mode]` times `patterns`, plus `noise`."""

    mean: Floats
    scores: Floats  # each with an sd of 1
    patterns: Floats
    noise: Floats


def _without_holes(fields: Floats, x: Floats, y: Floats) -> Floats:
    """A point that is hardly ever known moves like its neighbour. Left still, it would show a force."""
    counts, places = known(fields).sum(axis=0), np.column_stack([x, y])
    seen = np.flatnonzero(counts >= min(FEWEST_FRAMES, counts.max()))
    return np.asarray(fields[:, :, seen[spatial.KDTree(places[seen]).query(places)[1]]])


def _modes(fields: Floats) -> _Modes | None:
    """None if nothing changes by more than the noise."""
    values = fields.reshape(len(fields), -1).astype(float)
    gaps = np.isnan(values)
    values = np.where(gaps, np.ma.masked_invalid(values).mean(axis=0).filled(0), values)
    # Marchenko and Pastur's law; overlapping windows leave half of the values independent.
    noisiest = 1 + np.sqrt(min(2 * min(values.shape) / max(values.shape), 1))
    for _ in range(_FILLINGS if gaps.any() else 1):
        mean = values.mean(axis=0)
        centred = values - mean
        powers, courses = np.linalg.eigh(centred @ centred.T)
        strengths = np.sqrt(np.maximum(powers[::-1][: min(values.shape)], 1e-12 * powers[-1]))
        if strengths[0] <= ABOVE_NOISE * np.median(strengths):
            return None
        rank = min(_MOST_MODES, int(np.sum(strengths > _SIGNAL * noisiest * np.median(strengths))))
        scores = courses[:, ::-1][:, :rank] * np.sqrt(len(fields))
        patterns = scores.T @ centred / len(fields)
        fitted = scores @ patterns
        values = np.where(gaps, mean + fitted, values)
    noise = (centred - fitted).reshape(fields.shape)
    return _Modes(mean.reshape(2, -1), scores, patterns.reshape(rank, 2, -1), noise)


def _all_rest(courses: list[Course], frames: Ints) -> bool:
    """Whether the mean of these frames is as relaxed for each cell as its own resting frames."""
    return all(
        each.activity[frames].mean() - each.activity[each.resting].mean() <= _BIAS
        for each in courses
    )


def _pieced_together(
    modes: _Modes, patches: ImagePatches, forces: Floats, courses: list[Course]
) -> Rest:
    """The state in which each patch bears the force that it has while its own cell rests.

    A mixture of the frames comes closest, and needs no model of the gel. But where the cells take
    turns evenly no mixture is relaxed, so the forces that it leaves are taken off by elasticity.
    """
    targets = np.array([modes.scores[each.resting].mean(axis=0) for each in courses])
    own = [forces[..., each.patches].reshape(len(forces), -1) for each in courses]
    normals = np.array([each @ each.T / np.square(each).sum() for each in own])
    mixture = np.linalg.solve(
        normals.sum(axis=0) + _RELIANCE**2 * np.eye(len(forces)),
        np.einsum("cmn,cn->m", normals, targets),
    )
    distances = np.array([patches.distances[each.patches].min(axis=0) for each in courses])
    nearest = distances.argmin(axis=0)
    left = (targets[nearest] - mixture).T * (distances.min(axis=0) < NEIGHBOURS)
    moved = patches.displacements(np.concatenate([[(left[:, None] * forces).sum(axis=0)], forces]))
    detail = modes.patterns - moved[1:]  # finer than the patches, and so of short reach
    detail -= np.median(detail, axis=2, keepdims=True)
    offset = np.tensordot(mixture, modes.patterns, 1) + moved[0]
    offset += (left[:, None, patches.of_point] * detail).sum(axis=0)
    return Rest(
        modes.mean + offset,
        np.tensordot(modes.scores, modes.patterns, 1) - offset,
        _quiet(courses)[:, nearest[patches.of_point]],
    )


def _quiet(courses: list[Course]) -> Bools:
    """As `[frame, course]`. Of a cell's resting frames, those in which the others pull least."""
    overall = np.mean([each.activity for each in courses], axis=0)
    quiet = np.zeros((overall.size, len(courses)), bool)
    for column, each in zip(quiet.T, courses, strict=True):
        excess = each.activity - each.activity[each.resting].mean()
        excess[each.resting] = 0
        order = np.lexsort((overall, excess))[:_MOST_QUIET]
        column[order[excess[order] < _QUIET]] = True
    return quiet
