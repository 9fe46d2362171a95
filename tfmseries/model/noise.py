"""The noise on the tiles: its variance in each, and how much of it neighbours share."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats

_MEDIAN_OF_NORMAL = 0.6745
_MOST_CORRELATION = 0.55  # between neighbouring tiles
PRIOR_VALUES = 8  # the expected noise of a tile counts as much as this many of its own values


@dataclass(frozen=True, eq=False)
class Noise:
    """Gaussian noise on the tiles of one frame."""

    variance: Floats  # `[y, x]`, of each component; infinite where nothing is measured
    inflation: float  # its power at long wavelengths, over that of independent noise

    @classmethod
    def from_roughness(cls, fields: Floats, errors: Floats, inflation: float) -> "Noise":
        """Scale relative `errors` `[y, x]` to the roughness of `fields` `[frame, component, y, x]`.

        Fourth differences hardly see a gel's deformation. They miss some of the noise that
        neighbours share, which follows from its `inflation`.
        """
        white = fields / errors
        rough = np.abs(np.diff(np.diff(white, 2, axis=2), 2, axis=3)) / 6
        if (rough := rough[rough > 0]).size < 2 * PRIOR_VALUES:
            rough = np.abs(white[np.isfinite(white)])
        correlation = min((np.sqrt(inflation) - 1) / 2, _MOST_CORRELATION)
        level = float(np.median(rough)) / _MEDIAN_OF_NORMAL / (1 - 4 / 3 * correlation)
        # Data without any noise would have an infinite weight.
        level = max(level, 1e-6 * float(np.nanmax(np.abs(white))), 1e-30)
        return cls(np.where(np.isnan(errors), np.inf, np.square(level * errors)), inflation)

    def refined(self, residual: Floats, fitted: int) -> "Noise":
        """Measure the noise in what `fitted` terms leave of frames `[frame, component, y, x]`.

        This noise gives the shape that a tile with few values of its own falls back on.
        """
        freedom = 2 * np.maximum(np.isfinite(residual[:, 0]).sum(axis=0) - fitted, 0)
        squares = np.nansum(np.square(residual), axis=(0, 1))
        known = (freedom > len(residual) / 2) & np.isfinite(self.variance) & (squares > 0)
        if not known.any():
            return self
        expected = self.variance[known]
        expected = expected * np.median(squares[known] / freedom[known] / expected)
        variance = np.full(known.shape, np.inf)
        variance[known] = (squares[known] + PRIOR_VALUES * expected) / (
            freedom[known] + PRIOR_VALUES
        )
        return Noise(variance, inflation_of(np.where(known, residual, np.nan) / np.sqrt(variance)))

    def without_shift(self, fields: Floats) -> Floats:
        """Take each frame's weighted mean vector off `fields` `[frame, component, y, x]`."""
        weights = np.isfinite(fields) / self.variance
        sums = np.sum(np.nan_to_num(fields) * weights, axis=(2, 3), keepdims=True)
        return fields - sums / np.maximum(weights.sum(axis=(2, 3), keepdims=True), 1e-300)


def inflation_of(white: Floats) -> float:
    """Sum the correlation of noise `[..., y, x]` over the neighbours that can share it."""
    there, white, inflation = np.isfinite(white), np.nan_to_num(white), 1.0
    power = np.sum(white**2) / max(there.sum(), 1) + 1e-300
    for one, other in ((np.s_[..., 1:], np.s_[..., :-1]), (np.s_[..., 1:, :], np.s_[..., :-1, :])):
        shared = np.sum(white[one] * white[other]) / max(int(np.sum(there[one] & there[other])), 1)
        inflation *= 1 + 2 * float(np.clip(shared / power, 0, _MOST_CORRELATION))
    return inflation
