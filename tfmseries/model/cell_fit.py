"""The contractile force and moment of a whole cell, fitted on a fine mesh of its own.

The scene's patches say where a cell is, but leave out its faint adhesions. Here traction may lie
anywhere in the cell, and its forces balance. Each node pulls towards the cell's centre, and across.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Complexes, Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.patches import patch_response
from tfmseries.model.grouping import shared_course
from tfmseries.model.optics import similarity
from tfmseries.model.outlines import owners
from tfmseries.model.relevance import Regression, learn
from tfmseries.model.responses import WIDTHS
from tfmseries.model.samples import Samples
from tfmseries.model.scene import Scene

_NODES = 200  # about; more cost time, and gain nothing
_MARGIN = 0.6  # of that of a cell's region, which also holds what smoothing spreads
_SMOOTHNESS = 0.6  # the least at which even traction has no ripple
_POOLING = 0.25  # of their distance from the cell, within which samples are averaged
_BALANCE = 0.03  # the sd of a whole cell's net force, over the sum of its forces
_FAINT = 0.15  # of the highest traction, which is at first expected anywhere in the cell
# A load has detail that is finer than its model. It moves a sample by this share of the load's
# traction times the model's spacing, over the modulus.
_UNRESOLVED = 0.1
_FOREIGN = 0.1  # of the cell's forces, which the scene's fit may have put into another patch


@dataclass(frozen=True, eq=False)
class CellSums:
    """A cell's contractile force and moment over the modulus, as `[map, 2]`, with their variance."""

    sums: Floats
    variance: Floats
    log_evidence: float
    offsets: Complexes  # of its nodes from its centre
    forces: Complexes  # `[map, node]`


def fit_cell(
    scene: Scene,
    number: int,
    samples: Samples,
    gel: Gel,
    *,
    steady: bool,
    smoothness: float = _SMOOTHNESS,
) -> CellSums:
    """Measure one whole cell of a scene in the `samples` of its maps, on a gel of unit modulus.

    The priors are learned on the mixture of maps that shows the cell best, and serve for all of
    them. Without `steady`, the mean map takes no part in that. `smoothness` is the sd of a node's
    traction, in spacings of the nodes.
    """
    levels = scene.levels / np.sqrt(scene.decomposition.noise.inflation)
    taken = np.r_[steady, np.ones(levels.size - 1)] / levels
    of_loads = scene.load_forces(scene.terms)[:, scene.cells[number].members]
    mixture = taken * shared_course(taken[:, None] * of_loads)
    patches = _Patches.of(scene, mixture)
    foreign = owners(scene.outlines, patches.centres) != number
    nodes, spacing = _mesh(scene, number, samples.blur)
    away = KDTree(_xy(nodes)).query(_xy(samples.place))[0]
    samples = samples.pooled(_POOLING * away, spacing / 2)
    place, offsets = samples.place, nodes - scene.outlines[number].centre
    inward = -np.exp(1j * np.angle(offsets))

    node_sd = patches.traction(nodes, ~foreign) * spacing**2
    total = float(node_sd.sum())
    node_sd += _FAINT * node_sd.max()
    data = (mixture @ samples.maps.swapaxes(0, 1)).ravel()
    width = float(np.hypot(smoothness * spacing, samples.blur))
    own = _columns(gel, place, nodes, width, inward)
    unresolved = _UNRESOLVED * (smoothness * spacing / width) ** 2  # a window averages it out
    others, other_sd = patches.columns(gel, place, foreign, _FOREIGN * total)
    motions = _motions_of_the_image(place, scene.chosen.optics)
    other_sd = np.r_[other_sd, 10 * np.abs(data).max() / np.abs(motions).max(axis=0)]
    net_force = np.r_[inward, 1j * inward, np.zeros(other_sd.size)] / (_BALANCE * total)
    regression = Regression(
        np.hstack([own, others, motions]),
        data,
        samples.variance,
        np.square(
            _UNRESOLVED * 2 * scene.decomposition.tiles.side * patches.traction(place, foreign)
        ),
        unresolved**2 * _gaussians(place, nodes, spacing),
        _gaussians(nodes, nodes, spacing),
        other_sd,
        np.array([net_force.real, net_force.imag]),
    )
    posterior = learn(regression, node_sd * 1.5 * total / node_sd.sum())
    rows = np.zeros((2, net_force.size))
    rows[:, : nodes.size] = np.ones(nodes.size), -np.abs(offsets)
    terms = posterior.mean(samples.maps.reshape(levels.size, -1))
    forces = inward * (terms[:, : nodes.size] + 1j * terms[:, nodes.size : 2 * nodes.size])
    variance = np.outer(levels**2, posterior.variance(rows))
    return CellSums(terms @ rows.T, variance, posterior.log_evidence, offsets, forces)


@dataclass(frozen=True, eq=False)
class _Patches:
    """A scene's patches, with their forces in one mixture of its maps."""

    centres: Complexes
    widths: Floats
    forces: Complexes
    blur: float

    @classmethod
    def of(cls, scene: Scene, mixture: Floats) -> "_Patches":
        chosen, side = scene.chosen.patches, scene.decomposition.tiles.side
        widths = side * np.take(WIDTHS, [patch.width for patch in chosen])
        forces = mixture @ scene.fit.forces(scene.terms)
        return cls(scene.responses.centres(chosen), widths, forces, side / 2)

    def traction(self, places: Complexes, which: Bools) -> Floats:
        """Return the size of some patches' traction, blurred by the doubt about where it lies."""
        widths = np.hypot(self.widths[which], self.blur)
        return np.abs(_gaussians(places, self.centres[which], widths) @ self.forces[which])

    def columns(
        self, gel: Gel, places: Complexes, which: Bools, least: float
    ) -> tuple[Floats, Floats]:
        """Return the displacement of some patches, and the prior sd of their forces."""
        columns: list[Floats] = [np.zeros((2 * places.size, 0))]
        sd: list[Floats] = [np.zeros(0)]
        for width in np.unique(self.widths[which]):
            some = which & (self.widths == width)
            columns.append(
                _columns(gel, places, self.centres[some], width, np.ones(some.sum()) + 0j)
            )
            sd.append(np.tile(np.abs(self.forces[some]) + least, 2))
        return np.hstack(columns), np.concatenate(sd)


def _mesh(scene: Scene, number: int, blur: float) -> tuple[Complexes, float]:
    """Return nodes that cover a cell and their spacing, which is no finer than the samples' blur."""
    outline, side = scene.outlines[number], scene.decomposition.tiles.side
    tight = replace(outline, radii=_MARGIN * outline.radii)
    area = np.isfinite(tight.distances(scene.field.nodes.ravel())).sum() * side**2
    spacing = max(float(np.sqrt(area / _NODES)), side / 3, 1.4 * blur)
    steps = np.arange(-outline.length, outline.length, spacing)
    nodes = np.ravel(outline.centre + steps + 1j * steps[:, None])
    nodes = nodes[np.isfinite(tight.distances(nodes))]
    own = (owners(scene.outlines, nodes) == number) & (scene.field.depth(nodes) > -side / 2)
    return nodes[own], spacing


def _columns(
    gel: Gel, places: Complexes, centres: Complexes, width: float, ways: Complexes
) -> Floats:
    """Return the displacement of a unit force on each patch along its way, and then across it."""
    xx, xy, yy = patch_response(gel, places[:, None] - centres, width)
    x, y = np.vstack([xx, xy]), np.vstack([xy, yy])
    return np.hstack([x * ways.real + y * ways.imag, y * ways.real - x * ways.imag])


def _motions_of_the_image(places: Complexes, optics: list[int]) -> Floats:
    """Return the columns of a shift in x, one in y, and these changes of the `optics`."""
    shifts = np.kron(np.eye(2), np.ones(places.size))
    return np.vstack([shifts, similarity(places.real, places.imag).reshape(2, -1)[optics]]).T


def _gaussians(places: Complexes, centres: Complexes, width: Floats | float) -> Floats:
    """Return the density `[place, centre]` of a Gaussian around each centre."""
    squared = np.abs(places[:, None] - centres) ** 2
    return np.exp(-np.minimum(squared / (2 * width**2), 50)) / (2 * np.pi * width**2)


def _xy(places: Complexes) -> Floats:
    return np.column_stack([places.real, places.imag])
