"""Laying a store out, and filling it block by block."""

import json
import uuid
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from tfmseries.arrays import TRIALS, Block, Floats, Ints
from tfmseries.errors import RunError
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.store.locations import filesystem, is_url
from tfmseries.store.manifest import chunk_count, chunk_key
from tfmseries.store.reading import root_attrs
from tfmseries.store.schema.writers import writer_of

# The checksum turns a damaged chunk into an error instead of wrong numbers. Measured values hardly
# compress, and this level does not spend time on trying.
_COMPRESSOR = ZstdCodec(level=-1, checksum=True)
# Empty chunks are written too, so that an absent one is known to be lost.
_CONFIG: Any = {"write_empty_chunks": True}
# What reading a broken chunk or description raises.
DAMAGE = (RuntimeError, ValueError, KeyError, FileNotFoundError)


class Store:
    """A store open for writing. It holds only a place, so any worker can use it.

    One that belongs to a `stage` makes only that stage's variables. Its `key` stands for their values.
    """

    def __init__(
        self, location: str, run: str | None = None, stage: str | None = None, key: str = ""
    ) -> None:
        self.location, self._run = location, run or self._current_run(location)
        self.stage, self.key = stage, key
        self._arrays: dict[tuple[str, str], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.location, self._run, self.stage, self.key)

    def of_stage(self, stage: str, key: str) -> "Store":
        """Return the same store, for a stage to write into."""
        return Store(self.location, self._run, stage, key)

    @classmethod
    def create(cls, location: str, attrs: Mapping[str, Any]) -> "Store":
        """Make a new store with these root attributes."""
        begun = {**attrs, "complete": False, "run_id": uuid.uuid4().hex}
        zarr.create_group(location, zarr_format=3, attributes=begun)
        return cls(location)

    @staticmethod
    def _current_run(location: str) -> str | None:
        return (root_attrs(location) or {}).get("run_id")

    def attrs(self, group: str = "") -> dict[str, Any]:
        """Read the attributes of a group, or of the root."""
        return dict(self._group(group).attrs)

    def update(self, group: str = "", **attrs: Any) -> None:
        """Set attributes of a group, or of the root."""
        self._group(group).update_attributes(attrs)

    def has(self, path: str) -> bool:
        """Tell whether a group or array is there, with a description that can be read."""
        system, root = filesystem(self.location)
        try:
            return "node_type" in json.loads(system.cat_file(f"{root}/{path}/zarr.json"))
        except DAMAGE:
            return False

    def lay_out(
        self,
        group: str,
        names: Iterable[str],
        sites: Sites,
        frames: int,
        time: Floats | None,
        block: int,
        attrs: Mapping[str, Any],
        **whole: Any,
    ) -> None:
        """Make a group with empty variables, or whatever of that it has lost.

        Its `status` comes last, and marks it as laid out.
        """
        variables = {**schema.coordinates(sites, frames, time), **whole}
        if self.has(group):
            lost = {name: v for name, v in variables.items() if not self.holds(group, name)}
            self._put(self._group(group), lost)
        else:
            self.put_group(group, variables, attrs)
        self.add(group, [*names, "status"], sites, frames, block)

    def add(self, group: str, names: list[str], sites: Sites, frames: int, block: int) -> None:
        """Make those of these variables that are not there, empty and in chunks of `block` frames."""
        node, sizes = (
            self._group(group),
            dict(zip(sites.dims, sites.shape, strict=True), trial=TRIALS),
        )
        time = ["time"] if "time" in node else []
        for name in [each for each in names if not self.has(f"{group}/{each}")]:
            declared = schema.GROUPS[group][name]
            dims = declared.dims_on(sites)
            shape = tuple(sizes.get(dim, frames) for dim in dims)
            labels = [*time, "x", "y"] if "bead" in dims else time
            self._make(node, name, declared, shape, dims, labels, block)

    def put_group(self, group: str, variables: Mapping[str, Any], attrs: Mapping[str, Any]) -> None:
        """Make a group, and fill it with variables that are small enough to be written at once."""
        root = self._group("")
        self._put(root.create_group(group, overwrite=True, attributes=dict(attrs)), variables)

    def put(self, group: str, variables: Mapping[str, Any]) -> None:
        """Add small variables to a group, or replace them."""
        self._put(self._group(group), variables)

    def put_bytes(self, group: str, name: str, data: Any) -> None:
        """Add an array of bytes that the schema does not list, or replace it."""
        declared = schema.Variable((f"{name}_byte",), "1", "for tfmseries' own use", "uint8")
        self._make(self._group(group), name, declared, data.shape, declared.dims, [])[...] = data

    def _put(self, node: zarr.Group, variables: Mapping[str, Any]) -> None:
        for name, values in variables.items():
            declared = (schema.COORDINATES | schema.GROUPS[node.path])[name]
            dims = getattr(values, "dims", declared.dims)
            timed = (
                dims[:1] == ("frame",)
                and name not in schema.COORDINATES
                and ("time" in variables or "time" in node)
            )
            array = self._make(
                node, name, declared, np.shape(values), dims, ["time"] if timed else []
            )
            array[...] = np.asarray(values, declared.dtype)

    def write(self, group: str, frames: range, block: Block) -> None:
        """Write whole chunks. `status` goes last, so that a frame marked done is all there."""
        # A task of a killed run may still be going on a cluster, after its store was replaced.
        if self._current_run(self.location) != self._run:
            raise RunError(f"a worker finds {self.location} gone, or replaced by another run's")
        for name in sorted(block, key=lambda name: name == "status"):
            self._check_writer(group, name)
            array = self._array(group, name)
            values = np.asarray(block[name], array.dtype).reshape(len(frames), *array.shape[1:])
            array[frames.start : frames.stop] = values

    def holds(self, group: str, name: str, frames: range | None = None) -> bool:
        """Tell whether the chunk of these frames, or else every chunk, passes its checksum."""
        system, root = filesystem(self.location)
        try:
            array = self._array(group, name)
            every = range(chunk_count(array.shape, array.chunks))
            for index in every if frames is None else [frames.start // array.chunks[0]]:
                if not system.exists(f"{root}/{group}/{name}/{chunk_key(index, array.ndim)}"):
                    return False
                array.blocks[index] if array.ndim else array[...]
        except DAMAGE:
            return False
        return True

    def holds_all(self, group: str, names: Iterable[str]) -> bool:
        """Tell whether a group has these variables, with every chunk sound."""
        return self.has(group) and all(self.holds(group, name) for name in names)

    def read(self, group: str, name: str, frames: range | Ints | None = None) -> Any:
        """Read these frames of a variable, or all."""
        array = self._array(group, name)
        if isinstance(frames, range):
            return array[frames.start : frames.stop]
        return array[:] if frames is None else array.oindex[frames.astype(np.intp)]

    def read_field(self, group: str, names: tuple[str, str], frames: range | Ints) -> Floats:
        """Read two components as `[frame, component, point]`."""
        field = np.stack([self.read(group, name, frames) for name in names], axis=1)
        return field.reshape(len(frames), 2, -1)

    def finish(self) -> None:
        """Mark the store complete and gather its metadata, in one write of the root."""
        if not is_url(self.location):
            for leftover in Path(self.location).rglob("*.partial"):  # from writes that were killed
                leftover.unlink(missing_ok=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Consolidated metadata is currently not")
            zarr.consolidate_metadata(self.location).update_attributes({"complete": True})

    def _check_writer(self, group: str, name: str) -> None:
        if self.stage not in (None, writer_of(group, name)):
            raise RuntimeError(f"the stage {self.stage} may not write {group}/{name}")

    def _group(self, group: str) -> zarr.Group:
        return zarr.open_group(self.location, path=group, mode="r+", use_consolidated=False)

    def _array(self, group: str, name: str) -> Any:
        if (group, name) not in self._arrays:
            array = zarr.open_array(self.location, path=f"{group}/{name}", mode="r+", zarr_format=3)
            # `open_array` ignores a configuration, and `Array.with_config` needs Zarr 3.1.6.
            configured = zarr.AsyncArray(array.metadata, array.store_path, _CONFIG)
            self._arrays[group, name] = zarr.Array(configured)
        return self._arrays[group, name]

    def _make(
        self,
        node: zarr.Group,
        name: str,
        declared: schema.Variable,
        shape: tuple[int, ...],
        dims: Any,
        labels: list[str],
        block: int | None = None,
    ) -> Any:
        """Make an empty array in chunks of `block` frames or in one, with coordinates `labels`."""
        self._check_writer(node.path, name)
        self._arrays[node.path, name] = array = node.create_array(
            name,
            shape=shape,
            chunks=(block, *shape[1:]) if block else tuple(max(size, 1) for size in shape),
            dtype=declared.dtype,
            fill_value=np.nan if np.dtype(declared.dtype).kind == "f" else 0,
            compressors=_COMPRESSOR,
            dimension_names=dims,
            attributes=declared.attrs | ({"coordinates": " ".join(labels)} if labels else {}),
            overwrite=True,
            config=_CONFIG,
        )
        return array
