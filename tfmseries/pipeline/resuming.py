"""Which blocks of an earlier run are there and sound."""

from collections.abc import Sequence

from tfmseries.execution.blocks import split
from tfmseries.execution.workers import Workers
from tfmseries.store.writing import Store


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
