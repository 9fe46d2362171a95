"""One entry point for every kind of input."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tfmseries import limits
from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.datasets import NETCDF_SUFFIXES, open_dataset_series
from tfmseries.io.movies.formats import (
    companion_files,
    is_image,
    is_microscope_extra,
    series_in_folder,
)
from tfmseries.io.movies.in_memory import ImageArray
from tfmseries.io.movies.source import Images
from tfmseries.io.series import Series
from tfmseries.io.vectors import pytfm
from tfmseries.io.vectors.series import open_table_series, open_vector_series
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.options.parsers import is_array
from tfmseries.options.reading import ReadingOptions
from tfmseries.store.locations import is_url
from tfmseries.wording import first_few

PathLike = str | os.PathLike[str]
Input: TypeAlias = (
    PathLike
    | Sequence[PathLike]
    | NDArray[Any]
    | xr.DataArray
    | pd.DataFrame
    | xr.Dataset
    | xr.DataTree
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the user named: a `dataset` or the place of one, `files`, an `array`, or a `table`."""

    names: list[str]
    dataset: str | xr.Dataset | None = None
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    array: ImageArray | None = None
    table: pd.DataFrame | None = None

    @classmethod
    def of(cls, given: Input, drawings: Iterable[object] = ()) -> "Inputs":
        """Work out what kind of input was given, and which files hold its frames.

        `drawings` are the mask, noise region and reference, which a folder may hold too.
        """
        if isinstance(given, xr.DataTree):
            node = given["displacement"] if "displacement" in given.children else given
            given = node.to_dataset()
        if isinstance(given, xr.Dataset):
            return cls(["a dataset in memory"], given)
        if isinstance(given, pd.DataFrame):
            return cls(["a DataFrame"], table=given)
        if (images := _as_array(given)) is not None:
            return cls(["an array"], array=ImageArray(images, "the array"))
        listed = [given] if isinstance(given, str | os.PathLike) else given
        if not (
            isinstance(listed, Sequence)
            and listed
            and all(isinstance(each, str | os.PathLike) for each in listed)
        ):
            raise InputError(
                "the input must be a path, a list of paths, an array of images, a DataFrame or an "
                f"xarray Dataset, and this {type(given).__name__} is none of them."
            )
        names = [each for name in listed for each in _datasets_meant(os.fspath(name))]
        if all(map(is_ome_zarr, names)):
            return cls(names, None, tuple(paths.expand(names)))
        if not any(paths.is_zarr(n) or n.lower().endswith(NETCDF_SUFFIXES) for n in names):
            return cls(names, None, *_frame_files(names, drawings))
        if len(names) > 1:
            raise InputError("a dataset is a whole recording. Give one, or use `tfmseries batch`.")
        if is_url(names[0]):
            return cls(names, names[0])
        if not Path(names[0]).exists():
            raise InputError(f"{names[0]} does not exist. Check the path.")
        return cls(names, str(Path(names[0]).absolute()))

    @property
    def places(self) -> list[str]:
        """List the files and stores that are read."""
        return [self.dataset] if isinstance(self.dataset, str) else list(map(str, self.files))

    @property
    def companions(self) -> list[Path]:
        """List the files that are read without being named, such as the rest of a split stack."""
        return companion_files(self.files) if self.is_movie and self.files else []

    @property
    def is_movie(self) -> bool:
        """Tell whether the input holds images, and not vectors."""
        return self.array is not None or (bool(self.files) and is_image(self.files[0]))

    @property
    def images(self) -> Images:
        """Return a movie's array or files."""
        return self.array or list(self.files)

    def open_vectors(self, options: ReadingOptions) -> Series:
        """Open an input that holds vectors as a series of frames."""
        if self.dataset is not None:
            return open_dataset_series(self.dataset, options)
        if self.table is not None:
            return open_table_series(self.table, options)
        return open_vector_series(list(self.files), options)


def _as_array(given: Any) -> Any:
    """Return an array, or a list of equal ones stacked; None for anything else."""
    if isinstance(given, list | tuple) and given and all(map(is_array, given)):
        if len({each.shape for each in given}) > 1:
            raise InputError("the images in the list differ in shape. Frames must be of one size.")
        return np.stack(given)
    return given if is_array(given) else None


def _datasets_meant(name: str) -> list[str]:
    """Expand the wildcards in a dataset's name. Those in the names of frames are kept for later.

    If they match movies, the results that lie beside those are not meant.
    """
    if not name.lower().endswith((".zarr", *NETCDF_SUFFIXES)):
        return [name]
    found = paths.as_a_shell_would(name)
    return [each for each in found if is_ome_zarr(each)] or found


def _frame_files(
    names: list[str], drawings: Iterable[object]
) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    """Return the files that hold frames, and a note on the others that a folder holds."""
    found = files = paths.expand(names)
    limits.check(names[0], len(found), limits.FRAMES, "files")
    if not all(Path(name).is_file() for name in names):
        others = {Path(name).absolute() for name in drawings if isinstance(name, str)}
        found = files = [file for file in found if file not in others] or found
    if pairs := [file for file in found if pytfm.component(file)]:
        partners = {pytfm.partner(file, letter) for file in pairs for letter in "uv"}
        if lacking := [file for file in partners if not file.is_file()]:
            raise InputError(f"{min(lacking)} does not exist. pyTFM's u and v files come in pairs.")
        files = paths.natural_order(partners)
    elif any(Path(name).is_dir() for name in names):
        files = series_in_folder(found)
    elif len(found) > 1:
        files = [file for file in found if str(file) in names or not paths.is_note(file)] or found
        if not all(Path(name).is_file() for name in names):
            files = [file for file in files if not is_microscope_extra(file)] or files
    if unread := set(found) - set(files):
        unread -= set(companion_files(files))
    ignored = sorted(file.name for file in unread)
    return tuple(files), (f"Not read as frames: {first_few(ignored, 4)}.",) if ignored else ()
