"""The state in which every cell is relaxed, whether or not any frame shows it.

The top of a beat is as still as the rest between beats, so direction decides: rest is the end of a
cell's course from which it pulls inward. Only where no whole cell's forces tell is it the end at which
the course dwells longer.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes, Floats, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.model.components import decompose, smoothed_if_noisy
from tfmseries.model.grouping import shared_course
from tfmseries.model.responses import Responses
from tfmseries.model.scene import Scene, fit_scene
from tfmseries.model.selection import weakest_pull
from tfmseries.model.shaking import Shaking
from tfmseries.model.tiles import Tiles
from tfmseries.model.tracing import Tracer

TWITCH_ONLY = (
    "The reference is the mean of {count} relaxed frames found in the movie, so forces are those "
    "of the twitch alone, without the resting tension."
)
CELL_BY_CELL = (
    "The cells rarely or never rest at the same time, so the reference was put together from "
    "{count} frames: each cell is taken from those in which it is relaxed, and the pull of the "
    "others is undone. Forces are those of the twitch alone, without the resting tension."
)

_ANY_GEL = Gel(1.0)  # where the forces lie hardly depends on it
_CLEAR_TWITCH = 0.5  # the skewness of a course that rests for about half of the time
_FEWEST_AVERAGED = 4  # with fewer, those frames would show a dip in their noise
_AT_REST = 0.03  # of a beat's height, which bounds the bias of the reference
_ENOUGH = 8  # frames in which all rest; their mean adds 6% to a frame's noise
_QUIET = 0.15  # of a cell's beat; tracking undoes nine tenths of it
_MOST_QUIET = 16  # frames for each cell, whose mean adds 3% to a frame's noise


@dataclass(frozen=True, eq=False)
class Rest:
    """A relaxed state that too few frames show."""

    state: Floats  # `[component, site]`, measured as the fields are
    departures: Floats  # of each frame from that state, without gaps and nearly without noise
    quiet: Bools  # `[frame, site]`: the frames in which the nearest cell is most relaxed

    def of(self, frames: list[int]) -> "Rest":
        """Keep only these frames."""
        return Rest(self.state, self.departures[frames], self.quiet[frames])


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The `frames` in which all cells rest, or else a `pieced` state; neither if nothing beats."""

    frames: Ints
    pieced: Rest | None = None
    noise: float = np.inf  # of the noisiest cell's course, over the height of its beats
    weakest: float = np.nan  # if nothing beats: the force over the modulus that would have shown

    @property
    def beats(self) -> bool:
        """Whether anything beats."""
        return bool(self.frames.size or self.pieced)


@dataclass(frozen=True, eq=False)
class _Beater:
    """A cell, or a part of a layer."""

    members: Ints
    activity: Floats  # by frame; 0 at its most relaxed and 1 at its most contracted
    noise: float  # the sd of one frame's activity
    resting: Ints


def find_rest(fields: Floats, errors: Floats, sites: Sites, tiles: Tiles) -> Relaxed:
    """Find the relaxed state of `fields` `[frame, component, site]`, with their relative `errors`.

    They are in order of time, measured against any one state, and NaN where they are unknown.
    """
    decomposition, responses = decompose(tiles, fields, errors), Responses(tiles, _ANY_GEL)
    if shaking := Shaking.of(decomposition):
        fields = fields - np.tensordot(shaking.amounts(fields), shaking.at_sites, 1)
        decomposition = decompose(tiles, fields, errors)
    weakest = weakest_pull(decomposition.noise, responses, beating_frames=len(fields))
    nothing = Relaxed(np.zeros(0, int), weakest=weakest)
    if not decomposition.returns():
        return nothing
    scene = fit_scene(decomposition, responses, signed=False, steady=False)
    pulls = scene.is_layer or scene.loads.place.size
    if not pulls or not (tracer := Tracer.of(scene, {}, steady=True)).components:
        return nothing
    scores = np.nan_to_num(tracer.trace(fields).scores - tracer.rest)
    forces = scene.load_forces(scene.terms[1:][tracer.components])
    sizes = np.linalg.norm(tracer.basis[: scores.shape[1]], axis=1)
    if scene.is_layer and not forces.size:  # it shows nothing but a change of scale
        every = np.arange(sizes.size)
        beaters = [_beater(every, np.diag(sizes + 0j), None, scores, tracer.score_covariance)]
    elif scene.is_layer and len(forces) > 1:
        if (still := _dwelling(scores * sizes, np.sqrt(scores.shape[1]))).size >= _ENOUGH:
            return Relaxed(still, noise=0.0)
        beaters = [_under_a_wave(load, each, scores, tracer) for load, each in enumerate(forces.T)]
    else:
        beaters = [
            _beater(members, forces[:, members], pull, scores, tracer.score_covariance, sure=sure)
            for members, pull, sure in _parts(scene)
        ]
    noise = max(each.noise for each in beaters)
    common = np.flatnonzero(
        np.bincount(np.concatenate([b.resting for b in beaters])) == len(beaters)
    )
    if common.size >= min(_ENOUGH, *(0.75 * each.resting.size for each in beaters)):
        return Relaxed(common, noise=noise)
    return Relaxed(common[:0], _pieced(scene, tracer, scores, beaters, sites), noise)


def _dwelling(states: Floats, noise: float) -> Ints:
    """Return the most frames that show one of the `states` `[frame, value]`, within the `noise`.

    A wave leaves a layer still only at rest.
    """
    apart = np.linalg.norm(states[:, None] - states, axis=2)
    same = apart < _AT_REST * apart.max() + 2 * np.sqrt(2) * noise
    return np.flatnonzero(same[same.sum(axis=1).argmax()])


def _under_a_wave(load: int, force: Complexes, scores: Floats, tracer: Tracer) -> _Beater:
    """Describe one load of a layer, which is pulled one way and then the other as a wave passes."""
    along_axes = np.c_[force.real, force.imag]
    states = scores @ along_axes
    noise = float(np.sqrt(np.trace(along_axes.T @ tracer.score_covariance @ along_axes)))
    resting = _dwelling(states, noise)
    away = np.linalg.norm(states - states[resting].mean(axis=0), axis=1)
    height = float(away.max()) + 1e-300
    return _Beater(np.array([load]), away / height, noise / height, resting)


def _parts(scene: Scene) -> list[tuple[Ints, Complexes | None, bool]]:
    """List what beats as one, its forces as it contracts if those can be told, and if it is whole."""
    if directed := [cell for cell in scene.cells if cell.directed]:
        return [(cell.members, cell.pull, cell.whole) for cell in directed]
    groups = [cell.members for cell in scene.cells] or [np.arange(scene.loads.place.size)]
    return [(members, None, False) for members in groups]


def _beater(
    members: Ints,
    forces: Complexes,
    pull: Complexes | None,
    scores: Floats,
    covariance: Floats,
    *,
    sure: bool = False,
) -> _Beater:
    """Describe what beats as one. Unless its `pull` is `sure`, a clear twitch tells the way up."""
    way = shared_course(forces) @ forces if pull is None else pull
    mixture = (forces @ way.conj()).real
    course: Floats = scores @ mixture
    noise = float(np.sqrt(mixture @ covariance @ mixture))
    skewness = np.mean((course - course.mean()) ** 3) / (course.std() ** 3 + 1e-300)
    if not sure and skewness < (0 if pull is None else -_CLEAR_TWITCH):
        course = -course
    course = smoothed_if_noisy(course, noise)
    height = np.ptp(course) + 1e-300
    activity, noise = (course - course.min()) / height, float(noise / height)
    # The feet of the beats, which noise hides among the resting frames, are trimmed off.
    order = np.argsort(activity)
    ranked = activity[order]
    count = max(_FEWEST_AVERAGED, int(np.sum(ranked <= ranked[1] + max(_AT_REST, 4 * noise))))
    allowed = max(1.5 * noise, _AT_REST)
    while count > _FEWEST_AVERAGED and ranked[count - 1] > ranked[count // 2] + allowed:
        count -= 1
    count = min(count, max(_FEWEST_AVERAGED, int(np.sum(ranked < ranked.mean()))))
    return _Beater(members, activity, noise, np.sort(order[:count]))


def _pieced(
    scene: Scene, tracer: Tracer, scores: Floats, beaters: list[_Beater], sites: Sites
) -> Rest:
    """Build the state in which each patch bears the force that it has while its own cell rests."""
    place, points = scene.loads.place, np.dot([1, 1j], sites.points())
    targets = np.array([scores[each.resting].mean(axis=0) for each in beaters])

    def nearest(places: Complexes) -> Ints:
        away = [np.abs(places[:, None] - place[each.members]).min(axis=1) for each in beaters]
        return np.argmin(away, axis=0)

    def at_sites(forces: Complexes) -> Floats:
        grid = scene.decomposition.tiles.grid
        index = (points.imag - grid.y0) / grid.dy, (points.real - grid.x0) / grid.dx
        moved = scene.displacement(forces)
        return np.array(
            [[ndimage.map_coordinates(c, index, mode="nearest") for c in m] for m in moved]
        )

    forces = scene.fit.forces(scene.terms[1:][tracer.components])
    centres = scene.responses.centres(scene.chosen.patches)
    mean = scene.decomposition.at_sites[0]
    maps = scene.decomposition.at_sites[1:][tracer.components]
    explained = at_sites(forces)
    # What the patches do not explain is finer than they are, and so belongs to the nearest cell.
    detail = maps - explained
    shifts = np.nanmedian(detail, axis=2, keepdims=True)
    detail, owner = np.nan_to_num(detail - shifts), nearest(points)
    offset = at_sites(np.einsum("pk,kp->p", targets[nearest(centres)], forces)[None])[0]
    offset += np.einsum("sk,kcs->cs", targets[owner], detail)
    known = np.flatnonzero(np.isfinite(mean[0]))
    filled = (
        known[np.abs(points[:, None] - points[known]).argmin(axis=1)]
        if known.size < points.size
        else known
    )
    return Rest(
        mean[:, filled] + offset,
        np.tensordot(scores, explained + detail + shifts, 1) - offset,
        _quiet(beaters)[:, owner],
    )


def _quiet(beaters: list[_Beater]) -> Bools:
    """Mark `[frame, beater]`: of each one's resting frames, those in which the others pull least."""
    overall = np.mean([each.activity for each in beaters], axis=0)
    quiet = np.zeros((overall.size, len(beaters)), bool)
    for column, each in zip(quiet.T, beaters, strict=True):
        excess = each.activity - each.activity[each.resting].mean()
        excess[each.resting] = 0
        order = np.lexsort((overall, excess))[:_MOST_QUIET]
        column[order[excess[order] < _QUIET]] = True
    return quiet
