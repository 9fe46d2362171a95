"""Building a movie's reference image, in the coordinates of its first frame."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check
from tfmseries.checks.tracking import dirt_checks, lossy_checks, saturation_checks, window_checks
from tfmseries.errors import InputError
from tfmseries.execution.blocks import split, spread_over
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Sites
from tfmseries.io.movies.movie import Movie
from tfmseries.model.components import FEWEST_FRAMES, runs_of_frames, temporal_mean
from tfmseries.model.rest import CELL_BY_CELL, TWITCH_ONLY, Relaxed, Rest, find_rest
from tfmseries.model.tiles import Tiles
from tfmseries.noise.inflation import tracker_window
from tfmseries.options.reading import MovieOptions
from tfmseries.pipeline.measure.bead_movie import BeadMovie, open_reference
from tfmseries.status import Reason
from tfmseries.store.writing import Store
from tfmseries.tracking.defocus import measure_defocus
from tfmseries.tracking.flattening import Flat, Flattener
from tfmseries.tracking.image_quality import saturated_share
from tfmseries.tracking.sharpness import SAME_FOCUS, sharpness_of
from tfmseries.tracking.static import StaticPattern, find_static
from tfmseries.tracking.texture import Texture, bead_size_of
from tfmseries.tracking.tracker import Tracked, Tracker, is_blank
from tfmseries.tracking.warp import aligned_mean, relaxed_mean
from tfmseries.tracking.window_size import build_tracker
from tfmseries.wording import counted
from tfmseries.wording import number as rounded

# A cell that rests a quarter of the time has 16 resting frames among 64. Their mean adds only 3%
# to a frame's noise.
_SEARCHED_FRAMES = 64
_MOST_AVERAGED = 16
_MOST_SEARCHED = 160  # frames, if the first show no clear beat
_CLEAR_BEAT = 0.1  # the noise of one frame, over the height of the beats
_PROBES = 8  # frames that are looked at first; in a beating movie, two or three are contracted
_RUN, _CLOSE = 8, 3  # frames that one task follows, if they lie no further apart than this
_WINDOW_PROBES = 3  # each is tracked with every window that is tried
_DIRT_FRAMES = 3  # their ghosts lie at different places, and average out
_FIRST_FRAMES = 10  # in which a lamp or a focus has settled
_STILL = "The reference is the mean of {count} frames of the movie, in which nothing beats."
_NO_BEADS = (Reason.BLANK_IMAGE, Reason.NO_MATCH)


@dataclass(frozen=True, eq=False)
class Reference:
    """The relaxed gel's image, flattened, and how frames are to be tracked against it."""

    flat: Flat
    flattener: Flattener
    window: int
    kind: str  # auto, frame or file
    shift: Floats  # px, of the first frame from the images that the reference is made of
    notes: tuple[str, ...]
    checks: tuple[Check, ...]
    density: float  # distinct spots per pixel
    drifts: dict[int, Floats]  # px, of the source's frames that it is made of, from the first frame
    at_many_depths: bool  # whether its beads lie at many distances from the focus
    frame: int | None = None  # where it is one frame of the movie
    still: str = ""  # if nothing beats, so that it is just the movie's mean: the refusal to give


def build_reference(store: Store, workers: Workers, beads: BeadMovie) -> Reference:
    """Make the image of the relaxed gel, and choose the interrogation window."""
    movie, chosen, options = beads.movie, beads.sound, beads.options
    source, members, description = _members(movie, chosen, options)
    base = _sharp_frame(workers, source, _some(members, _PROBES))
    others = [n for n in spread_over(chosen, _PROBES) if source is not movie or n != base]
    trials = _some(others, _WINDOW_PROBES)
    tracker, texture, tried = _first_tracker(workers, source.frame(base), beads, trials)
    if auto := options.reference == "auto":
        probed = track_some(movie, members, tracker, workers, "Checking the reference")
    else:
        probed = _first_look(workers, movie, others, tracker, tried)
    cleaned, found = workers.together(
        partial(_cleaned_and_aligned, tracker, source.frame(base), movie, probed),
        lambda: _search(_usable(probed, movie), base, tracker) if auto else None,
    )
    tracker, static, origin = cleaned
    rest, still = None, ""
    if found:
        numbers, relaxed = found
        more = [
            chosen[n]
            for n in runs_of_frames(len(chosen), _MOST_SEARCHED)
            if chosen[n] not in probed
        ]
        if relaxed.noise > _CLEAR_BEAT and more:
            probed |= track_some(movie, more, tracker, workers, "Checking the reference")
            numbers, relaxed = _search(_usable(probed, movie), base, tracker)
        members, rest = _members_at_rest(numbers or [base], relaxed)
        still = "" if relaxed.beats else _nothing_beats(relaxed, beads)
        description = _STILL if still else CELL_BY_CELL if rest else TWITCH_ONLY
        description = description.format(count=len(members))
    drifts: dict[int, Floats] = {base: np.zeros(2)}
    if len(members) > 1:
        stale = not auto or static is not None
        tracked = (
            track_some(source, members, tracker, workers, "Averaging the reference")
            if stale
            else probed
        )
        drifts = {n: each.drift for n, each in _usable(tracked, movie).items() if n in members}
    if rest:
        rest = rest.of([members.index(number) for number in drifts])
    aligned: dict[int, Floats] = {n: drift - origin for n, drift in drifts.items()}
    flat = _mean(workers, source, aligned, origin, tracker, rest)
    own_frame = base if source is movie and len(members) == 1 else None
    recorded = [source.as_recorded(base), *map(movie.as_recorded, trials)]
    checks = [
        *window_checks(tracker.window, texture.windows(movie.shape)[0], given=bool(options.window)),
        *(dirt_checks(static.share, static.known) if static else []),
        *saturation_checks(
            max(
                saturated_share(each, tracker.flattener.view)
                for each in recorded
                if not is_blank(each)
            )
        ),
        *lossy_checks([each.files[0].name for each in {movie, source} if each.header.lossy]),
    ]
    return Reference(
        flat,
        tracker.flattener,
        tracker.window,
        "file" if source is not movie else "auto" if auto else "frame",
        origin - np.mean(list(drifts.values()), axis=0),
        (description, *_cleaning_notes(tracker)),
        tuple(checks),
        texture.density,
        aligned,
        measure_defocus(flat.image, tracker.flattener).at_many_depths,
        own_frame,
        still,
    )


def _first_tracker(
    workers: Workers, image: Floats, beads: BeadMovie, trials: list[int]
) -> tuple[Tracker, Texture, dict[int, Tracked]]:
    """Build a tracker against `image`. Also return the `trials` that it tracked to choose a window."""
    frames = {n: frame for n in trials if not is_blank(frame := beads.movie.frame(n))}
    tried: dict[int, dict[int, Tracked]] = {}

    def look(tracker: Tracker, images: list[Floats]) -> list[Tracked]:
        tracked = list(workers.map_here(partial(tracker.track, grow=False), images))
        tried[tracker.window] = dict(zip(frames, tracked, strict=False))
        return tracked

    window, name = beads.options.window, beads.movie.files[0]
    tracker, texture = build_tracker(image, list(frames.values()), window, name, look)
    return tracker, texture, tried[tracker.window]


def _first_look(
    workers: Workers, movie: Movie, numbers: list[int], tracker: Tracker, known: dict[int, Tracked]
) -> dict[int, Tracked]:
    """Track a few frames, unless they are `known`, without searching their steep places again."""
    workers.progress("Checking the reference", 0, 0)
    tracked = workers.map_here(
        lambda n: known.get(n) or tracker.track(movie.frame(n), grow=False), numbers
    )
    return _with_beads(dict(zip(numbers, tracked, strict=True)), movie)


def _with_beads(tracked: dict[int, Tracked], movie: Movie) -> dict[int, Tracked]:
    """Return the frames, or refuse the movie if most of them show no beads."""
    if 2 * sum(each.fault in _NO_BEADS for each in tracked.values()) > len(tracked):
        raise no_beads(movie)
    return tracked


def _cleaned_and_aligned(
    tracker: Tracker, image: Floats, movie: Movie, probed: dict[int, Tracked]
) -> tuple[Tracker, StaticPattern | None, Floats]:
    """Return the tracker that removes any dirt, that dirt, and the drift of the first frame."""
    tracker, static = _without_dirt(tracker, image, movie, probed)
    if static is None and 0 in probed and probed[0].fault == Reason.NONE:
        return tracker, None, probed[0].drift
    return tracker, static, _first_drift(movie, tracker)


def _mean(
    workers: Workers,
    movie: Movie,
    drifts: dict[int, Floats],
    origin: Floats,
    tracker: Tracker,
    rest: Rest | None,
) -> Flat:
    """Of the frames with these drifts from `origin`. With a `rest`, they are deformed back to it."""
    widths = []

    def images() -> Iterator[Floats]:
        for flat in workers.map_here(lambda n: tracker.flattener.flatten(movie.frame(n)), drifts):
            widths.append(flat.bead_width)
            yield flat.image

    if rest is None:
        image = aligned_mean(images(), drifts.values())
    else:
        shape = tracker.lattice.shape
        moved = rest.departures + np.array(list(drifts.values()))[:, :, None]
        image = relaxed_mean(
            images(),
            tracker.lattice,
            (rest.state + origin[:, None]).reshape(2, *shape),
            moved.reshape(-1, 2, *shape),
            rest.quiet.reshape(-1, *shape).astype(float),
        )
    return Flat(image, float(np.median(widths)))


def _without_dirt(
    tracker: Tracker, image: Floats, movie: Movie, probed: dict[int, Tracked]
) -> tuple[Tracker, StaticPattern | None]:
    """Dirt is sought in the frames that have moved furthest from the tracker's `image`."""
    flattener = tracker.flattener
    clear = float(np.hypot(flattener.bead_size, flattener.smoothing))
    moved = {
        n: float(np.hypot(*each.match.field).mean()) for n, each in probed.items() if each.match
    }
    furthest = sorted(moved, key=moved.__getitem__)[-_DIRT_FRAMES:]
    frames = [
        (flattener.flatten(movie.frame(n)).image, tracker.at_pixels(probed[n])) for n in furthest
    ]
    if (static := find_static(tracker.reference.image, frames, clear)) is None:
        return tracker, None
    flattener = replace(flattener, static=static.image)
    return Tracker(flattener.flatten(image), flattener, tracker.lattice, tracker.window), static


def _cleaning_notes(tracker: Tracker) -> Iterator[str]:
    if view := tracker.flattener.view:
        yield f"Left out for want of light or beads: {1 - view.inside.mean():.0%} of the image."
    if hot := tracker.flattener.hot:
        yield f"Repaired in every image: {counted(len(hot), 'hot or dead pixel')}."
    if clumps := ndimage.label(np.isnan(tracker.flattener.within_view(tracker.reference.image, 0)))[
        1
    ]:
        yield f"Left out of the tracking: {counted(clumps, 'clump')} of beads or debris."


def track_some(
    movie: Movie, numbers: Sequence[int], tracker: Tracker, workers: Workers, stage: str
) -> dict[int, Tracked]:
    """These frames, in order. Where they lie close, each starts from the one before."""
    close = len(numbers) > _PROBES and np.ptp(numbers) < _CLOSE * len(numbers)
    blocks = split(len(numbers), _RUN if close else 1)
    results = workers.over_blocks(
        stage, _track_run, blocks, workers.send((movie, numbers, tracker))
    )
    found = {numbers[n]: each for block, run in results for n, each in zip(block, run, strict=True)}
    return _with_beads({number: found[number] for number in numbers}, movie)


def _usable(tracked: dict[int, Tracked], movie: Movie) -> dict[int, Tracked]:
    """A blurred frame would blur the mean."""
    usable = {
        n: each
        for n, each in tracked.items()
        if each.fault == Reason.NONE and not each.sharpness < SAME_FOCUS
    }
    if not usable:
        raise no_beads(movie)
    return usable


def _some(numbers: list[int], count: int) -> list[int]:
    return numbers[:: max(1, math.ceil(len(numbers) / count))]


def _track_run(block: range, shared: tuple[Movie, Sequence[int], Tracker]) -> list[Tracked]:
    movie, numbers, tracker = shared
    return tracker.track_run(movie.frame(numbers[n]) for n in block)


def _members(
    movie: Movie, chosen: list[int], options: MovieOptions
) -> tuple[Movie, list[int], str]:
    """The movie and the frames that the reference is made from."""
    given = options.reference
    if given == "auto":
        return movie, spread_over(chosen, _SEARCHED_FRAMES), ""
    if (frame := options.reference_frame) is not None:
        if frame >= len(movie):
            raise InputError(f"--reference {given}: the frames are 0 to {len(movie) - 1}.")
        return movie, [frame], f"The reference is frame {given}; forces are relative to it."
    other = open_reference(movie, options)
    averaged = ", averaged over its frames" if len(other) > 1 else ""
    return (
        other,
        spread_over(range(len(other)), _MOST_AVERAGED),
        " ".join([f"The reference is {given}{averaged}.", *other.notes]),
    )


def _sharp_frame(workers: Workers, movie: Movie, numbers: list[int]) -> int:
    """A typical one of the sharpest frames, even if most are blurred."""
    usable = [number for number in numbers if not is_blank(movie.frame(number))]
    if not usable:
        raise no_beads(movie)
    if len(usable) == 1:
        return usable[0]
    flattener = Flattener(bead_size_of(movie.frame(usable[0])))
    flattened = workers.map_here(lambda n: flattener.flatten(movie.frame(n)), usable)
    flats = {n: flat for n, flat in zip(usable, flattened, strict=True) if flat.bead_width > 0}
    if not flats:
        return usable[0]
    one = max(flats.values(), key=lambda flat: abs(flat.skewness))
    sharpness = {n: sharpness_of(flat, one, flattener.smoothing) for n, flat in flats.items()}
    ranked = sorted(sharpness, key=lambda n: -sharpness[n])
    sharp = [n for n in ranked if sharpness[n] >= SAME_FOCUS * sharpness[ranked[0]]]
    return sharp[(len(sharp) - 1) // 2]


def _first_drift(movie: Movie, tracker: Tracker) -> Floats:
    """Of the first frame that can be tracked. If none is sharp enough, there is nothing to align."""
    faults = set()
    for number in range(min(len(movie), _FIRST_FRAMES)):
        if (tracked := tracker.track(movie.frame(number), grow=False)).fault == Reason.NONE:
            return tracked.drift
        faults.add(tracked.fault)
    if faults <= set(_NO_BEADS):
        raise no_beads(movie)
    return np.zeros(2)


def _search(tracked: dict[int, Tracked], base: int, tracker: Tracker) -> tuple[list[int], Relaxed]:
    """Return the numbers of the frames that are searched for the relaxed state, and what is found."""
    numbers = sorted(tracked.keys() - {base})  # the frame that matches itself is without noise
    if len(numbers) < FEWEST_FRAMES:
        return numbers, Relaxed(np.zeros(0, int))
    sites = Sites(tracker.lattice.x, tracker.lattice.y, gridded=True)
    fields = np.array([tracked[n].field for n in numbers]).reshape(-1, 2, sites.size)
    errors = temporal_mean(np.array([tracked[n].error.ravel() for n in numbers]))
    tiles = Tiles.over(sites, tracker_window(tracker.window / sites.spacing()), tracker.window)
    return numbers, find_rest(fields, errors, sites, tiles)


def _nothing_beats(relaxed: Relaxed, beads: BeadMovie) -> str:
    seen = ""
    if np.isfinite(relaxed.weakest):  # in px² of modulus; 10 kPa make that 10 nN per µm²
        force = rounded(float(f"{10 * relaxed.weakest * beads.pixel_size**2:.2g}"))
        seen = f" On a gel of 10 kPa, a beat of about {force} nN would have been seen."
    return (
        f"nothing beats in {beads.movie.files[0]}, so its relaxed state cannot be found.{seen} "
        "Give --reference: an image of the gel without the cell, or a frame's number from 0."
    )


def _members_at_rest(numbers: list[int], relaxed: Relaxed) -> tuple[list[int], Rest | None]:
    """Return the frames to average, and their way to rest unless they are all at rest."""
    if not relaxed.beats:
        return spread_over(numbers, _MOST_AVERAGED), None
    if relaxed.pieced:
        used = np.flatnonzero(relaxed.pieced.quiet.any(axis=1)).tolist()
        return [numbers[n] for n in used], relaxed.pieced.of(used)
    chosen = spread_over(range(relaxed.frames.size), _MOST_AVERAGED)
    return [numbers[relaxed.frames[n]] for n in chosen], None


def no_beads(movie: Movie) -> InputError:
    """Return the error for a movie in which nothing can be tracked."""
    return InputError(
        f"no beads can be followed in {movie.files[0]}. Check that --channel is the beads', and "
        "that the reference shows the same field; for sparse beads, try a larger --window."
    )
