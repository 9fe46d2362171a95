"""What every image reader offers."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfmseries.arrays import Floats


@dataclass(frozen=True, eq=False)
class Header:
    """One position of a file. `sizes` is by axis letter, outermost first, and ends in Y and X."""

    sizes: dict[str, int]
    name: str = ""
    pixel_size: tuple[float, float] | None = None  # µm along x and y
    time: Floats | None = None  # s
    time_source: str = "the file"
    channels: tuple[str, ...] = ()
    acquired_shape: tuple[int, int] | None = None  # where the image has been resized since

    def size(self, axis: str) -> int:
        return self.sizes.get(axis, 1)


class Reader(ABC):
    """An open file. What it opens, it enters in `resources`."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        self.positions = self._open(resources)

    @abstractmethod
    def _open(self, resources: ExitStack) -> list[Header]:
        """Open the file, and describe each of its positions."""

    @abstractmethod
    def plane(self, position: int, index: dict[str, int]) -> Any:
        """The image at these T, C and Z: `[y, x]`, or `[y, x, colour]` in the order R, G, B."""
