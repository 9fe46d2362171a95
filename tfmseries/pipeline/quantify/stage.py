"""The stage `quantify`: one pass over the traction, which sums it over each region."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Block, Bools, Floats, Ints
from tfmseries.elasticity.forward import Convolution
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.pipeline.condition.scene import FoundCell, RecordingModel
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.pipeline.quantify.modelled import cell_within, with_modelled_sums
from tfmseries.pipeline.quantify.shapes import OwnShape, force_per_area_of_all
from tfmseries.pipeline.quantify.uncertainty import standard_deviations
from tfmseries.pipeline.regions import Origin, Regions, SummedOver
from tfmseries.pipeline.solve.traction import GROUP as TRACTION
from tfmseries.pipeline.solve.traction import Traction, mesh_response
from tfmseries.readouts.forces import NANO_PER_PICO, force_readouts, work_between
from tfmseries.store import schema
from tfmseries.store.writing import Store

GROUP = "cells"
_OF_FIRST_CELL = ("contraction_axis", "force_imbalance")
_SUMS = (*schema.FORCES, "axial_force", "transverse_force")
_PLACE = ("centre_x", "centre_y", "area")


@dataclass(frozen=True, eq=False)
class Forces:
    """Read-outs by frame, under their stored names. `work` is that since the last usable frame."""

    traction: Traction
    regions: Regions
    model: RecordingModel
    modelled: list[FoundCell]  # those that make up the recording's force and moment, if any do
    cells: list[Block]
    overall: Block  # the recording's own, over `regions.summed_over`


def quantify(
    store: Store,
    workers: Workers,
    traction: Traction,
    regions: Regions,
    outlines: Outlines,
    model: RecordingModel,
    by_model: bool,
) -> Forces:
    """Write the group `cells`, and the recording's own read-outs into `traction`.

    With `by_model`, the force and the moment of a whole cell are the `model`'s, since a weak
    frame's map is shrunk towards zero.
    """
    _lay_out(store, traction, regions)
    shapes = [
        OwnShape.of(shape, region, traction)
        for shape, region in zip(
            [*outlines.cells, outlines.mask], [*regions.cells, regions.mask], strict=True
        )
    ]
    *of_cells, of_mask = shapes
    shared = workers.send((store, traction, regions, [shape.axis for shape in shapes]))
    response = workers.share(mesh_response, traction.gel, traction.mesh)
    table: Block = {}
    for block, rows in workers.over_blocks(
        "Measuring forces", _measure_block, traction.blocks, shared, response
    ):
        for name, values in rows.items():
            table.setdefault(name, np.zeros((traction.frames, values.shape[1])))[block] = values
    *cells, overall = (
        {name: values[:, n] for name, values in table.items()}
        for n in range(len(regions.cells) + 1)
    )
    candidates, modulus = model.cells if by_model else [], traction.gel.young_modulus
    found: list[FoundCell | None]
    if regions.origin == Origin.FOUND and by_model:
        found = list(candidates)
    else:
        found = [cell_within(region, candidates, traction.mesh) for region in regions.cells]
    cells = [
        shape.with_force_per_area(
            with_modelled_sums(
                sums | standard_deviations(traction, [region], sums), cell, modulus, shape.axis
            )
        )
        for sums, region, cell, shape in zip(cells, regions.cells, found, of_cells, strict=True)
    ]
    if regions.summed_over == SummedOver.CELLS:
        whole = regions.whole_cells
        overall = _together([cells[n] for n in whole], [of_cells[n] for n in whole])
        own = [found[n] for n in whole]
    else:
        own = [regions.mask and cell_within(regions.mask, candidates, traction.mesh)]
        overall |= standard_deviations(traction, regions.summed, overall)
        overall = with_modelled_sums(overall, own[0], modulus, of_mask.axis)
        overall = of_mask.with_force_per_area(overall)
    modelled = [each for each in own if each is not None and each.whole]
    modelled = modelled if len(modelled) == len(own) else []
    if regions.is_layer:
        if traction.layer_energy is not None and regions.summed_over == SummedOver.LAYER:
            # Both can only miss some: the map what noise hides, the components what is irregular.
            own_energy = overall["strain_energy"]
            overall["strain_energy"] = np.maximum(own_energy, np.fmax(traction.layer_energy, 0))
        overall["mean_traction"] = overall["total_force"] / overall["area"] / NANO_PER_PICO
        overall["energy_density"] = overall["strain_energy"] / overall["area"]
        overall = {name: each for name, each in overall.items() if name not in schema.SHAPED_FORCES}
    store.put(TRACTION, {name: overall[name] for name in schema.TRACTION if name in overall})
    if regions.mask is not None:
        store.put(TRACTION, of_mask.sizes)
    if cells:
        names = [name for name in schema.CELLS if name in cells[0]]
        store.put(GROUP, {name: np.column_stack([each[name] for each in cells]) for name in names})
        store.put(GROUP, {name: [each.sizes[name] for each in of_cells] for name in schema.SHAPE})
    return Forces(traction, regions, model, modelled, cells, overall)


def _lay_out(store: Store, traction: Traction, regions: Regions) -> None:
    nodes, frames, length = traction.nodes, traction.frames, traction.block_length
    if regions.mask is not None:
        store.add(TRACTION, ["mask"], nodes, frames, length)
    if regions.cells:
        numbers = {"cell": np.arange(1, len(regions.cells) + 1), "cut_off": regions.cut_off}
        store.put_group(GROUP, schema.coordinates(nodes, frames, traction.time) | numbers, {})
        store.add(GROUP, ["label"], nodes, frames, length)


def _measure_block(
    frames: range, shared: tuple[Store, Traction, Regions, list[Floats]], response: Convolution
) -> Block:
    """Return the read-outs as `[frame, region]`: each cell's, and last the mask's or the field's."""
    store, traction, regions, axes = shared
    if regions.mask is not None:
        store.write(TRACTION, frames, {"mask": regions.mask.at(frames)})
    if regions.cells:
        labels = np.zeros((len(frames), traction.mesh.size), np.int16)
        for number, cell in enumerate(regions.cells, start=1):
            labels[cell.at(frames)] = number
        store.write(GROUP, frames, {"label": labels})
    shape = len(frames), len(regions.cells) + 1
    rows = {name: np.full(shape, np.nan) for name in (*_SUMS, *_PLACE)}
    rows["work"] = np.zeros(shape)
    # The work done in the block's first frame needs the usable frame before it.
    first, stop = np.searchsorted(traction.usable, [frames.start, frames.stop]).tolist()
    chain = traction.usable[max(first - 1, 0) : stop]
    if not (own := chain >= frames.start).any():
        return rows
    pull = traction.field(chain)
    moved = response(pull)
    last = [] if regions.summed_over == SummedOver.CELLS else [regions.mask]
    for column, region in enumerate([*regions.cells, *last]):
        inside = None if region is None else region.at(chain)
        if (seen := own if inside is None else own & inside.any(axis=1)).any():
            sums, work = _summed(
                pull, moved, traction.mesh, inside, np.flatnonzero(seen), axes[column][chain[seen]]
            )
            for name, values in sums.items():
                rows[name][chain[seen] - frames.start, column] = values
            rows["work"][chain[1:] - frames.start, column] = work
    return rows


def _summed(
    pull: Floats, moved: Floats, mesh: Grid, inside: Bools | None, seen: Ints, long_axis: Floats
) -> tuple[Block, Floats]:
    """Return one region's read-outs in the `seen` frames, and the work between all frames."""
    if inside is None:
        sums = force_readouts(pull[seen], moved[seen], mesh)
        sums["area"] = np.full(seen.size, mesh.size * mesh.cell_area)
        return sums, work_between(pull, moved, mesh, None)
    some = np.asarray(inside.any(axis=0))
    pull, moved, inside = pull[:, :, some], moved[:, :, some], inside[:, some]
    sums = force_readouts(pull[seen], moved[seen], mesh, inside[seen], some, long_axis)
    sizes = inside[seen].sum(axis=1)
    sums["area"] = sizes * mesh.cell_area
    for name, axis in zip(("centre_x", "centre_y"), mesh.nodes(), strict=True):
        sums[name] = inside[seen] @ axis[some] / sizes
    return sums, work_between(pull, moved, mesh, inside)


def _together(cells: list[Block], shapes: list[OwnShape]) -> Block:
    """Add up the read-outs of these cells. They are NaN in a frame that has none of them."""
    columns = {
        name: np.ma.masked_invalid(np.column_stack([cell[name] for cell in cells]))
        for name in (*_SUMS, *schema.FORCE_STDS)
    }
    totals = {name: values.sum(axis=1) for name, values in columns.items()}
    totals |= {name: columns[name][:, 0] for name in _OF_FIRST_CELL}
    totals |= {name: np.ma.sqrt(np.square(columns[name]).sum(axis=1)) for name in schema.FORCE_STDS}
    totals["peak_traction"] = columns["peak_traction"].max(axis=1)
    per_area = {"force_per_area": force_per_area_of_all(cells, shapes)}
    return {name: values.filled(np.nan) for name, values in totals.items()} | per_area
