"""The stage `stress`: one pass over the traction, which solves for the stress within the cells."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Block, Floats, Ints
from tfmseries.checks.check import as_attrs
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.solve.traction import GROUP as TRACTION
from tfmseries.pipeline.stress.plan import StressPlan, labels_at, plan_stress, region_at
from tfmseries.readouts.forces import NANO_PER_PICO
from tfmseries.readouts.stresses import UNIFORM_PART, stress_readouts
from tfmseries.store import schema
from tfmseries.store.writing import Store
from tfmseries.stress import borders, regions
from tfmseries.stress.sheet import SHEET_POISSON, sheet_of

GROUP = "stress"
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class _Rows:
    """Read-outs as `[frame, cell]`, whose last column is the recording's; and `[frame, 3]` by pair."""

    readouts: Block
    pairs: dict[Pair, Floats]

    @classmethod
    def blank(cls, frames: int, cells: int) -> "_Rows":
        return cls({name: np.full((frames, cells + 1), np.nan) for name in schema.STRESSES}, {})

    def insert(self, frames: range | Ints, part: "_Rows") -> None:
        for name, values in part.readouts.items():
            self.readouts[name][frames] = values
        for pair, values in part.pairs.items():
            count = len(self.readouts["stress_variation"])
            self.pairs.setdefault(pair, np.full((count, 3), np.nan))[frames] = values


@dataclass(frozen=True)
class Stress:
    """What the stage has learned of the cells, besides the stress that stays in the store."""

    enclosed: bool  # they run out of the field on all sides, as a sheet does


def find_stress(store: Store, workers: Workers, forces: Forces) -> Stress:
    """Write the group `stress`. The recording's own read-outs go into `traction`."""
    traction, (plan, where, checks) = forces.traction, plan_stress(forces)
    nodes, frames = traction.nodes, traction.frames
    numbers = {"cell": np.arange(1, len(plan.cells) + 1)}
    attrs = {
        "region": where,
        "by_cell": plan.cells is forces.regions.cells,
        "sheet_poisson": SHEET_POISSON,
        **as_attrs(checks),
    }
    store.put_group(GROUP, schema.coordinates(nodes, frames, traction.time) | numbers, attrs)
    store.add(GROUP, list(schema.TENSOR), nodes, frames, traction.block_length)
    rows = _Rows.blank(frames, len(plan.cells))
    for block, part in workers.over_blocks(
        "Finding the stress", _solve_block, traction.blocks, store, workers.send(plan)
    ):
        rows.insert(block, part)
    store.put(GROUP, {name: values[:, :-1] for name, values in rows.readouts.items()})
    if rows.pairs:
        pairs = sorted(rows.pairs)
        x, y, tension = np.transpose([rows.pairs[pair] for pair in pairs])
        columns = *np.transpose(pairs), np.hypot(x, y), x, y, tension
        store.put(GROUP, dict(zip(schema.PAIRS, columns, strict=True)))
    known = {
        name: values[:, -1]
        for name, values in rows.readouts.items()
        if np.isfinite(values[:, -1]).any()
    }
    store.put(TRACTION, known)
    return Stress(plan.enclosed)


def _solve_block(frames: range, store: Store, plan: StressPlan) -> _Rows:
    pull, mesh = plan.traction.field(frames), plan.traction.mesh
    pull = pull.reshape(len(frames), 2, *mesh.shape)
    stress = np.full((len(frames), 3, *mesh.shape), np.nan, np.float32)
    rows, drawings = _Rows.blank(len(frames), len(plan.cells)), plan.drawings(frames)
    usable = np.isfinite(pull[:, 0, 0, 0])
    for drawing in np.unique(drawings[usable]):
        these = np.flatnonzero(usable & (drawings == drawing))
        stress[these], part = _solve_alike(plan, frames[these[0]], pull[these])
        rows.insert(these, part)
    store.write(GROUP, frames, dict(zip(schema.TENSOR, stress.swapaxes(0, 1), strict=True)))
    return rows


def _solve_alike(plan: StressPlan, frame: int, pull: Floats) -> tuple[Floats, _Rows]:
    """Solve for the stress in frames whose regions are all those of `frame`."""
    mesh, rows = plan.traction.mesh, _Rows.blank(len(pull), len(plan.cells))
    stress = np.full((len(pull), 3, *mesh.shape), np.nan, np.float32)
    labels, (counted, relative) = (
        labels_at(plan.cells, frame, mesh),
        np.zeros((2, *mesh.shape), bool),
    )
    if plan.drawn:
        labels = regions.without_slits(labels)
    for body, out in zip(plan.bodies, plan.held, strict=True):
        region = region_at(body, frame, mesh)
        counted |= region & body.counts
        for piece in regions.pieces(region):
            held = bool(out[piece].any())
            sheet = sheet_of(piece, mesh, held=held)
            stress[..., piece] = sheet.stress(pull[..., piece]) * NANO_PER_PICO
            relative |= piece & (held and regions.is_enclosed(piece))
            if plan.drawn and (pairs := borders.touching(labels * piece)):
                whole = borders.gathered(pull, region, mesh, plan.spacing)[..., piece]
                forces = borders.pair_forces(sheet, labels[piece], whole, pairs) * NANO_PER_PICO
                for pair, force in zip(pairs, forces, strict=True):
                    tension = borders.border_tension(stress, labels * piece, pair, mesh)
                    rows.pairs[pair] = np.column_stack([force, tension]) + (
                        np.nan if relative[piece].any() else 0
                    )
    solved = np.isfinite(stress[0, 0])
    for column, nodes in enumerate([*(labels == n + 1 for n in range(len(plan.cells))), counted]):
        if (nodes := nodes & solved).any():
            for name, values in stress_readouts(stress[..., nodes]).items():
                if not (name in UNIFORM_PART and relative[nodes].any()):
                    rows.readouts[name][:, column] = values
    return stress, rows
