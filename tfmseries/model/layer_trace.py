"""A trace with one bump for each beat of a layer, whichever state its frames are measured from.

A layer that contracts at once has one course in time. One that rests between its beats has its
distance from that rest. Any other is followed at one place near its middle, since the whole of it
may move as much in one frame as in the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Complexes, Floats, Ints
from tfmseries.model.motion import Motion
from tfmseries.model.twitching import twitch_likeness

_IN_STEP = 0.95  # of a layer's motion in one component, if no wave puts its parts out of step
_MOST_COMPARED = 256  # frames
_AT_REST = 0.1  # of the largest distance from rest, the level at which a beat counts as over
_LEAST_REST = 0.28  # of all frames; twitches that just touch spend as much there
_DEEPEST_DIP = 0.5  # of the largest distance from rest, within one beat
_ALIKE = 0.5  # the cosine between the mean states of two beats
_TRIED = np.linspace(-0.3, 0.3, 9)  # places, in the field's sides from its centre
_MIDDLE = 0.2  # the sd of the preference for the centre, in the same unit
_FLOOR = 0.4  # the share of frames that count as a place's floor
_RIDGE = 0.01  # of the first component's power; weaker ones would bring more noise than shape
_ROUNDS = 10
_REACH = 0.07  # of the field's diagonal, within which a place's own pull is sought
_CROSSTALK = 0.15  # of one place's beats; other parts leave no more in its trace
_BEAT = 0.4  # of a trace's range, by which a bump stands out if it is surely a beat


@dataclass(frozen=True, eq=False)
class LayerTrace:
    """A layer's contraction in each frame as a root mean square displacement, and its noise."""

    signal: Floats
    noise: float
    taking_turns: bool = False  # whether its parts do, so that the trace is that of one place
    crosstalk: float = 0.0  # anything smaller may be the beat of another part


def trace_layer(motion: Motion, points: Floats, frames: Ints) -> LayerTrace:
    """Return the trace in these `frames`, of a layer whose vectors lie at `points` `[site, xy]`."""
    seen = np.isfinite(motion.maps).all(axis=(0, 1))
    maps = motion.maps[:, 0, seen] + 1j * motion.maps[:, 1, seen]
    maps = (maps - maps.mean(axis=1, keepdims=True)).astype(complex)
    powers, axes = np.linalg.eigh((maps @ maps.conj().T).real / seen.sum())
    root = axes * np.sqrt(np.maximum(powers, 0))
    scores = np.nan_to_num(motion.scores[frames] - np.nanmean(motion.scores[frames], axis=0))
    scores = _without_drift(scores)
    states = scores @ root
    _, sizes, ways = np.linalg.svd(states, full_matrices=False)

    def noise_of(mixture: Floats) -> float:
        return float(np.sqrt(mixture @ motion.score_covariance @ mixture))

    noise = noise_of(root @ ways[0])
    if sizes[0] ** 2 > _IN_STEP * np.sum(sizes**2):
        course = states @ ways[0]
        return LayerTrace(course * (np.sign(twitch_likeness(course, noise)) or 1), noise)
    tensions, nearness = _tensions(maps, np.asarray(points[seen] @ [1, 1j]))
    mixture = _one_twitch(states, scores @ tensions, nearness)
    mixture *= np.ptp(states @ ways[0]) / np.ptp(states @ mixture)
    local = states @ mixture
    spread = float(np.sqrt(np.trace(root.T @ motion.score_covariance @ root)))
    if (whole := _from_rest(states, spread, _beats_in(local))) is not None:
        return LayerTrace(whole, noise)
    local = np.maximum(local - np.median(local), 0)
    return LayerTrace(local, noise_of(root @ mixture), True, _CROSSTALK * float(local.max()))


def _without_drift(scores: Floats) -> Floats:
    """Take off centred `scores` any mixture that swings less than once in the whole recording."""
    courses = np.linalg.qr(scores)[0]
    _, speeds, mixtures = np.linalg.svd(np.diff(courses, axis=0), full_matrices=False)
    slow = courses @ mixtures[speeds < 2 * np.pi / len(scores)].T
    if slow.shape[1] in (0, scores.shape[1]):
        return scores
    # Least distances, by reweighting: least squares would take an uneven run of beats for drift.
    basis, weights = np.column_stack([np.ones(len(slow)), slow]), np.ones((len(slow), 1))
    for _ in range(_ROUNDS):
        left = scores - basis @ np.linalg.lstsq(weights * basis, weights * scores)[0]
        weights = (np.linalg.norm(left, axis=1, keepdims=True) + 1e-30) ** -0.5
    return left - left.mean(axis=0)


def _tensions(maps: Complexes, places: Complexes) -> tuple[Floats, Floats]:
    """Return each map's tension `[map, place]` at places near the middle, and their nearness to it.

    The gel moves towards where a layer's tension is above that of its surroundings.
    """
    low = complex(places.real.min(), places.imag.min())
    sides = complex(np.ptp(places.real), np.ptp(places.imag))
    offsets = np.add.outer(_TRIED, 1j * _TRIED).ravel()
    tried = low + sides / 2 + offsets.real * sides.real + 1j * offsets.imag * sides.imag
    towards = tried - places[:, None]
    kernel = towards / np.hypot(np.abs(towards), _REACH * abs(sides)) ** 3
    return (maps @ kernel.conj()).real, np.exp(-(np.abs(offsets / _MIDDLE) ** 2) / 2)


def _one_twitch(states: Floats, courses: Floats, nearness: Floats) -> Floats:
    """Return the mixture of the `states` that best shows the twitch of one place alone.

    Each of the `courses` `[frame, place]` dips while its surroundings contract. So it is cut off at
    its floor and fitted again by the states, which cancels those dips.
    """
    weights, normal = courses.std(axis=0) * nearness, states.T @ states
    fit = np.linalg.solve(
        normal + _RIDGE * np.linalg.norm(normal, 2) * np.eye(len(normal)), states.T
    )
    for _ in range(_ROUNDS):
        mixtures = fit @ np.maximum(courses - np.quantile(courses, _FLOOR, axis=0), 0)
        courses = states @ mixtures
    # A course that shows only one odd beat is the most skewed of all.
    counts = np.array([_beats_in(each).size for each in courses.T])
    usual = np.abs(counts - np.quantile(counts, 0.5, method="lower")) <= 1
    merits = np.where(usual, weights * twitch_likeness(courses), -np.inf)
    return np.asarray(mixtures[:, merits.argmax()])


def _beats_in(course: Floats) -> Ints:
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    above = np.maximum(course - np.median(course), 0)
    return np.asarray(find_peaks(above, prominence=_BEAT * above.max())[0])


def _from_rest(states: Floats, noise: float, peaks: Ints) -> Floats | None:
    """Return the distance from the state in which the layer rests between these `peaks`, if it does.

    A front moves the gel more as it comes and goes than in between, so each beat's dips are filled.
    """
    some = states[:: 1 + len(states) // _MOST_COMPARED]
    apart = np.linalg.norm(some[:, None] - some, axis=2)
    nearest = np.argsort(apart, axis=1)[:, : max(2, round(_LEAST_REST * len(some)))]
    closest = np.take_along_axis(apart, nearest, axis=1)[:, -1].argmin()
    states = states - some[nearest[closest]].mean(axis=0)
    distance = np.linalg.norm(states, axis=1)
    resting = distance < _AT_REST * distance.max() + noise
    stretches = ndimage.label(~resting)[0]
    if resting.mean() < _LEAST_REST or resting[peaks].any() or not np.diff(stretches[peaks]).all():
        return None
    filled, beats = distance.copy(), [each for (each,) in ndimage.find_objects(stretches)]
    for beat in beats:
        rising, falling = (np.maximum.accumulate(distance[beat][::step]) for step in (1, -1))
        filled[beat] = np.minimum(rising, falling[::-1])
    # Parts that take turns leave deep dips, or stretches that are unlike each other.
    deep = 2 * (_AT_REST * distance.max() + noise)
    inner = [b for b in beats if b.start and b.stop < len(states) and filled[b].max() > deep]
    means = np.reshape([states[beat].mean(axis=0) for beat in inner], (-1, states.shape[1]))
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    alike = ((means[1:] * means[:-1]).sum(axis=1) > _ALIKE).all()
    return filled if alike and np.max(filled - distance) < _DEEPEST_DIP * distance.max() else None
