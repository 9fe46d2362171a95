"""Fitting chosen patches of traction to maps of displacement."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tfmseries.arrays import Complexes, Floats
from tfmseries.model.responses import Responses
from tfmseries.model.selection import Selection, optical_modes


@dataclass(frozen=True, eq=False)
class Fit:
    """The least-squares fit of the chosen patches, a shift and any optics to a map."""

    design: Floats  # `[term, value]`: each term's displacement, times the weights
    inverse: Floats  # the terms' covariance, for weighted noise of unit variance
    weights: Floats  # `[value]`
    patches: int

    @classmethod
    def of(cls, responses: Responses, chosen: Selection) -> "Fit":
        """Set the fit up."""
        shifts = np.eye(2)[:, :, None, None] * np.ones(chosen.weights.shape)
        terms = [
            *map(responses.columns, chosen.patches),
            shifts,
            optical_modes(responses)[chosen.optics],
        ]
        design = (np.concatenate(terms) * chosen.weights).reshape(-1, 2 * chosen.weights.size)
        normal, count = design @ design.T, 2 * len(chosen.patches)
        normal[:count, :count] += chosen.ridge * np.eye(count)
        scale = normal.diagonal() ** -0.5
        inverse = linalg.pinvh(normal * scale * scale[:, None], rtol=1e-12) * scale * scale[:, None]
        return cls(design, inverse, np.tile(chosen.weights.ravel(), 2), len(chosen.patches))

    def whitened(self, maps: Floats) -> Floats:
        """Weigh `maps` `[map, component, y, x]`, giving `[map, value]`."""
        return maps.reshape(len(maps), self.weights.size) * self.weights

    def terms(self, maps: Floats) -> Floats:
        """Return the amount of each term `[map, term]`: the patches' x and y, the shift, the optics."""
        return np.nan_to_num(self.whitened(maps)) @ self.design.T @ self.inverse

    def covariance(self, shares: Floats) -> Floats:
        """Return that of the x and y of each sum of the patches' forces, by `shares` `[sum, patch]`."""
        rows = np.kron(shares, np.eye(2))
        return rows @ self.inverse[: 2 * self.patches, : 2 * self.patches] @ rows.T

    def forces(self, terms: Floats) -> Complexes:
        """Pick the patches' forces `[map, patch]` out of the `terms`, for a gel of unit modulus."""
        return terms[:, : 2 * self.patches : 2] + 1j * terms[:, 1 : 2 * self.patches : 2]
