"""A movie that is an array: NumPy, Dask or xarray."""

import hashlib
import sys
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tfmseries import limits, units
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Grid
from tfmseries.io.datasets import seconds_of
from tfmseries.io.movies.reader import Header, Reader
from tfmseries.options.parsers import GivenImages

_AXES = {"T": ("frame", "time", "t"), "C": ("channel", "c"), "Z": ("z",), "Y": ("y",), "X": ("x",)}
_SMALLEST = 8  # px a side; an axis that is shorter holds colours or vector components
# Of a Dask array's chunks, each of which would else be computed for every frame.
_KEPT_BYTES = 2**29


class ImageArray:
    """A checked array of images. Only an xarray's labels can name channels or calibrate it."""

    def __init__(self, given: Any, name: str) -> None:
        self.name, axes = name, _axes(given, name)
        order = sorted(range(given.ndim), key=lambda n: list(_AXES).index(axes[n]))
        labelled = isinstance(given, xr.DataArray)
        self.values = _readable(given.data if labelled else given)
        self.values = self.values if order == sorted(order) else self.values.transpose(order)
        sizes = {axes[n]: int(given.shape[n]) for n in order}
        if (
            given.dtype.kind not in "fiu"
            or min(sizes.values()) < 1
            or min(sizes["Y"], sizes["X"]) < _SMALLEST
        ):
            raise InputError(
                f"{name} holds {given.dtype} in the shape {given.shape}. Images must be real numbers, "
                "as [frame, y, x] or [y, x]. Pick one colour or channel first."
            )
        limits.check(name, max(sizes["Y"], sizes["X"]), limits.IMAGE_SIDE, "pixels a side")
        dims = dict(zip(axes, given.dims, strict=True)) if labelled else {}
        self.header = _labelled_header(given, sizes, dims, name) if labelled else Header(sizes)

    def digest(self) -> str:
        """Return a hash of the pixels and their calibration."""
        header, reader = self.header, ArrayReader(self, ExitStack())
        time = None if header.time is None else header.time.tolist()
        digest = hashlib.sha256(
            repr((header.sizes, header.pixel_size, time, header.channels)).encode()
        )
        with reading(self.name):
            for index in np.ndindex(*(header.size(axis) for axis in "TCZ")):
                digest.update(reader.plane(0, dict(zip("TCZ", index, strict=True))).tobytes())
        return digest.hexdigest()


def reference_array(given: GivenImages) -> ImageArray:
    """Wrap the array that was given as the reference."""
    return ImageArray(given.array, "the reference array")


def _readable(values: Any) -> Any:
    """Fetch a Dask array that a cluster holds, since a task there must not wait for others."""
    distributed = sys.modules.get("distributed")
    if distributed and sys.modules["dask"].is_dask_collection(values):
        return values.compute() if distributed.futures_of(values) else values
    return values


def _axes(given: Any, name: str) -> list[str]:
    letters = {word: axis for axis, words in _AXES.items() for word in words}
    named = [letters.get(str(dim).lower(), "") for dim in getattr(given, "dims", ())]
    if named.count("") == 1 and "T" not in named:
        named[named.index("")] = "T"
    if {"Y", "X"} <= set(named) and all(named) and len(set(named)) == len(named):
        return named
    if given.ndim not in (2, 3) or {"Y", "X"} & set(named):
        raise InputError(
            f"{name} has the shape {given.shape}, and images must be [frame, y, x] or [y, x]. Pick one "
            "channel and plane, or give an xarray with dimensions named frame, channel, z, y and x."
        )
    return list("TYX"[-given.ndim :])


def _labelled_header(
    given: xr.DataArray, sizes: dict[str, int], dims: dict[str, Any], name: str
) -> Header:
    """Build a header from an xarray's labels. Coordinates without a unit do not calibrate."""
    x, y = (given[dims[axis]] for axis in "XY")
    scales = [units.MICROMETRES.get(units.standard_unit(str(a.attrs.get("units")))) for a in (x, y)]
    side = given.attrs.get("pixel_size_um")
    pixel = (float(side),) * 2 if isinstance(side, float | int) else None
    if all(scales) and (
        grid := Grid.through(np.sort(x.values) * scales[0], np.sort(y.values) * scales[1])
    ):
        pixel = grid.dx, grid.dy
    time = None
    for each in given.coords.values():
        unit = units.standard_unit(str(each.attrs.get("units")))
        if each.dims == (dims.get("T"),) and (each.dtype.kind in "mM" or unit in units.SECONDS):
            time = seconds_of(each, name)
    channels = given[dims["C"]].values if "C" in dims else np.zeros(0)
    names = tuple(map(str, channels)) if channels.dtype.kind in "OUT" else ()
    return Header(sizes, "", pixel, time, "the array", names)


class ArrayReader(Reader):
    """Reads an array as a movie, keeping the last few chunks of a Dask array."""

    def __init__(self, array: ImageArray, resources: ExitStack) -> None:
        self._array, values = array, array.values
        lazy = hasattr(values, "compute") and values.ndim > 2
        self._starts = np.cumsum([0, *values.chunks[0]]) if lazy else None
        largest = max(values.chunks[0]) * values[0].nbytes if lazy else 1
        if largest > _KEPT_BYTES:
            self._starts = None
        self._chunk = lru_cache(min(8, _KEPT_BYTES // largest))(self._frames)
        super().__init__(Path(array.name), resources)

    def _open(self, resources: ExitStack) -> list[Header]:
        return [self._array.header]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Return a copy of the image at these T, C and Z."""
        where = tuple(index[axis] for axis in list(self._array.header.sizes)[:-2])
        if self._starts is None:
            image = _computed(self._array.values[where or slice(None)])
        else:
            number = np.searchsorted(self._starts, where[0], "right") - 1
            start, stop = self._starts[number : number + 2]
            image = self._chunk(start, stop)[where[0] - start, *where[1:]]
        plain = image.dtype in (np.uint8, np.uint16)
        return np.array(image, None if plain else np.float32, order="C")

    def _frames(self, start: int, stop: int) -> Any:
        return _computed(self._array.values[start:stop])


def _computed(part: Any) -> Any:
    # This may be a worker's task already, which must not wait for other tasks.
    return np.asarray(part.compute(scheduler="synchronous") if hasattr(part, "compute") else part)
