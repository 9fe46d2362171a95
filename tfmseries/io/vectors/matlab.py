"""MATLAB files of either version, as dicts, lists and arrays, with a bound on what they unpack to."""

import struct
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from tfmseries import limits

# Data types, as MathWorks' MAT-File Format numbers them.
_MATRIX = 14
_COMPRESSED = 15
_NUMBERS = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_DEEPEST = 16  # a guard; known exports nest three or four deep


class CellArray(list[Any]):
    """A cell array with several rows and several columns, listed row by row."""

    columns: int


def columns_of(cells: list[Any]) -> list[list[Any]]:
    """Return the columns of a cell array. A plain list is taken for a single column."""
    count = cells.columns if isinstance(cells, CellArray) else 1
    return [cells[start::count] for start in range(count)]


def _listed(items: list[Any], shape: tuple[int, ...]) -> list[Any]:
    if len(shape) != 2 or min(shape) < 2:
        return items
    cells = CellArray(items)
    cells.columns = shape[1]
    return cells


def load(path: Path) -> dict[str, Any]:
    """Read a MATLAB file. A struct becomes a dict, and a cell array or struct array a list."""
    limits.check(path, path.stat().st_size, limits.FILE_BYTES, "bytes")
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return dict(_Hdf5(path, file).value(file, 0))
    data = path.read_bytes()
    _Version5(path, "<" if data[126:128] == b"IM" else ">").check(memoryview(data)[128:], 0)
    return {
        k: _plain(v)
        for k, v in loadmat(path, simplify_cells=True).items()
        if not k.startswith("__")
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    if isinstance(value, np.ndarray) and value.dtype == np.dtype(object):
        return _listed([_plain(inner) for inner in value.ravel()], value.shape)
    return value


class _Version5:
    """SciPy trusts the sizes and types in a file, and can crash on false ones. This checks them."""

    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order, self._unpacked = path, order, 0

    def check(self, data: memoryview, depth: int) -> list[tuple[int, memoryview]]:
        elements, start = [], 0
        while start < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, start)
            kind, size, header = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
            body = data[start + header : start + header + size]
            if (
                len(body) < size
                or kind not in (*_NUMBERS, _MATRIX, _COMPRESSED)
                or depth > _DEEPEST
            ):
                raise ValueError("an element is of no known type, or longer than the file")
            if kind == _COMPRESSED:
                self.check(self._unpack(body), depth + 1)
            elif kind == _MATRIX and size:
                self._check_matrix(self.check(body, depth + 1), size)
            elements.append((kind, body))
            start += header + size if kind == _COMPRESSED else -(-(header + size) // 8) * 8
        return elements

    def _check_matrix(self, parts: list[tuple[int, memoryview]], size: int) -> None:
        flags, shape = (np.frombuffer(body, self._order + "u4") for _, body in parts[:2])
        kind, payload = flags[0] & 0xFF, [part_kind for part_kind, _ in parts[3:]]
        numeric = 4 <= kind <= 15
        too_few = len(payload) < 1 + bool(flags[0] & 0x800) + 2 * (kind == 5)
        if numeric and (too_few or not set(payload) <= set(_NUMBERS)):
            raise ValueError("a matrix lacks its numbers")
        if kind <= 15 and kind != 5 and np.prod(shape, dtype=float) > size:
            raise ValueError("a matrix is larger than its data")

    def _unpack(self, body: memoryview) -> memoryview:
        (stated,) = struct.unpack_from(
            self._order + "4xI", zlib.decompressobj().decompress(body, 8)
        )
        self._unpacked += stated
        limits.check(self._path, self._unpacked, limits.FILE_BYTES, "bytes when unpacked")
        stream = zlib.decompressobj()
        data = stream.decompress(body, stated + 16)
        if not stream.eof:
            raise ValueError("a variable is longer or shorter than it says")
        return memoryview(data)


class _Hdf5:
    """Version 7.3 stores arrays transposed, and cells and struct arrays as references."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file, self._unpacked = path, file, 0

    def value(self, node: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise ValueError("it is nested without end")
        self._unpacked += 1000 + getattr(node, "nbytes", 0)
        limits.check(self._path, self._unpacked, limits.FILE_BYTES, "bytes when unpacked")
        if isinstance(node, h5py.Group):
            return self._struct(node, depth)
        if node.external or node.is_virtual:
            raise ValueError("it points to other files")
        if node.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if h5py.check_ref_dtype(node.dtype):
            cells = np.asarray(node[()]).T
            items = [self.value(self._file[each], depth + 1) for each in cells.ravel()]
            return _listed(items, cells.shape)
        if node.attrs.get("MATLAB_class") == b"char":
            return np.asarray(node[()], "<u2").T.tobytes().decode("utf-16-le", "replace")
        return np.asarray(node[()]).T

    def _struct(self, group: h5py.Group, depth: int) -> Any:
        own = (
            n
            for n in group
            if n[0] != "#" and isinstance(group.get(n, getlink=True), h5py.HardLink)
        )
        fields = {name: self.value(group[name], depth + 1) for name in own}
        # A field of a struct array has no class of its own; a cell array has.
        listed = all(
            isinstance(v, list) and group[n].attrs.get("MATLAB_class") != b"cell"
            for n, v in fields.items()
        )
        if depth and fields and listed:
            return [
                dict(zip(fields, values, strict=True))
                for values in zip(*fields.values(), strict=True)
            ]
        return fields
