"""Laying a store out, and filling it block by block."""

import json
import uuid
import warnings
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore, StorePath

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
        zarr.create_group(location, zarr_format=3, attributes=_begun(attrs))
        return cls(location)

    def hand_over(self, attrs: Mapping[str, Any]) -> None:
        """Give the store to a new run, whose root attributes replace all others in one write."""
        self._group("").attrs.put(_begun(attrs))

    @staticmethod
    def _current_run(location: str) -> str | None:
        return (root_attrs(location) or {}).get("run_id")

    def attrs(self, group: str = "") -> dict[str, Any]:
        """Read the attributes of a group, or of the root."""
        return dict(self._description(group).get("attributes", {}))

    def update(self, group: str = "", **attrs: Any) -> None:
        """Set attributes of a group, or of the root."""
        self._group(group).update_attributes(attrs)

    def has(self, path: str) -> bool:
        """Tell whether a group or array is there, with a description that can be read."""
        try:
            return "node_type" in self._description(path)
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
            self.put(group, lost)
        else:
            self.put_group(group, variables, attrs)
        self.add(group, [*names, "status"], sites, frames, block)

    def add(self, group: str, names: list[str], sites: Sites, frames: int, block: int) -> None:
        """Make those of these variables that are not there, empty and in chunks of `block` frames."""
        self._check_run()
        sizes = dict(zip(sites.dims, sites.shape, strict=True), trial=TRIALS)
        time = ["time"] if self.has(f"{group}/time") else []
        for name in [each for each in names if not self.has(f"{group}/{each}")]:
            declared = schema.GROUPS[group][name]
            dims = declared.dims_on(sites)
            if "spot" in dims:
                sizes["spot"] = self._array(group, "spot_x").shape[0]
            shape = tuple(sizes.get(dim, frames) for dim in dims)
            labels = [*time, "x", "y"] if "bead" in dims else time
            self._make(group, name, declared, shape, dims, labels, block)

    def put_group(self, group: str, variables: Mapping[str, Any], attrs: Mapping[str, Any]) -> None:
        """Make a group, and fill it with variables that are small enough to be written at once."""
        self._check_run()
        zarr.create_group(self._root / group, zarr_format=3, overwrite=True, attributes=dict(attrs))
        self.put(group, variables)

    def put(self, group: str, variables: Mapping[str, Any]) -> None:
        """Add small variables to a group, or replace them."""
        self._check_run()
        has_time = "time" in variables or self.has(f"{group}/time")
        for name, values in variables.items():
            declared = (schema.COORDINATES | schema.GROUPS[group])[name]
            dims = getattr(values, "dims", declared.dims)
            timed = has_time and dims[:1] == ("frame",) and name not in schema.COORDINATES
            labels = ["time"] if timed else []
            array = self._make(group, name, declared, np.shape(values), dims, labels)
            array[...] = np.asarray(values, declared.dtype)

    def put_bytes(self, group: str, name: str, data: Any) -> None:
        """Add an array of bytes that the schema does not list, or replace it."""
        self._check_run()
        declared = schema.Variable((f"{name}_byte",), "1", "for tfmseries' own use", "uint8")
        self._make(group, name, declared, data.shape, declared.dims, [])[...] = data

    def write(self, group: str, frames: range, block: Block) -> None:
        """Write whole chunks. `status` goes last, so that a frame marked done is all there."""
        self._check_run()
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
            values = array[frames.start : frames.stop]
        else:
            values = array[...] if frames is None else array.oindex[frames.astype(np.intp)]
        if not is_url(self.location):
            self._check_run()  # Zarr reads the chunks of a drive that has dropped out as empty
        return values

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

    def _check_run(self) -> None:
        """Raise if the store is gone or is another run's, as a killed run's task may find it."""
        if self._current_run(self.location) != self._run:
            raise RunError(f"a worker finds {self.location} gone, or replaced by another run's")

    @cached_property
    def _root(self) -> StorePath:
        return self._group("").store_path

    def _group(self, group: str) -> zarr.Group:
        return zarr.open_group(
            self.location, path=group, mode="r+", zarr_format=3, use_consolidated=False
        )

    def _description(self, path: str) -> dict[str, Any]:
        """Read the metadata of a group or an array, which is quicker than opening it."""
        system, root = filesystem(self.location)
        return json.loads(system.cat_file("/".join(filter(None, (root, path, "zarr.json")))))

    def _array(self, group: str, name: str, description: dict[str, Any] | None = None) -> Any:
        """Return the array that is stored, or one with this `description`."""
        if description or (group, name) not in self._arrays:
            path = f"{group}/{name}"
            metadata: Any = description or self._description(path)
            array = zarr.AsyncArray(metadata, self._root / path, _CONFIG)
            self._arrays[group, name] = zarr.Array(array)
        return self._arrays[group, name]

    def _make(
        self,
        group: str,
        name: str,
        declared: schema.Variable,
        shape: tuple[int, ...],
        dims: Any,
        labels: list[str],
        block: int | None = None,
    ) -> Any:
        """Make an empty array in chunks of `block` frames or in one, with coordinates `labels`.

        This writes one file. `create_array` also tries to write every parent, and is much slower.
        """
        self._check_writer(group, name)
        system, root = filesystem(self.location)
        if system.exists(folder := f"{root}/{group}/{name}"):
            system.rm(folder, recursive=True)
        chunks = (block, *shape[1:]) if block else tuple(max(size, 1) for size in shape)
        description = _encoding(declared.dtype) | {
            "shape": shape,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
            "dimension_names": dims or None,
        }
        array = self._array(group, name, description)
        array.update_attributes(
            declared.attrs | ({"coordinates": " ".join(labels)} if labels else {})
        )
        return array


def _begun(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {**attrs, "complete": False, "run_id": uuid.uuid4().hex}


@cache
def _encoding(dtype: str) -> dict[str, Any]:
    """Return the metadata that all our arrays of one type share, as Zarr makes it."""
    example = zarr.create_array(
        MemoryStore(),
        shape=(1,),
        dtype=dtype,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        compressors=_COMPRESSOR,
        zarr_format=3,
    )
    return {key: value for key, value in example.metadata.to_dict().items() if key != "attributes"}
