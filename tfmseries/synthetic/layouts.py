"""What cameras do to the layout of a movie: interleaved channels, split views and oblong pixels.

Each function takes a flawless movie `[frame, y, x]`. Generators with the same seed draw the same
layout, so a relaxed image can be given the layout of its movie, as a movie of one frame.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tfmseries.arrays import Floats

Images = NDArray[np.uint16]

_OFFSET = 100  # counts


class Other(StrEnum):
    """What the other channel shows."""

    FLUORESCENT_CELL = "fluorescent cell"
    BRIGHT_FIELD = "bright field"
    DARK = "dark"
    SAME_BEADS = "same beads"


@dataclass(frozen=True, eq=False)
class Rearranged:
    """A movie, and the options of `tfmseries.run` that give the flawless one's results."""

    images: Images
    options: dict[str, Any]
    other: Other | None = None
    origin: tuple[int, int] = (0, 0)  # px; x and y of the flawless movie's first pixel
    images_per_frame: int = 1  # divide the flawless movie's frame interval by this


def interleaved(movie: Images, rng: np.random.Generator) -> Rearranged:
    """Let the beads take turns with one or two other channels."""
    count = int(rng.choice([2, 2, 3]))
    beads = int(rng.integers(count))
    kinds = [list(Other)[n] for n in rng.permutation(3)[: count - 1]]
    streams = rng.spawn(count - 1)
    channels = [_other_channel(movie, *each) for each in zip(kinds, streams, strict=True)]
    channels.insert(beads, movie)
    images = np.stack(channels, axis=1).reshape(-1, *movie.shape[1:])
    options = {"interleaved": count, "channel": beads}
    return Rearranged(images, options, kinds[0], images_per_frame=count)


def split_view(movie: Images, rng: np.random.Generator, other: Other | None = None) -> Rearranged:
    """Put another channel beside, above or below the beads."""
    kind, axis, second = list(Other)[rng.integers(len(Other))], *rng.integers([1, 0], [3, 2])
    halves = [movie, _other_channel(movie, other or kind, rng)]
    rows, columns = movie.shape[1:]
    left, top = int(columns * second * (axis == 2)), int(rows * second * (axis == 1))
    images = np.concatenate(halves[:: -1 if second else 1], axis)
    options = {"image_crop": f"{left},{top},{left + columns},{top + rows}"}
    return Rearranged(images, options, other or kind, (left, top))


def oblong_pixels(movie: Images, rng: np.random.Generator, pixel_size: float) -> Rearranged:
    """Make pixels of `pixel_size` µm 1.1 to 2 times as high, or as wide.

    The light is shared out among the new pixels. The first pixel's corner stays where it was.
    """
    stretch, wide = rng.uniform(1.1, 2), bool(rng.integers(2))
    rows, columns = movie.shape[1:]
    shape = (rows, round(columns / stretch)) if wide else (round(rows / stretch), columns)
    images = [cv2.resize(each, shape[::-1], interpolation=cv2.INTER_AREA) for each in movie]
    width, height = pixel_size * columns / shape[1], pixel_size * rows / shape[0]
    options = {"pixel_size": f"{width:.6g}um", "pixel_height": f"{height:.6g}um"}
    return Rearranged(np.array(images), options)


def _other_channel(movie: Images, kind: Other, rng: np.random.Generator) -> Images:
    """Draw a channel that is a third to three times as bright as the beads'."""
    gain = np.exp(rng.uniform(-1.1, 1.1))
    light = np.maximum(movie.astype(np.float32) - _OFFSET, 0)
    if kind == Other.SAME_BEADS:
        light = ndimage.shift(light, (0, *rng.uniform(-4, 4, 2)), order=1, mode="nearest")
    elif kind == Other.DARK:
        light = np.full_like(light, rng.uniform(1, 10))
    else:
        light = np.broadcast_to(light[0].mean() * _cell(movie.shape[1:], kind, rng), movie.shape)
    noise = np.sqrt(gain * light) * rng.standard_normal(movie.shape, np.float32)
    return np.clip(_OFFSET + gain * light + noise, 0, 2**16 - 1).astype(np.uint16)


def _cell(shape: tuple[int, ...], kind: Other, rng: np.random.Generator) -> Floats:
    """Draw an elliptic cell with a grainy inside, in units of the beads' mean brightness."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    body = np.hypot(x / rng.uniform(0.4, 0.9), y / rng.uniform(0.25, 0.7)) < 1
    grain = ndimage.gaussian_filter(rng.standard_normal(shape), rng.uniform(1, 3))
    grain /= grain.std()
    inside = ndimage.gaussian_filter(body.astype(float), 1.5)
    if kind == Other.BRIGHT_FIELD:
        return np.maximum(1 + grain * (rng.uniform(0, 0.03) + 0.15 * inside), 0)
    return np.maximum(rng.uniform(0.05, 0.5) + inside * (2 + 0.4 * grain), 0)
