"""Opening a store to read it."""

import json
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Bools
from tfmseries.errors import InputError, patiently, reading
from tfmseries.filenames import WINDOWS
from tfmseries.options.settings import OPTIONS, Settings
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.locations import filesystem
from tfmseries.store.manifest import lost_arrays
from tfmseries.store.tree import open_finished
from tfmseries.wording import first_few


def root_attrs(location: str) -> dict[str, Any] | None:
    """Read the root attributes of one of our stores. Return None for anything else."""
    system, path = filesystem(location)
    # Windows refuses to open a file in the moment in which a run replaces it.
    read = partial(patiently, system.cat_file) if WINDOWS else system.cat_file
    try:
        attrs = dict(json.loads(read(f"{path}/zarr.json"))["attributes"])
    except (ValueError, TypeError, KeyError, FileNotFoundError, NotADirectoryError):
        return None
    return attrs if {"format_version", "tfmseries_version"} <= attrs.keys() else None


def is_store(location: str) -> bool:
    """Whether there is a tfmseries store at this path or URL."""
    return root_attrs(location) is not None


def open_store(location: str, *, unfinished: bool = False, chunks: Any = None) -> xr.DataTree:
    """Open all groups of a store, unless it is damaged. Values are read when they are used."""
    if (attrs := root_attrs(location)) is None:
        raise InputError(f"{location} is not a tfmseries store. Make one with `tfmseries run`.")
    if attrs["format_version"] > schema.FORMAT_VERSION:
        raise InputError(
            f"{location} was written by tfmseries {attrs['tfmseries_version']}, in a newer "
            "format than this version reads. Upgrade tfmseries."
        )
    if not (attrs.get("complete") or unfinished):
        raise InputError(f"{location} is unfinished. Run the command that started it again.")
    with reading(location):
        if lost := lost_arrays(location):
            raise InputError(
                f"{location} is damaged: it has lost part of {first_few(lost, 3)}. Run the command "
                "that made it again, which mends it."
            )
        complete = bool(attrs.get("complete"))
        tree = open_finished(location) if complete else None
        if tree is None:
            tree = xr.open_datatree(location, engine="zarr", consolidated=complete, cache=False)
    if chunks is not None:
        tree = _chunked(location, chunks)
    if schema.LEDGER in tree.children:
        tree = tree.drop_nodes(schema.LEDGER)
    if not complete and has_group(tree, "traction"):
        _add_pending_forces(tree["traction"])
    tree.encoding["source"] = location
    return tree


def _add_pending_forces(traction: Any) -> None:
    """Give a run that is under way NaN for its forces, which are summed once the cells are known."""
    for name, declared in schema.FORCES.items():
        if name not in traction:
            pending = np.full(traction.sizes["frame"], np.nan)
            traction[name] = xr.DataArray(pending, dims="frame", attrs=declared.attrs)


def _chunked(location: str, chunks: Any) -> xr.DataTree:
    try:
        with warnings.catch_warnings():  # our chunks are small, so cutting them costs little
            warnings.filterwarnings("ignore", "The specified chunks separate the stored chunks")
            return xr.open_datatree(location, engine="zarr", chunks=chunks)
    except (TypeError, ValueError):
        raise InputError(
            f"chunks={chunks!r} cannot be used. Give {{}}, 'auto', or sizes as in {{'frame': 100}}."
        ) from None


def open_displacement(location: str) -> xr.Dataset:
    """Open a store's displacement, which must be whole even if its traction is not."""
    tree = open_store(location, unfinished=True)
    dataset = tree["displacement"].to_dataset() if "displacement" in tree.children else xr.Dataset()
    if "status" not in dataset or (dataset["status"] == Status.PENDING).any():
        raise InputError(f"{location} is unfinished. Run the command that started it again.")
    return dataset


def has_group(tree: xr.DataTree, name: str) -> bool:
    """Whether a group is laid out; an unfinished store may lack it."""
    return name in tree.children and "status" in tree[name].variables


def stored_settings(tree: xr.DataTree) -> Settings:
    """Parse the options that made a store. Those of a later version are passed over."""
    return Settings.parse({k: v for k, v in tree.attrs["settings"].items() if k in OPTIONS})


def trusted_frames(traces: Mapping[Any, Any]) -> Bools:
    """Mark the frames that may set a value for the whole recording, from status and strain energy.

    They are those that are solved or at rest. Doubtful frames count only if no other frame has
    any traction, since the recording would otherwise pass for one that does not pull.
    """
    status, energy = np.asarray(traces["status"]), np.asarray(traces["strain_energy"])
    sound = np.isin(status, (Status.SOLVED, Status.AT_REST))
    return sound if (energy[sound] > 0).any() else sound | (status == Status.DOUBTFUL)


def peak_frame(traces: Mapping[Any, Any]) -> int:
    """Find the strongest frame: the trusted one with the highest strain energy."""
    energy = np.asarray(traces["strain_energy"])
    return int(np.argmax(np.where(trusted_frames(traces) & np.isfinite(energy), energy, -np.inf)))
