"""pyTFM: `NNu.npy` and `NNv.npy`, in pixels, with no coordinates."""

import re
from pathlib import Path

import numpy as np

from tfmseries import limits
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions

_NAME = re.compile(r"(.*)([uv])\.npy")


def component(path: Path) -> str | None:
    """Return u or v for a file of this format, and None for any other."""
    match = _NAME.fullmatch(path.name)
    return match[2] if match else None


def partner(path: Path, letter: str) -> Path:
    """Return the path of the same frame's u or v file."""
    return path.with_name(_NAME.sub(rf"\g<1>{letter}.npy", path.name))


def read(path: Path, options: ReadingOptions) -> list[Vectors]:
    """Read a pair of files, on the grid that --step and --window give."""
    if component(path) is None or not partner(path, "v").is_file():
        raise InputError(f"{path} is not one of a pair such as 01u.npy and 01v.npy. Give both.")
    if options.movie.step is None:
        raise MissingOptionError(
            f"{path} has no coordinates. Add the grid's spacing in pixels, as in --step 16.",
            "step",
            16,
        )
    u, v = (np.load(partner(path, letter), mmap_mode="r", allow_pickle=False) for letter in "uv")
    if u.ndim != 2 or u.shape != v.shape or "c" in (u.dtype.kind, v.dtype.kind):
        raise InputError(
            f"{path} and its v file have shapes {u.shape} and {v.shape}. They must be one grid."
        )
    limits.check(path, u.size, limits.VECTORS, "vectors a frame")
    y, x = np.indices(u.shape) * options.movie.step + (options.movie.window or 0) / 2
    return [Vectors(np.column_stack([each.ravel() for each in (x, y, u, v)]), "pyTFM", "px", "px")]
