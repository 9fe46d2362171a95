"""Where the images of an OME-Zarr lie, and what its metadata says of their axes.

This follows versions 0.4 and 0.5 of the specification, https://ngff.openmicroscopy.org.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, TypeVar

import numpy as np

from tfmseries import units
from tfmseries.errors import InputError, UnreadableError, reading
from tfmseries.io.zarr_groups import SERIES_MARK, group_attributes
from tfmseries.store.locations import is_url

Item = TypeVar("Item")
Value = TypeVar("Value")

VERSIONS = ("0.4", "0.5")
_REQUESTS = 16  # that are sent to a bucket at once
_MICROMETRES = units.MICROMETRES | {"angstrom": 1e-4, "picometer": 1e-6, "inch": 25_400.0}
_SECONDS = units.SECONDS | {"centisecond": 0.01, "decisecond": 0.1, "day": 86_400.0}
# The specification has writers put 1 for a scale that they do not know. Only in these units is
# that also a likely pixel size or interval.
_LIKELY_AT_ONE = ("um", "s", "min", "h")


@dataclass(frozen=True)
class ZarrImage:
    """One image of an OME-Zarr, at its full resolution."""

    group: str  # its path within the store, which is empty for the root
    array: str  # the path or URL of its pixels
    axes: tuple[str, ...]  # in the array's order: T, C, Z, Y, X, or another's name in quotes
    steps: dict[str, float]  # µm or s, for the axes that are calibrated
    channels: tuple[str, ...]


def find_images(root: str) -> list[ZarrImage]:
    """List the one image of a store, its series, or the fields of its wells."""
    with reading(root):
        return side_by_side(root, lambda group: _image(root, group), _groups(root))


def series_groups(root: str) -> list[str]:
    """List the groups of the images that `OME/METADATA.ome.xml` describes, in its order."""
    metadata = _metadata(root)
    if SERIES_MARK not in metadata:
        return []
    if (listed := _metadata(f"{root}/OME").get("series")) or "plate" in metadata:
        return list(listed or [])
    return list(takewhile(lambda group: _metadata(f"{root}/{group}"), map(str, count())))


def side_by_side(root: str, read: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Call `read` on each item, on several at once if the store is in a bucket."""
    if not is_url(root):
        return list(map(read, items))
    with ThreadPoolExecutor(_REQUESTS) as pool:
        return list(pool.map(read, items))


def _groups(root: str) -> list[str]:
    metadata = _metadata(root)
    if "plate" in metadata:
        wells = [well["path"] for well in metadata["plate"]["wells"]]
        fields = side_by_side(root, lambda well: _fields(_within(root, well)), wells)
        return [f"{well}/{f}" for well, each in zip(wells, fields, strict=True) for f in each]
    if "well" in metadata:
        return _fields(root)
    return series_groups(root) if SERIES_MARK in metadata else [""]


def _fields(well: str) -> list[str]:
    return [image["path"] for image in _required(well, "well")["well"]["images"]]


def _within(root: str, path: str) -> str:
    if ".." in path.replace("\\", "/").split("/"):
        raise InputError(f"{root} names images outside itself, at {path}. Export it again.")
    return f"{root}/{path}".rstrip("/")


def _metadata(place: str) -> dict[str, Any]:
    """Read a group's OME metadata, which version 0.5 keeps under the key `ome`."""
    try:
        attributes = group_attributes(place)
    except ValueError:
        raise InputError(
            f"{place} is damaged: its metadata is not valid JSON. Copy or export it again."
        ) from None
    metadata = attributes.get("ome", attributes)
    first = (metadata.get("multiscales") or [{}])[0]
    version = metadata.get("version") if "ome" in attributes else first.get("version")
    if version is not None and str(version) not in VERSIONS:
        raise InputError(
            f"{place} is an OME-Zarr of version {version}, and only {' and '.join(VERSIONS)} are "
            "read. Convert it to one of those, or export a TIFF."
        )
    return metadata


def _required(place: str, key: str) -> dict[str, Any]:
    if not (metadata := _metadata(place)).get(key):
        raise UnreadableError(
            f"{place} is missing, or lacks the OME-Zarr metadata '{key}'. Copy the whole store "
            "again, with its hidden files."
        )
    return metadata


def _image(root: str, group: str) -> ZarrImage:
    metadata = _required(place := _within(root, group), "multiscales")
    pyramid = metadata["multiscales"][0]
    level, axes = pyramid["datasets"][0], pyramid.get("axes")  # the largest level comes first
    if not axes or not all(isinstance(axis, dict) for axis in axes):
        raise InputError(
            f"{place} does not describe its axes as OME-Zarr {' and '.join(VERSIONS)} do. "
            "Convert it to one of those versions, or export a TIFF."
        )
    letters, steps = _letters(axes, place), {}
    scales = _scales(level, len(axes), place) * _scales(pyramid, len(axes), place)
    for letter, axis, scale in zip(letters, axes, scales, strict=True):
        unit = units.standard_unit(axis.get("unit") or "")
        factor = (_SECONDS if letter == "T" else _MICROMETRES).get(unit)
        if factor and 0 < scale < np.inf and (scale != 1 or unit in _LIKELY_AT_ONE):
            steps[letter] = float(scale * factor)
    channels = (metadata.get("omero") or {}).get("channels", [])
    names = tuple(str(each.get("label") or "") for each in channels)
    return ZarrImage(group, _within(place, level["path"]), letters, steps, names)


def _letters(axes: list[dict[str, Any]], place: str) -> tuple[str, ...]:
    """Name each axis by its type, or else by its name. Other spatial axes end in z, y and x."""
    spatial = [axis["name"] for axis in axes if axis.get("type") == "space"]
    by_order = dict(zip(spatial[::-1], "XYZ", strict=False))
    if any(name.upper() in ("X", "Y", "Z") for name in spatial):
        by_order = {}
    letters = []
    for axis in axes:
        name, kind = axis["name"], axis.get("type")
        by_name = name.upper() if name.upper() in list("TCZYX") else None
        by_type = {"time": "T", "channel": "C", "space": by_order.get(name, by_name)}
        letters.append((by_type.get(kind) if kind else by_name) or f"'{name}'")
    if len(set(letters)) < len(letters) or not {"Y", "X"} <= set(letters):
        raise InputError(
            f"{place} has the axes {', '.join(axis['name'] for axis in axes)}. It needs y and x, "
            "and may have one each of time, channel and z. Export the beads as a TIFF."
        )
    return tuple(letters)


def _scales(node: dict[str, Any], axes: int, place: str) -> Any:
    """Multiply a node's scales. One that is kept in a file of its own is NaN, for unknown."""
    product = np.ones(axes)
    for step in node.get("coordinateTransformations") or []:
        if step["type"] == "scale":
            if len(scale := step.get("scale", [np.nan] * axes)) != axes:
                raise InputError(
                    f"{place} is damaged: it has {len(scale)} scales for {axes} axes. "
                    "Export it again."
                )
            product *= np.array(scale, float)
    return product
