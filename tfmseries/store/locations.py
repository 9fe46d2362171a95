"""Paths and URLs, as fsspec sees them."""

import stat
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fsspec

from tfmseries import filenames
from tfmseries.errors import InputError, patiently
from tfmseries.extras import how_to_install

_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


def is_url(name: str) -> bool:
    """Tell whether a location is a URL, and not a local path."""
    return "://" in name


def filesystem(location: str) -> tuple[Any, str]:
    """Return the fsspec file system of a path or URL, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file"), Path(location).absolute().as_posix()
    try:
        system, path = fsspec.url_to_fs(location, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        hint = f" {how_to_install('s3')}" if location.startswith("s3:") else ""
        raise InputError(f"{location} cannot be opened: {error}.{hint}") from None
    return system, path


def read_files(location: str, names: Sequence[str]) -> list[bytes | None]:
    """Read files under a location, from a bucket all at once. One that is absent gives None."""
    system, root = filesystem(location)
    paths = [f"{root}/{name}" for name in names]
    found = system.cat_ranges(paths, None, None, on_error="return") if paths else []
    for each in found:
        if isinstance(each, Exception) and not isinstance(each, _ABSENT):
            raise each
    return [None if isinstance(each, Exception) else each for each in found]


def write_file(location: str, name: str, data: bytes) -> None:
    """Write a file under a location, so that no reader ever sees a part of it."""
    if is_url(location):
        system, root = filesystem(location)
        if not system.async_impl:  # a file system with real folders, unlike a bucket
            system.makedirs(f"{root}/{name}".rpartition("/")[0], exist_ok=True)
        system.pipe_file(f"{root}/{name}", data)
        return
    path = Path(location, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        partial.write_bytes(data)
        patiently(partial.replace, path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise


def remove(location: str) -> None:
    """Delete a file, or a folder with all that is in it, if it is there."""
    system, path = filesystem(location)

    def attempt() -> None:
        if filenames.WINDOWS and not is_url(location) and (folder := Path(path)).is_dir():
            # Explorer and OneDrive mark folders as read-only, and Windows does not delete those.
            for each in (folder, *folder.rglob("*")):
                if not each.is_symlink() and not (mode := each.stat().st_mode) & stat.S_IWRITE:
                    each.chmod(mode | stat.S_IWRITE)
        if system.exists(path):
            system.rm(path, recursive=True)

    patiently(attempt)
