"""The values that stages hand on, as bytes for a store and as digests for a key.

A record is made of this package's dataclasses and enums, arrays, numbers, text, lists, tuples and
dictionaries. Unlike a pickle, reading one cannot run code that a foreign store supplies.
"""

import hashlib
import io
import json
import pkgutil
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from tfmseries.store.writing import Store

_PACKAGE = "tfmseries."


def digest(value: object) -> str:
    """Return a digest that changes when anything in `value` does.

    An object that stands for data elsewhere, such as a movie, counts as its attribute `key`.
    """
    arrays: list[Any] = []
    found = hashlib.sha256(json.dumps(_described(value, arrays, by_key=True)).encode())
    for array in arrays:
        found.update(repr((array.dtype.str, array.shape)).encode())
        found.update(np.ascontiguousarray(array).tobytes())
    return found.hexdigest()[:32]


def to_bytes(record: object) -> bytes:
    """Serialise a record."""
    arrays: list[Any] = []
    text, stream = json.dumps(_described(record, arrays, by_key=False)), io.BytesIO()
    np.savez(stream, *arrays, description=np.frombuffer(text.encode(), np.uint8))
    return stream.getvalue()


def from_bytes(data: bytes, store: Store) -> Any:
    """Rebuild a record. What it left in a store, it will read from this `store`."""
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return _rebuilt(json.loads(arrays["description"].tobytes()), arrays, store)


def _described(value: Any, arrays: list[Any], *, by_key: bool) -> Any:
    """Return `value` in a form that JSON takes, and move its arrays into `arrays`."""

    def each(values: Any) -> list[Any]:
        return [_described(part, arrays, by_key=by_key) for part in values]

    name = f"{type(value).__module__}:{type(value).__qualname__}"
    match value:
        case Store():
            return ["store", value.stage, value.key]
        case object(key=str(key)) if by_key:
            return ["key", key]
        case Enum():
            return ["enum", name, value.value]
        case complex():
            return ["complex", value.real, value.imag]
        case np.generic():
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case np.ndarray():
            arrays.append(value)
            return ["array", len(arrays) - 1]
        case range():
            return ["range", value.start, value.stop, value.step]
        case list() | tuple():
            return ["list" if isinstance(value, list) else "tuple", *each(value)]
        case dict():
            return ["dict", *each(value.items())]
        case _ if is_dataclass(value):
            return ["record", name, *each(getattr(value, field.name) for field in fields(value))]
    raise TypeError(f"a stage cannot hand on a {name}")


def _rebuilt(described: Any, arrays: Any, store: Store) -> Any:
    def each(parts: list[Any]) -> list[Any]:
        return [_rebuilt(part, arrays, store) for part in parts]

    match described:
        case ["store", stage, key]:
            return store.of_stage(stage, key)
        case ["enum", name, value]:
            return _own_class(name)(value)
        case ["array", number]:
            return arrays[f"arr_{number}"]
        case ["complex", *parts]:
            return complex(*parts)
        case ["range", *ends]:
            return range(*ends)
        case [("list" | "tuple" | "dict") as kind, *parts]:
            return {"list": list, "tuple": tuple, "dict": dict}[kind](each(parts))
        case ["record", name, *parts]:
            return _own_class(name)(*each(parts))
    return described


def _own_class(name: str) -> Any:
    found = pkgutil.resolve_name(name) if name.startswith(_PACKAGE) else None
    ours = isinstance(found, type) and found.__module__.startswith(_PACKAGE)
    if not (ours and (is_dataclass(found) or issubclass(found, Enum))):  # type: ignore[arg-type]
        raise ValueError(f"{name} is not a record")
    return found
