"""From what the user names to recordings that can be shown."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

import xarray as xr

from tfmseries.errors import InputError
from tfmseries.io.load import PathLike
from tfmseries.io.pictures import Permit
from tfmseries.io.tabular.batch_tables import TABLES, read_experiment
from tfmseries.store.reading import is_store, open_store
from tfmseries.views.recording import Recording

StoreLike = PathLike | xr.DataTree
Opener = Callable[[], Recording]


def open_recording(
    given: StoreLike, name: str | None = None, *, unfinished: bool = False, permit: Permit = bool
) -> Recording:
    """Open a store, or wrap a DataTree, to show it."""
    if isinstance(given, xr.DataTree):
        return Recording(given, name or "result")
    return Recording(
        open_store(os.fspath(given), unfinished=unfinished), name or _name(given), permit
    )


def openers(given: Sequence[StoreLike], permit: Permit = bool) -> dict[str, Opener]:
    """Return by name a function that opens each store, also those in a batch's folder."""
    found: dict[str, Opener] = {}
    for name, result in (pair for each in given for pair in _results(each)):
        if name in found:
            name += f" ({len(found) + 1})"
        found[name] = partial(open_recording, result, name, unfinished=True, permit=permit)
    return found


def _results(given: StoreLike) -> list[tuple[str, StoreLike]]:
    if isinstance(given, xr.DataTree):
        return [("result", given)]
    if is_store(os.fspath(given)):
        return [(_name(given), given)]
    stores = [path for path in sorted(Path(given).glob("*.zarr")) if is_store(str(path))]
    if not stores:
        raise InputError(
            f"{given} is not a tfmseries store, nor a folder of them. Make one with `tfmseries run`."
        )
    if not (Path(given) / TABLES[0]).is_file():
        return [(path.name, path) for path in stores]
    # A store that the table does not list as done is from an earlier sheet.
    table = read_experiment(Path(given)).query("status != 'failed'")
    conditions = dict(zip(table["store"], table["condition"], strict=True))
    return [
        (
            f"{p.stem} ({conditions[p.name]})"
            if p.name in conditions
            else f"{p.stem} (not in the table)",
            p,
        )
        for p in stores
    ]


def _name(path: PathLike) -> str:
    return PurePosixPath(os.fspath(path).replace("\\", "/")).name
