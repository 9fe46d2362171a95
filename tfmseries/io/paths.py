"""From what the user typed to a list of files in order."""

import glob
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.errors import InputError, UnreadableError, reading
from tfmseries.filenames import is_clutter
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.store.locations import is_url

if sys.platform == "win32":
    from pathlib import WindowsPath as _SystemPath
else:
    from pathlib import PosixPath as _SystemPath

_NOTES = re.compile(
    r"^(readme|notes?|metadata|log)\b|\.(md|pdf|docx?|rtf|log|json|xml|toml|roi)$", re.I
)


class UrlPath(_SystemPath):
    """A URL among a movie's files. It prints as it was typed, where a `Path` would lose a slash."""

    _url = ""

    @classmethod
    def of(cls, url: str) -> "UrlPath":
        """Wrap a URL."""
        path = cls(url)
        path._url = url.rstrip("/")
        return path

    def __str__(self) -> str:
        return self._url or super().__str__()

    def __reduce__(self) -> tuple[Any, ...]:
        return UrlPath.of, (str(self),)


def is_zarr(name: str) -> bool:
    """Tell whether a name is a URL or a Zarr folder."""
    return is_url(name) or any((Path(name) / mark).is_file() for mark in ("zarr.json", ".zgroup"))


def check_present(place: str) -> None:
    """Raise if a local file or folder has gone, as when its drive has dropped out."""
    if not is_url(place):
        with reading(place):
            Path(place).stat()


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths as people count: 2 before 10."""
    return sorted(paths, key=natural_key)


def natural_key(name: str | Path) -> list[tuple[int, str]]:
    """Return a sort key that compares runs of digits as numbers, and ignores case."""
    parts = re.split(r"([0-9]+)", str(name).lower())
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)]


def expand(names: Sequence[str]) -> list[Path]:
    """List the files meant by names of files, folders and wildcards, in natural order.

    An OME-Zarr counts as one file.
    """
    files: set[Path] = set()
    for name in names:
        path = Path(name)
        if is_ome_zarr(name):
            files.add(UrlPath.of(name) if is_url(name) else path.absolute())
            continue
        if path.is_dir():
            with reading(name):
                found = [each for each in path.iterdir() if _is_data(each)]
            if not found:
                raise InputError(f"the folder {name} holds no files. Name the one with the frames.")
        elif path.is_file():
            found = [path]
        elif not (found := [each for each in matching(name) if _is_data(each)]):
            raise UnreadableError(f"{name} does not exist. Check the path.")
        files.update(each.absolute() for each in found)
    return natural_order(files)


def matching(pattern: str) -> list[Path]:
    """List what a name with wildcards matches. A folder that exists is taken as it is spelled."""
    path = Path(pattern)
    folder = next((each for each in path.parents if each.is_dir()), Path(path.anchor))
    return [folder / each for each in glob.glob(str(path.relative_to(folder)), root_dir=folder)]


def as_a_shell_would(name: str) -> list[str]:
    """Expand the wildcards in a name that does not exist, as the shells of Windows do not."""
    found = [] if is_url(name) or glob.glob(glob.escape(name)) else natural_order(matching(name))
    return [str(each) for each in found if not is_clutter(each.name)] or [name]


def _is_data(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or is_clutter(path.name)
    return not hidden and ".tfmseries-" not in path.name and (path.is_file() or is_ome_zarr(path))


def is_note(path: Path) -> bool:
    """Tell whether a file's name marks it as notes or metadata, and not as a frame."""
    return bool(_NOTES.search(path.name))


def commonest_kind(files: Sequence[Path], names: Sequence[str] = ()) -> list[Path]:
    """Pick the numbered series from a folder's files: those whose names differ only in digits.

    `names` stand in for the files' own, where a part of those is to be overlooked.
    """
    kinds: dict[str, list[Path]] = {}
    for file, name in zip(files, names or [file.name for file in files], strict=True):
        kinds.setdefault(re.sub(r"[0-9]+", "#", name.lower()), []).append(file)
    data = [group for group in kinds.values() if not is_note(group[0])]
    first, *others = sorted(data or kinds.values(), key=len, reverse=True)
    if rivals := [group for group in others if 2 * len(group) > len(first)]:
        raise InputError(
            f"{first[0].parent} holds more than one series, such as {first[0].name} and "
            f"{rivals[0][0].name}. Name the files that you mean; wildcards work."
        )
    return first


def frame_numbers(files: Sequence[Path]) -> Ints:
    """Return each file's frame number from 0. A number that the names skip leaves a gap."""
    parts = [re.split(r"([0-9]+)", file.stem) for file in files]
    if len({len(each) for each in parts}) == 1:
        varying = [values for values in zip(*parts, strict=True) if len(set(values)) > 1]
        if len(varying) == 1 and all(v.isdecimal() and len(v) < 10 for v in varying[0]):
            return counted_from_zero(np.array([int(value) for value in varying[0]]))
    return np.arange(len(files))


def counted_from_zero(numbers: Ints) -> Ints:
    """Turn labels that count in even steps, such as of ten, into frame numbers with gaps."""
    steps = np.diff(numbers)
    if steps.size and (step := steps.min()) > 0 and not (steps % step).any():
        mostly_single = np.mean(steps == step) >= 0.5
        if step == 1 or mostly_single:
            return (numbers - numbers[0]) // step
    return np.arange(numbers.size)
