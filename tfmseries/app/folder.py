"""The folder that the app works in, and outside which it reaches nothing."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import tifffile

from tfmseries.errors import InputError, reading
from tfmseries.filenames import is_clutter
from tfmseries.io import paths
from tfmseries.io.load import Inputs
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.store.identity import series_name
from tfmseries.store.reading import root_attrs

RESULTS = Path("tfmseries-results")
_NEVER_RECORDINGS = (".roi", ".zip", ".toml", ".html", ".pdf", ".svg", ".md", ".docx", ".pptx")
_WHOLE_RECORDINGS = (".nc", ".nd2", ".czi", ".lif", ".avi", ".mp4", ".mov")
_MOST_CHANNELS = 4  # a TIFF with more images than this is a movie
# The app may have been started in a home folder.
_MOST_NAMES = 3000
_DEEPEST = 5
_FEWEST_FRAMES = 3  # numbered files that make a recording
_MOST_LISTED = 60  # numbered files that are also listed one by one


class Folder:
    """The current folder, in which the app works. Names are relative to it, with forward slashes."""

    def __init__(self) -> None:
        self.root = Path.cwd().resolve()

    def names(self) -> list[str]:
        """List the files, the stores, and the folders of numbered frames, which end in a slash."""
        found = []
        for name in self._walk(Path(), _DEEPEST):
            found.append(name)
            if len(found) == _MOST_NAMES:
                break
        return found

    def recordings(self) -> list[str]:
        """List the names, without the files that can only be outlines, settings or pages."""
        return [name for name in self.names() if not name.lower().endswith(_NEVER_RECORDINGS)]

    def _walk(self, folder: Path, depth: int) -> Iterator[str]:
        entries: list[Path] = []
        with suppress(OSError):
            entries = paths.natural_order(filter(self._is_listed, folder.iterdir()))
        files = [each for each in entries if each.is_file()]
        series = Counter(series_name(each.name) for each in files)
        for kind, example in {series_name(each.name): each for each in files}.items():
            if series[kind] >= _FEWEST_FRAMES and _is_whole_recording(example):
                del series[kind]
        if folder.parts and max(series.values(), default=0) >= _FEWEST_FRAMES:
            yield f"{folder.as_posix()}/"
            files = [each for each in files if series[series_name(each.name)] <= _MOST_LISTED]
        yield from (each.as_posix() for each in files)
        for each in filter(Path.is_dir, entries):
            if paths.is_zarr(str(each)) or is_ome_zarr(each):
                yield each.as_posix()
            elif depth and not each.is_symlink():
                yield from self._walk(each, depth - 1)

    def _is_listed(self, path: Path) -> bool:
        hidden = path.name.startswith((".", "~$")) or ".tfmseries-" in path.name or path == RESULTS
        hidden = hidden or is_clutter(path.name)
        return not hidden and path.name.isprintable() and self.holds(path)

    def holds(self, path: str | Path) -> bool:
        """Say whether a path lies within the folder, wherever its links lead."""
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def place(self, name: str | Path) -> Path:
        """Return a path to read or write. Raise if it, or anything within it, leads outside."""
        path = Path(name)
        within = path.rglob("*") if self.holds(path) and path.is_dir() else ()
        if not (self.holds(path) and all(self.holds(each) for each in within if each.is_symlink())):
            raise _outside(name)
        return path

    def recording(self, name: str) -> str:
        """Return a recording's name as a command takes it. Raise if any of its files is outside."""
        if not (path := self.place(name)).exists():
            raise InputError(f"{name} is no longer there. Choose another file.")
        # Without this, a file could be taken for an option, a number or an address.
        plain = str(path) if path.suffix and str(path)[0] != "-" else os.path.join(".", path)  # noqa: PTH118
        with suppress(InputError):  # reading it will say what is wrong
            inputs = Inputs.of(plain)
            if not all(self.holds(str(each)) for each in [*inputs.places, *inputs.companions]):
                plain = ""
        if not plain:
            raise _outside(name)
        return plain

    def permits(self, name: str) -> bool:
        """Say whether a movie that a store names may be read."""
        try:
            return bool(self.recording(name))
        except InputError:
            return False


def is_finished(store: Path) -> bool:
    """Say whether this is a store whose run has ended."""
    return bool((root_attrs(str(store)) or {}).get("complete"))


def _is_whole_recording(file: Path) -> bool:
    """Numbered files of this kind are several recordings, and not the frames of one."""
    if file.suffix.lower() in (".tif", ".tiff"):
        with suppress(InputError), reading(file), tifffile.TiffFile(file) as tiff:
            images = (tiff.imagej_metadata or {}).get("images", 1)
            return images > _MOST_CHANNELS or bool(
                list(islice(tiff.pages, _MOST_CHANNELS, _MOST_CHANNELS + 1))
            )
    return file.suffix.lower() in _WHOLE_RECORDINGS


def _outside(name: str | Path) -> InputError:
    return InputError(
        f"{name} leads outside the app's folder, so it is not opened. Copy it here, or start the "
        "app in a folder that holds all of it."
    )
