"""Reading and writing the chunks of a store's arrays.

A store is plain Zarr, of one simple kind: an array is split along its first axis only, and a chunk
is its values in C order, compressed with Zstandard. A store has over a hundred small arrays, and
Zarr's event loop takes ten times as long for each as the file itself does.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import zarr
from numcodecs import Zstd
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from tfmseries.arrays import Ints
from tfmseries.store.locations import read_files, write_file
from tfmseries.store.manifest import chunk_count, chunk_key

_LEVEL = -1  # measured values hardly compress, and this level does not spend time on trying
_CHUNKS_AT_ONCE = 10  # as many as Zarr asks a bucket for


@dataclass(frozen=True)
class ChunkedArray:
    """The array at `path` in the store at `location`. A row is an index along its first axis."""

    location: str
    path: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    fill_value: Any
    compression: dict[str, Any]

    @classmethod
    def of(cls, location: str, path: str, description: dict[str, Any]) -> "ChunkedArray":
        """Open the array that has this Zarr metadata. Raise ValueError if it is of another kind."""
        if not is_plain(description):
            raise ValueError(f"{path} is not stored as tfmseries stores its arrays")
        dtype = np.dtype("<" + np.dtype(description["data_type"]).str[1:])
        return cls(
            location,
            path,
            tuple(description["shape"]),
            tuple(description["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype,
            dtype.type(description["fill_value"]),
            description["codecs"][1]["configuration"],
        )

    def read(self, rows: Ints | None = None, within: tuple[Any, ...] = ()) -> Any:
        """Read these rows, or all. A chunk that is absent gives the fill value, as in Zarr.

        `within` has an index for each further axis. Only what it picks is kept in memory.
        """
        if not self.shape:
            (chunk,) = self._chunks([0])
            return np.array(self.fill_value if chunk is None else chunk, self.dtype)
        every = np.arange(self.shape[0])
        owners, offsets = np.divmod(every if rows is None else every[rows], self.chunks[0])
        row_shape = _picked(np.empty((0, *self.shape[1:])), within).shape[1:]
        values = np.empty((len(owners), *row_shape), self.dtype)
        needed = np.unique(owners).tolist() if values.size else []
        for start in range(0, len(needed), _CHUNKS_AT_ONCE):
            indices = needed[start : start + _CHUNKS_AT_ONCE]
            for index, chunk in zip(indices, self._chunks(indices), strict=True):
                inside = owners == index
                values[inside] = (
                    self.fill_value if chunk is None else _picked(chunk, within)[offsets[inside]]
                )
        return values

    def write(self, values: Any, first_row: int = 0) -> None:
        """Write whole chunks, even empty ones, so that an absent one is known to be lost."""
        values = np.asarray(values, self.dtype)
        if not self.shape:
            self._write_chunk(0, values.reshape(()))
            return
        length, end = self.chunks[0], first_row + len(values)
        whole = first_row % length == 0 and (end % length == 0 or end == self.shape[0])
        if not whole or end > self.shape[0] or values.shape[1:] != self.shape[1:]:
            raise ValueError(f"rows {first_row} to {end} are not whole chunks of {self.path}")
        for start in range(0, len(values) if values.size else 0, length):
            chunk = values[start : start + length]
            if missing := length - len(chunk):  # the last chunk is as long as the others
                padding = np.full((missing, *self.shape[1:]), self.fill_value, self.dtype)
                chunk = np.concatenate([chunk, padding])
            self._write_chunk((first_row + start) // length, chunk)

    def is_written(self, row: int | None = None) -> bool:
        """Tell whether the chunk of this row, or else every chunk, is there. Raise if it is damaged."""
        every = range(chunk_count(self.shape, self.chunks))
        indices = every if row is None else [row // self.chunks[0]]
        return all(self._chunks([index])[0] is not None for index in indices)

    def _chunks(self, indices: list[int]) -> list[Any]:
        files = read_files(self.location, [self._file(index) for index in indices])
        return [None if data is None else self._decoded(data) for data in files]

    def _decoded(self, data: bytes) -> Any:
        return np.frombuffer(Zstd().decode(data), self.dtype).reshape(self.chunks)

    def _write_chunk(self, index: int, chunk: Any) -> None:
        data = Zstd(**self.compression).encode(chunk.tobytes())
        write_file(self.location, self._file(index), data)

    def _file(self, index: int) -> str:
        return f"{self.path}/{chunk_key(index, len(self.shape))}"


def describe_array(dtype: str, shape: tuple[int, ...], block: int | None) -> dict[str, Any]:
    """Return the Zarr metadata of an array in chunks of `block` rows, or in one chunk."""
    chunks = (block, *shape[1:]) if block else shape
    grid = {"chunk_shape": [max(int(size), 1) for size in chunks]}
    return _encoding(dtype) | {
        "shape": [int(size) for size in shape],
        "chunk_grid": {"name": "regular", "configuration": grid},
    }


def is_plain(description: dict[str, Any]) -> bool:
    """Tell whether Zarr metadata are those of our kind of array. A user's own may be of any."""
    codecs, grid = description["codecs"], description["chunk_grid"]
    return (
        str(description["data_type"]).startswith(("float", "int", "uint", "bool"))
        and [codec["name"] for codec in codecs] == ["bytes", "zstd"]
        and codecs[0].get("configuration", {}).get("endian", "little") == "little"
        and description["chunk_key_encoding"] == _encoding("int8")["chunk_key_encoding"]
        and grid["name"] == "regular"
        and (
            grid["configuration"]["chunk_shape"][1:] == description["shape"][1:]
            or 0 in description["shape"]
        )
    )


def _picked(rows: Any, within: tuple[Any, ...]) -> Any:
    """Index each axis after the first by itself. The last goes first, since an axis may vanish."""
    for axis in range(len(within), 0, -1):
        rows = rows[(*[slice(None)] * axis, within[axis - 1])]
    return rows


@cache
def _encoding(dtype: str) -> dict[str, Any]:
    """Return the metadata that all our arrays of one type share, as Zarr makes it."""
    example = zarr.create_array(
        MemoryStore(),
        shape=(1,),
        dtype=dtype,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        # The checksum turns a damaged chunk into an error instead of wrong numbers.
        compressors=ZstdCodec(level=_LEVEL, checksum=True),
        zarr_format=3,
    )
    return example.metadata.to_dict()
