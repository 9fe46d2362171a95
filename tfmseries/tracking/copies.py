"""Images, and parts of images, that are copies of earlier ones.

The noise of an exposure never comes twice. So a row of pixels that is exactly like that of an
earlier frame was not exposed anew, provided that the movie has noise at all.
"""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints

_ROWS = 48  # of each image, evenly spread
_LEAST_NOISE = 0.01  # of the image's contrast; beads of 10,000 photons have twice that
_QUIET = 0.1  # the quantile of a row's changes that stands for its noise
_WHOLE = 0.9  # of the rows; the rest may hold a time stamp that was drawn into the image
_ASSEMBLED = 0.3  # of the frames; where more come back later, the movie was made of copies
_FROZEN = 3  # frames by which one image outlasts the usual ones
_FEWEST_REPEATS = 4  # that can show a steady pace
_STEADY = 1.15  # frames; rounding alone spreads the first copies over one


@dataclass(frozen=True, eq=False)
class RowSamples:
    """A digest of some rows, and their change from the frame before, as `[frame, row]`."""

    digests: Ints
    changes: Floats  # the mean absolute difference, over the image's contrast

    @classmethod
    def of(cls, image: Floats, before: Floats) -> Self:
        """Sample one image, given the one `before` it."""
        some = np.linspace(0, len(image) - 1, min(_ROWS, len(image))).astype(int)
        rows, earlier = (np.nan_to_num(each[some].astype(np.float32)) for each in (image, before))
        digests = b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows)
        contrast = np.abs(rows - rows.mean()).mean() + 1e-30
        changes = np.abs(rows - earlier).mean(axis=1) / contrast
        digest = np.where(np.ptp(rows, axis=1) > 0, np.frombuffer(digests, np.int64), 0)
        return cls(digest[None], changes[None])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Put the samples of successive frames together."""
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in vars(parts[0])))


@dataclass(frozen=True, eq=False)
class Copies:
    """Flags for each frame of a movie."""

    repeated: Bools  # it shows the image before it once more
    frozen: Bools  # the same, within a long stretch; or it is the stale image that starts a movie
    torn: Bools  # a part of it, or all, is from an earlier frame

    @classmethod
    def none(cls, frames: int) -> Self:
        """Return the flags of a movie without copies."""
        return cls(*np.zeros((3, frames), bool))

    @classmethod
    def of(cls, samples: RowSamples) -> Self:
        """Find the copies. A movie that was looped or simulated from a few images is left as it is."""
        digests, frames = samples.digests[:, _noisy_rows(samples.changes)], len(samples.digests)
        if not digests.size:
            return cls.none(frames)
        same = (digests[1:] == digests[:-1]) & (digests[1:] != 0)
        again = np.r_[False, same.mean(axis=1) >= _WHOLE]
        starts = np.flatnonzero(~again)
        lengths = np.diff(starts, append=frames)
        # For each image in turn, and each of its rows: the first image that had this row.
        source = np.column_stack([_first_seen(row) for row in digests[starts].T])
        copied = source < np.arange(starts.size)[:, None]
        back = copied.mean(axis=1) >= _WHOLE
        rests = (lengths[back] > 1) & (lengths[source[back].min(axis=1)] > 1)
        if back.mean() > _ASSEMBLED or rests.any():
            return cls.none(frames)
        long = np.repeat(lengths >= np.median(lengths) + _FROZEN, lengths)
        frozen, torn = long & (again | (np.arange(frames) == 0)), np.zeros(frames, bool)
        torn[starts] = (copied & ~frozen[starts][source]).sum(axis=1) > 1
        return cls(again & ~frozen, frozen, torn)

    @property
    def exposed(self) -> Bools:
        """Flag the frames that stand for an exposure of their own."""
        return ~(self.repeated | self.frozen)

    def exposure_times(self, time: Floats) -> Floats:
        """Return the times of the `exposed` frames, given those of all.

        A converter that raises the frame rate rounds each exposure's time to its own frames. Where
        the repeats are that regular, the camera's steady pace is restored.
        """
        exposed = np.flatnonzero(self.exposed)
        times = time[exposed].astype(float)
        stretch = np.cumsum(self.frozen)[exposed]
        for own in (np.flatnonzero(stretch == each) for each in np.unique(stretch)):
            if np.sum(np.diff(exposed[own]) > 1) < _FEWEST_REPEATS:
                continue
            line = np.polynomial.Polynomial.fit
            if np.ptp(exposed[own] - line(own, exposed[own], 1)(own)) < _STEADY:
                steady = line(own, times[own], 1)(own)
                times[own] = steady - steady[0] + times[own[0]]
        return times


def _noisy_rows(changes: Floats) -> Bools:
    """Flag the rows that noise changes in every exposure. There are none if most lack it."""
    counts = (changes > 0).sum(axis=0)
    changing = counts > max(np.median(counts) / 2, 1)
    floors = np.zeros(counts.size)
    floors[changing] = [np.quantile(row[row > 0], _QUIET) for row in changes.T[changing]]
    noisy = floors > _LEAST_NOISE
    return noisy & (2 * noisy.sum() > changing.sum())


def _first_seen(digests: Ints) -> Ints:
    """Return for each frame the first one with its digest. A blank row is like no other."""
    _, first, which = np.unique(digests, return_index=True, return_inverse=True)
    return np.where(digests != 0, first[which], np.arange(digests.size))
