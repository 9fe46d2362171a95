"""Which bodies the stress is solved in, and which cells it is summed over."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Ints
from tfmseries.checks.check import Check
from tfmseries.checks.stress import stress_checks
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import Origin, Regions
from tfmseries.pipeline.solve.traction import Traction
from tfmseries.store.reading import peak_frame
from tfmseries.stress import regions


@dataclass(frozen=True, eq=False)
class Body:
    """A region in which the stress is solved. Its `parts` are one sheet wherever they touch."""

    name: str
    parts: list[Coverage]
    may_run_out: bool = True
    counts: bool = True  # towards the recording's read-outs and checks


@dataclass(frozen=True, eq=False)
class StressPlan:
    """What each task of the stage needs."""

    traction: Traction
    spacing: float  # µm, of the vectors
    bodies: list[Body]
    held: list[Bools]  # for each body, the nodes of its pieces that go on beyond the field
    cells: list[Coverage]
    drawn: bool  # whether the cells are the user's, and so may pull on each other
    enclosed: bool  # whether a body runs out of the field on all sides

    def drawings(self, frames: range) -> Ints:
        """Give each frame a number that is the same where all regions are."""
        every = [*self.cells, *(part for body in self.bodies for part in body.parts)]
        table = np.column_stack([each.drawing[frames] for each in every])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def labels_at(parts: list[Coverage], frame: int, mesh: Grid) -> Ints:
    """Number the nodes by their part in this frame, from 1."""
    labels = np.zeros(mesh.size, int)
    for number, part in enumerate(parts, start=1):
        labels[part.at(range(frame, frame + 1))[0]] = number
    return labels.reshape(mesh.shape)


def region_at(body: Body, frame: int, mesh: Grid) -> Bools:
    """Mark the nodes of a body in this frame."""
    return regions.without_slits(labels_at(body.parts, frame, mesh)) > 0


def plan_stress(forces: Forces) -> tuple[StressPlan, str, list[Check]]:
    """Return the plan, its region in words, and its checks. Each body is judged at its peak."""
    traction, layout, mesh = forces.traction, forces.regions, forces.traction.mesh
    bodies, where = _bodies(layout, traction)
    energy = [forces.overall["strain_energy"]] * len(bodies)
    if not bodies[0].may_run_out or len(bodies) > 1:
        energy = [cell["strain_energy"] for cell in forces.cells]
    held, imbalances, cut, enclosed = np.zeros((len(bodies), *mesh.shape), bool), {}, False, False
    for body, out, own in zip(bodies, held, energy, strict=True):
        frame = peak_frame({"status": traction.status, "strain_energy": own})
        pull = traction.field(range(frame, frame + 1))
        pull, net = np.nan_to_num(pull).reshape(2, *mesh.shape), 0.0
        for piece in regions.pieces(region := region_at(body, frame, mesh)):
            if body.may_run_out and regions.runs_out(piece, pull):
                out |= piece
                cut, enclosed = (
                    cut or body.counts,
                    enclosed or (body.counts and regions.is_enclosed(piece)),
                )
            else:
                net += np.hypot(*pull[:, piece].sum(axis=1))
        if body.counts and net:
            imbalances[body.name] = net / np.hypot(*pull)[region & ~out].sum()
    drawn = layout.origin == Origin.DRAWN
    summed = layout.cells if layout.cells and (layout.mask is None or drawn) else bodies[0].parts
    spacing = max(traction.vectors.sites.spacing(), mesh.dx)
    plan = StressPlan(traction, spacing, bodies, list(held), summed, drawn, enclosed)
    return plan, where, stress_checks(imbalances, cut=cut, enclosed=enclosed)


def _bodies(layout: Regions, traction: Traction) -> tuple[list[Body], str]:
    if layout.mask is not None:
        return [Body("the mask", [layout.mask])], "the mask"
    if layout.origin == Origin.DRAWN:
        return [Body("the cells' outlines", layout.cells)], "the cells' outlines"
    if layout.cells:
        bodies = [
            Body(f"cell {number}", [cell], cut_off, not (cut_off and layout.whole_cells.size))
            for number, (cell, cut_off) in enumerate(
                zip(layout.cells, layout.cut_off.tolist(), strict=True), 1
            )
        ]
        return bodies, "a region around each cell"
    size = traction.mesh.size
    field = Coverage(
        np.packbits(np.ones((1, size), bool), axis=1), np.zeros(traction.frames, int), size
    )
    return [Body("the field", [field])], "the whole field"
