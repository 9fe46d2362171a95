"""A finished store as an xarray tree, whose values are read from the chunks when they are used."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing
from zarr.codecs import BytesCodec, ZstdCodec

from tfmseries.store import schema
from tfmseries.store.chunks import ChunkedArray, is_plain
from tfmseries.store.manifest import gathered_nodes, is_ours, root_description


def open_finished(location: str) -> xr.DataTree | None:
    """Return the tree that xarray's Zarr engine gives, less the ledger, in a fifth of the time.

    Return None if the store holds anything but tfmseries' own arrays, as tfmseries wrote them.
    """
    root = root_description(location)
    nodes = gathered_nodes(root)
    groups = {"": root} | {p: node for p, node in nodes.items() if node["node_type"] == "group"}
    groups.pop(schema.LEDGER, None)
    arrays: dict[str, dict[str, xr.Variable]] = {group: {} for group in groups}
    for path, node in nodes.items():
        group, _, name = path.partition("/")
        if node["node_type"] == "array" and group != schema.LEDGER:
            if not (is_ours(path) and is_plain(node) and _needs_no_decoding(node)):
                return None
            arrays[group][name] = _variable(ChunkedArray.of(location, path, node), node)
    datasets = {f"/{name}": _dataset(arrays[name], node) for name, node in groups.items()}
    return xr.DataTree.from_dict(datasets) if nodes else None


def _needs_no_decoding(description: dict[str, Any]) -> bool:
    """Tell whether an array lacks the attributes with which xarray packs or masks values."""
    packing = {"_FillValue", "missing_value", "scale_factor", "add_offset", "dtype", "calendar"}
    return packing.isdisjoint(description.get("attributes", {}))


def _variable(array: ChunkedArray, description: dict[str, Any]) -> xr.Variable:
    dims, attrs = description.get("dimension_names") or (), dict(description["attributes"])
    encoding = {
        "chunks": array.chunks,
        "preferred_chunks": dict(zip(dims, array.chunks, strict=True)),
        "compressors": (ZstdCodec(**array.compression),),
        "filters": (),
        "shards": None,
        "serializer": BytesCodec.from_dict(description["codecs"][0]),
        "fill_value": array.fill_value,
        "dtype": array.dtype,
    }
    if "coordinates" in attrs:
        encoding["coordinates"] = attrs.pop("coordinates")
    lazy: Any = indexing.LazilyIndexedArray(_LazyArray(array))
    return xr.Variable(dims, indexing.CopyOnWriteArray(lazy), attrs, encoding)


def _dataset(variables: dict[str, xr.Variable], description: dict[str, Any]) -> xr.Dataset:
    attrs = dict(description.get("attributes", {}))
    listed = [each.encoding.get("coordinates", "") for each in variables.values()]
    labels = " ".join([attrs.pop("coordinates", ""), *listed]).split()
    coords = {n: each for n, each in variables.items() if n in labels or each.dims == (n,)}
    return xr.Dataset({n: v for n, v in variables.items() if n not in coords}, coords, attrs)


class _LazyArray(BackendArray):
    """Reads only the chunks that an index asks for."""

    def __init__(self, array: ChunkedArray) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        if not self.shape:
            return self._array.read()
        rows = np.arange(self.shape[0])[key[0]]
        values = self._array.read(np.atleast_1d(rows), key[1:])
        return values if np.ndim(rows) else values[0, ...]
