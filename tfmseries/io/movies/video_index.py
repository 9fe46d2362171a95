"""What a plain decode of a video gives, so that a frame reached by seeking can be recognised."""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.extras import require

# x264 and x265 write their settings into the stream. Nothing else tells their lossless mode
# without parsing every slice.
_LOSSLESS_SETTINGS = re.compile(rb" rc=cqp mbtree=0 qp=0\b| lossless\b")


@dataclass(frozen=True, eq=False)
class VideoIndex:
    """The stamps, checksums and key frames of a video."""

    stamps: list[int | None]  # of the frames, in the order in which they are shown
    digests: list[int] | None  # None where every frame is stored alone
    keys: list[int]  # the frames from which decoding can start
    tick: float  # s for one unit of a stamp
    rate: float  # frames a second, as the header says
    shape: tuple[int, int]
    lossy: bool
    pixel_aspect: float  # a pixel's height over its width


@contextmanager
def open_video(path: Path) -> Iterator[Any]:
    """Open a file's video stream as a context."""
    av = require("av", "video", "Reading video")
    # From an open file and as a named format, so that a playlist cannot lead elsewhere.
    kind = "avi" if path.suffix.lower() == ".avi" else "mp4"
    with (
        path.open("rb") as file,
        av.open(file, format=kind, metadata_errors="replace") as container,
    ):
        if not container.streams.video:
            raise InputError(f"{path} holds no video. Export it again.")
        if container.streams.video[0].codec_context is None:
            raise InputError(
                f"{path} uses a video codec that cannot be decoded. Export it as TIFF, or as "
                "uncompressed AVI."
            )
        yield container.streams.video[0]


def index_video(path: Path) -> VideoIndex:
    """Index a video, or reuse its index if the file has not changed."""
    status = path.stat()
    return _index(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def digest(frame: Any) -> int:
    """Return a checksum of the frame's first plane, without the padding of its rows."""
    plane = frame.planes[0]
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
    width = plane.width * max(frame.format.components[0].bits // 8, 1)
    return zlib.crc32(rows[:, :width].tobytes())


@lru_cache(maxsize=4)  # a process decodes a video once, however often it opens it
def _index(path: Path, *version: int) -> VideoIndex:
    with open_video(path) as stream:
        codec, settings = stream.codec_context.codec, stream.codec_context.extradata or b""
        stamps, digests, keys, packets = list[int | None](), list[int](), list[int](), 0
        cut = _is_cut(path)
        for packet in stream.container.demux(stream):
            if packet.is_corrupt:
                raise _cut_short(path, packets, stream.frames)
            if packet.size and not packets:
                settings += bytes(packet)
            packets += packet.size > 0
            if not codec.intra_only:
                for frame in packet.decode():
                    if frame.key_frame:
                        keys.append(len(stamps))
                    stamps.append(frame.pts)
                    digests.append(digest(frame))
            elif packet.size and not packet.is_discard:
                keys.append(len(stamps))
                stamps.append(packet.pts)
        # The header also counts frames that were dropped or trimmed, so fewer is no fault alone.
        if cut and packets < stream.frames:
            raise _cut_short(path, packets, stream.frames)
        if not stamps:
            raise InputError(f"{path} holds no frame that can be decoded. Export it again.")
        return VideoIndex(
            stamps,
            None if codec.intra_only else digests,
            keys,
            float(stream.time_base),
            float(stream.average_rate or 0),
            (stream.codec_context.height, stream.codec_context.width),
            bool(codec.lossy) and not (codec.lossless and _LOSSLESS_SETTINGS.search(settings)),
            1 / float(stream.sample_aspect_ratio or 1),
        )


def _cut_short(path: Path, found: int, promised: int) -> InputError:
    return InputError(
        f"{path} is cut short: it has {found} of {promised} frames. Copy or export it again."
    )


def _is_cut(path: Path) -> bool:
    """Whether one of the outermost blocks (RIFF chunks, or MP4 boxes) runs past the file's end."""
    size, at = path.stat().st_size, 0
    with path.open("rb") as file:
        while at + 8 <= size:
            file.seek(at)
            head = file.read(16)
            if head.startswith(b"RIFF"):
                length = 8 + int.from_bytes(head[4:8], "little")
            elif path.suffix.lower() == ".avi" or not head[4:8].isalpha():
                return False
            elif (length := int.from_bytes(head[:4])) == 1:
                length = int.from_bytes(head[8:])
            if length < 8:  # it runs to the end, wherever that is
                return False
            at += length
    return at > size
