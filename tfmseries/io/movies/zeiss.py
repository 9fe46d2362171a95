"""Zeiss CZI."""

import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader

_AXES = "STCZ"  # S is the scene, which is our position


class CziReader(Reader):
    def _open(self, resources: ExitStack) -> list[Header]:
        czifile = require("czifile", "czi", "Reading CZI")
        file = resources.enter_context(czifile.CziFile(self.path))
        self._blocks: dict[tuple[int, ...], list[Any]] = {}
        for entry in file.filtered_subblock_directory:
            if entry.stored_shape == entry.shape:  # the others are reduced previews
                start = dict(zip(entry.axes, np.subtract(entry.start, file.start), strict=True))
                self._blocks.setdefault(tuple(start.get(a, 0) for a in _AXES), []).append(entry)
        metadata = file.metadata(raw=False)["ImageDocument"]["Metadata"]
        distances = metadata.get("Scaling", {}).get("Items", {}).get("Distance", [])
        scale = {each["Id"]: float(each["Value"]) * 1e6 for each in distances}
        described = metadata["Information"]["Image"].get("Dimensions", {}).get("Channels", {})
        channels = described.get("Channel", [])
        channels = channels if isinstance(channels, list) else [channels]
        stamps = [a.data() for a in file.attachments() if a.attachment_entry.name == "TimeStamps"]
        counts = dict(zip(_AXES, (np.max(list(self._blocks), axis=0) + 1).tolist(), strict=True))
        return [
            Header(
                {axis: counts[axis] for axis in "TCZ"} | self._extent(scene),
                pixel_size=(scale["X"], scale["Y"]) if scale.get("X") else None,
                time=np.asarray(stamps[0]) if stamps and len(stamps[0]) == counts["T"] else None,
                channels=tuple(str(each.get("Name", "")) for each in channels),
            )
            for scene in range(counts["S"])
        ]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        entry, *others = self._blocks[position, index["T"], index["C"], index["Z"]]
        if others:
            raise InputError(f"{self.path} is a mosaic of tiles. Export one tile, or stitch them.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return entry.data_segment().data().squeeze()

    def _extent(self, scene: int) -> dict[str, int]:
        entry = self._blocks[scene, 0, 0, 0][0]
        return {axis: entry.shape[entry.axes.index(axis)] for axis in "YX"}
