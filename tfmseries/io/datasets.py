"""Displacements from an xarray dataset: in memory, Zarr, NetCDF or an earlier store."""

import json
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from tfmseries import units
from tfmseries.arrays import Block, Floats
from tfmseries.checks.check import Check, from_attrs
from tfmseries.checks.displacement import DEFORMATION_CODES
from tfmseries.checks.inputs import NO_EFFECT, no_effect
from tfmseries.errors import InputError, UnreadableError, reading
from tfmseries.geometry import Sites
from tfmseries.io.paths import check_present
from tfmseries.io.series import Calibration, Series
from tfmseries.io.vectors.accumulation import check_no_gap, open_accumulated
from tfmseries.io.vectors.conversion import PIXEL_SIZE_ASIDE, V_NEGATED
from tfmseries.options.reading import ReadingOptions
from tfmseries.store import schema
from tfmseries.store.locations import is_url
from tfmseries.store.reading import is_store, open_displacement
from tfmseries.wording import counted

NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf")
_TAKEN = ("length_unit", "y_up", "negate_v", "accumulate", "window")


def open_dataset_series(source: str | xr.Dataset, options: ReadingOptions) -> Series:
    """A series from a dataset, or from the place where one is kept."""
    if options.vectors.accumulate:
        return open_accumulated(partial(_open_series, source), options)
    return _open_series(source, options)


def _open_series(source: str | xr.Dataset, options: ReadingOptions) -> Series:
    for group in (options.movie, options.vectors):
        group.refuse("does not apply to a dataset", allowed=_TAKEN)
    reader = _Reader(source, options.vectors.y_up)
    name, dataset = reader.name, reader.dataset
    if options.movie.window is not None and "window" in dataset.attrs:
        raise InputError(
            f"{name} was tracked with windows of {dataset.attrs['window']} px. Leave out --window, "
            "or start again from the movie."
        )
    pixel_size = dataset.attrs.get("pixel_size_um")
    numbers = np.asarray(dataset.get("source_frame", np.arange(dataset.sizes["frame"])))
    calibration = Calibration(pixel_size, "the dataset", _seconds(dataset, name), "the dataset")
    calibration = calibration.overridden(options.input, numbers)
    chosen = options.input.selection(dataset.sizes["frame"], calibration.time)
    if options.vectors.accumulate:
        check_no_gap(numbers[chosen], name)
    unit = {key: _unit(dataset[key], name, options) for key in ("x", "y", "ux", "uy")}
    if pixel_size and calibration.pixel_size and units.PIXEL not in unit.values():
        _check_same_pixels(name, pixel_size, calibration.pixel_size)
    scale = {key: calibration.micrometres_per(unit[key], name) for key in unit}
    x, y = (dataset[axis].values.astype(float) * scale[axis] for axis in "xy")
    sites = Sites(x, y, gridded="y" in dataset["ux"].dims)
    scale["uy"] *= -1 if options.vectors.y_up != options.vectors.negate_v else 1
    extras = tuple(key for key in schema.CARRIED if key in dataset)
    whole = [key for key in schema.CARRIED_WHOLE if key in dataset]
    # A dataset in memory may have been edited, and its spots would then contradict its vectors.
    as_tracked = isinstance(source, str) and not (options.vectors.y_up or options.vectors.negate_v)
    if as_tracked and all(key in dataset for key in (*schema.SPOT_PLACES, *schema.SPOT_VECTORS)):
        extras, whole = (*extras, *schema.SPOT_VECTORS), [*whole, *schema.SPOT_PLACES]
    unnamed = "units" not in dataset["ux"].attrs and options.vectors.length_unit is None
    named = all(dataset[key].attrs.get("units") for key in unit)
    unscaled = options.input.pixel_size and units.PIXEL not in unit.values()
    unit_unused = None
    if named and options.vectors.length_unit:
        unit_unused = no_effect("length_unit", "the dataset names its units")
    return Series(
        f"{counted(len(chosen), 'frame')} of {sites}",
        sites,
        numbers[chosen],
        calibration.of_frames(chosen),
        partial(reader.read, chosen, scale, extras),
        tuple(key for key in extras if key != "reason"),
        notes=(
            *dataset.attrs.get("notes", ()),
            *(["The dataset names no unit, so it is read as um."] if unnamed else []),
            *([PIXEL_SIZE_ASIDE] if unscaled else []),
            *([V_NEGATED] if options.vectors.negate_v else []),
        ),
        checks=(*_carried_checks(dataset.attrs), *([unit_unused] if unit_unused else [])),
        whole={key: dataset[key].values for key in whole},
        attrs={"recorded_frames": int(numbers[-1]) + 1}
        | ({"dataset_y_up": True} if options.vectors.y_up else {})
        | {key: dataset.attrs[key] for key in schema.CARRIED_ATTRS if key in dataset.attrs},
        in_memory=not isinstance(source, str),
    )


def _carried_checks(attrs: dict[Any, Any]) -> list[Check]:
    """Return what a store's own run found of the input, such as a lossy movie.

    Version 0.2.0 kept those checks among the ones of the deformation, which every run makes anew.
    """
    if "input_checks" in attrs:
        attrs = {"checks": attrs["input_checks"]}
    made_anew = (*DEFORMATION_CODES, NO_EFFECT)
    return [check for check in from_attrs(attrs) if check.code not in made_anew]


def _check_same_pixels(name: str, stored: float, given: float) -> None:
    if abs(given / stored - 1) > 1e-6:
        raise InputError(
            f"{name} is already in um, from pixels of {stored:g} um. Drop --pixel-size, "
            "or start again from the original files."
        )


class _Reader:
    """Reads blocks of frames. A copy in another process opens the source for itself."""

    def __init__(self, source: str | xr.Dataset, y_up: bool) -> None:
        self._source, self._y_up = source, y_up
        self.name = source if isinstance(source, str) else "the dataset"

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reader, (self._source, self._y_up)

    @cached_property
    def dataset(self) -> xr.Dataset:
        with reading(self.name):
            return _arranged(_open(self._source), self.name, self._y_up)

    def read(
        self, chosen: range, scales: dict[str, float], extras: tuple[str, ...], frames: range
    ) -> Block:
        """Read a block of frames. Zarr reads a store that has gone as empty, so that is checked."""
        try:
            self._check_present()
            block = self._read(chosen, scales, extras, frames)
            self._check_present()
        except UnreadableError:
            if (stale := vars(self).pop("dataset", None)) and isinstance(self._source, str):
                with suppress(OSError):
                    stale.close()  # a handle does not outlive a drive that drops out
            raise
        return block

    def _check_present(self) -> None:
        if isinstance(self._source, str):
            check_present(self._source)

    def _read(
        self, chosen: range, scales: dict[str, float], extras: tuple[str, ...], frames: range
    ) -> Block:
        with reading(self.name):
            part = self.dataset.isel(frame=slice(chosen[frames.start], chosen[frames.stop - 1] + 1))
            block = {key: part[key].values for key in extras}
            return block | {
                key: part[key].values.astype(float) * scales[key] for key in ("ux", "uy")
            }


def _open(source: str | xr.Dataset) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return source
    if is_store(source):
        return open_displacement(source)
    if not source.lower().endswith(NETCDF_SUFFIXES):
        from tfmseries.io.zarr_folder import ZarrFolder  # only now, because Zarr is slow to import

        store: Any = source if is_url(source) else ZarrFolder(source, read_only=True)
        return xr.open_zarr(store, chunks=None, consolidated=False, decode_timedelta=True)
    dataset = xr.open_dataset(source, decode_timedelta=True, cache=False)
    if "tfmseries_version" not in dataset.attrs or "ux" in dataset:
        return dataset
    return _decode_attrs(xr.open_dataset(source, group="displacement", cache=False))


def _decode_attrs(dataset: xr.Dataset) -> xr.Dataset:
    """Our NetCDF export keeps lists as JSON text."""
    lists = {k: v for k, v in dataset.attrs.items() if isinstance(v, str) and v.startswith("[")}
    numbers = {k: v.item() for k, v in dataset.attrs.items() if isinstance(v, np.generic)}
    return dataset.assign_attrs({key: json.loads(text) for key, text in lists.items()} | numbers)


def _arranged(dataset: xr.Dataset, name: str, y_up: bool) -> xr.Dataset:
    """The dataset with dimensions (frame, y, x) or (frame, bead), y down and axes ascending."""
    if absent := [key for key in ("ux", "uy", "x", "y") if key not in dataset.variables]:
        raise InputError(
            f"{name} has no {', '.join(absent)}. It needs ux and uy on (frame, y, x) or "
            f"(frame, bead), with x and y; it has {', '.join(map(str, dataset.variables))}."
        )
    x, y, dims = dataset["x"], dataset["y"], dataset["ux"].dims
    places = tuple(dict.fromkeys([*y.dims, *x.dims]))
    others = [dim for dim in dims if dim not in places]
    fits = x.ndim == y.ndim == 1 and set(places) <= set(dims) == set(dataset["uy"].dims)
    if not fits or len(others) > 1 or (len(places) == 2 and places != ("y", "x")):
        raise InputError(
            f"{name}: ux is on {dims}, x on {x.dims} and y on {y.dims}. "
            "They must be on (frame, y, x), or on (frame, bead) with x and y on bead."
        )
    if any(dataset[key].dtype.kind not in "fiu" for key in ("ux", "uy", "x", "y")):
        raise InputError(f"{name}: ux, uy, x and y must hold real numbers.")
    if not dataset["ux"].size or not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError(f"{name} is empty, or some x or y is not a number. Drop those points.")
    if y_up:
        dataset = dataset.assign_coords(
            y=(y.dims, y.values.max() + y.values.min() - y.values, y.attrs)
        )
    if not others:
        dataset = dataset.expand_dims("frame")
    elif others != ["frame"]:
        dataset = dataset.drop_vars("frame", errors="ignore").rename_dims({others[0]: "frame"})
    for axis in places if len(places) == 2 else ():
        values = dataset[axis].values
        if np.unique(values).size < values.size:
            raise InputError(f"{name}: some values of {axis} stand twice. Each must stand once.")
        if (values[1:] < values[:-1]).any():
            dataset = dataset.sortby(axis)
    return dataset.transpose("frame", *places, ...)


def _unit(variable: xr.DataArray, name: str, options: ReadingOptions) -> str:
    stated = units.standard_unit(str(variable.attrs.get("units", "")))
    if stated and options.vectors.length_unit not in (None, stated):
        raise InputError(
            f"{name} says that {variable.name} is in {stated}, not {options.vectors.length_unit}. "
            "Drop --length-unit, or correct the units attribute."
        )
    return stated or options.vectors.length_unit or "um"


def _seconds(dataset: xr.Dataset, name: str) -> Floats | None:
    if "time" not in dataset.variables or dataset["time"].dims != ("frame",):
        return None
    return seconds_of(dataset["time"], name)


def seconds_of(time: xr.DataArray, name: str) -> Floats:
    """Convert a time coordinate to s, and refuse one that does not increase."""
    values: Any = time.values
    if values.dtype.kind in "mM":
        start = values[0] if values.dtype.kind == "M" else np.timedelta64(0, "s")
        seconds: Floats = (values - start) / np.timedelta64(1, "s")
    else:
        unit = units.standard_unit(str(time.attrs.get("units", "s")))
        if unit not in units.SECONDS or values.dtype.kind not in "fiu":
            raise InputError(f"{name}: time is in '{unit}'. Give it in s, ms, min or h.")
        seconds = values.astype(float) * units.SECONDS[unit]
    if not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
        raise InputError(f"{name}: time does not increase from frame to frame. Sort the frames.")
    return seconds
