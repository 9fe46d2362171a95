"""The recordings in a folder and its subfolders, with the references and masks that go with them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from tfmseries.errors import InputError, MissingOptionError, reading
from tfmseries.filenames import is_clutter
from tfmseries.io import paths
from tfmseries.io.datasets import NETCDF_SUFFIXES
from tfmseries.io.load import Inputs
from tfmseries.io.movies.formats import images_among, is_image
from tfmseries.io.movies.pixels import stated_pixels
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Source
from tfmseries.io.provenance import is_ours
from tfmseries.io.regions.cellpose import is_cellpose_mask
from tfmseries.io.tabular.batch_tables import TABLES
from tfmseries.io.vectors import pytfm
from tfmseries.io.vectors.formats import read_vectors
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.options.reading import ReadingOptions
from tfmseries.store.identity import series_name
from tfmseries.store.reading import root_attrs

_DEEPEST = 4  # levels of subfolders
_FEWEST_FRAMES = 3  # numbered files that make a recording
_VECTORS = (".mat", ".txt", ".csv", ".tsv", ".dat", ".vec", ".npy", ".xlsx")
_ROLES = {
    "reference": re.compile(r"(?<![a-z])(ref|reference|relaxed|trypsin(i[sz]ed)?|sds)(?![a-z])"),
    "mask": re.compile(r"(?<![a-z])(mask|outline|roi|roiset)(?![a-z])"),
}


@dataclass(frozen=True)
class FoundRecording:
    """A recording in a folder. Its `options` are empty texts where the user must give them."""

    path: Path
    frames: int
    options: dict[str, str | Path] = field(default_factory=dict)
    is_movie: bool = False


def find_recordings(folder: Path, depth: int = _DEEPEST) -> list[FoundRecording]:
    """Find the recordings in a folder and its subfolders, each with its reference and mask."""
    if is_ome_zarr(folder):
        raise InputError(f"{folder} is an OME-Zarr. Name the folder that holds it.")
    with reading(folder):
        entries = paths.natural_order(
            e
            for e in folder.iterdir()
            if not (e.name.startswith((".", "~$")) or is_clutter(e.name))
        )
    folders = [each for each in entries if each.is_dir() and not is_ome_zarr(each)]
    files = images_among([each for each in entries if each.is_file() or is_ome_zarr(each)])
    companions = {file: role for file in files if (role := _role(file))}
    plain = [file for file in files if file not in companions]
    found = _as_one_series(folder, plain, companions) or list(_each_file(plain))
    found = [_with_companions(each, companions, found) for each in found]
    for each in folders:
        if paths.is_zarr(str(each)):
            is_result = (root_attrs(str(each)) or {}).get("command") == "run"
            found += [] if is_result else [FoundRecording(each, 2)]
        elif depth and not (each.is_symlink() or _holds_results(each)):
            found += find_recordings(each, depth - 1)
    return found


def _holds_results(folder: Path) -> bool:
    return folder.name.startswith("tfmseries-") or is_ours(folder / TABLES[0])


def _role(file: Path) -> str:
    if file.suffix.lower() in (".roi", ".zip"):
        return "mask"
    if is_cellpose_mask(file.name):
        return "cells"  # no recording, and only the user can say whether to sum inside it
    roles = (role for role, words in _ROLES.items() if words.search(file.stem.lower()))
    role = next(roles, "")
    if role == "mask" and is_image(file) and "roi" in file.stem.lower():
        return ""  # microscopes name a cropped movie so
    return role if is_image(file) or role == "mask" else ""


def _subject(file: Path) -> str:
    """A file's name without the word for its role."""
    stem = file.stem.lower()
    for words in _ROLES.values():
        stem = words.sub("", stem)
    return re.sub(r"[\W_]+", "", re.sub(r"(?<![a-z])(ome|beads?|loaded)(?![a-z])", "", stem))


def _as_one_series(
    folder: Path, files: list[Path], companions: dict[Path, str]
) -> list[FoundRecording]:
    """The folder itself, if it holds a file for each frame."""
    named = {_subject(file) for file, role in companions.items() if role == "reference"}
    if len(files) < _FEWEST_FRAMES or len(named & set(map(_subject, files))) > 1:
        return []
    with suppress(InputError):
        series = list(Inputs.of(folder, map(str, companions)).files)
        kinds = {series_name(file.name) for file in series}
        single = [found.frames for found in _each_file(series[:1])] == [1]
        if single and len(series) >= _FEWEST_FRAMES * len(kinds):
            whole = (
                _movies(folder, series)[0] if is_image(series[0]) else list(_each_file(series[:1]))
            )
            return [replace(each, path=folder, frames=len(series)) for each in whole]
    return []


def _each_file(files: list[Path]) -> Iterator[FoundRecording]:
    taken: set[Path] = set()
    for file in files:
        suffix = file.suffix.lower()
        if (
            file in taken
            or pytfm.component(file) == "v"
            or (is_ours(file) and suffix not in (".tif", ".nc"))
        ):
            continue
        if suffix in NETCDF_SUFFIXES:
            yield FoundRecording(file, 2)
        elif suffix in _VECTORS:
            yield from _vectors(file)
        elif is_image(file):
            try:
                found, members = _movies(file, [file])
            except InputError:  # it gets a row, so that the batch says what is wrong with it
                found, members = [FoundRecording(file, 2)], set()
            taken |= members
            yield from found


def _vectors(file: Path) -> list[FoundRecording]:
    try:
        frames = read_vectors(file, ReadingOptions())
    except MissingOptionError as error:
        return [FoundRecording(file, 1, {error.option: ""} if error.option else {})]
    except InputError:  # a table of something else
        return []
    in_pixels = (frames[0].unit or frames[0].usual_unit) in ("px", "") and not frames[0].pixel_size
    return [FoundRecording(file, len(frames), {"pixel_size": ""} if in_pixels else {})]


def _movies(path: Path, files: list[Path]) -> tuple[list[FoundRecording], set[Path]]:
    """One for each stage position, and all the files that hold them."""
    source, found = Source(files, Choice()), []
    try:
        headers, members = source.reader.positions, set(source.reader.members)
    finally:
        source.close()
    for position, header in enumerate(headers):
        options: dict[str, str | Path] = {"position": str(position)} if len(headers) > 1 else {}
        options |= {"channel": ""} if header.size("C") > 1 else {}
        options |= {"z": ""} if min(header.size("Z"), header.size("T")) > 1 else {}
        options |= {} if stated_pixels(header, "").pixel_size else {"pixel_size": ""}
        found.append(
            FoundRecording(path, header.size("T") * header.size("Z"), options, is_movie=True)
        )
    return found, members


def _with_companions(
    found: FoundRecording, companions: dict[Path, str], every: list[FoundRecording]
) -> FoundRecording:
    """Give a recording the reference and mask named after it, or the only ones beside it."""
    options, rivals = dict(found.options), {f.path for f in every if f.is_movie == found.is_movie}
    for role in _ROLES if found.is_movie else ["mask"]:
        beside = [file for file, kind in companions.items() if kind == role]
        named = [file for file in beside if _subject(file) == _subject(found.path)]
        if len(chosen := named or beside * (len(rivals) == 1)) == 1:
            options[role] = chosen[0]
        elif beside or (role == "reference" and found.frames == 1):
            options[role] = ""
    return replace(found, options=options)
