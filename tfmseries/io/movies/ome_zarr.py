"""OME-Zarr, in a folder or a bucket."""

from contextlib import ExitStack
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tfmseries.arrays import Floats
from tfmseries.errors import InputError, UnreadableError
from tfmseries.io import paths
from tfmseries.io.movies.ome_xml import OmeImage, has_extra_axes, images_of, parse_xml
from tfmseries.io.movies.ome_zarr_layout import ZarrImage, find_images, series_groups, side_by_side
from tfmseries.io.movies.reader import Header, Reader
from tfmseries.io.zarr_groups import read_bytes
from tfmseries.store.locations import is_url

DESCRIPTION = "OME/METADATA.ome.xml"
# A chunk may span many frames, and would be decoded for each of them if it were not kept.
_KEPT_RUNS = 4
_RUN_BYTES = 2**26
_THINNEST_TILE = 16  # px; the black border of an aligned movie may cover a thinner one at a step


class OmeZarrReader(Reader):
    """Reads an OME-Zarr, each of whose series or fields is a position."""

    def _open(self, resources: ExitStack) -> list[Header]:
        root = str(self.path)
        self._images = find_images(root)
        self._arrays = side_by_side(root, _open_array, self._images)
        described = _descriptions(root)
        self._described = [described.get(image.group) for image in self._images]
        self._run = lru_cache(_KEPT_RUNS)(self._read_run)
        resources.callback(self._run.cache_clear)
        return [self._header(position) for position in range(len(self._images))]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z. A frame that is not stored at all is blank."""
        image = self._stored(position, index)
        self._check_whole(position, index, image)
        plain = image.dtype.newbyteorder("=")
        return np.array(image, plain if plain in (np.uint8, np.uint16) else np.float32, order="C")

    def stamps(self, position: int, channel: int, z: int) -> Floats | None:
        """Return the time stamps in s of this channel and plane."""
        if (described := self._described[position]) is None:
            return None
        return described.stamps(self.positions[position].size("T"), channel, z)

    def _by_axis(self, position: int, values: tuple[int, ...]) -> dict[str, int]:
        return dict.fromkeys("TCZ", 1) | dict(zip(self._images[position].axes, values, strict=True))

    def _header(self, position: int) -> Header:
        image, array = self._images[position], self._arrays[position]
        found = self._by_axis(position, array.shape)
        if not min(found.values()):
            raise InputError(f"{image.array} holds no image. Export it again.")
        sizes = {axis: size for axis, size in found.items() if size > 1 and axis not in ("Y", "X")}
        sizes |= {axis: found[axis] for axis in "YX"}
        described = self._described[position]
        if described and any(described.size(axis) != found[axis] for axis in "TCZYX"):
            described = self._described[position] = None  # left over from before a crop
        stated = described.header(sizes) if described else Header(sizes)
        steps = image.steps
        in_plate = "/" in image.group
        return Header(
            sizes,
            image.group if in_plate else stated.name or image.group,
            (steps["X"], steps["Y"]) if {"X", "Y"} <= steps.keys() else stated.pixel_size,
            channels=image.channels if any(image.channels) else stated.channels,
            interval=steps.get("T", stated.interval),
        )

    def _stored(self, position: int, index: dict[str, int]) -> Any:
        """Read a plane as part of the run of frames that share its chunks."""
        array, header = self._arrays[position], self.positions[position]
        along = "T" if header.size("T") > 1 else "Z"
        fitting = _RUN_BYTES // (header.size("Y") * header.size("X") * array.dtype.itemsize)
        length = max(1, min(self._by_axis(position, array.chunks)[along], fitting))
        offset = index[along] % length
        first = index | {along: index[along] - offset}
        return self._run(position, tuple(first.items()), along, length)[offset]

    def _read_run(
        self, position: int, first: tuple[tuple[str, int], ...], along: str, length: int
    ) -> Any:
        """Read `length` planes along an axis, as `[plane, y, x]`."""
        axes = self._images[position].axes
        spans = {axis: slice(at, at + (length if axis == along else 1)) for axis, at in first}
        values = self._arrays[position][tuple(spans.get(axis, slice(None)) for axis in axes)]
        values = np.moveaxis(values, (axes.index("Y"), axes.index("X")), (-2, -1))
        return values.reshape(-1, *values.shape[-2:])

    def _check_whole(self, position: int, index: dict[str, int], image: Any) -> None:
        """Raise if a time point has lost some of its chunks.

        Zarr reads a lost chunk as the fill value, and writers leave out chunks that hold nothing
        else. So a chunk counts as lost if the one before or after it in time is full of image.
        """
        array, header = self._arrays[position], self.positions[position]
        chunk, fill = self._by_axis(position, array.chunks), array.fill_value or 0
        rows, columns = (
            [slice(at, at + chunk[axis]) for at in range(0, header.size(axis), chunk[axis])]
            for axis in "YX"
        )
        filled = _is_fill(image, fill)
        empty = [tile for tile in product(rows, columns) if filled[tile].all()]
        if not empty:
            return
        paths.check_present(self._images[position].array)
        ends = (index | {"Z": z} for z in (0, header.size("Z") - 1))
        if filled.all() and all(_is_fill(self._stored(position, at), fill).all() for at in ends):
            return
        for time in (index["T"] - chunk["T"], index["T"] + chunk["T"]):
            if 0 <= time < header.size("T"):
                other = self._stored(position, index | {"T": time})
                if any(_shows_image(other[tile], fill) for tile in empty):
                    raise UnreadableError(
                        f"{self._images[position].array} is damaged: a chunk of frame "
                        f"{index['T']} is missing. Copy or export the store again."
                    )


def _is_fill(values: Any, fill: Any) -> Any:
    return np.isnan(values) if np.isnan(fill) else values == fill


def _shows_image(tile: Any, fill: Any) -> bool:
    """Tell whether most of a tile holds values that vary, as a camera's do and a mask's do not."""
    values = tile[~_is_fill(tile, fill)]
    is_full = min(tile.shape) >= _THINNEST_TILE and 2 * values.size > tile.size
    return bool(is_full and values.min() < values.max())


def _open_array(image: ZarrImage) -> Any:
    try:
        array = zarr.open_array(image.array if is_url(image.array) else Path(image.array), mode="r")
    except FileNotFoundError:
        raise UnreadableError(
            f"{image.array} is missing, and should hold the images at full resolution. Copy the "
            "whole store again, with its hidden files."
        ) from None
    if array.ndim != len(image.axes) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{image.array} holds {array.dtype} in {array.ndim} dimensions, where real numbers "
            f"along {len(image.axes)} axes are needed. Export it again."
        )
    return array


def _descriptions(root: str) -> dict[str, OmeImage]:
    """Read what the OME-XML that bioformats2raw writes says of each image, by its group."""
    groups = series_groups(root)
    if not groups or (text := read_bytes(f"{root}/{DESCRIPTION}")) is None:
        return {}
    xml = parse_xml(text, f"{root}/{DESCRIPTION}")
    if has_extra_axes(xml):
        raise InputError(
            f"{root} has axes besides time, channel and z, which are not read. "
            "Export the beads as one TIFF."
        )
    if len(images := images_of(xml)) != len(groups):
        raise InputError(
            f"{root} holds {len(groups)} images, and its {DESCRIPTION} describes {len(images)}. "
            "Copy the whole store again, or name the folder of one image within it."
        )
    return dict(zip(groups, images, strict=True))
