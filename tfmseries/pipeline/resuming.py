"""Which work of an earlier run is there and sound."""

from collections.abc import Sequence

from tfmseries.execution.workers import Workers
from tfmseries.store.manifest import listed_arrays
from tfmseries.store.writing import Store

_CHECKING = "Checking earlier work"


def unfinished(
    store: Store, group: str, names: Sequence[str], blocks: list[range], workers: Workers
) -> list[range]:
    """The blocks in which any of a group's variables is absent or damaged."""
    checked = workers.over_blocks(_CHECKING, _holds_block, blocks, store, group, list(names))
    return sorted((block for block, whole in checked if not whole), key=lambda b: b.start)


def is_whole(store: Store, workers: Workers) -> bool:
    """Whether a store that says it is complete still has all that it had then."""
    workers.progress(_CHECKING, 0, 0)
    paths = list(listed_arrays(store.location))
    return bool(paths) and all(whole for _, whole in workers.map(_holds_array, paths, store))


def _holds_block(frames: range, store: Store, group: str, names: Sequence[str]) -> bool:
    return all(store.holds(group, name, frames) for name in names)


def _holds_array(path: str, store: Store) -> bool:
    group, name = path.split("/")
    return store.has(group) and store.holds(group, name)
