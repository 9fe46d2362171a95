"""Nikon ND2."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader


class Nd2Reader(Reader):
    """Reads an ND2 file, also one whose run was stopped early."""

    def _open(self, resources: ExitStack) -> list[Header]:
        nd2 = require("nd2", "nd2", "Reading ND2")
        self._file = file = resources.enter_context(nd2.ND2File(self.path))
        # A run that was stopped has fewer images than its loops describe.
        self._numbers = {
            (loop.get("P", 0), loop.get("T", 0), loop.get("Z", 0)): number
            for number, loop in enumerate(file.loop_indices[: file.attributes.sequenceCount])
        }
        sizes = {axis: size for axis, size in file.sizes.items() if axis in "TCZYX"}
        held = np.zeros([file.sizes.get(axis, 1) for axis in "PTCZ"], bool)
        for position, t, z in self._numbers:
            held[position, t, :, z] = True
        channels = file.metadata.channels or []
        calibrated = bool(channels) and all(channels[0].volume.axesCalibrated[:2])
        periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
        return [
            Header(
                sizes,
                pixel_size=tuple(file.voxel_size()[:2]) if calibrated else None,
                time=self._time(position, sizes.get("T", 1)),
                channels=tuple(each.channel.name for each in channels),
                interval=periods[0] / 1000 if periods and not file.is_legacy else None,
                held=held[position],
                lossy=file.attributes.compressionType == "lossy",
            )
            for position in range(len(held))
        ]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z."""
        image = self._file.read_frame(self._numbers[position, index["T"], index["Z"]])
        if self._file.sizes.get("C", 1) > 1:
            image = image[index["C"]]
        # But for its old JPEG 2000 files, NIS-Elements stores blue first, and nd2 keeps that order.
        if image.ndim == 3 and not self._file.is_legacy:
            image = image[..., 2::-1]
        return np.array(image)  # a copy, because the array is a view of the open file

    def exposed_at(self, position: int, index: dict[str, int]) -> float:
        """Return the time stamp in s of one plane's own channel."""
        if self._file.is_legacy:
            return np.nan
        about = self._file.frame_metadata(self._numbers[position, index["T"], index["Z"]])
        return float(about.channels[index["C"]].time.relativeTimeMs) / 1000

    def _time(self, position: int, frames: int) -> Any:
        if self._file.is_legacy:
            return None
        stamps = np.full(frames, np.nan)
        for t in range(frames):
            if (number := self._numbers.get((position, t, 0))) is not None:
                stamps[t] = self._file.frame_metadata(number).channels[0].time.relativeTimeMs
        return stamps / 1000
