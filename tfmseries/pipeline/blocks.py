"""Blocks of frames: the unit of a task, of a chunk and of resuming."""

from collections.abc import Sequence

from tfmseries.io.store import Store
from tfmseries.pipeline.workers import Workers

_MOST_FRAMES = 256
_MOST_VALUES = 2**19  # per chunk, so that a task's memory and a viewer's read stay small
_LEAST_SECONDS, _MOST_SECONDS = 0.15, 2.0  # a task has tens of milliseconds of overhead
_CHEAPEST_FRAME = 0.0025  # s
_FEWEST_BLOCKS = 8


def block_length(frames: int, points: int, seconds_per_frame: float) -> int:
    """Frames per block. It does not depend on the workers, so neither does the result."""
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
    return [range(start, min(start + length, frames)) for start in range(0, frames, length)]


def unfinished(
    store: Store, blocks: list[range], variables: Sequence[tuple[str, str]], workers: Workers
) -> list[range]:
    """The blocks in which any of these (group, name) variables is absent or damaged."""
    checked = workers.over_blocks(
        "Checking earlier work", _is_whole, blocks, store, list(variables)
    )
    return sorted((block for block, whole in checked if not whole), key=lambda b: b.start)


def is_whole(store: Store, workers: Workers) -> bool:
    """Whether a store that says it is complete still has all of its chunks."""
    variables = [
        (group, name) for group in ("displacement", "traction") for name in store.by_frame(group)
    ]
    blocks = split(store.read("displacement", "frame").size, store.attrs()["block_length"])
    small = all(map(store.holds_group, ("beats", "twitch", "prior")))
    return small and not unfinished(store, blocks, variables, workers)


def _is_whole(frames: range, store: Store, variables: Sequence[tuple[str, str]]) -> bool:
    return all(store.holds(group, name, frames) for group, name in variables)
