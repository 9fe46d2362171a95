"""The SHA-256 of files' contents, which can be begun while the scientific stack is imported."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from threading import Thread

# Up to this many bytes, inputs are compared by content. Larger ones by size and time of change.
HASHED_BYTES = 2**29
# Bytes that are read at once. After each read, the thread may have to wait for Python's lock.
_SLAB = 2**23

_begun: dict[tuple[object, ...], "Future[bytes | None]"] = {}


def hash_ahead(names: Sequence[str]) -> None:
    """Start to hash the named file on a thread, if it is the only input. Any fault shows later."""
    with suppress(OSError, ValueError):
        files = [Path(name) for name in names]
        if len(files) == 1 and files[0].is_file() and files[0].stat().st_size <= HASHED_BYTES:
            future = _begun[_state(files[0])] = Future()
            Thread(target=_hash_into, args=(files[0], future), daemon=True).start()


def content_digest(file: Path) -> bytes:
    """Return the SHA-256 of a file, from `hash_ahead` if the file has not changed since."""
    begun = _begun.pop(_state(file), None)
    return (begun and begun.result()) or _hashed(file)


def _state(file: Path) -> tuple[object, ...]:
    status = file.stat()
    return os.path.realpath(file), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _hash_into(file: Path, future: "Future[bytes | None]") -> None:
    digest = None
    try:
        with suppress(OSError):
            digest = _hashed(file)
    finally:
        future.set_result(digest)


def _hashed(file: Path) -> bytes:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while slab := stream.read(_SLAB):
            digest.update(slab)
    return digest.digest()
