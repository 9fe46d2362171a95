"""Blocks of frames: the unit of a task, of a chunk and of resuming."""

from collections.abc import Sequence

import numpy as np

_MOST_FRAMES = 256  # beyond this, matrix products over a block gain no more speed
_MOST_VALUES = 2**19  # per chunk, so that a task's memory and a viewer's read stay small
_LEAST_SECONDS = 0.15  # a task has tens of milliseconds of overhead
_MOST_SECONDS = 2.0  # of a task, which is the most that an interruption wastes
_CHEAPEST_FRAME = 0.0025  # s; about what the benchmarks take to read and write a small frame
_FEWEST_BLOCKS = 8  # so that a short movie still occupies a laptop's cores


def block_length(frames: int, points: int, seconds_per_frame: float) -> int:
    """Choose the frames per block. They do not depend on the workers, so neither does the result."""
    seconds = max(seconds_per_frame, _CHEAPEST_FRAME)
    limits = (
        _MOST_FRAMES,
        _MOST_VALUES // points,
        int(_MOST_SECONDS / seconds),
        max(-(-frames // _FEWEST_BLOCKS), int(_LEAST_SECONDS / seconds), 1),
        frames,
    )
    return max(1, min(limits))


def split(frames: int, length: int) -> list[range]:
    """Split the frames into blocks of this length. The last may be shorter."""
    return [range(start, min(start + length, frames)) for start in range(0, frames, length)]


def spread_over(frames: Sequence[int], count: int) -> list[int]:
    """Choose frames from all over a movie, at uneven distances so as not to keep time with a beat."""
    edges = np.linspace(0, len(frames), min(count, len(frames)) + 1).astype(int)
    return [frames[i] for i in np.random.default_rng(0).integers(edges[:-1], edges[1:])]
