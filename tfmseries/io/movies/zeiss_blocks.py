"""The sub-blocks of a CZI file, from `czifile` of 2019 or from its rewrite of 2026.

The later one needs Python 3.12, so both are in use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

_SEGMENT_HEADER = 32  # bytes


@dataclass(frozen=True, eq=False)
class SubBlock:
    """One stored image. `start` and `sizes` are by axis letter, with S for the scene."""

    start: dict[str, int]
    sizes: dict[str, int]
    samples: int  # colours in a pixel
    dtype: np.dtype[Any]  # of one sample
    compression: int
    read_segment: Callable[[], Any]


def full_size_blocks(file: Any) -> list[SubBlock]:
    """List the sub-blocks of an open `CziFile`, without its reduced previews."""
    entries = file.filtered_subblock_directory
    return [_block(file, entry) for entry in entries if entry.stored_shape == entry.shape]


def is_split(file: Any, path: Path) -> bool:
    """Tell whether sub-blocks lie in other files. A later `czifile` leaves those unlisted."""
    if at := file.header.directory_position:
        stated = np.fromfile(path, "<i4", 1, offset=at + _SEGMENT_HEADER)[0]
        if stated > len(file.subblock_directory):
            return True
    return any(entry.file_part for entry in file.subblock_directory)


def _block(file: Any, entry: Any) -> SubBlock:
    if hasattr(entry, "dims"):
        axes, scene = entry.dims[:-1], {"S": entry.scene_index}
        read = partial(entry.read_segment_data, file)
    else:
        axes, scene, read = entry.axes[:-1], {}, entry.data_segment
    *sizes, samples = entry.shape  # the last axis holds the colours
    return SubBlock(
        dict(zip(axes, map(int, entry.start[:-1]), strict=True)) | scene,
        dict(zip(axes, sizes, strict=True)),
        samples,
        np.dtype(entry.dtype).base,
        int(entry.compression),
        read,
    )
