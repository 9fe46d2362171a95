"""AVI, MP4 and MOV. A frame is known by its decoded time stamp, never by counting from a seek."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader
from tfmseries.io.movies.video_index import digest, index_video, open_video

_NEAR = 12  # frames ahead to which decoding on is quicker than seeking
_STEP_TOLERANCE = (
    0.1  # intervals, by which stamps rounded to 1 ms miss whole steps at 100 frames a second
)


class VideoReader(Reader):
    """Reads a video's frames in any order, as a plain decode from its start gives them."""

    _decoded: Iterator[Any]
    _next: int  # the frame that `_decoded` gives next

    def _open(self, resources: ExitStack) -> list[Header]:
        self._index = index = index_video(self.path)
        self._resources = resources.enter_context(ExitStack())
        self._rewind()
        count = len(index.stamps)
        self._numbers = {stamp: at for at, stamp in enumerate(index.stamps) if stamp is not None}
        # AVI stamps frames in the order of storage, so the nth stamp is the nth frame's time.
        ticks = np.sort(list(self._numbers)) if len(self._numbers) == count else None
        return [
            Header(
                {"T": count, "Y": index.shape[0], "X": index.shape[1]},
                time=None if ticks is None else ticks * index.tick,
                time_source="the video's playback rate: check it",
                interval=1 / index.rate if ticks is None and index.rate else None,
                numbers=None if ticks is None else _whole_steps(ticks),
                lossy=index.lossy,
                pixel_aspect=index.pixel_aspect,
            )
        ]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Decode the frame at this T, in grey or as R, G, B."""
        frame = self._frame(index["T"])
        if frame.format.name == "pal8":
            return self._palette[frame.to_ndarray()[0]]
        deep = frame.format.components[0].bits > 8
        if frame.format.name.startswith("gray"):
            return frame.to_ndarray(format="gray16le" if deep else "gray")
        return frame.to_ndarray(format="rgb48le" if deep else "rgb24")

    @cached_property
    def _palette(self) -> Any:
        """The first frame's colours, as R, G, B. A decoder forgets them when it seeks."""
        with open_video(self.path) as stream:
            return next(stream.container.decode(stream)).to_ndarray()[1][:, 1:]

    def _frame(self, wanted: int) -> Any:
        keys = self._index.keys[: bisect_right(self._index.keys, wanted)][-2:]
        if len(self._numbers) == len(self._index.stamps):
            near = max(keys, default=0) - _NEAR <= self._next <= wanted
            if near and (frame := self._decode_to(wanted)) is not None:
                return frame
            # A frame may lean on frames from before its key frame.
            for key in reversed(keys):
                self._stream.container.seek(self._index.stamps[key], stream=self._stream)
                self._decoded = self._stream.container.decode(self._stream)
                if (frame := self._decode_to(wanted)) is not None:
                    return frame
            self._rewind()
        elif self._next > wanted:
            self._rewind()
        frame = next(islice(self._decoded, wanted - self._next, None), None)
        self._next = wanted + 1
        if frame is None:
            raise InputError(f"{self.path} is damaged: frame {wanted} cannot be decoded.")
        return frame

    def _decode_to(self, wanted: int) -> Any:
        """Decode up to the wanted frame. Return None if it is not what a plain decode gave."""
        digests, self._next = self._index.digests, len(self._index.stamps)
        try:
            for frame in self._decoded:
                if (number := self._numbers.get(frame.pts, -1)) >= wanted:
                    self._next = number + 1
                    same = number == wanted and (
                        digests is None or digests[wanted] == digest(frame)
                    )
                    return frame if same else None
        except require("av", "video", "Reading video").InvalidDataError:
            pass  # some streams cannot be entered in the middle
        return None

    def _rewind(self) -> None:
        self._resources.close()
        self._stream = self._resources.enter_context(open_video(self.path))
        self._decoded = self._stream.container.decode(self._stream)
        self._next = 0


def _whole_steps(ticks: Ints) -> Ints | None:
    """The frames' places in time, if they keep one rate but for frames that were dropped."""
    if not (steps := np.diff(ticks)).size:
        return None
    ratio = steps / np.quantile(steps, 0.5, method="lower")
    multiples = np.maximum(np.rint(ratio), 1)
    if (np.abs(ratio - multiples) > _STEP_TOLERANCE * multiples).any():
        return None
    return np.append(0, np.cumsum(multiples)).astype(int)
