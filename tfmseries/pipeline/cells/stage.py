"""One pass over the traction, which sums it for each cell and writes the group `cells`."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Block, Bools, Floats, Ints
from tfmseries.checks.cells import cell_checks
from tfmseries.checks.check import as_attrs
from tfmseries.elasticity.forward import Convolution
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid, Sites
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline import traction
from tfmseries.pipeline.cells.layout import CellLayout, drawn_layout, found_layout
from tfmseries.pipeline.cells.spread import standard_deviations
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.problem.setup import Setup
from tfmseries.pipeline.survey import Survey
from tfmseries.readouts.forces import NANO_PER_PICO, force_readouts, work_between
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.writing import Store

GROUP = "cells"
_TOO_WEAK = 0.02  # of the strongest cell's energy
_OF_FIRST_CELL = ("contraction_axis", "force_imbalance")


@dataclass(frozen=True, eq=False)
class Cells:
    layout: CellLayout
    table: Block  # read-outs as `[frame, cell]`, with the `work` since the last usable frame

    def at_their_peaks(self, job: Job, survey: Survey) -> list[tuple[int, Bools]]:
        """The strongest frame and the sites of the mask, or else of each whole cell."""
        if job.mask is not None:
            frame = survey.strongest(1)
            return [(int(frame[0]), job.sites_near(job.mask.at(frame)[0]))]
        if not (whole := self.layout.whole).size:
            return []
        energy = np.nan_to_num(self.table["strain_energy"])
        # The gel under a much weaker cell is moved mostly by its neighbours.
        strong = whole[energy[:, whole].max(axis=0) >= _TOO_WEAK * energy.max()]
        peaks = {n: energy[:, n].argmax() for n in strong}
        return [
            (int(peak), job.sites_near(self.layout.cells[n].at(peak[None])[0]))
            for n, peak in peaks.items()
        ]


@dataclass(frozen=True, eq=False)
class _Pass:
    store: Store
    mesh: Grid
    cells: list[Coverage]
    usable: Ints  # the frames that have traction


def write_cells(
    job: Job,
    setup: Setup,
    survey: Survey,
    time: Floats | None,
    blocks: list[range],
    workers: Workers,
) -> Cells:
    """Without a mask, the traction's own read-outs become those of the whole cells together."""
    store, layout = job.store, CellLayout([], np.zeros(0, bool))
    if setup.cells is not None:
        layout = drawn_layout(job, survey, setup.cells)
    elif setup.options.cell.finds_cells:
        layout = found_layout(job, survey, time)
    table: Block = {}
    if layout.cells:
        table = _tabulated(job, setup, layout, time, blocks, workers)
    totals = dict.fromkeys(schema.FORCE_STDS, np.full(setup.frames, np.nan))
    if job.mask is not None:
        sums = {name: store.read(traction.GROUP, name) for name in schema.FORCES}
        totals = standard_deviations(job, [job.mask], sums)
    elif layout.whole.size:
        totals = _totals(table, layout.whole)
        totals |= standard_deviations(job, [layout.cells[n] for n in layout.whole], totals)
    store.add(traction.GROUP, list(schema.FORCE_STDS), setup.sites, setup.frames, len(blocks[0]))
    store.write(traction.GROUP, range(setup.frames), totals)
    searched = setup.cells is not None or setup.options.cell.finds_cells
    checks = (
        cell_checks(layout.cut_off, covered=layout.covered, masked=job.mask is not None)
        if searched
        else []
    )
    over = (
        "mask"
        if job.mask
        else "cells"
        if layout.whole.size
        else "layer"
        if layout.covered
        else "field"
    )
    store.update(traction.GROUP, summed_over=over, **as_attrs([*job.checks, *checks]))
    if layout.covered:
        _write_layer(job, setup, blocks)
    return Cells(layout, table)


def _tabulated(
    job: Job,
    setup: Setup,
    layout: CellLayout,
    time: Floats | None,
    blocks: list[range],
    workers: Workers,
) -> Block:
    store, mesh, count = job.store, job.operator.geometry.mesh, len(layout.cells)
    nodes = Sites(store.read(traction.GROUP, "x"), store.read(traction.GROUP, "y"), gridded=True)
    whole = {
        "cell": np.arange(1, count + 1),
        "cut_off": layout.cut_off,
        "beat_rate": np.full(count, np.nan),
    }
    store.put_group(GROUP, schema.coordinates(nodes, setup.frames, time) | whole, {})
    store.add(GROUP, ["label"], nodes, setup.frames, len(blocks[0]))
    usable = np.flatnonzero(store.read(traction.GROUP, "status") != Status.FAILED)
    shared = (
        workers.send(_Pass(store, mesh, layout.cells, usable)),
        workers.share(traction.mesh_response, job.gel, mesh),
    )
    table: Block = {}
    for block, rows in workers.over_blocks("Measuring cells", _measure_block, blocks, *shared):
        for name, values in rows.items():
            table.setdefault(name, np.zeros((setup.frames, count)))[block] = values
    stds = [
        standard_deviations(job, [cell], {name: values[:, n] for name, values in table.items()})
        for n, cell in enumerate(layout.cells)
    ]
    table |= {name: np.column_stack([each[name] for each in stds]) for name in schema.FORCE_STDS}
    store.put(GROUP, {name: values for name, values in table.items() if name != "work"})
    return table


def _measure_block(frames: range, plan: _Pass, response: Convolution) -> Block:
    first, stop = np.searchsorted(plan.usable, [frames.start, frames.stop]).tolist()
    chain = plan.usable[max(first - 1, 0) : stop]
    own = chain >= frames.start
    names = (*schema.FORCES, "centre_x", "centre_y", "area")
    rows = {name: np.full((len(frames), len(plan.cells)), np.nan) for name in names}
    rows["work"] = np.zeros((len(frames), len(plan.cells)))
    labels = np.zeros((len(frames), plan.mesh.size), np.int16)
    for number, cell in enumerate(plan.cells, start=1):
        labels[cell.at(frames)] = number
    plan.store.write(GROUP, frames, {"label": labels})
    if not own.any():
        return rows
    fields = plan.store.read_field(traction.GROUP, traction.COMPONENTS, chain)
    moved = response(fields)
    for number, cell in enumerate(plan.cells):
        inside = cell.at(chain)
        some = np.asarray(inside.any(axis=0))
        if not (seen := own & inside.any(axis=1)).any():
            continue
        pull, move, inside = fields[:, :, some], moved[:, :, some], inside[:, some]
        found = force_readouts(pull[seen], move[seen], plan.mesh, inside[seen], some)
        sizes = inside[seen].sum(axis=1)
        found["area"] = sizes * plan.mesh.cell_area
        for name, axis in zip(("centre_x", "centre_y"), plan.mesh.nodes(), strict=True):
            found[name] = inside[seen] @ axis[some] / sizes
        for name, values in found.items():
            rows[name][chain[seen] - frames.start, number] = values
        rows["work"][chain[1:] - frames.start, number] = work_between(pull, move, plan.mesh, inside)
    return rows


def _totals(table: Block, whole: Ints) -> Block:
    """NaN in a frame that has none of the cells."""
    columns = {name: np.ma.masked_invalid(table[name][:, whole]) for name in schema.FORCES}
    totals = {name: values.sum(axis=1) for name, values in columns.items()}
    totals |= {name: columns[name][:, 0] for name in _OF_FIRST_CELL}
    totals["peak_traction"] = columns["peak_traction"].max(axis=1)
    return {name: values.filled(np.nan) for name, values in totals.items()}


def _write_layer(job: Job, setup: Setup, blocks: list[range]) -> None:
    area = setup.mesh.size * setup.mesh.cell_area
    force, energy = (
        job.store.read(traction.GROUP, name) for name in ("total_force", "strain_energy")
    )
    per_area = {"mean_traction": force / area / NANO_PER_PICO, "energy_density": energy / area}
    job.store.add(traction.GROUP, list(per_area), setup.sites, setup.frames, len(blocks[0]))
    job.store.write(traction.GROUP, range(setup.frames), per_area)
