"""The files that stores were made from, which no command may replace."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path, PureWindowsPath
from typing import Any

import xarray as xr

from tfmseries.errors import InputError
from tfmseries.io.provenance import is_ours
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.options.settings import FILE_OPTIONS
from tfmseries.store.identity import series_name
from tfmseries.store.locations import is_url
from tfmseries.store.reading import root_attrs


@dataclass(frozen=True, eq=False)
class Sources:
    """What one store names as its input, reference, mask and noise region."""

    store: str
    typed: list[str]  # as the user gave them, from a folder that is not known
    resolved: list[str] | None  # where they really were; None in a store that did not record that

    @classmethod
    def of(cls, attrs: Mapping[Any, Any], store: str) -> "Sources":
        """Read the sources from a store's root attributes."""
        drawings = (attrs.get("settings", {}).get(option) for option in FILE_OPTIONS)
        typed = [*attrs.get("inputs", []), *(each for each in drawings if isinstance(each, str))]
        return cls(store, typed, attrs.get("sources"))

    @classmethod
    def of_tree(cls, tree: xr.DataTree) -> "Sources":
        """Read the sources of an open store."""
        return cls.of(tree.attrs, tree.encoding.get("source", "the result"))

    @classmethod
    def in_folder(cls, folder: Path) -> list["Sources"]:
        """Read the sources of every store that lies in a folder."""
        found = []
        with suppress(OSError):
            for root in folder.glob("*/zarr.json"):
                with suppress(OSError):
                    if attrs := root_attrs(str(root.parent)):
                        found.append(cls.of(attrs, str(root.parent)))
        return found

    def surely_include(self, file: Path) -> bool:
        """Tell whether a file is one of the sources, whichever links or spelling lead to it."""
        places = [Path(name) for name in self.resolved or []]
        if not (
            places and all(place.exists() for place in places)
        ):  # they may have moved with the store
            places += [
                folder / name for folder in (Path(), Path(self.store).parent) for name in self.typed
            ]
        return any(place.exists() and place.samefile(file) for place in places)

    def may_include(self, file: Path) -> bool:
        """Tell by its name whether a file may be a source that has moved, or part of one."""
        real = file.resolve()
        if self.resolved is None:
            names = [PureWindowsPath(name).name.casefold() for name in self.typed]
            alike = any(
                fnmatch(series_name(each.name), series_name(name))
                for each in (file, real)
                for name in names
            )
            return alike or real.parent.name.casefold() in names
        return any(
            real.is_relative_to(place)
            or (
                series_name(place.name) == series_name(real.name)
                and (place.parent == real.parent or not place.exists())
            )
            for place in map(Path, self.resolved)
        )


def refuse_within_movie(output: str | Path) -> None:
    """Raise if an output would be, or lie in, a folder that is an OME-Zarr."""
    place = Path(output).resolve()
    folders = [] if is_url(str(output)) else [place, *place.parents]
    if movie := next(filter(is_ome_zarr, folders), None):
        raise InputError(
            f"{output} lies within the OME-Zarr {movie}, which is never changed. Choose another -o."
        )


def refuse_source(file: Path, own: Iterable[Sources]) -> None:
    """Raise if the stores in use, or those that lie nearby, were made from this file."""
    if not file.is_file():
        return
    own, nearby = list(own), {file.absolute().parent, file.resolve().parent, Path.cwd()}
    others = [sources for folder in nearby for sources in Sources.in_folder(folder)]
    named = [each for each in (*own, *others) if each.surely_include(file)]
    if not named and not is_ours(file):
        named = [each for each in own if each.may_include(file)]
    if named:
        raise InputError(
            f"{file} is named by {named[0].store} as its input, reference or mask, so it is never "
            "replaced. Choose another -o."
        )
