"""Paths and URLs, as fsspec sees them."""

from pathlib import Path
from typing import Any

import fsspec

from tfmseries.errors import InputError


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
        hint = ' Install it with: pip install "tfmseries[s3]"' if location.startswith("s3:") else ""
        raise InputError(f"{location} cannot be opened: {error}.{hint}") from None
    return system, path
