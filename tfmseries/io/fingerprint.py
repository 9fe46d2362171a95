"""Digests by which a store knows whether its inputs have changed.

What each version covers must never change, or stores would stop matching their inputs.
"""

import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.filenames import is_clutter
from tfmseries.io import paths
from tfmseries.io.hashing import HASHED_BYTES, content_digest
from tfmseries.io.load import Inputs
from tfmseries.io.movies.formats import companion_files, is_image
from tfmseries.io.movies.in_memory import reference_array
from tfmseries.io.movies.ome_zarr import DESCRIPTION
from tfmseries.io.movies.ome_zarr_layout import find_images
from tfmseries.io.tabular.numbers import Table
from tfmseries.io.zarr_groups import is_ome_zarr, read_bytes
from tfmseries.options.parsers import GivenImages
from tfmseries.store import schema
from tfmseries.store.identity import FINGERPRINT_VERSION, Fingerprints
from tfmseries.store.locations import filesystem, is_url

_WITHOUT_CLUTTER = 3  # the first version to overlook all that file managers leave in folders
_FIRST_DRAWINGS = 3  # version 1 knew a mask, a noise region and a reference
_SLAB = 256  # frames of an array that are read at a time
_VARIABLES = ("ux", "uy", "x", "y", "time")
_FURTHER = ("source_frame", *schema.CARRIED_WHOLE, *schema.CARRIED)
_ATTRS = ("pixel_size_um", "notes", *schema.CARRIED_ATTRS)


def fingerprints(inputs: Inputs, drawings: Collection[object], version: int) -> Fingerprints:
    """Digest the input, and the `drawings`: the options that may name a file or be an array."""
    first = Fingerprints(
        _of_input(inputs, version), _of_values(*list(drawings)[:_FIRST_DRAWINGS], version=version)
    )
    if version == 1:
        return first
    # Version 2 adds all else that is read: labels, calibration, and files that were not named.
    unnamed = [file_digest(inputs.companions, version)]
    if isinstance(inputs.dataset, xr.Dataset):
        unnamed.append(_of_labels(inputs.dataset))
    more = [
        _of_labels(each)
        if isinstance(each, xr.DataArray)
        else file_digest(drawing_files(each), version)
        for each in drawings
    ]
    more.append(_of_values(*list(drawings)[_FIRST_DRAWINGS:], version=version))
    return Fingerprints(
        _of_values([first.input_fingerprint, *unnamed]),
        _of_values([first.drawing_fingerprint, *more]),
    )


def option_digest(value: object) -> str:
    """Return a digest of an option's value, and of the files or the images that it names."""
    return _of_values(value, [file_digest(drawing_files(value))])


def drawing_files(value: object) -> list[Path]:
    """List the files that a mask, noise region or reference is read from, if it names any."""
    if not isinstance(value, str) or value == "auto" or value.isdecimal():
        return []
    try:
        files = paths.expand([value])
    except InputError:  # a box, or a mistake that its reader will name
        return []
    return [*files, *(companion_files(files) if is_image(files[0]) else [])]


def _of_input(inputs: Inputs, version: int) -> str:
    if inputs.array is not None:
        return inputs.array.digest()
    if inputs.table is not None:
        table = Table.of_frame(inputs.table)
        return _of_values(table.heads, pd.util.hash_pandas_object(table.cells).to_numpy())
    if isinstance(inputs.dataset, xr.Dataset):
        return _of_values(*map(inputs.dataset.get, _VARIABLES))
    if inputs.dataset and is_url(inputs.dataset):
        with reading(inputs.dataset):
            system, root = filesystem(inputs.dataset)
            names = [name for name in system.find(root) if _counts(name, version)]
            return _of_values([system.ukey(name) for name in names])
    return file_digest([Path(inputs.dataset)] if inputs.dataset else inputs.files, version)


def _counts(path: str | Path, version: int) -> bool:
    """Whether a file that lies in an input's folder is a part of the input."""
    return version < _WITHOUT_CLUTTER or not is_clutter(PurePath(path).name)


def _of_labels(data: xr.Dataset | xr.DataArray) -> str:
    """The attributes, axes and further variables that give the values their meaning."""
    if isinstance(data, xr.DataArray):
        coordinates = sorted(map(str, data.coords))
        return _of_values(data.dims, coordinates, *(data[name] for name in coordinates))
    further = [key for key in _FURTHER if key in data.variables]
    kinds = [
        (key, data[key].dims, data[key].dtype.str) for key in _VARIABLES if key in data.variables
    ]
    attrs = {key: np.asarray(data.attrs[key]).tolist() for key in _ATTRS if key in data.attrs}
    return _of_values(kinds, attrs, further, *(data[key] for key in further))


def _of_values(*values: object, version: int = FINGERPRINT_VERSION) -> str:
    """A digest of arrays, read a slab at a time, and of the files that strings name."""
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, str) and Path(value).exists():
            digest.update(file_digest([Path(value)], version).encode())
        elif isinstance(value, GivenImages):
            digest.update(reference_array(value).digest().encode())
        elif isinstance(value, np.ndarray | xr.DataArray) and value.ndim:
            digest.update(repr((value.shape, getattr(value, "attrs", {}).get("units"))).encode())
            for start in range(0, len(value), _SLAB):
                digest.update(np.ascontiguousarray(value[start : start + _SLAB]).tobytes())
        else:
            digest.update(repr(value).encode())
    return digest.hexdigest()


def _of_ome_zarr(root: str, version: int) -> str:
    """A digest of what is read of an OME-Zarr, which leaves out its labels and smaller levels.

    The chunks in a bucket are not fetched: its listing has their checksums or times of change.
    """
    digest, files = hashlib.sha256(), list[tuple[str, dict[str, Any]]]()
    with reading(root):
        system, top = filesystem(root)
        digest.update(read_bytes(f"{root}/{DESCRIPTION}") or b"")
        for image in find_images(root):
            digest.update(repr((image.group, image.axes, image.steps, image.channels)).encode())
            files += sorted(system.find(filesystem(image.array)[1], detail=True).items())
        files = [(name, info) for name, info in files if _counts(name, version)]
        by_content = not is_url(root) and sum(info["size"] for _, info in files) <= HASHED_BYTES
        for name, info in files:
            if PurePath(name).name in (".DS_Store", "Thumbs.db"):  # as in every version
                continue
            digest.update(repr((name.removeprefix(top), info["size"])).encode())
            if by_content:
                digest.update(system.cat_file(name))
            else:
                digest.update(repr(info.get("mtime") or sorted(info.items())).encode())
    return digest.hexdigest()


def file_digest(places: Sequence[Path], version: int = FINGERPRINT_VERSION) -> str:
    """Return a digest that changes when any of these files, or a file in these folders, does."""
    files, size, digest = list[Path](), 0, hashlib.sha256()
    for path in places:
        if is_ome_zarr(path):
            digest.update(_of_ome_zarr(str(path), version).encode())
            continue
        with reading(path):
            within = (each for each in path.rglob("*") if each.is_file() and _counts(each, version))
            found = sorted(within) if path.is_dir() else [path]
            size += sum(file.stat().st_size for file in found)
        files += found
    for file in files:
        with reading(file), file.open("rb"):  # one that cannot be opened is refused now
            status = file.stat()
            digest.update(f"{file.name} {status.st_size}".encode(errors="replace"))
            if size <= HASHED_BYTES:
                digest.update(content_digest(file))
            else:
                digest.update(str(status.st_mtime_ns).encode())
    return digest.hexdigest()
