"""Reading each frame's forces off a scene.

Force, moment and the optics are linear in the displacement. Each is the sum of the components'
values, in the amounts that the frame holds, plus whatever is significant in the frame's remainder.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.model.cell_fit import CellSums
from tfmseries.model.cell_loads import CellLoads
from tfmseries.model.responses import WIDTHS
from tfmseries.model.scene import Scene
from tfmseries.model.tiles import Tiles

_SIGNIFICANT = 4.0  # sd, which noise passes once in 15,000 frames


@dataclass(frozen=True, eq=False)
class Traces:
    """For each frame: the amount of each component, and the `values` `[frame, value]` with their sd.

    The values are the scale, the rotation in radians, and then each cell's force and moment.
    """

    scores: Floats
    values: Floats
    std: Floats
    lasting_std: Floats  # the part of `std` that all frames share, so that no mean lowers it


@dataclass(frozen=True, eq=False)
class Tracer:
    """The linear estimates of a scene, small enough to be sent to every worker."""

    tiles: Tiles
    weights: Floats  # `[value]`
    maps: Floats  # `[map, value]`, weighted: the mean, then the components that some load explains
    basis: Floats  # the same components as the loads explain them, and then the two shifts
    components: list[int]  # which of the decomposition's those are
    rows: Floats  # that take a weighted frame to the values
    of_maps: Floats  # the values of each map
    map_variance: Floats
    frame_variance: Floats  # of the values that `rows` give for one frame
    score_covariance: Floats
    rest: Floats  # the scores of the mean map
    loads: dict[int, CellLoads]  # of the whole cells, whose patterns go with `Traces.scores`

    @classmethod
    def of(cls, scene: Scene, whole: Mapping[int, CellSums], *, steady: bool) -> "Tracer":
        """Set up the estimates, with the sums of the `whole` cells from their own fits.

        Without `steady`, the mean map holds nothing but the components.
        """
        fit, noise, count = scene.fit, scene.decomposition.noise, 2 * scene.fit.patches
        maps = np.nan_to_num(fit.whitened(scene.decomposition.maps))
        shifts = fit.design[count : count + 2]
        patterns = scene.terms[1:] @ fit.design - scene.terms[1:, count : count + 2] @ shifts
        levels = scene.levels
        # A component of noise alone explains as much as the fit has terms.
        chance = len(fit.design) + _SIGNIFICANT * np.sqrt(2 * len(fit.design))
        explained = np.square(patterns).sum(axis=1) / levels[1:] ** 2
        kept = np.flatnonzero(explained > (chance if steady else min(chance, explained.max() / 2)))
        basis, taken = np.vstack([patterns[kept], shifts]), np.r_[0, kept + 1]
        sums = np.vstack([_optics(scene), _sums(scene)])
        rows = sums @ fit.inverse @ fit.design
        # The weights also allow for errors that repeat with each beat, which are no frame's noise.
        random = (
            np.square(fit.weights)
            * np.tile(np.where(scene.chosen.weights > 0, noise.variance, 0).ravel(), 2)
            * noise.inflation
        )
        to_scores = np.linalg.pinv(basis.T)[: kept.size]
        of_maps, rest = maps[taken] @ rows.T, to_scores @ maps[0]
        frame_variance, formal = np.square(rows) @ random, (sums @ fit.inverse * sums).sum(axis=1)
        map_variance = np.outer(levels[taken] ** 2, formal)
        loads = {}
        for number, cell in whole.items():
            own = np.s_[:, 2 * number + 2 : 2 * number + 4]
            of_maps[own], map_variance[own] = cell.sums[taken], cell.variance[taken]
            forces = cell.forces[taken]
            forces[0] = steady * (forces[0] - rest @ forces[1:])
            loads[number] = CellLoads(cell.offsets, forces, np.zeros((0, taken.size)))
        if not steady:
            of_maps[0], map_variance[0] = rest @ of_maps[1:], 0
        return cls(
            scene.decomposition.tiles,
            fit.weights,
            maps[taken],
            basis,
            kept.tolist(),
            rows,
            of_maps,
            map_variance,
            frame_variance,
            to_scores * random @ to_scores.T,
            rest,
            loads,
        )

    def trace(self, fields: Floats) -> Traces:
        """Estimate the values of `fields` `[frame, component, site]`; NaN for one without vectors."""
        white = self.tiles.means(fields).reshape(len(fields), -1) * self.weights - self.maps[0]
        there = np.isfinite(white) & (self.weights > 0)
        white, count = np.where(there, white, 0), len(self.components)
        pairs = (self.basis[:, None] * self.basis).reshape(-1, self.weights.size)
        normal = (there @ pairs.T).reshape(len(fields), count + 2, count + 2)
        scale = np.square(self.basis).sum(axis=1) ** -0.5
        inverse = np.linalg.pinv(normal * scale * scale[:, None], 1e-10) * scale * scale[:, None]
        amounts = np.einsum("fij,fj->fi", inverse, white @ self.basis.T)
        scores = amounts[:, :count]
        left = white - scores @ self.maps[1:] - amounts[:, count:] @ self.basis[count:]
        remainder = (left * there) @ self.rows.T
        of_components = self.of_maps[1:]
        if count:
            # This shrinks a value to zero below its limit, and hardly at all far above it.
            limit = _SIGNIFICANT**2 * self.frame_variance
            share = np.maximum(1 - limit / (np.square(remainder) + 1e-300), 0)
            lasting = np.square(scores + self.rest) @ self.map_variance[1:] + self.map_variance[0]
            variance = lasting + np.einsum(
                "kv,kl,lv->v", of_components, self.score_covariance, of_components
            )
            remainder, variance = share * remainder, variance + share * self.frame_variance
        else:
            lasting = np.zeros_like(remainder) + self.map_variance[0]
            variance = np.maximum(self.frame_variance, lasting)
        values = self.of_maps[0] + scores @ of_components + remainder
        values[~np.nan_to_num(fields).any(axis=(1, 2))] = 0  # the reference frame itself
        lost = np.where(there.any(axis=1), 0, np.nan)[:, None]
        return Traces(
            scores + self.rest + lost,
            values + lost,
            np.sqrt(variance) + lost,
            np.sqrt(lasting) + lost,
        )


def _optics(scene: Scene) -> Floats:
    """Return the rows that pick the scale and the rotation out of the fit's terms."""
    rows, first = np.zeros((2, len(scene.fit.design))), 2 * scene.fit.patches + 2
    for number, mode in enumerate(scene.chosen.optics):
        rows[mode, first + number] = not scene.is_layer
    return rows


def _sums(scene: Scene) -> Floats:
    """Return the rows that sum the fit's terms to each cell's contractile force and its moment."""
    nodes, count = scene.field.nodes.ravel(), 2 * scene.fit.patches
    tiles = scene.decomposition.tiles
    blur = WIDTHS[0] * tiles.side if tiles.from_beads or tiles.inflation > 1 else 0.0
    rows = np.zeros((len(scene.outlines), 2, len(scene.fit.design)))
    for number, outline in enumerate(scene.outlines):
        offsets = nodes - outline.centre
        distances = np.abs(offsets) + 1e-30
        # The window's blur spreads a force sideways, where less of it points to the centre.
        inward = -offsets / distances * (1 + blur**2 / (2 * (distances**2 + blur**2)))
        weights = np.array([inward, offsets]) @ scene.shapes_of(number).T
        rows[number, :, :count] = weights.view(float)
    return rows.reshape(-1, rows.shape[2])
