"""What a solver is told of the noise."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints

# A level that a method infers for itself is off by a tenth on independent noise, never by half.
_MISLED = 0.5


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Gaussian noise on every displacement value, of `std` µm in each frame.

    Where neighbours share it, its power at long wavelengths is `inflation` times that of
    independent noise. Solvers take it as independent noise of that power.
    """

    std: Floats
    inflation: float = 1.0

    @property
    def effective_std(self) -> Floats:
        """The level by which a solver weighs the data."""
        return self.std * np.sqrt(self.inflation)

    def __getitem__(self, frames: Ints | Bools | slice) -> "NoiseModel":
        return replace(self, std=self.std[frames])

    def combined(self, weights: Floats) -> "NoiseModel":
        """The noise of weighted sums of the frames, given the `weights` `[frame, sum]`."""
        return replace(self, std=np.sqrt(self.std**2 @ weights**2))

    def scaled(self, factors: Floats) -> "NoiseModel":
        """Return the noise of frames that were each multiplied by a factor."""
        return replace(self, std=self.std * factors)

    def misleads(self, inferred_std: Floats) -> Bools:
        """The frames in which a method that infers the level has taken shared noise for signal."""
        return (inferred_std < _MISLED * self.effective_std) & (self.inflation > 1)
