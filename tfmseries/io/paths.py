"""From what the user typed to a list of files, and a fingerprint of their contents."""

import glob
import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from tfmseries.errors import InputError, reading

# Up to this many bytes, inputs are compared by content. Larger ones by size and time of change.
_HASHED_BYTES = 2**29
_CLUTTER = ("thumbs.db", "desktop.ini")


def is_url(name: str) -> bool:
    return "://" in name


def is_zarr(name: str) -> bool:
    return is_url(name) or any((Path(name) / mark).is_file() for mark in ("zarr.json", ".zgroup"))


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted as people count: 2 before 10."""

    def key(path: Path) -> list[tuple[int, str]]:
        parts = re.split(r"([0-9]+)", str(path).lower())
        return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)]

    return sorted(paths, key=key)


def expand(names: Sequence[str]) -> list[Path]:
    """The files meant by names of files, folders and wildcards, in natural order."""
    files: set[Path] = set()
    for name in names:
        path = Path(name)
        if path.is_dir():
            with reading(name):
                found = [each for each in path.iterdir() if _is_data(each)]
            if not found:
                raise InputError(f"the folder {name} holds no files. Name the one with the frames.")
        elif path.is_file():
            found = [path]
        elif not (found := [Path(each) for each in glob.glob(name) if _is_data(Path(each))]):
            raise InputError(f"{name} does not exist. Check the path.")
        files.update(each.absolute() for each in found)
    return natural_order(files)


def _is_data(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or path.name.lower() in _CLUTTER
    return path.is_file() and not hidden


def fingerprint(paths: Sequence[Path]) -> str:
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
