"""Nikon ND2."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader


class Nd2Reader(Reader):
    def _open(self, resources: ExitStack) -> list[Header]:
        nd2 = require("nd2", "nd2", "Reading ND2")
        self._file = file = resources.enter_context(nd2.ND2File(self.path))
        self._numbers = {
            (loop.get("P", 0), loop.get("T", 0), loop.get("Z", 0)): number
            for number, loop in enumerate(file.loop_indices)
        }
        sizes = {axis: size for axis, size in file.sizes.items() if axis in "TCZYX"}
        channels = file.metadata.channels or []
        calibrated = bool(channels) and all(channels[0].volume.axesCalibrated[:2])
        return [
            Header(
                sizes,
                pixel_size=tuple(file.voxel_size()[:2]) if calibrated else None,
                time=self._time(position, sizes.get("T", 1)),
                channels=tuple(each.channel.name for each in channels),
            )
            for position in range(file.sizes.get("P", 1))
        ]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        image = self._file.read_frame(self._numbers[position, index["T"], index["Z"]])
        # A copy, because the array is a view of the open file.
        return np.array(image[index["C"]] if self._file.sizes.get("C", 1) > 1 else image)

    def _time(self, position: int, frames: int) -> Any:
        if self._file.is_legacy:
            return None
        records = (self._file.frame_metadata(self._numbers[position, t, 0]) for t in range(frames))
        return np.array([each.channels[0].time.relativeTimeMs for each in records]) / 1000
