"""The principal components of a movie in time, and the noise that they leave.

Whether a component is more than noise is decided by parallel analysis (Horn 1965). The frames are
split into spatial cosine modes, whose noise is independent, and each mode is shuffled in time by
itself. That keeps the noise as it is, and destroys whatever the modes do together.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.model.noise import Noise
from tfmseries.model.tiles import Tiles

FEWEST_FRAMES = 8  # fewer cannot be shuffled into anything different enough
_MOST_COMPONENTS = 12  # two for each of six cells
_SHUFFLES = 16
_SIGNIFICANT = 4.5  # sd above the shuffled movies, which noise passes in about 1% of recordings
_SMOOTH = 3.1  # sd of the correlation between neighbouring frames; noise passes it once in 1,000
_ALONE = 30.0  # times the usual power of the modes around it, which noise does not reach
_ALIKE_MODES = 16  # that have about one wavelength
_NEGLIGIBLE = 5e-4  # of the first component's power; the weakest cell that is named has more
_FILLINGS = 3  # rounds of alternating least squares
_SPATIAL_BLUR = 1.0  # tiles; the gel smooths whatever a cell does by at least as much
_MOST_MODES = 1200
_MEDIAN_OF_CHI_SQUARED = 0.455  # with one degree of freedom
_TEMPORAL_BLURS = (0.0, 0.8, 2.0)  # frames; a weak beat shows only once neighbours are averaged
_NOISY = 0.05  # the share of a course's variance that is noise, from which it is smoothed
_RETURN = 0.7  # of the way that it went, within which a beating gel comes back
_SLOW = 0.25  # a component that changes this much more slowly than another is drift
_RUN = 32  # frames in a row, in a sample of a long movie


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Frames as their mean, plus `courses` `[frame, component]` times maps, plus `noise`.

    The courses are orthonormal, so each map has the noise of one frame. `maps` holds the mean and
    then the components, as `[map, component, y, x]`. `at_sites` holds the same for each vector.
    """

    tiles: Tiles
    courses: Floats
    maps: Floats
    at_sites: Floats
    noise: Noise

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.courses.shape[1]

    def returns(self) -> bool:
        """Tell whether the gel comes back to where it was, as it does not under a crawling cell."""
        if not self.rank:
            return False
        white = np.nan_to_num(self.maps[1:]) / np.sqrt(self.noise.variance)
        states = self.courses * np.sqrt(np.square(white).sum(axis=(1, 2, 3)))
        speeds = np.diff(states, axis=0).std(axis=0)
        states[:, speeds < _SLOW * speeds.max()] = 0
        speeds[states.std(axis=0) < _SLOW * states.std(axis=0).max()] = 0
        course = states[:, speeds.argmax()]
        share = (course - course.min()) / np.ptp(course)
        ends = np.flatnonzero(np.abs(share - 0.5) > 0.2)
        visits = np.split(ends, np.flatnonzero(np.diff(share[ends] > 0.5)) + 1)
        if len(visits) < 3:
            return False
        places = [states[visit].mean(axis=0) for visit in visits]
        away = [np.linalg.norm(b - a) for a, b in pairwise(places)]
        # Cells that beat at their own rates come back together only now and then.
        back = [
            min(np.linalg.norm(b - a) for b in places[n + 2 :: 2])
            for n, a in enumerate(places[:-2])
        ]
        return bool(np.median(back) < _RETURN * np.median(away))


def decompose(tiles: Tiles, fields: Floats, errors: Floats) -> Decomposition:
    """Split `fields` `[frame, component, site]`, in order of time, into components and noise.

    `errors` gives the relative sd of each site's vector.
    """
    tiled, mean = tiles.means(fields), temporal_mean(fields)
    errors = tiles.errors(np.where(np.isfinite(mean[0]), errors, np.nan))
    noise = Noise.from_roughness(tiled[:: 1 + len(tiled) // _RUN], errors, tiles.inflation)
    courses: Floats = np.zeros((len(fields), 0))
    if len(fields) >= FEWEST_FRAMES:
        tiled = noise.without_shift(tiled)
        centred = tiled - temporal_mean(tiled)
        white = np.nan_to_num(centred / np.sqrt(noise.variance)).reshape(len(centred), -1)
        first = linalg.eigh(white @ white.T, subset_by_index=(len(white) - 2, len(white) - 1))[1]
        courses = _courses_despite_gaps(centred / np.sqrt(_left(noise, centred, first).variance))
        noise = _left(noise, centred, courses)
    at_sites = regressed(fields, courses)
    maps = np.where(np.isfinite(noise.variance), tiles.means(at_sites), np.nan)
    return Decomposition(tiles, courses, noise.without_shift(maps), at_sites, noise)


def temporal_mean(fields: Floats) -> Floats:
    """Average over the frames that have a value; NaN where none has."""
    counts = np.isfinite(fields).sum(axis=0)
    return np.where(counts > 0, np.nansum(fields, axis=0) / np.maximum(counts, 1), np.nan)


def runs_of_frames(frames: int, count: int) -> Ints:
    """Choose about `count` frames, in runs that are spread over a movie."""
    if frames <= count:
        return np.arange(frames)
    starts = np.linspace(0, frames - _RUN, max(count // _RUN, 1)).astype(int)
    return np.unique(starts[:, None] + np.arange(min(_RUN, count)))


def smoothed_if_noisy(course: Floats, noise: float) -> Floats:
    """Return the course, or if its `noise` is large, what each frame's neighbours predict of it.

    A map made with a noisy course would repeat the noise that went into the course.
    """
    if noise**2 < _NOISY * course.var():
        return course
    mean, lags, predictions = course.mean(), np.arange(-9, 10), []
    for width in (0.5, 0.8, 1.2, 2.0, 3.0):
        kernel = np.exp(-((lags / width) ** 2) / 2) * (lags != 0)
        sums = ndimage.convolve1d([course - mean, np.ones(course.size)], kernel, mode="constant")
        predictions.append(mean + sums[0] / sums[1])
    shares = np.corrcoef(course, predictions)[0, 1:]
    # Where a beat takes so few frames that they predict under half of it, they are of no help.
    of_signal = max(1 - noise**2 / course.var(), 0)
    return predictions[shares.argmax()] if shares.max() > of_signal / 2 else course


def regressed(fields: Floats, courses: Floats) -> Floats:
    """Fit each value with a constant and the `courses`, over the frames that have it."""
    basis = np.column_stack([np.ones(len(fields)), courses])
    values = fields.reshape(len(fields), -1)
    there = np.isfinite(values)
    maps = basis.T @ np.where(there, values, 0) / np.square(basis).sum(axis=0)[:, None]
    if (gapped := ~there.all(axis=0)).any():
        pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        normal = (there[:, gapped].T @ pairs).reshape(-1, *[basis.shape[1]] * 2)
        sums = (maps[:, gapped].T * np.square(basis).sum(axis=0))[..., None]
        # A value that is missing whenever the leading component is large says nothing of it.
        mean = normal[:, 0, 1:2] ** 2 / np.maximum(normal[:, :1, 0], 1)
        seen = (normal[:, 0, 0] > 0) & (normal[:, 1:2, 1:2].sum(axis=1) - mean > 0.25).all(axis=1)
        solved = np.linalg.solve(normal + 1e-6 * np.eye(basis.shape[1]), sums)[..., 0]
        maps[:, gapped] = np.where(seen, solved.T, np.nan)
    return maps.reshape(-1, *fields.shape[1:])


def _left(expected: Noise, centred: Floats, courses: Floats) -> Noise:
    """Measure the noise in what the `courses` leave of the frames."""
    maps = regressed(centred, courses)
    residual = centred - maps[0] - np.tensordot(courses, maps[1:], 1)
    return expected.refined(residual, courses.shape[1] + 1)


def _courses_despite_gaps(white: Floats) -> Floats:
    """Find the courses, with each gap filled by what the stronger components predict there.

    Vectors are lost where the gel moves most, so the gaps would pass for a component of their own.
    """
    courses, used = _significant_courses(white), 0
    gaps = np.isnan(white) & ~np.isnan(white).all(axis=0)
    while gaps.any() and used < courses.shape[1]:
        used = max(2 * used, 1)
        courses = _significant_courses(np.where(gaps, _predicted(white, courses[:, :used]), white))
    return courses


def _predicted(white: Floats, courses: Floats) -> Floats:
    """Return the best fit to the values that are there, by as many components as `courses`."""
    values = white.reshape(len(white), -1)
    for _ in range(_FILLINGS):
        maps = regressed(values, np.linalg.qr(courses - courses.mean(axis=0))[0])
        centred, patterns = values - maps[0], np.nan_to_num(maps[1:])
        normal = np.array([(np.isfinite(each) * patterns) @ patterns.T for each in centred])
        sums = np.nan_to_num(centred) @ patterns.T
        courses = np.linalg.solve(normal + np.eye(len(patterns)), sums[..., None])[..., 0]
    return np.reshape(maps[0] + courses @ patterns, white.shape)


def _significant_courses(white: Floats) -> Floats:
    """Take components off the frames one by one, for as long as they stand out of the noise."""
    rng = np.random.default_rng(0)
    coarse, fine = _modes(white, rng)
    courses: list[Floats] = []
    negligible = 0.0
    blurs = [blur for blur in _TEMPORAL_BLURS if len(white) >= FEWEST_FRAMES * (1 + 2 * blur)]
    while len(courses) < min(_MOST_COMPONENTS, len(white) // 2):
        scales = _frame_noise(fine)
        coarse = coarse - scales**-2 @ coarse / np.sum(scales**-2)
        modes = coarse / scales[:, None]
        patterns = (_significant_pattern(modes, blur, negligible, rng) for blur in blurs)
        if (pattern := next((each for each in patterns if each is not None), None)) is None:
            break
        course = coarse @ pattern
        negligible = negligible or _NEGLIGIBLE * float(course @ course)
        coarse = coarse - np.outer(course, pattern)
        change = course - course.mean()
        fine = fine - np.outer(change, change @ fine / (change @ change))
        variances = np.median(np.square(coarse), axis=0) / _MEDIAN_OF_CHI_SQUARED
        courses.append(smoothed_if_noisy(course, float(np.sqrt(np.square(pattern) @ variances))))
    found = np.reshape(courses, (-1, len(white))).T.astype(float)
    return np.linalg.qr(found - found.mean(axis=0))[0]


def _frame_noise(fine: Floats) -> Floats:
    """Return how much noisier each frame's `fine` modes are than the others', beyond chance."""
    levels = np.median(np.abs(fine), axis=1)
    chance = 1 + 3 * math.sqrt(1.35 / fine.shape[1])  # three sd of such a median
    return np.maximum(levels / max(np.median(levels), 1e-30) / chance, 1)


def _significant_pattern(
    modes: Floats, blur: float, negligible: float, rng: np.random.Generator
) -> Floats | None:
    """Return the leading component's pattern, if it is clearly stronger than in shuffled movies.

    One whose power is `negligible` is kept only if a few shuffles leave no doubt.
    """
    (power, pattern), null = _strongest(modes, blur), []
    # A plane wave lies in so few modes that shuffling hardly weakens it. But without a blur, the
    # pattern does not depend on the frames' order, so noise gives it a course that is white.
    course = modes @ pattern
    smooth = course[1:] @ course[:-1] > _SMOOTH * power / math.sqrt(course.size)
    if not blur and power > negligible and (smooth or _stands_alone(modes, pattern)):
        return pattern
    for _ in range(_SHUFFLES):
        null.append(_strongest(rng.permuted(modes, axis=0), blur)[0])
        if power <= null[-1] or power < min(negligible, 2 * null[-1]):
            return None
        if len(null) > 1 and power > 2 * max(null):
            return pattern
    return pattern if power > np.mean(null) + _SIGNIFICANT * np.std(null, ddof=1) else None


def _stands_alone(modes: Floats, pattern: Floats) -> bool:
    """Tell whether a pattern's main mode is far stronger than others of its wavelength.

    Noise has no direction, so only a plane wave does that, whatever its course in time.
    """
    main = int(np.abs(pattern).argmax())
    first = max(main - _ALIKE_MODES // 2, 0)
    powers = np.square(modes[:, first : first + _ALIKE_MODES]).sum(axis=0)
    return bool(powers[main - first] > _ALONE * np.median(powers))


def _strongest(modes: Floats, blur: float) -> tuple[float, Floats]:
    """Return the power and the unit pattern of the leading component, after a `blur` in time."""
    if blur:
        frames = np.eye(len(modes), dtype=np.float32)
        blurring = ndimage.gaussian_filter1d(frames, blur, mode="constant")
        modes = blurring[:: int(blur + 1)] @ modes
    powers, courses = linalg.eigh(modes @ modes.T, subset_by_index=(len(modes) - 1,) * 2)
    pattern = courses[:, 0] @ modes
    return float(powers[0]), pattern / max(float(np.linalg.norm(pattern)), 1e-30)


def _modes(white: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the cosine modes `[frame, mode]`: the coarse ones blurred, and the fine ones."""
    # Gaps are filled with noise, since zeros would tie the modes together.
    absent = np.isnan(white) | (white == 0)
    white = np.where(absent, 0, white).astype(np.float32)
    white[absent] = rng.standard_normal(absent.sum(), np.float32)
    modes = fft.dctn(white, axes=(2, 3), norm="ortho").reshape(len(white), -1)
    squared = np.add.outer(*((np.pi * np.arange(n) / n) ** 2 for n in white.shape[2:]))
    squared = np.tile(squared.ravel(), 2)
    order = np.argsort(squared, kind="stable")
    kept = order[2 : 2 + min(_MOST_MODES, order.size // 2)]  # without the shift
    blur = np.exp(-squared[kept] * _SPATIAL_BLUR**2 / 2).astype(np.float32)
    return modes[:, kept] * blur, modes[:, order[order.size // 2 :]]
