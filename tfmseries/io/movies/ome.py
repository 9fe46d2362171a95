"""OME-TIFF, in one file or in many, with or without a companion file."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.movies.ome_xml import COMPANION_SUFFIX, Ome, OmeImage, read_ome
from tfmseries.io.movies.reader import Header, Plane, Reader, held_planes, plane_at, sizes_of
from tfmseries.io.movies.tiff_pages import PageFiles, check_chain, is_lossy


class OmeReader(Reader):
    """Reads the planes that an OME-XML description places in one or more TIFF files."""

    def __init__(self, path: Path, resources: ExitStack, ome: Ome | None = None) -> None:
        self._ome = ome or read_ome(path)
        super().__init__(path, resources)

    def _open(self, resources: ExitStack) -> list[Header]:
        if self._ome.has_extra_axes:
            raise InputError(
                f"{self.path} has axes besides time, channel and z, which are not read. "
                "Export the beads as one TIFF."
            )
        self._files = PageFiles(resources)
        self._exists, self._count = cache(Path.is_file), cache(self._count_pages)
        self._pages: list[dict[Plane, tuple[Path, int]]] = []
        self._separate: list[int] = []  # for each position, the channels that share a page
        self.members[self._ome.source] = set()
        return [self._header(image) for image in self._ome.images]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z."""
        path, number = self._pages[position][plane_at(index)]
        page = self._files.numbered(path, number)
        with reading(path):
            image = page.asarray(maxworkers=1)
        separate = self._separate[position]
        return image[index["C"] % separate] if separate > 1 else image

    def stamps(self, position: int, channel: int, z: int) -> Floats | None:
        """Return the time stamps in s of this channel and plane."""
        frames = self.positions[position].size("T")
        return self._ome.images[position].stamps(frames, channel // self._separate[position], z)

    def file_of(self, position: int, index: dict[str, int]) -> Path:
        """Return the file that holds a plane."""
        return self._pages[position][plane_at(index)][0]

    def _count_pages(self, path: Path) -> int:
        if not self._exists(path):
            return 1  # enough to mark it as absent
        with reading(path):
            check_chain(file := self._files.file(path), path)
            return len(file.pages)

    def _header(self, image: OmeImage) -> Header:
        pages = self._ome.pages(image, self._count)
        if self.path.suffix.lower() != COMPANION_SUFFIX:
            # A writer may describe the whole run first, and then be stopped.
            written = self._count(self.path)
            pages = {at: to for at, to in pages.items() if to[0] != self.path or to[1] < written}
        present = [place for place in pages.values() if self._exists(place[0])]
        for path, _ in present:
            self.members.setdefault(path, set()).add(len(self._pages))
        last: Any = self._files.numbered(*present[-1]) if present else None
        separate = last.shape[0] if present and last.axes == "SYX" else 1
        pages = {
            (t, c * separate + sample, z): place
            for (t, c, z), place in pages.items()
            for sample in range(separate)
        }
        self._pages.append(pages)
        self._separate.append(separate)
        held = held_planes(self.path, pages)
        # An image that was cropped or binned may still carry its old description.
        shape = (last.imagelength, last.imagewidth) if present else map(image.size, "YX")
        return replace(
            image.header(sizes_of(held, *shape)),
            held=held,
            absent={at: path.name for at, (path, _) in pages.items() if not self._exists(path)},
            planned=image.size("T"),
            lossy=bool(present) and is_lossy(last),
        )
