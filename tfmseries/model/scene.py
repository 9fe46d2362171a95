"""What pulls on the gel: nothing, some cells, or a layer."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes, Floats
from tfmseries.model.components import Decomposition
from tfmseries.model.fit import Fit
from tfmseries.model.grouping import Group, group_loads
from tfmseries.model.layer import forms_a_layer, loaded_tiles
from tfmseries.model.loads import Field, Loads
from tfmseries.model.noise import Noise
from tfmseries.model.optics import SCALE
from tfmseries.model.outlines import Outline, owners
from tfmseries.model.responses import Responses
from tfmseries.model.selection import Selection, select_patches
from tfmseries.model.twitching import is_beating

WEAKEST = 0.05  # of the strongest cell's forces; the flaws of real images reach about that
_WEAKEST_FRAGMENT = 0.2  # the same for what is no whole cell
_SIGNIFICANT = 6.0  # sd for a change of scale or a rotation, which a far field resembles
_RIM = 1.5  # tiles from the outermost ones
_MOSTLY = 0.6  # of a patch
_ROUGHER = 1.3  # how much rougher than a frame's noise a component may be by chance


@dataclass(frozen=True, eq=False)
class Scene:
    """The patches that explain a decomposition's maps, and the cells that they make up."""

    decomposition: Decomposition
    responses: Responses
    chosen: Selection
    field: Field
    fit: Fit
    terms: Floats  # `[map, term]`
    levels: Floats  # for each map, the sd of its weighted noise at long wavelengths
    shapes: Floats  # of the patches, on the field's nodes
    loads: Loads
    loaded: Bools  # `[y, x]`: the tiles that bear a clear share of the traction
    cells: list[Group]  # none in a layer
    outlines: list[Outline]  # of the same cells
    is_layer: bool

    @property
    def whole_cells(self) -> list[int]:
        """The indices of the cells that are whole."""
        return [number for number, cell in enumerate(self.cells) if cell.whole]

    def shapes_of(self, cell: int) -> Floats:
        """Return a cell's part of each patch, as `[patch, node]`.

        A patch that lies mostly in the cell's region is all its own, since a patch's width is partly
        the blur of the window.
        """
        shapes = self.shapes.reshape(len(self.shapes), -1)
        within = shapes * (owners(self.outlines, self.field.nodes.ravel()) == cell)
        return np.where(within.sum(axis=1, keepdims=True) > _MOSTLY, shapes, within)

    def load_forces(self, terms: Floats) -> Complexes:
        """Return the force `[map, load]` of each load in maps with these `terms`."""
        return np.asarray(self.fit.forces(terms) @ self.loads.shares.T)

    def displacement(self, forces: Complexes) -> Floats:
        """Return the displacement `[map, component, y, x]` of `forces` `[map, patch]`."""
        moved = np.zeros((len(forces), 2, *self.chosen.weights.shape))
        for patch, force in zip(self.chosen.patches, forces.T, strict=True):
            moved += np.tensordot(np.c_[force.real, force.imag], self.responses.columns(patch), 1)
        return moved

    def bare(self) -> Bools:
        """Mark the tiles without a load. Beside a layer, that is only the widest stretch of them."""
        labels, count = ndimage.label(~self.loaded & self.field.measured)
        if not (self.is_layer and count):
            return ~self.loaded
        return labels == 1 + np.bincount(labels.ravel())[1:].argmax()

    def bending(self) -> Floats:
        """Return how far the loads bend the gel at each tile in any frame, over a frame's noise."""
        moved = self.displacement(self.fit.forces(self.terms))
        bent = moved - ndimage.gaussian_filter(moved, 1, mode="nearest", axes=(2, 3))
        largest = np.r_[1, np.abs(self.decomposition.courses).max(axis=0)]
        noise = np.median(self.decomposition.noise.variance[self.field.measured])
        return np.tensordot(largest, np.hypot(bent[:, 0], bent[:, 1]), 1) / np.sqrt(noise)


def fit_scene(
    decomposition: Decomposition,
    responses: Responses,
    *,
    signed: bool,
    steady: bool,
    longest_beat: float = np.inf,
) -> Scene:
    """Find what pulls on the gel.

    The maps are `signed` if the frames are measured from the relaxed gel. With `steady`, a pull
    that never changes is sought too, which a reference that was found between beats cannot show.
    What comes back only after more than `longest_beat` frames is no beat.
    """
    first, scales = 0 if steady else 1, _noise_of_maps(decomposition)
    sought = (decomposition.maps / scales[:, None, None, None])[first:]
    chosen = select_patches(sought, decomposition.noise, responses, tested=not steady)
    chosen = replace(chosen, optics=_needed_optics(Fit.of(responses, chosen), chosen, sought))
    levels = scales * np.r_[chosen.levels[:first], chosen.levels]
    scene = _interpreted(decomposition, responses, chosen, levels, signed=signed)
    if _breathes(scene, longest_beat):
        return replace(scene, cells=[], outlines=[], loaded=scene.field.measured, is_layer=True)
    if 0 < len(chosen.patches) <= len(chosen.next_best) and not scene.whole_cells:
        # A lone patch implies one that balances it, so that one needs less evidence of its own.
        for patch in chosen.next_best:
            more = replace(chosen, patches=[*chosen.patches, patch])
            other = _interpreted(decomposition, responses, more, levels, signed=signed)
            if other.whole_cells and not other.outlines[0].pushes:
                return other
    return scene


def _interpreted(
    decomposition: Decomposition,
    responses: Responses,
    chosen: Selection,
    levels: Floats,
    *,
    signed: bool,
) -> Scene:
    """Fit the chosen patches, and see which cells they make up."""
    tiles, fit = decomposition.tiles, Fit.of(responses, chosen)
    field, terms = Field(tiles, chosen.weights > 0), fit.terms(decomposition.maps)
    shapes = field.shapes(chosen.patches)
    # Weighted like this, the maps' forces are those of all frames, in an orthonormal basis.
    shares = np.r_[np.sqrt(len(decomposition.courses)) * signed, np.ones(decomposition.rank)]
    forces = shares[:, None] * fit.forces(terms)
    loads = Loads.of(forces, shapes, field)
    loaded = loaded_tiles(np.tensordot(forces, shapes, 1), field)
    errors = np.sqrt(fit.covariance(loads.shares).diagonal().reshape(-1, 2).mean(axis=1))
    clearness = np.linalg.norm(fit.forces(terms) @ loads.shares.T / levels[:, None], axis=0)
    loads = replace(loads, doubt=errors / clearness)
    cells = _worth_naming(group_loads(loads, field, signed=signed), loads, field, chosen.clear)
    if is_layer := forms_a_layer(cells, loads, loaded, field):
        cells = []
    outlines = [Outline.of(cell, loads, tiles.side) for cell in cells]
    return Scene(
        decomposition,
        responses,
        chosen,
        field,
        fit,
        terms,
        levels,
        shapes,
        loads,
        loaded,
        cells,
        outlines,
        is_layer,
    )


def _breathes(scene: Scene, longest_beat: float) -> bool:
    """Tell whether most of the motion is a change of scale that beats.

    A layer does that when it contracts as a whole, towards a centre that may lie out of view.
    """
    if scene.is_layer or SCALE not in scene.chosen.optics:
        return False
    fit, decomposition = scene.fit, scene.decomposition
    term = 2 * fit.patches + 2 + scene.chosen.optics.index(SCALE)
    scales = scene.terms[1:, term]
    total = np.nansum(np.square(fit.whitened(decomposition.maps[1:])))
    mostly = 2 * np.sum(np.square(np.outer(scales, fit.design[term]))) > total
    return bool(mostly) and is_beating(decomposition.courses @ scales, longest_beat)


def _needed_optics(fit: Fit, chosen: Selection, maps: Floats) -> list[int]:
    """Keep those changes of the optics that are still needed once all patches are there."""
    first = 2 * fit.patches + 2
    errors = np.outer(chosen.levels, np.sqrt(fit.inverse.diagonal()[first:]))
    needed = np.abs(fit.terms(maps)[:, first:]) > _SIGNIFICANT * errors
    return [mode for mode, column in zip(chosen.optics, needed.T, strict=True) if column.any()]


def _noise_of_maps(decomposition: Decomposition) -> Floats:
    """Return each map's noise over that of a frame, from its roughness.

    Not all noise averages out: neither the reference's, nor any that lasts for many frames.
    """
    noise = decomposition.noise
    errors = np.sqrt(np.where(np.isfinite(noise.variance), noise.variance, np.nan))
    variances = (
        Noise.from_roughness(each[None], errors, noise.inflation).variance
        for each in decomposition.maps
    )
    ratios = np.sqrt([np.nanmedian(each / errors**2) for each in variances])
    return np.r_[
        max(ratios[0], len(decomposition.courses) ** -0.5), np.maximum(ratios[1:] / _ROUGHER, 1)
    ]


def _worth_naming(groups: list[Group], loads: Loads, field: Field, clear: bool) -> list[Group]:
    """Keep the groups that pull within the field, and not much more weakly than the strongest.

    A part of a cell is named only if the pull is so `clear` that the rest would have been seen.
    """
    inside = field.depth(loads.place) >= 0
    seen = np.array([np.abs(each.pull[inside[each.members]]).sum() for each in groups])
    tops = np.array([(loads.top * inside)[each.members].max() for each in groups])
    fragments = [_WEAKEST_FRAGMENT if each.directed else 2 * _WEAKEST_FRAGMENT for each in groups]
    # Beads that drift in and out of view leave false loads all along the rim, which may balance.
    within = field.depth(loads.place) > field.tiles.margin + _RIM * field.tiles.side
    whole = [
        each.whole and 2 * np.abs(each.pull[within[each.members]]).sum() > each.strength
        for each in groups
    ]
    least = np.where(whole, WEAKEST, fragments)
    least[[not (clear or each.whole) for each in groups]] = 1
    kept = (seen > least * seen.max(initial=0)) & (tops > 1.5 * least)
    return list(compress(groups, kept))
