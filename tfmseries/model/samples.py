"""A recording's maps at scattered places whose noise is independent: its spots, or else its tiles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tfmseries.arrays import Complexes, Floats
from tfmseries.model.components import Decomposition, regressed, temporal_mean
from tfmseries.model.noise import PRIOR_VALUES
from tfmseries.model.responses import WIDTHS


@dataclass(frozen=True, eq=False)
class Samples:
    """The `maps` `[map, component, sample]` of a decomposition, and the variance of a frame's noise."""

    place: Complexes
    maps: Floats
    variance: Floats
    blur: float  # the sd of the window that each is the mean over; 0 for a spot

    @classmethod
    def of_tiles(cls, decomposition: Decomposition) -> "Samples":
        """Take the tiles, each with the noise that it has at long wavelengths."""
        tiles, noise = decomposition.tiles, decomposition.noise
        maps = decomposition.maps.reshape(len(decomposition.maps), 2, -1)
        blur = WIDTHS[0] * tiles.side if tiles.from_beads or tiles.inflation > 1 else 0.0
        place = np.dot([1, 1j], tiles.grid.nodes())
        return cls(place, maps, noise.variance.ravel() * noise.inflation, blur)._known()

    @classmethod
    def of_spots(
        cls, place: Complexes, fields: Floats, errors: Floats, courses: Floats
    ) -> "Samples":
        """Fit the `courses` to the spots' `fields` `[frame, component, spot]`.

        Their noise is what that leaves, and where there are few frames, the tracker's `errors`.
        """
        maps, expected = regressed(fields, courses), temporal_mean(np.square(errors))
        residual = fields - maps[0] - np.tensordot(courses, maps[1:], 1)
        frames = np.isfinite(residual[:, 0]).sum(axis=0)
        weights = np.isfinite(residual) / np.where(frames > 0, expected, np.inf)
        shifts = np.nansum(residual * weights, axis=2) / (weights.sum(axis=2) + 1e-300)
        squares = np.nansum(np.square(residual - shifts[..., None]), axis=(0, 1))
        freedom = 2 * np.maximum(frames - len(maps), 0)
        variance = (squares + PRIOR_VALUES * expected) / (freedom + PRIOR_VALUES)
        return cls(place, maps, variance * len(fields) / np.maximum(frames, 1), 0.0)._known()

    def pooled(self, sides: Floats, smallest: float) -> "Samples":
        """Average the samples within squares, whose side at each is at most that in `sides`.

        A side is `smallest` times a power of two.
        """
        level = np.floor(np.log2(np.maximum(sides / smallest, 1)))
        square = self.place / (smallest * 2**level)
        keys = np.floor([level, square.real, square.imag]).astype(int)
        keys -= keys.min(axis=1, keepdims=True)
        pool = np.unique(np.ravel_multi_index(keys, keys.max(axis=1) + 1), return_inverse=True)[1]
        precision = np.bincount(pool, 1 / self.variance)
        shares = 1 / (self.variance * precision[pool])
        mean = sparse.csr_array((shares, (pool, np.arange(pool.size))))
        maps = (mean @ self.maps.reshape(-1, pool.size).T).T.reshape(len(self.maps), 2, -1)
        return Samples(mean @ self.place, maps, 1 / precision, self.blur)

    def _known(self) -> "Samples":
        known = np.isfinite(self.maps).all(axis=(0, 1)) & np.isfinite(self.variance)
        known &= self.variance > 0
        return replace(
            self, place=self.place[known], maps=self.maps[..., known], variance=self.variance[known]
        )
