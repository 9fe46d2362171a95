"""Laying a store out, and filling it block by block."""

import json
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from tfmseries.arrays import TRIALS, Block, Floats, Ints
from tfmseries.errors import RunError
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.store.chunks import ChunkedArray, describe_array
from tfmseries.store.locations import filesystem, is_url, read_files, remove, write_file
from tfmseries.store.reading import root_attrs
from tfmseries.store.schema.writers import writer_of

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
        self._arrays: dict[tuple[str, str], ChunkedArray] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.location, self._run, self.stage, self.key)

    def of_stage(self, stage: str, key: str) -> "Store":
        """Return the same store, for a stage to write into."""
        return Store(self.location, self._run, stage, key)

    @classmethod
    def create(cls, location: str, attrs: Mapping[str, Any]) -> "Store":
        """Make a new store with these root attributes."""
        _describe(location, "", _group(_begun(attrs)))
        return cls(location)

    def hand_over(self, attrs: Mapping[str, Any]) -> None:
        """Give the store to a new run, whose root attributes replace all others in one write."""
        _describe(self.location, "", _group(_begun(attrs)))

    @staticmethod
    def _current_run(location: str) -> str | None:
        return (root_attrs(location) or {}).get("run_id")

    def attrs(self, group: str = "") -> dict[str, Any]:
        """Read the attributes of a group, or of the root."""
        return dict(self._description(group).get("attributes", {}))

    def update(self, group: str = "", **attrs: Any) -> None:
        """Set attributes of a group, or of the root."""
        _describe(self.location, group, _group(self.attrs(group) | attrs))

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
        for name in [each for each in names if not self._opens(group, each)]:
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
        self._remove(group)
        _describe(self.location, group, _group(attrs))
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
            self._make(group, name, declared, np.shape(values), dims, labels).write(values)

    def put_bytes(self, group: str, name: str, data: Any) -> None:
        """Add an array of bytes that the schema does not list, or replace it."""
        self._check_run()
        declared = schema.Variable((f"{name}_byte",), "1", "for tfmseries' own use", "uint8")
        self._make(group, name, declared, data.shape, declared.dims, []).write(data)

    def write(self, group: str, frames: range, block: Block) -> None:
        """Write whole chunks. `status` goes last, so that a frame marked done is all there."""
        self._check_run()
        for name in sorted(block, key=lambda name: name == "status"):
            self._check_writer(group, name)
            array = self._array(group, name)
            values = np.asarray(block[name], array.dtype).reshape(len(frames), *array.shape[1:])
            array.write(values, frames.start)

    def holds(self, group: str, name: str, frames: range | None = None) -> bool:
        """Tell whether the chunk of these frames, or else every chunk, passes its checksum."""
        try:
            return self._array(group, name).is_written(None if frames is None else frames.start)
        except DAMAGE:
            return False

    def holds_all(self, group: str, names: Iterable[str]) -> bool:
        """Tell whether a group has these variables, with every chunk sound."""
        return self.has(group) and all(self.holds(group, name) for name in names)

    def read(self, group: str, name: str, frames: range | Ints | None = None) -> Any:
        """Read these frames of a variable, or all."""
        array = self._array(group, name)
        if isinstance(frames, range):
            frames = np.arange(array.shape[0])[frames.start : frames.stop]
        values = array.read(None if frames is None else frames.astype(np.intp))
        if not is_url(self.location):
            self._check_run()  # the chunks of a drive that has dropped out read as empty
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
        root = _group(self.attrs() | {"complete": True})
        members = self._members("")
        order = sorted(members, key=lambda path: (path.count("/"), path.casefold()))
        _describe(self.location, "", root | _consolidated({path: members[path] for path in order}))

    def _members(self, group: str) -> dict[str, dict[str, Any]]:
        """Read the metadata of all that is under a group, by path."""
        system, root = filesystem(self.location)
        entries = system.ls(f"{root}/{group}".rstrip("/"), detail=False)
        names = {PurePosixPath(entry).name for entry in entries} - {"zarr.json"}
        paths = [f"{group}/{name}".lstrip("/") for name in names]
        files = read_files(self.location, [f"{path}/zarr.json" for path in paths])
        found = {
            p: json.loads(data) for p, data in zip(paths, files, strict=True) if data is not None
        }
        for path in [each for each in found if found[each]["node_type"] == "group"]:
            found[path] |= _consolidated({})
            found |= self._members(path)
        return found

    def _check_writer(self, group: str, name: str) -> None:
        if self.stage not in (None, writer_of(group, name)):
            raise RuntimeError(f"the stage {self.stage} may not write {group}/{name}")

    def _check_run(self) -> None:
        """Raise if the store is gone or is another run's, as a killed run's task may find it."""
        if self._current_run(self.location) != self._run:
            raise RunError(f"a worker finds {self.location} gone, or replaced by another run's")

    def _description(self, path: str) -> dict[str, Any]:
        """Read the metadata of a group or an array."""
        system, root = filesystem(self.location)
        return json.loads(system.cat_file("/".join(filter(None, (root, path, "zarr.json")))))

    def _array(self, group: str, name: str) -> ChunkedArray:
        if (group, name) not in self._arrays:
            path = f"{group}/{name}"
            self._arrays[group, name] = ChunkedArray.of(
                self.location, path, self._description(path)
            )
        return self._arrays[group, name]

    def _opens(self, group: str, name: str) -> bool:
        """Tell whether an array is there, and of the kind that can be written here."""
        self._arrays.pop((group, name), None)
        try:
            self._array(group, name)
        except DAMAGE:
            return False
        return True

    def _remove(self, path: str) -> None:
        remove(f"{self.location}/{path}")

    def _make(
        self,
        group: str,
        name: str,
        declared: schema.Variable,
        shape: tuple[int, ...],
        dims: Any,
        labels: list[str],
        block: int | None = None,
    ) -> ChunkedArray:
        """Make an empty array in chunks of `block` frames or in one, with coordinates `labels`."""
        self._check_writer(group, name)
        self._remove(path := f"{group}/{name}")
        description = describe_array(declared.dtype, shape, block)
        description["attributes"] = declared.attrs | (
            {"coordinates": " ".join(labels)} if labels else {}
        )
        if dims:
            description["dimension_names"] = dims
        _describe(self.location, path, description)
        self._arrays[group, name] = ChunkedArray.of(self.location, path, description)
        return self._arrays[group, name]


def _begun(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {**attrs, "complete": False, "run_id": uuid.uuid4().hex}


def _group(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {"attributes": dict(attrs), "zarr_format": 3, "node_type": "group"}


def _consolidated(members: dict[str, dict[str, Any]]) -> dict[str, Any]:
    gathered = {"kind": "inline", "must_understand": False, "metadata": members}
    return {"consolidated_metadata": gathered}


def _describe(location: str, path: str, description: dict[str, Any]) -> None:
    """Write the Zarr metadata of a group or an array."""
    write_file(
        location, f"{path}/zarr.json".lstrip("/"), json.dumps(description, indent=2).encode()
    )
