"""Zeiss CZI."""

import re
from contextlib import ExitStack
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.movies import zeiss_pixels
from tfmseries.io.movies.reader import Header, Plane, Reader, held_planes, plane_at
from tfmseries.io.movies.zeiss_blocks import SubBlock, full_size_blocks, is_split


class CziReader(Reader):
    """Reads a CZI file, each of whose scenes is a position."""

    def _open(self, resources: ExitStack) -> list[Header]:
        czifile = require("czifile", "czi", "Reading CZI")
        file = resources.enter_context(czifile.CziFile(self.path))
        parts = ("directory", "metadata", "attachment_directory")
        last = max(getattr(file.header, f"{part}_position") for part in parts)
        if last >= self.path.stat().st_size:
            raise InputError(f"{self.path} is cut short. Copy or export it again.")
        found = full_size_blocks(file)
        self._check(found, is_split(file, self.path))
        first = {axis: min(block.start.get(axis, 0) for block in found) for axis in "STCZ"}
        scenes: dict[int, dict[Plane, list[SubBlock]]] = {}
        for block in found:
            scene, t, c, z = (block.start.get(axis, 0) - first[axis] for axis in "STCZ")
            scenes.setdefault(scene, {}).setdefault((t, c, z), []).append(block)
        self._scenes = [scenes[scene] for scene in sorted(scenes)]
        metadata = fromstring(file.metadata() or "<none/>")
        attached = file.attachments() if file.header.attachment_directory_position else []
        stamps = [a.data() for a in attached if a.attachment_entry.name == "TimeStamps"]
        frames = 1 + max(plane[0] for blocks in self._scenes for plane in blocks)
        time = np.asarray(stamps[0], float) if stamps and len(stamps[0]) == frames else None
        return [self._header(blocks, metadata, time) for blocks in self._scenes]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z. A mosaic of tiles is refused."""
        block, *others = self._scenes[position][plane_at(index)]
        if others:
            raise InputError(f"{self.path} is a mosaic of tiles. Export one tile, or stitch them.")
        return zeiss_pixels.decode_block(block, self.path)

    def exposed_at(self, position: int, index: dict[str, int]) -> float:
        """Return the time in s at which one plane's sub-block says that it was taken."""
        about = self._scenes[position][plane_at(index)][0].read_segment().metadata()
        stamp = re.search(r"AcquisitionTime\W+([\w:.+-]+)", str(about))  # in XML or a dict
        try:
            return datetime.fromisoformat(stamp[1]).timestamp() if stamp else np.nan
        except ValueError:
            return np.nan

    def _check(self, blocks: list[SubBlock], split: bool) -> None:
        for code in {block.compression for block in blocks}:
            zeiss_pixels.check_compression(code, self.path)
        outer = (size for block in blocks for axis, size in block.sizes.items() if axis not in "YX")
        if split or max(outer, default=1) > 1:
            raise InputError(
                f"{self.path} is a kind of CZI that is not read: it is split into several files, "
                "or holds line scans. Export the beads as a TIFF."
            )

    def _header(self, blocks: dict[Plane, list[SubBlock]], metadata: Element, time: Any) -> Header:
        held, entries = held_planes(self.path, blocks), [each[0] for each in blocks.values()]
        extent = {axis: entries[0].sizes[axis] for axis in "YX"}
        x, y = (
            float(metadata.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") or 0) * 1e6
            for a in "XY"
        )
        channels = metadata.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
        codes = {entry.compression for entry in entries}
        return Header(
            dict(zip("TCZ", held.shape, strict=True)) | extent,
            pixel_size=(x, y) if x else None,
            time=None if time is None else time[: len(held)],
            channels=tuple(each.get("Name", "") for each in channels),
            held=held,
            lossy=zeiss_pixels.JPEG in codes
            or (zeiss_pixels.JPEG_XR in codes and not _says_lossless(metadata)),
        )


def _says_lossless(metadata: Element) -> bool:
    """Tell whether ZEN recorded its JPEG XR compression as lossless."""
    settings = metadata.findtext(".//CurrentCompressionParameters")
    if settings:
        return bool(re.search(r"lossless: *true", settings, re.I))
    return metadata.findtext(".//OriginalEncodingQuality") == "100"
