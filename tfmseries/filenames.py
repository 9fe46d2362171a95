"""Names of files and paths that work on Windows, macOS and Linux alike."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from tfmseries.errors import InputError

WINDOWS = sys.platform == "win32"

_LONGEST_PATH = 259  # characters, on a Windows that is not set to allow more
_LONGEST_STEM = 56  # characters; with a store's own files, it leaves 120 for the folders above it
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.I)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]$')


def is_clutter(name: str) -> bool:
    """Tell whether a file is one that Explorer or the Finder leaves in the folders that it shows."""
    return name.startswith("._") or name.lower() in (".ds_store", "desktop.ini", "thumbs.db")


def portable_stem(stem: str, most: int = _LONGEST_STEM) -> str:
    """Make a name of letters, digits, dots and dashes short, and keep it from naming a device.

    A long name loses its middle to a digest, so that names which differ stay apart.
    """
    if len(stem) > most:
        digest, head = hashlib.sha256(stem.encode()).hexdigest()[:8], most // 4
        stem = f"{stem[:head].lstrip('.')}-{digest}-{stem[head + len(digest) + 2 - most :]}"
    return f"_{stem}" if _DEVICE.match(stem) else stem


def store_in(folder: Path, name: str) -> Path:
    """Return the place of a recording's store. One that has the recording's full name keeps it."""
    plain = folder / f"{name}.zarr"
    # Unlike Path.is_dir, this does not raise for a name that is too long.
    return plain if os.path.isdir(plain) else folder / f"{portable_stem(name)}.zarr"  # noqa: PTH112


def seen_from(folder: str | Path, path: str | Path) -> str:
    """Return the way from a folder to a path, or the whole path if it is on another drive."""
    try:
        way = os.path.relpath(path, folder)
    except ValueError:
        way = os.path.abspath(path)  # noqa: PTH100
    return way.replace(os.sep, "/")


def check_output_name(output: str | Path, room: int) -> None:
    """On Windows, raise if an output cannot have this name, or a path `room` characters longer."""
    if not WINDOWS:
        return
    path = Path(output)
    for part in path.parts[bool(path.anchor) :]:
        if part != ".." and (_DEVICE.match(part) or _FORBIDDEN.search(part)):
            raise InputError(
                f"Windows does not allow the name '{part}'. It keeps CON, PRN, AUX, NUL, COM1, LPT1 "
                'and the like for itself, and no name may hold < > : " | ? * or end in a dot or a '
                "space. Choose another -o."
            )
    whole = str(path.resolve())
    excess = len(whole) + room - _LONGEST_PATH
    if excess > 0 and not (whole.startswith("\\\\?\\") or _allows_long_paths()):
        raise InputError(
            f"{whole} is too long a path for Windows. Choose a shorter name or a folder nearer the "
            f"top of the drive, to save at least {excess} of its characters."
        )


def _allows_long_paths() -> bool:
    if sys.platform == "win32":
        import winreg

        place = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, place) as key:
            return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
    return False
