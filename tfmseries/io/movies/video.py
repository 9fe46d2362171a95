"""AVI and MP4."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader

_NEAR = 12  # frames ahead to which decoding on is quicker than seeking


class VideoReader(Reader):
    def _open(self, resources: ExitStack) -> list[Header]:
        av = require("av", "video", "Reading video")
        # From an open file and as a named format, so that a playlist cannot lead elsewhere.
        kind = "avi" if self.path.suffix.lower() == ".avi" else "mp4"
        file = resources.enter_context(self.path.open("rb"))
        self._container = resources.enter_context(av.open(file, format=kind))
        self._stream = stream = self._container.streams.video[0]
        packets = [(p.pts, p.dts, p.is_keyframe) for p in self._container.demux(stream) if p.size]
        if len(packets) < stream.frames:
            raise InputError(
                f"{self.path} is cut short: it has {len(packets)} of {stream.frames} frames. "
                "Copy or export it again."
            )
        # Frames are counted from a key frame, since AVI has no reliable time stamp for each.
        stamps = np.array([dts if pts is None or kind == "avi" else pts for pts, dts, _ in packets])
        self._stamps = np.sort(stamps)
        self._keys = np.searchsorted(self._stamps, np.sort(stamps[[key for *_, key in packets]]))
        self._decoded: Iterator[Any] | None = None
        self._next = 0
        sizes = {
            "T": len(packets),
            "Y": stream.codec_context.height,
            "X": stream.codec_context.width,
        }
        time = self._stamps * float(stream.time_base)
        return [Header(sizes, time=time, time_source="the video's playback rate: check it")]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        wanted = index["T"]
        key = int(self._keys[max(int(np.searchsorted(self._keys, wanted, "right")) - 1, 0)])
        if self._decoded is None or not key - _NEAR <= self._next <= wanted:
            self._container.seek(int(self._stamps[key]), stream=self._stream)
            self._decoded, self._next = self._container.decode(self._stream), key
        while self._next <= wanted:
            frame, self._next = next(self._decoded), self._next + 1
        deep = frame.format.components[0].bits > 8
        if frame.format.name.startswith("gray"):
            return frame.to_ndarray(format="gray16le" if deep else "gray")
        return frame.to_ndarray(format="rgb48le" if deep else "rgb24")
