"""Factorisations kept on disk. The cache only saves time: no fault in it stops a run."""

import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from tfmseries.inversion.linalg.factorise import Factorisation, Modes

MAX_BYTES = 4 * 2**30  # about sixty factorisations of 64 x 64
_PARTS = ("left", "power", "right")


def cache_folder() -> Path:
    """Return the cache's folder: `TFMSERIES_CACHE`, or else the user's own."""
    return Path(os.environ.get("TFMSERIES_CACHE") or user_cache_path("tfmseries"))


def load(key: str) -> Factorisation | None:
    """Load the factorisation under `key`. Return None if it is absent or damaged."""
    path = _path(key)
    try:
        with path.open("rb") as stream, np.load(stream) as saved:
            shapes: Any = tuple(map(tuple, saved["mirror_shapes"].tolist())) or None
            blocks = tuple(
                Modes(*(saved[f"{part}{index}"] for part in _PARTS))
                for index in range(int(saved["blocks"]))
            )
            factorisation = Factorisation(blocks, saved["scale"], int(saved["means"]), shapes)
    except Exception:  # a damaged archive can raise almost anything
        return None
    with suppress(OSError):
        os.utime(path)
    return factorisation


def save(key: str, factorisation: Factorisation) -> None:
    """Keep a factorisation, and drop the least recently used ones beyond `MAX_BYTES`."""
    if factorisation.nbytes > MAX_BYTES:
        return
    arrays = {
        f"{part}{index}": getattr(block, part)
        for index, block in enumerate(factorisation.distinct)
        for part in _PARTS
    }
    arrays |= {"scale": factorisation.scale, "means": factorisation.means}
    arrays["blocks"] = len(factorisation.distinct)
    draft = _path(f"{key}-{uuid.uuid4().hex}")
    with suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            np.savez(draft, mirror_shapes=factorisation.mirror_shapes or (), **arrays)
            draft.replace(_path(key))
        finally:
            draft.unlink(missing_ok=True)
        _trim()


def _path(key: str) -> Path:
    return cache_folder() / f"factorisation-{key}.npz"


def _trim() -> None:
    total = 0
    entries = cache_folder().glob(_path("*").name)
    for entry in sorted(entries, key=lambda path: -path.stat().st_mtime):
        total += entry.stat().st_size
        if total > MAX_BYTES:
            entry.unlink()
