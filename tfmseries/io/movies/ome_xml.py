"""The OME-XML that describes a recording: its sizes, its calibration and where each plane lies."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from tfmseries import limits, units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.movies.reader import Header, Plane
from tfmseries.io.movies.tiff_pages import open_pages

COMPANION_SUFFIX = ".ome"


@dataclass(frozen=True, eq=False)
class OmeImage:
    """The description of one position."""

    name: str
    pixels: Element

    def size(self, axis: str) -> int:
        """Return the stated size along an axis."""
        return int(self.pixels.attrib[f"Size{axis}"])

    @property
    def samples(self) -> int:
        """Return the number of colours in one page."""
        channel = self.pixels.find("{*}Channel")
        return 1 if channel is None else int(channel.get("SamplesPerPixel", 1))

    def header(self, sizes: dict[str, int]) -> Header:
        """Return the position's name, calibration and channels as a header with these `sizes`."""
        x, y = (_quantity(self.pixels, f"PhysicalSize{a}", units.MICROMETRES, "um") for a in "XY")
        return Header(
            sizes,
            self.name,
            (x, y or x) if x else None,
            channels=tuple(each.get("Name", "") for each in self.pixels.findall("{*}Channel")),
            interval=_quantity(self.pixels, "TimeIncrement", units.SECONDS, "s"),
        )

    def stamps(self, frames: int, channel: int, z: int) -> Floats | None:
        """Return the time stamps in s of this channel and plane, or of the first that has any."""
        found: dict[tuple[int, int], Floats] = {}
        for plane in self.pixels.findall("{*}Plane"):
            stamp = _quantity(plane, "DeltaT", units.SECONDS, "s")
            frame, *which = (int(plane.get(f"The{axis}", 0)) for axis in "TCZ")
            if stamp is not None and frame < frames:
                if (key := (which[0], which[1])) not in found:
                    found[key] = np.full(frames, np.nan)
                found[key][frame] = stamp
        return found.get((channel, z), found[min(found)]) if found else None


@dataclass(frozen=True, eq=False)
class Ome:
    """The OME-XML description of a whole recording."""

    source: Path  # the file that holds the XML
    images: list[OmeImage]
    renamed: dict[str, Path]  # files by their UUID, which outlasts a change of name
    has_extra_axes: bool  # such as lifetime or angle, folded into T, C or Z

    def pages(
        self, image: OmeImage, count_pages: Callable[[Path], int]
    ) -> dict[Plane, tuple[Path, int]]:
        """Return each plane's file and page, by the OME-TIFF specification of `TiffData`."""
        order = image.pixels.attrib["DimensionOrder"][:1:-1]  # slowest first, without X and Y
        sizes = {axis: image.size(axis) for axis in order}
        sizes["C"] = max(sizes["C"] // image.samples, 1)
        limits.check(self.source, max(sizes.values()), limits.FRAMES, "frames")
        shape = tuple(sizes.values())
        total = int(np.prod(shape))
        found: dict[Plane, tuple[Path, int]] = {}
        for data in image.pixels.findall("{*}TiffData"):
            first = [int(data.get(f"First{axis}", 0)) for axis in order]
            if any(np.greater_equal(first, shape)):  # left over from before a crop
                continue
            path, page = self.file_of(data), int(data.get("IFD", 0))
            start = int(np.ravel_multi_index(first, shape))
            count = int(
                data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else 0))
            )
            count = min(count or count_pages(path), total - start)
            limits.check(self.source, count, limits.FRAMES, "planes")
            places = dict(
                zip(order, np.unravel_index(start + np.arange(count), shape), strict=True)
            )
            planes = zip(*(places[axis].tolist() for axis in "TCZ"), strict=True)
            found |= {plane: (path, page + step) for step, plane in enumerate(planes)}
        return found

    def file_of(self, data: Element) -> Path:
        """Return the file that a `TiffData` element points to."""
        if (uuid := data.find("{*}UUID")) is None:
            return self.source
        name = uuid.get("FileName", "")
        for key in ((uuid.text or "").strip(), name):
            if key in self.renamed:
                return self.renamed[key]
        return self.source.parent / name.replace("\\", "/") if name else self.source


def read_ome(path: Path) -> Ome:
    """Read the description of the recording that this TIFF or companion file belongs to."""
    source, root = path, _root(path)
    renamed = {root.get("UUID", ""): path}
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        source = path.parent / pointer.attrib["MetadataFile"]
        if not source.is_file():
            raise InputError(
                f"{path} is described by its companion file {source.name}, which is missing. "
                "Copy that into the same folder."
            )
        root = _root(source)
        renamed.setdefault(root.get("UUID", ""), source)
    elif path.suffix.lower() != COMPANION_SUFFIX:
        names = {each.get("FileName", "") for each in root.iterfind(".//{*}TiffData/{*}UUID")}
        if len(names) == 1:  # a recording of one file is this file, whatever it was called
            renamed[names.pop()] = path
    renamed.pop("", None)
    return Ome(source, images_of(root), renamed, has_extra_axes(root))


def parse_xml(text: bytes | str, name: object) -> Element:
    """Parse an OME description, and name its file if that fails."""
    try:
        return fromstring(text)
    except ParseError as error:
        raise InputError(
            f"the OME description in {name} is not valid XML ({error}). Copy or export it again."
        ) from None


def images_of(root: Element) -> list[OmeImage]:
    """List a description's images: those without data too, or later ones would get their numbers."""
    return [
        OmeImage(image.get("Name", ""), pixels)
        for image in root.findall("{*}Image")
        if (pixels := image.find("{*}Pixels")) is not None
    ]


def has_extra_axes(root: Element) -> bool:
    """Tell whether a description folds further axes, such as lifetime, into T, C or Z."""
    return root.find(".//{*}Modulo") is not None


def _root(path: Path) -> Element:
    text: bytes | str
    with reading(path):
        if path.suffix.lower() == COMPANION_SUFFIX:
            limits.check(path, path.stat().st_size, limits.FILE_BYTES, "bytes")
            text = path.read_bytes()
        else:
            with open_pages(path) as file:
                text = file.ome_metadata or ""
    return parse_xml(text, path)


def _quantity(node: Element, key: str, table: dict[str, float], default: str) -> float | None:
    factor = table.get(units.standard_unit(node.get(key + "Unit", default)))
    return float(node.attrib[key]) * factor if key in node.attrib and factor else None
