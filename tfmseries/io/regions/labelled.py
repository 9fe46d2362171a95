"""Masks that are xarray arrays, which are placed by their coordinates."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from tfmseries import units
from tfmseries.arrays import Floats, Ints
from tfmseries.errors import InputError
from tfmseries.io.series import Series


@dataclass(frozen=True, eq=False)
class Placed:
    """Mask `images` `[drawing, y, x]`, y down and x to the right, with their place and frames."""

    images: np.ndarray
    axes: tuple[Floats, Floats] | None  # x and y in µm; None where they only count the pixels
    drawn_on: Ints | None  # None where the array does not number its frames
    notes: tuple[str, ...] = ()


def place_array(array: xr.DataArray, series: Series, option: str) -> Placed:
    """Orient a mask array, and read its position and frames from its coordinates."""
    array = array.rename(
        {n: str(n).lower() for n in ("X", "Y") if n in (*array.dims, *array.coords)}
    )
    if not {"x", "y"} <= {*array.dims, *array.coords}:
        return Placed(_stack(array.values), None, None)
    if array["x"].ndim != 1 or array["y"].ndim != 1 or array["x"].dims == array["y"].dims:
        raise InputError(f"{option}: x and y must each run along a dimension of their own.")
    array, drawn_on = array.transpose(..., *array["y"].dims, *array["x"].dims), None
    if array.ndim == 3:
        array, drawn_on = _in_frame_order(array, series, option)
    if "x" not in array.coords and "y" not in array.coords:
        return Placed(_stack(array.values), None, drawn_on)
    if "x" not in array.coords or "y" not in array.coords:
        raise InputError(f"{option} has coordinates for only one of x and y. Give both.")
    x, y = (_numbers(array[axis], option) for axis in "xy")
    factors, notes = _micrometres(array, series, option)
    if series.attrs.get("dataset_y_up") and factors is None:
        y = -y
    elif series.attrs.get("dataset_y_up") and factors is not None:
        y = (series.sites.y.max() + series.sites.y.min()) / factors[1] - y
        notes += (f"The y axis of {option} is taken to point up, like the dataset's.",)
    images = _stack(array.values[..., np.argsort(y), :][..., np.argsort(x)])
    axes = None if factors is None else (np.sort(x) * factors[0], np.sort(y) * factors[1])
    return Placed(images, axes, drawn_on, notes)


def _stack(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *values.shape[-2:])


def _micrometres(
    array: xr.DataArray, series: Series, option: str
) -> tuple[list[float] | None, tuple[str, ...]]:
    """The µm per unit of x and of y, or None where they only count rows and columns."""
    x, y = (array[axis].values for axis in "xy")
    stated = [units.standard_unit(str(array[axis].attrs.get("units", ""))) for axis in "xy"]
    if not any(stated) and (factor := _factor_to_sites(x, y, series)):
        return [factor, factor], ()
    placeable = series.calibration.pixel_size or (y.size, x.size) == series.sites.shape
    if placeable and _count(x, y) and set(stated) <= {"", units.PIXEL}:
        return None, ()
    if not any(stated):
        return [1.0, 1.0], (f"The coordinates of {option} name no unit, so they are read as um.",)
    across, down = (each or max(stated) for each in stated)
    per = partial(series.calibration.micrometres_per, name=option)
    return [per(across), per(down) * (series.pixel_aspect if down == units.PIXEL else 1)], ()


def _numbers(coordinate: xr.DataArray, option: str) -> Floats:
    values = coordinate.values
    sound = values.dtype.kind in "fiu" and np.isfinite(values).all()
    if not sound or not 1 < np.unique(values).size == values.size:
        raise InputError(f"{option}: {coordinate.name} must hold two or more different numbers.")
    return values.astype(float)


def _count(*axes: Floats) -> bool:
    return all(np.array_equal(np.sort(axis), np.arange(axis.size)) for axis in axes)


def _factor_to_sites(x: Floats, y: Floats, series: Series) -> float | None:
    """The µm per unit at which these are the vectors' own axes, if there is such a unit."""
    sites = series.sites
    if sites.gridded and (y.size, x.size) == sites.shape:
        own, given = np.append(sites.x, sites.y), np.append(np.sort(x), np.sort(y))
        for factor in (*units.MICROMETRES.values(), series.calibration.pixel_size or 1.0):
            if np.allclose(given * factor, own, rtol=1e-5):
                return factor
    return None


def _in_frame_order(
    array: xr.DataArray, series: Series, option: str
) -> tuple[xr.DataArray, Ints | None]:
    """Sort an array by frame. Return the frames' numbers too, if it covers only some."""
    dim, recorded = array.dims[0], series.attrs["recorded_frames"]
    name = next((n for n in ("source_frame", "frame", "time") if n in array.coords), None)
    if name is None or array[name].dims != (dim,):
        return array, None
    array = array.sortby(name)
    labels, times = array[name].values, series.calibration.time
    if labels.size in (1, recorded):
        return array, None
    if name == "time":
        unit = units.standard_unit(str(array[name].attrs.get("units", "s")))
        if times is None or labels.dtype.kind not in "fiu" or unit not in units.SECONDS:
            return array, None
        return array, np.rint(
            np.interp(labels * units.SECONDS[unit], times, series.source_frames)
        ).astype(int)
    if name == "frame" and labels.size == series.frames and _count(labels):
        return array, None
    if labels.dtype.kind not in "iu" or labels[0] < 0 or labels[-1] >= recorded:
        raise InputError(
            f"{option} is on frames {labels[0]} to {labels[-1]}, and the recording has frames 0 "
            f"to {recorded - 1}. Check that they belong together."
        )
    return array, labels
