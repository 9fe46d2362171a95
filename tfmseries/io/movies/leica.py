"""Leica LIF."""

from contextlib import ExitStack
from typing import Any

from tfmseries.extras import require
from tfmseries.io.movies.reader import Header, Reader


class LifReader(Reader):
    """Reads a LIF file, each of whose images is a position."""

    def _open(self, resources: ExitStack) -> list[Header]:
        liffile = require("liffile", "lif", "Reading LIF")
        self._images = list(resources.enter_context(liffile.LifFile(self.path)).images)
        return [_header(image) for image in self._images]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Read the image at these T, C and Z."""
        image = self._images[position]
        return image.frame(**{axis: at for axis, at in index.items() if axis in image.sizes})


def _header(image: Any) -> Header:
    sizes = {axis: size for axis, size in image.sizes.items() if axis != "S"}
    # An XZ scan has no Y step; its X step still tells the user which image this is.
    x, y = (_step(image, axis) for axis in "XY")
    upright = list(sizes)[-2:] == ["Y", "X"]
    return Header(sizes, image.name, (x, y if upright else x) if x else None, image.coords.get("T"))


def _step(image: Any, axis: str) -> float:
    metres = image.coords.get(axis, [])
    return abs(float(metres[1] - metres[0])) * 1e6 if len(metres) > 1 else 0.0
