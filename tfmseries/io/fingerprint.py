"""Digests by which a store knows whether its inputs have changed."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from tfmseries.errors import reading
from tfmseries.io.load import Inputs
from tfmseries.store.locations import filesystem, is_url

# Up to this many bytes, inputs are compared by content. Larger ones by size and time of change.
_HASHED_BYTES = 2**29


def input_fingerprint(inputs: Inputs) -> str:
    if isinstance(inputs.dataset, xr.Dataset):
        return fingerprint_of(*(inputs.dataset.get(key) for key in ("ux", "uy", "x", "y", "time")))
    if inputs.dataset and is_url(inputs.dataset):
        with reading(inputs.dataset):
            system, root = filesystem(inputs.dataset)
            return fingerprint_of([system.ukey(name) for name in system.find(root)])
    return _of_files([Path(place) for place in inputs.places])


def fingerprint_of(*values: object) -> str:
    """A digest of arrays, read a slab at a time, and of the files that strings name."""
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, str) and Path(value).exists():
            digest.update(_of_files([Path(value)]).encode())
        elif isinstance(value, np.ndarray | xr.DataArray) and value.ndim:
            digest.update(repr((value.shape, getattr(value, "attrs", {}).get("units"))).encode())
            for start in range(0, len(value), 256):
                digest.update(np.ascontiguousarray(value[start : start + 256]).tobytes())
        else:
            digest.update(repr(value).encode())
    return digest.hexdigest()


def _of_files(paths: Sequence[Path]) -> str:
    """A digest that changes when any of these files, or a file in these folders, does."""
    files = [
        file
        for path in paths
        for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
        if file.is_file()
    ]
    small = sum(file.stat().st_size for file in files) <= _HASHED_BYTES
    digest = hashlib.sha256()
    for file in files:
        with reading(file), file.open("rb") as stream:
            status = file.stat()
            digest.update(f"{file.name} {status.st_size}".encode(errors="replace"))
            if small:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
            else:
                digest.update(str(status.st_mtime_ns).encode())
    return digest.hexdigest()
