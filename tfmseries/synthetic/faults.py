"""What real microscopes add to a bead movie."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tfmseries.arrays import Floats


@dataclass(frozen=True)
class Faults:
    """Sizes are standard deviations in pixels, and brightnesses are in average beads."""

    hot_pixels: float = 0.0  # the share of pixels that are always too bright
    dirt: float = 0.0  # specks that are fixed to the camera and look like beads, per bead
    clumps: int = 0  # they move with the gel
    clump_size: float = 3.0
    clump_brightness: float = 30.0
    swelling: float = 1.0  # the clumps' size in the frames, over that in the relaxed image
    defocus: Mapping[int, float] = field(default_factory=dict)  # the blur, by frame
    saturation: int = 2**16 - 1  # counts


def spots(places: Floats, brightness: Floats, size: float, shape: tuple[int, int]) -> Floats:
    """An image of Gaussian spots at `places` `[xy, spot]`, each drawn by itself."""
    rows, columns = shape
    reach = int(np.ceil(4 * size))
    x, y = np.rint(places).astype(int)[..., None] + np.arange(-reach, reach + 1)
    across, down = (
        np.exp(-(((pixels - centre[:, None]) / size) ** 2) / 2) * ((pixels >= 0) & (pixels < side))
        for pixels, centre, side in ((x, places[0], columns), (y, places[1], rows))
    )
    light = (down * brightness[:, None])[:, :, None] * across[:, None, :]
    index = (y % rows)[:, :, None] * columns + (x % columns)[:, None, :]
    return np.bincount(index.ravel(), light.ravel(), rows * columns).reshape(shape).astype(float)


def camera_pattern(
    faults: Faults, shape: tuple[int, int], beads: float, size: float, seed: int
) -> Floats:
    """What is the same in every image, given the number of `beads` in view and their `size`."""
    rng, specks = np.random.default_rng([seed, 2, 0]), round(faults.dirt * beads)
    places = rng.random((2, specks)) * np.array(shape[::-1])[:, None]
    hot = (rng.random(shape) < faults.hot_pixels) * rng.uniform(1, 10, shape)
    return spots(places, rng.lognormal(0, 0.25, specks), size, shape) + hot
