"""MATLAB structs with fields `pos` and `vec`: u-inferforce, Easy-to-use TFM and the like."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.io.vectors.frame import Vectors

_PREFERRED = ("displfield", "displacement")


def read_matlab(contents: dict[str, Any], path: Path) -> list[Vectors] | None:
    """Read a struct array of displacements, or return None if the file has none."""
    found = dict(_series(contents, "the file"))
    samples = found.pop("noise", [])
    if not found:
        return None
    name = next((n for n in found if n.lower() in _PREFERRED), next(iter(found)))
    if name.lower().startswith(("force", "traction", "stress")) or (
        len(found) > 1 and name.lower() not in _PREFERRED
    ):
        raise InputError(
            f"{path} holds {', '.join(found)}. Save the displacements alone, or as displField."
        )
    frames = []
    for number, frame in enumerate(found[name]):
        noise = (
            _pairs(samples[min(number, len(samples) - 1)]["vec"]) if samples else np.zeros((0, 2))
        )
        noise = noise[np.isfinite(noise).all(axis=1)]
        level = float(np.sqrt(noise.var(axis=0, ddof=1).mean())) if len(noise) > 1 else None
        rows = np.hstack([_pairs(frame["pos"]), _pairs(frame["vec"])])
        frames.append(Vectors(rows, f"MATLAB struct {name}", usual_unit="px", noise_std=level))
    return frames


def _series(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    """Every array of such structs, however deep, with its name."""
    items = value if isinstance(value, list) else [value]
    if items and all(isinstance(item, dict) and {"pos", "vec"} <= item.keys() for item in items):
        yield name, items
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _series(inner, key)


def _pairs(values: Any) -> Any:
    """Convert values to `[point, xy]` floats. Positions are often stored as unsigned integers."""
    array = np.atleast_2d(np.asarray(values, float))
    if not array.size:
        return np.zeros((0, 2))
    array = array.T if array.shape[0] == 2 != array.shape[1] else array
    if array.shape[1:] != (2,):
        raise ValueError(f"pos and vec need two columns, not the shape {array.shape}")
    return array
