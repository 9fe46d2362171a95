"""What a solver is told of the noise."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Independent Gaussian noise on every displacement value, of `std` µm in each frame."""

    std: Floats

    @property
    def effective_std(self) -> Floats:
        """The level by which a solver weighs the data."""
        return self.std

    def __getitem__(self, frames: Ints | Bools | slice) -> "NoiseModel":
        return NoiseModel(self.std[frames])

    def combined(self, weights: Floats) -> "NoiseModel":
        """The noise of weighted sums of the frames, given the `weights` `[frame, sum]`."""
        return NoiseModel(np.sqrt(self.std**2 @ weights**2))

    def scaled(self, factors: Floats) -> "NoiseModel":
        return replace(self, std=self.std * factors)
