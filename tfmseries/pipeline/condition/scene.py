"""The model of the whole recording: where its cells are, and their forces in each frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.execution.workers import Workers
from tfmseries.model.cell_loads import CellLoads
from tfmseries.model.following import follow, is_whole
from tfmseries.model.motion import Motion
from tfmseries.model.optics import without_beat
from tfmseries.model.outlines import Outline
from tfmseries.model.scene import Scene
from tfmseries.model.selection import weakest_pull
from tfmseries.model.tracing import Tracer, Traces
from tfmseries.pipeline.condition.frames import FittedScene, ModelledFrames
from tfmseries.pipeline.condition.vectors import Vectors

_JUDGED_FRAMES = 3  # that decide whether a time-lapse shows a layer
_BELOW_REST = 3.0  # how much further a force falls below zero than it rises above it
_TRACKING_ERROR = 0.025  # of a cell's force, in simulated movies; it depends on where the beads lie
_MODEL_ERROR = 0.01  # the same from exact vectors, since patches only approximate adhesions
_SMALLEST_CHANGE = 5e-5  # a scale or an angle in radians; it moves the edge of 1,000 px by 0.03 px
_SIGNIFICANT = 5.0  # sd, which noise passes once in two million frames

_Seen = tuple[list[Outline], Traces, dict[int, CellLoads]]  # the cells of one frame


@dataclass(frozen=True, eq=False)
class FoundCell:
    """A cell, with its contractile force and moment over the gel's modulus, `[frame, 2]` in µm²."""

    outlines: dict[int, Outline]  # by frame; a cell that stays in place has one for all
    sums: Floats  # NaN in a frame where it is not seen whole
    std: Floats
    lasting_std: Floats  # the part of `std` that no mean over frames lowers
    loads: dict[int, CellLoads] = field(default_factory=dict)  # by the first frame that they cover

    @property
    def whole(self) -> bool:
        """Whether it lies within the field."""
        return is_whole(list(self.outlines.values()))

    @property
    def judged_outlines(self) -> list[Outline]:
        """Its outlines, which all push if its force stays below that in the reference."""
        force = np.nan_to_num(self.sums[:, 0])
        below = -force.min() > _BELOW_REST * force.max() and force.mean() < -np.nanmax(
            self.std[:, 0]
        )
        return [replace(each, pushes=each.pushes or bool(below)) for each in self.outlines.values()]

    @property
    def uncertainty(self) -> float:
        """The lasting sd of its force or moment, over their size, in the stronger frames."""
        size = np.nan_to_num(np.abs(self.sums))
        strong = size[:, 0] >= size[:, 0].max() / 2
        return float(
            np.max(np.nanmedian(self.lasting_std[strong] / (size[strong] + 1e-300), axis=0))
        )


@dataclass(frozen=True, eq=False)
class RecordingModel:
    """What pulls on the gel in a recording."""

    bare: Bools  # per site: no load lies on it
    bending: Floats  # per site: how much the loads bend the gel there, over the noise
    pulls: bool = False  # whether anything does
    is_layer: bool = False
    cells: list[FoundCell] = field(default_factory=list)
    motion: Motion | None = None  # unless the cells move about, or nothing changes
    optics: Floats | None = None  # `[frame, (change of scale, rotation in degrees)]`
    weakest: float = np.nan  # the force over the modulus of a cell that would just have been seen
    noise: float = np.inf  # the sd of independent vectors whose noise has the same long waves


def model_recording(
    workers: Workers, vectors: Vectors, frames: ModelledFrames | None
) -> RecordingModel:
    """Fit one scene to all frames, or one to each if the cells move about."""
    if frames is None:
        return RecordingModel(vectors.survey.observed, np.zeros(vectors.sites.size))
    workers.progress("Finding the cells", 0, 0)
    fitted, spots = workers.together(
        frames.one_scene, lambda: frames.at_spots(frames.sample, frames.decomposition)
    )
    if fitted is not None:
        return _of_one_scene(workers, frames, replace(fitted, spots=spots))
    return _of_each_frame(workers, frames)


def _with_own_errors(traces: Traces, setting: ModelledFrames) -> Traces:
    """Add the error that grows with the force, and that no frame's noise shows."""
    error = traces.values * (_TRACKING_ERROR if setting.tiles.from_beads else _MODEL_ERROR)
    return replace(
        traces, std=np.hypot(traces.std, error), lasting_std=np.hypot(traces.lasting_std, error)
    )


def _of_one_scene(workers: Workers, setting: ModelledFrames, fitted: FittedScene) -> RecordingModel:
    model = _overview(scene := fitted.scene)
    if not (scene.loads.place.size or scene.chosen.optics):
        return model
    tracer, blocks = setting.tracer_of(fitted, workers.map_here), setting.vectors.measured.blocks
    shared = workers.send((setting, tracer))
    parts = dict(workers.over_blocks("Following the cells", _trace_block, blocks, shared))
    scores, values, std, lasting = (
        np.concatenate([getattr(parts[block], name) for block in blocks])
        for name in vars(parts[blocks[0]])
    )
    cells = [
        FoundCell({0: outline}, values[:, n : n + 2], std[:, n : n + 2], lasting[:, n : n + 2])
        for n, outline in zip(range(2, values.shape[1], 2), scene.outlines, strict=True)
    ]
    for number, loads in tracer.loads.items():
        cells[number].loads[0] = loads.in_frames(scores)
    order = follow([[cell.outlines[0] for cell in cells]])
    for change in values[:, :2].T:
        known = np.isfinite(change)
        change[known] = without_beat(change[known], setting.longest_beat)
    return replace(
        model,
        cells=[cells[track[0]] for track in order],
        motion=Motion.of(scene, tracer, scores) if tracer.components and model.pulls else None,
        optics=_optics(values, std),
    )


def _trace_block(frames: range, shared: tuple[ModelledFrames, Tracer]) -> Traces:
    setting, tracer = shared
    return _with_own_errors(tracer.trace(setting.read(frames)), setting)


def _overview(scene: Scene) -> RecordingModel:
    """Return what a scene says before any frame is traced."""
    of_site, noise = scene.decomposition.tiles.of_site, scene.decomposition.noise
    power = np.median(noise.variance[np.isfinite(noise.variance)]) * noise.inflation
    return RecordingModel(
        scene.bare().ravel()[of_site],
        scene.bending().ravel()[of_site],
        bool(scene.cells) or scene.is_layer,
        scene.is_layer,
        weakest=weakest_pull(noise, scene.responses),
        noise=float(np.sqrt(power * of_site.size / np.unique(of_site).size)),
    )


def _of_each_frame(workers: Workers, setting: ModelledFrames) -> RecordingModel:
    frames, count = setting.frames, setting.vectors.measured.frames
    judged = np.unique(frames[np.linspace(0, frames.size - 1, _JUDGED_FRAMES).astype(int)])
    shared, seen = workers.send(setting), dict[int, _Seen]()
    model, layers = None, 0
    for some in (judged, np.setdiff1d(frames, judged)):
        if 2 * layers > judged.size:
            assert model is not None
            return replace(model, is_layer=True)
        runs = [range(frame, frame + 1) for frame in some]
        fitted = workers.over_blocks("Following the cells", _fit_frame, runs, shared)
        for run, (own, of_frame) in fitted:
            layers += own.is_layer
            seen[run.start] = of_frame
            model = own if model is None else _either(model, own)
    assert model is not None
    optics = np.zeros((2, count, 2))
    for frame, (_, traces, _) in seen.items():
        optics[:, frame] = traces.values[0, :2], traces.std[0, :2]
    cells = []
    for track in follow([seen[frame][0] for frame in frames]):
        cell = FoundCell({}, *np.full((3, count, 2), np.nan))
        for moment, index in track.items():
            outlines, traces, of_cells = seen[frame := int(frames[moment])]
            cell.outlines[frame] = outlines[index]
            if outlines[index].whole:
                own_columns = np.s_[0, 2 * index + 2 : 2 * index + 4]
                cell.sums[frame] = traces.values[own_columns]
                cell.std[frame] = traces.std[own_columns]
                cell.lasting_std[frame] = traces.lasting_std[own_columns]
                cell.loads[frame] = of_cells[index].in_frames(traces.scores)
        cells.append(cell)
    return replace(model, is_layer=False, pulls=bool(cells), cells=cells, optics=_optics(*optics))


def _fit_frame(run: range, setting: ModelledFrames) -> tuple[RecordingModel, _Seen]:
    fitted = setting.scene_of(run.start)
    tracer = setting.tracer_of(fitted)
    traces = _with_own_errors(tracer.trace(setting.read(run)), setting)
    return _overview(fitted.scene), (fitted.scene.outlines, traces, tracer.loads)


def _either(one: RecordingModel, other: RecordingModel) -> RecordingModel:
    """Return the overview of two frames together."""
    return RecordingModel(
        one.bare & other.bare,
        np.maximum(one.bending, other.bending),
        one.pulls or other.pulls,
        weakest=min(one.weakest, other.weakest),
        noise=min(one.noise, other.noise),
    )


def _optics(values: Floats, std: Floats) -> Floats | None:
    """Return each frame's change of scale and rotation in degrees, if any is worth removing."""
    changes, errors = np.nan_to_num(values[:, :2]), np.nan_to_num(std[:, :2])
    if not (np.abs(changes) > np.maximum(_SIGNIFICANT * errors, _SMALLEST_CHANGE)).any():
        return None
    return changes * [1, np.degrees(1)]
