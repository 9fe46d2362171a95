"""One number per frame for how far a region has contracted, linear in the displacement."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Complexes, Floats
from tfmseries.model.scene import Scene
from tfmseries.model.tracing import Tracer

_CHANGE_TIME = 0.1  # s, over which a beat changes and a drifting baseline does not
_NEIGHBOURS = 9  # a vector and the eight around it
_TOP_SITES = 5  # several, so that the noise of one does not set the scale
_LEAK = 0.08  # of a neighbour's forces, which the fit may put into a cell's loads
_MAP_NOISE = 6.0  # three sd of a cell's force in a map, which has twice the noise of its course


@dataclass(frozen=True, eq=False)
class Motion:
    """The components of a movie: their amounts in each frame, their forces and their vectors."""

    scores: Floats  # `[frame, component]`, zero in the reference
    score_covariance: Floats
    place: Complexes  # of the loads
    forces: Complexes  # `[component, load]`
    maps: Floats  # `[component, x or y, site]`

    @classmethod
    def of(cls, scene: Scene, tracer: Tracer, scores: Floats) -> "Motion":
        """Gather them from a scene, given the `scores` of all frames."""
        return cls(
            scores,
            tracer.score_covariance,
            scene.loads.place,
            scene.load_forces(scene.terms[1:][tracer.components]),
            scene.decomposition.at_sites[1:][tracer.components].astype(np.float32),
        )

    def contraction(
        self, time: Floats, loads: Bools, sites: Bools, points: Floats
    ) -> tuple[Floats, float, float]:
        """Return the course of these `loads`, its noise, and what neighbours may leak into it.

        All are in the displacement of those `sites` that move most, out of `points` `[site, xy]`.
        """
        scores = self.scores - np.nanmean(self.scores, axis=0)
        lag = int(
            np.clip(round(_CHANGE_TIME / np.median(np.diff(time))), 1, max(time.size // 4, 1))
        )
        change, scores = np.nan_to_num(scores[lag:] - scores[:-lag]), np.nan_to_num(scores)
        forces = (self.forces * loads).astype(complex).view(float)
        way = np.linalg.svd(np.linalg.qr(change, "r") @ forces, full_matrices=False)[2][0]
        mixture = forces @ way
        mixture *= self._sign(way.view(complex), mixture)
        course = scores @ mixture
        pattern = np.tensordot(course @ scores / (course @ course), self.maps, 1)
        scale = _peak(pattern - np.nanmedian(pattern, axis=1, keepdims=True), sites, points)
        noise = np.sqrt(mixture @ self.score_covariance @ mixture)
        # What moves independently of this course leaks into it, through the noise of its map.
        others = np.ptp(scores - np.outer(course, course @ scores) / (course @ course), axis=0)
        neighbours = np.ptp(np.abs(scores @ (self.forces * ~loads)), axis=0)
        leak = _LEAK * np.linalg.norm(neighbours) + _MAP_NOISE * noise * np.linalg.norm(others)
        return self.scores @ mixture * scale, float(noise * scale), float(leak * scale)

    def _sign(self, pull: Complexes, mixture: Floats) -> float:
        """A cell contracts as it pulls inward. A part of one does as it leaves the reference."""
        size = np.abs(pull)
        offsets = self.place - np.average(self.place, weights=size)
        inward = -(offsets * pull.conj()).real.sum() / (np.abs(offsets) @ size + 1e-300)
        balanced = 2 * abs(pull.sum()) < size.sum() and abs(inward) > 0.5
        return float(np.sign(inward if balanced else np.nanmean(self.scores @ mixture)) or 1)


def _peak(pattern: Floats, sites: Bools, points: Floats) -> float:
    """Return the mean size of the largest vectors. Their neighbours choose them, so noise does not."""
    sites = sites & np.isfinite(pattern[0])
    if not sites.any():
        return 0.0
    vectors, places = pattern[:, sites], points[sites]
    near = KDTree(places).query(places, k=range(1, min(_NEIGHBOURS, len(places)) + 1))[1]
    smooth = vectors[:, near].mean(axis=2) + vectors / 2
    top = np.argsort(np.hypot(*smooth))[-_TOP_SITES:]
    return float(np.mean((vectors * smooth)[:, top].sum(axis=0) / np.hypot(*smooth[:, top])))
