"""Building a movie's reference image, in the coordinates of its first frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.io import paths
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice
from tfmseries.options.reading import MovieOptions
from tfmseries.status import Reason
from tfmseries.tracking.lattice import Lattice
from tfmseries.tracking.relaxed import TWITCH_ONLY, find_relaxed
from tfmseries.tracking.texture import Texture
from tfmseries.tracking.tracker import Tracked, Tracker, choose_tracker, is_blank
from tfmseries.tracking.warp import aligned_mean

# A cell that rests a quarter of the time has 16 resting frames among 64. Their mean adds only 3%
# to a frame's noise.
_SEARCHED_FRAMES, _MOST_AVERAGED = 64, 16
_SMALLEST_WINDOWS = 2.5  # that must fit across an image, to give it four vectors a side


@dataclass(frozen=True, eq=False)
class Reference:
    image: Floats  # flattened
    texture: Texture
    window: int
    description: str
    kind: str  # auto, frame or file
    frame: int | None = None  # where it is one frame of the movie


def image_choice(options: MovieOptions) -> Choice:
    return Choice(options.position, options.channel, options.z)


def build_reference(
    movie: Movie, chosen: range, options: MovieOptions, workers: Workers
) -> Reference:
    source, members, description = _members(movie, chosen, options)
    base = _typical(source, members[:5])
    first = source.frame(base)
    texture = Texture.of(first)
    window, *larger = [options.window] if options.window else texture.windows(movie.shape)
    if min(movie.shape) < _SMALLEST_WINDOWS * window:
        raise InputError(
            f"{movie.files[0]} is {movie.shape[1]} x {movie.shape[0]} pixels, too small for windows "
            f"of {window}. Give a --window of at most {int(min(movie.shape) / _SMALLEST_WINDOWS)}."
        )
    others = [number for number in spread_over(chosen, 4) if source is not movie or number != base]
    probes = [movie.frame(number) for number in others[:3]] if larger else []
    tracker = choose_tracker(texture.flatten(first), texture, [window, *larger], probes)
    lattice, window = tracker.lattice, tracker.window
    origin = _first_drift(movie, tracker)
    tracked = {base: Tracked(np.zeros((2, *lattice.shape)), np.zeros(0), np.zeros(2))}
    if len(members) > 1:
        tracked = track_some(source, members, tracker, workers, "Finding the relaxed image")
    if options.reference == "auto":
        tracked = _relaxed(tracked, base, lattice, movie)
        description = TWITCH_ONLY.format(count=len(tracked))
    images = (texture.flatten(source.frame(number)) for number in tracked)
    image = aligned_mean(images, [each.drift - origin for each in tracked.values()])
    own_frame = base if source is movie and len(members) == 1 else None
    kind = "file" if source is not movie else "frame" if own_frame is not None else "auto"
    return Reference(image, texture, window, description, kind, own_frame)


def track_some(
    movie: Movie, numbers: Sequence[int], tracker: Tracker, workers: Workers, stage: str
) -> dict[int, Tracked]:
    """Those of these frames that can be tracked, in order."""
    blocks = [range(number, number + 1) for number in numbers]
    results = workers.over_blocks(stage, _track_one, blocks, workers.send((movie, tracker)))
    found = {block.start: tracked for block, tracked in results}
    usable = {number: found[number] for number in numbers if found[number].fault == Reason.NONE}
    if not usable:
        raise no_beads(movie)
    return usable


def spread_over(frames: range, count: int) -> list[int]:
    """Frames from all over the movie, at uneven distances so as not to keep time with a beat."""
    edges = np.linspace(0, len(frames), min(count, len(frames)) + 1).astype(int)
    return [frames[i] for i in np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def _track_one(frames: range, shared: tuple[Movie, Tracker]) -> Tracked:
    movie, tracker = shared
    return tracker.track(movie.frame(frames.start))


def _members(movie: Movie, chosen: range, options: MovieOptions) -> tuple[Movie, list[int], str]:
    """The movie and the frames that the reference is made from."""
    given = options.reference
    if given == "auto":
        return movie, spread_over(chosen, _SEARCHED_FRAMES), ""
    if given.isdecimal():
        if int(given) >= len(movie):
            raise InputError(f"--reference {given}: the frames are 0 to {len(movie) - 1}.")
        return movie, [int(given)], f"The reference is frame {given}; forces are relative to it."
    other = Movie(paths.expand([given]), image_choice(options), lenient=True)
    if other.shape != movie.shape:
        raise InputError(
            f"the reference {given} is {other.shape[1]} x {other.shape[0]} pixels, and the movie "
            f"{movie.shape[1]} x {movie.shape[0]}. Give one of the same field and size."
        )
    averaged = ", averaged over its frames" if len(other) > 1 else ""
    return (
        other,
        spread_over(range(len(other)), _MOST_AVERAGED),
        " ".join([f"The reference is {given}{averaged}.", *other.notes]),
    )


def _typical(movie: Movie, numbers: list[int]) -> int:
    """A frame that is neither blank nor unusually blurred."""
    usable = [number for number in numbers if not is_blank(movie.frame(number))]
    if not usable:
        raise no_beads(movie)
    if len(usable) > 2:
        usable.sort(key=lambda number: Texture.of(movie.frame(number)).bead_size)
    return usable[(len(usable) - 1) // 2]


def _first_drift(movie: Movie, tracker: Tracker) -> Floats:
    for number in range(min(len(movie), 10)):
        if (tracked := tracker.track(movie.frame(number))).fault == Reason.NONE:
            return tracked.drift
    raise no_beads(movie)


def _relaxed(
    tracked: dict[int, Tracked], base: int, lattice: Lattice, movie: Movie
) -> dict[int, Tracked]:
    if len(tracked) == 1 < len(movie):
        raise no_beads(movie)
    # The frame that matches itself is without noise, and a blurred one would blur the mean.
    usual = np.median([each.sharpness for each in tracked.values()])
    numbers = [n for n, each in tracked.items() if n != base and each.sharpness > 0.8 * usual]
    x, y = (axis.ravel() for axis in np.meshgrid(lattice.x, lattice.y))
    fields = np.array([tracked[number].field for number in numbers]).reshape(-1, 2, x.size)
    if (relaxed := find_relaxed(fields, x, y)) is None:
        raise InputError(
            f"nothing beats in {movie.files[0]}, so its relaxed state cannot be found. Give "
            "--reference: an image of the gel without the cell, or a frame's number from 0."
        )
    chosen = (numbers[relaxed[n]] for n in spread_over(range(relaxed.size), _MOST_AVERAGED))
    return {number: tracked[number] for number in chosen}


def no_beads(movie: Movie) -> InputError:
    return InputError(
        f"no beads can be followed in {movie.files[0]}. Check that --channel is the beads', and "
        "that the reference shows the same field; for sparse beads, try a larger --window."
    )
