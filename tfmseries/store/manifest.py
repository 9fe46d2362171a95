"""The files that a finished store must have. Zarr itself reads a lost chunk as empty values."""

import json
import math
from collections.abc import Sequence
from typing import Any

from tfmseries.store import schema
from tfmseries.store.locations import filesystem


def listed_arrays(location: str) -> dict[str, dict[str, Any]]:
    """Return each array's metadata by its path, as consolidated when the store was finished."""
    system, root = filesystem(location)
    gathered = json.loads(system.cat_file(f"{root}/zarr.json")).get("consolidated_metadata") or {}
    nodes = gathered.get("metadata", {})
    return {
        path: node
        for path, node in nodes.items()
        if node["node_type"] == "array" and _is_ours(path)
    }


def lost_arrays(location: str) -> list[str]:
    """List the paths of the arrays that lack a chunk."""
    system, root = filesystem(location)
    there = {name.removeprefix(f"{root.rstrip('/')}/") for name in system.find(root)}

    def is_lost(path: str, shape: list[int], chunks: list[int]) -> bool:
        keys = (chunk_key(index, len(shape)) for index in range(chunk_count(shape, chunks)))
        return any(f"{path}/{key}" not in there for key in keys)

    return [
        path
        for path, node in listed_arrays(location).items()
        if is_lost(path, node["shape"], node["chunk_grid"]["configuration"]["chunk_shape"])
    ]


def chunk_count(shape: Sequence[int], chunks: Sequence[int]) -> int:
    """Count the chunks of an array that is split along its first axis only, as ours are."""
    if not shape:
        return 1
    return math.ceil(shape[0] / chunks[0]) if all(shape) else 0


def chunk_key(index: int, dimensions: int) -> str:
    """Return the Zarr key of the chunk with this index along the first axis."""
    return "/".join(["c", str(index), *["0"] * dimensions][: dimensions + 1])


def _is_ours(path: str) -> bool:
    """Tell whether an array is in the schema. Users may have added variables of their own."""
    group, _, name = path.partition("/")
    return group in schema.GROUPS and name in schema.COORDINATES | schema.GROUPS[group]
