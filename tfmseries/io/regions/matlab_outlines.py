"""Outlines and masks in MATLAB files, whose first pixel has its centre at (1, 1)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.vectors.matlab import CellArray, columns_of, load
from tfmseries.wording import first_few

_CIRCLE = np.exp(2j * np.pi * np.arange(90) / 90)  # its polygon lacks 0.1% of the area
_SAME_REGION = 1.5  # pixels, by which the bounds of a polygon and of its image may differ


@dataclass(frozen=True, eq=False)
class MatlabRegion:
    """A series of drawings: either `images`, or `outlines` as rings of `[vertex, xy]` from 0."""

    name: str
    images: list[Bools] = field(default_factory=list)
    outlines: list[list[Floats]] = field(default_factory=list)
    by_frame: bool = False  # the format says that drawing n is on frame n
    traced: bool = False  # by `bwboundaries`, which lists objects, and rows before columns


def read_matlab_region(path: Path, noise: bool) -> MatlabRegion:
    """Read the one variable that holds a region, or the one that its name marks for this use."""
    with reading(path):
        contents = load(path)
        found = _pivlab(contents) or list(_variables(contents, "")) or _labels(contents)
    if not found:
        raise InputError(
            f"{path} holds no outline. It needs an N x 2 list of x and y, two vectors such as x "
            f"and y, or a logical image, and has: {first_few(list(contents), 12)}."
        )
    found = [each for each in found if ("noise" in each.name.lower()) == noise] or found
    found = [each for each in found if each.name.lower() == "mask"] or found
    if len(found) == 2 and (image := _image_of_polygon(*found)):
        return image
    if len(found) > 1:
        raise InputError(
            f"{path} holds several outlines: {first_few([each.name for each in found], 6)}. "
            "Save the one that you mean alone."
        )
    return found[0]


def _pivlab(contents: dict[str, Any]) -> list[MatlabRegion]:
    """Read PIVlab's masks: the present kind, the older with a column an image, or external ones."""
    if isinstance(masks := contents.get("masks_in_frame"), list):
        # A file of one frame may have lost its outer cell.
        frames = [masks] if masks and isinstance(masks[0], str) else masks
        name, outlines = "masks_in_frame", [list(_pivlab_rings(each)) for each in frames]
    elif isinstance(contents.get("maskiererx"), list) and "maskierery" in contents:
        x, y = (
            columns_of(cells) if isinstance(cells, CellArray) else [[each] for each in cells]
            for cells in (contents["maskiererx"], contents["maskierery"])
        )
        name = "maskiererx and maskierery"
        outlines = [
            [ring for pair in zip(*column, strict=True) for ring in _from_vectors(*pair)]
            for column in zip(x[::2], y[::2], strict=True)
        ]
    elif all(_is_numbers(contents.get(n), 2) and _is_wide(contents[n]) for n in ("xmask", "ymask")):
        name = "xmask and ymask"
        outlines = list(map(_from_vectors, contents["xmask"].T, contents["ymask"].T))
    else:
        return []
    return [MatlabRegion(name, outlines=outlines, by_frame=True)] if any(outlines) else []


def _pivlab_rings(cells: Any) -> Iterator[Floats]:
    """Yield the ring of each of PIVlab's rows, which hold a kind of shape and then its place."""
    cells = cells if isinstance(cells, list) else []
    for kind, place in pairwise(cells):
        if not (isinstance(kind, str) and kind.startswith("ROI_object")):
            continue
        if kind.endswith("rectangle"):
            x, y, width, height = np.ravel(place).astype(float)
            place = [[x, y], [x + width, y], [x + width, y + height], [x, y + height]]
        elif kind.endswith("circle"):
            x, y, radius = np.ravel(place).astype(float)
            place = np.column_stack([x + radius * _CIRCLE.real, y + radius * _CIRCLE.imag])
        yield from _rings(np.reshape(place, (-1, 2)))


def _variables(struct: dict[str, Any], prefix: str) -> Iterator[MatlabRegion]:
    if {"pos", "vec"} <= struct.keys():  # displacements
        return
    for name, value in struct.items():
        items = value if isinstance(value, list) else [value]
        if items and all(isinstance(item, dict) for item in items):
            fields = {key: [item.get(key) for item in items] for key in items[0]}
            yield from _variables(value if isinstance(value, dict) else fields, f"{prefix}{name}.")
        elif images := _images(items):
            yield MatlabRegion(prefix + name, images=images)
        elif outline := _from_pairs(prefix + name, items):
            yield outline
        elif partner := _partner(name, struct):
            others = struct[partner] if isinstance(struct[partner], list) else [struct[partner]]
            if len(others) == len(items) and all(map(_are_vectors, items, others)):
                outlines = list(map(_from_vectors, items, others))
                if any(outlines):
                    yield MatlabRegion(f"{prefix}{name} and {prefix}{partner}", outlines=outlines)


def _partner(name: str, struct: dict[str, Any]) -> str | None:
    """The variable whose name has a y where this one has an x."""
    swapped = (
        name[: each.start()] + chr(ord(each[0]) + 1) + name[each.end() :]
        for each in re.finditer("[xX]", name)
    )
    return next((each for each in swapped if each in struct), None)


def _is_numbers(value: Any, *dimensions: int) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in dimensions


def _is_wide(matrix: Floats) -> bool:
    return min(matrix.shape) > 1


def _are_vectors(x: Any, y: Any) -> bool:
    both = all(_is_numbers(each, 1, 2) and np.squeeze(each).ndim < 2 for each in (x, y))
    return both and x.size == y.size


def _images(items: list[Any]) -> list[Bools]:
    """Read masks from arrays of zero and one other value. MATLAB stacks frames on the last axis."""
    images: list[Bools] = []
    for item in items:
        array = item.toarray() if issparse(item) else item
        if not _is_numbers(array, 2, 3) or min(array.shape[:2]) < 3:
            return []
        inside = np.nan_to_num(array) != 0
        if inside.any() and array[inside].min() != array[inside].max():
            return []
        images += list(np.moveaxis(np.atleast_3d(inside), 2, 0))
    return images if any(image.any() for image in images) else []


def _labels(contents: dict[str, Any]) -> list[MatlabRegion]:
    """Read an image with a whole number for each cell, but only if it is alone in the file."""
    if len(contents) != 1:
        return []
    ((name, value),) = contents.items()
    is_labels = _is_numbers(value, 2, 3) and not (value % 1).any() and not value.all()
    return (
        [MatlabRegion(name, images=images)]
        if is_labels and (images := _images([value != 0]))
        else []
    )


def _from_pairs(name: str, items: list[Any]) -> MatlabRegion | None:
    """Read outlines from N x 2 or 2 x N matrices, with an empty one for a frame without any."""
    if not all(_is_numbers(item, 1, 2) for item in items):
        return None
    if any(item.size and (item.ndim < 2 or min(item.shape) != 2) for item in items):
        return None
    pairs = [
        (item if item.shape[-1] == 2 else item.T).reshape(-1, 2).astype(float) for item in items
    ]
    traced = len(pairs) > 0 and _is_traced(pairs[0])
    order = -1 if traced or name.lower().endswith("yx") else 1
    outlines = [_rings(each[:, ::order]) for each in pairs]
    return MatlabRegion(name, outlines=outlines, traced=traced) if any(outlines) else None


def _is_traced(pairs: Floats) -> bool:
    """Tell whether points are from `bwboundaries`: clockwise by pixel, from the leftmost column."""
    if len(pairs) < 4 or (pairs % 1).any() or (pairs[0] != pairs[-1]).any():
        return False
    rows, columns = pairs.T
    clockwise = np.sum(columns[:-1] * rows[1:] - columns[1:] * rows[:-1]) > 0
    steps = np.abs(np.diff(pairs, axis=0)).max(axis=1)
    return bool(clockwise and (steps == 1).all() and columns[0] == columns.min())


def _from_vectors(x: Any, y: Any) -> list[Floats]:
    return _rings(np.column_stack([np.ravel(x), np.ravel(y)]))


def _rings(vertices: Any) -> list[Floats]:
    """Split vertices into polygons at the rows of NaN, and count them from 0."""
    vertices = np.asarray(vertices, float) - 1
    parts = np.split(vertices, np.flatnonzero(~np.isfinite(vertices).all(axis=1)))
    rings = (part[np.isfinite(part).all(axis=1)] for part in parts)
    return [ring for ring in rings if len(ring) > 2]


def _image_of_polygon(one: MatlabRegion, other: MatlabRegion) -> MatlabRegion | None:
    """Return the image if the two are one region, as `roipoly` gives it, and else None."""
    image, polygon = (one, other) if one.images else (other, one)
    if len(image.images) != 1 or len(polygon.outlines) != 1:
        return None
    pixels, vertices = np.argwhere(image.images[0])[:, ::-1], np.vstack(polygon.outlines[0])
    bounds = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (pixels, vertices))
    return image if np.abs(np.subtract(*bounds)).max() <= _SAME_REGION else None
