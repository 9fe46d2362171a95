"""The files that a finished store must have. Zarr itself reads a lost chunk as empty values."""

import json
import math
import os
from collections.abc import Sequence
from typing import Any

from tfmseries.store import schema
from tfmseries.store.locations import filesystem, is_url


def root_description(location: str) -> dict[str, Any]:
    """Read the Zarr metadata of a store's root."""
    system, root = filesystem(location)
    return json.loads(system.cat_file(f"{root}/zarr.json"))


def gathered_nodes(root: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the metadata of all groups and arrays by path, from the root of a finished store."""
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def listed_arrays(location: str) -> dict[str, dict[str, Any]]:
    """Return each array's metadata by its path, as consolidated when the store was finished."""
    nodes = gathered_nodes(root_description(location))
    return {
        path: node for path, node in nodes.items() if node["node_type"] == "array" and is_ours(path)
    }


def lost_arrays(location: str) -> list[str]:
    """List the paths of the arrays that lack a chunk."""
    system, root = filesystem(location)
    # A bucket is listed in one request. On a disk, asking for each file is quicker than a listing.
    is_there = set(system.find(root)).__contains__ if is_url(location) else os.path.isfile

    def is_lost(path: str, shape: list[int], chunks: list[int]) -> bool:
        keys = (chunk_key(index, len(shape)) for index in range(chunk_count(shape, chunks)))
        return not all(is_there(f"{root.rstrip('/')}/{path}/{key}") for key in keys)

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


def is_ours(path: str) -> bool:
    """Tell whether an array is in the schema. Users may have added variables of their own."""
    group, _, name = path.partition("/")
    return group in schema.GROUPS and (name in schema.COORDINATES or name in schema.GROUPS[group])
