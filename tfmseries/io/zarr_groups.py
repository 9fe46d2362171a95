"""The attributes of Zarr groups, by which an OME-Zarr is told from vectors and from results."""

import json
from pathlib import Path
from typing import Any

from tfmseries.errors import reading
from tfmseries.store.locations import filesystem, is_url

SERIES_MARK = "bioformats2raw.layout"
_OME_MARKS = {"ome", "multiscales", "plate", "well", SERIES_MARK}
_REMAINS = ("zarr.json", ".zgroup", "0", "s0", "OME")  # of a store whose attributes are lost


def read_bytes(place: str) -> bytes | None:
    """Read a file at a path or URL. Return None if there is none."""
    system, path = filesystem(place)
    try:
        return system.cat_file(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def group_attributes(place: str) -> dict[str, Any]:
    """Read the attributes of a group of Zarr 3 or 2. They are empty if there is no such group."""
    if (text := read_bytes(f"{place}/zarr.json")) is not None:
        return dict(json.loads(text).get("attributes", {}))
    return dict(json.loads(read_bytes(f"{place}/.zattrs") or "{}"))


def is_ome_zarr(name: str | Path) -> bool:
    """Tell whether a folder or URL holds an OME-Zarr, which may be a damaged one."""
    place = str(name).rstrip("/")
    if is_url(place):
        with reading(place):
            return _is_marked(place)
    try:
        return Path(place).is_dir() and _is_marked(place)
    except OSError:  # a folder that may not be entered
        return False


def _is_marked(place: str) -> bool:
    try:
        attributes = group_attributes(place)
    except (ValueError, TypeError, AttributeError):
        attributes = {}
    system, path = filesystem(place)
    suspected = attributes.keys() & _OME_MARKS or (
        place.lower().endswith(".ome.zarr")
        and any(system.exists(f"{path}/{part}") for part in _REMAINS)
    )
    # A dataset of vectors may have any name, and any attribute, such as the well that it is from.
    return bool(suspected) and not (
        "tfmseries_version" in attributes or system.exists(f"{path}/ux")
    )
