"""The model of the whole recording: where its cells are, and their forces in each frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Workers
from tfmseries.model.cell_fit import fit_cell
from tfmseries.model.components import FEWEST_FRAMES, decompose, runs_of_frames, temporal_mean
from tfmseries.model.following import follow, is_whole
from tfmseries.model.motion import Motion
from tfmseries.model.outlines import Outline
from tfmseries.model.responses import Responses
from tfmseries.model.samples import Samples
from tfmseries.model.scene import Scene, fit_scene
from tfmseries.model.selection import weakest_pull
from tfmseries.model.tiles import Tiles
from tfmseries.model.tracing import Tracer, Traces
from tfmseries.noise.bare_gel import has_noise
from tfmseries.pipeline.condition.vectors import Vectors

_SAMPLE_FRAMES = 160  # that the components are found in
_SAMPLE_VECTORS = 2**21  # in all of those frames together
_MOST_MOVED = 16  # frames that join the sample, so that a rare event is in it
_FEWEST_SPOTS = 0.1  # for each tile; an image with fewer shows a texture, and no beads
_JUDGED_FRAMES = 3  # that decide whether a time-lapse shows a layer
_TRACKING_ERROR = 0.025  # of a cell's force, in simulated movies; it depends on where the beads lie
_MODEL_ERROR = 0.01  # the same from exact vectors, since patches only approximate adhesions
_SMALLEST_CHANGE = 5e-5  # a scale or an angle in radians; it moves the edge of 1,000 px by 0.03 px
_SIGNIFICANT = 5.0  # sd, which noise passes once in two million frames


@dataclass(frozen=True, eq=False)
class FoundCell:
    """A cell, with its contractile force and moment over the gel's modulus, `[frame, 2]` in µm²."""

    outlines: dict[int, Outline]  # by frame; a cell that stays in place has one for all
    sums: Floats  # NaN in a frame where it is not seen whole
    std: Floats
    lasting_std: Floats  # the part of `std` that no mean over frames lowers

    @property
    def whole(self) -> bool:
        """Whether it lies within the field."""
        return is_whole(list(self.outlines.values()))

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


@dataclass(frozen=True, eq=False)
class _Setting:
    vectors: Vectors
    tiles: Tiles
    gel: Gel
    usable: Bools  # per site
    frames: Ints  # that have enough vectors, and move at all

    def read(self, frames: range | Ints) -> Floats:
        return np.where(self.usable, self.vectors.field(frames), np.nan).astype(np.float32)

    def errors(self, frames: Ints) -> Floats:
        measured = self.vectors.measured
        if not measured.tracked_here:
            return np.ones(measured.sites.size)
        return temporal_mean(measured.variable("tracking_error", frames).reshape(len(frames), -1))

    def scene_of(self, frame: int, responses: Responses) -> tuple[Scene, Floats]:
        fields = self.read(frames := np.array([frame]))
        decomposition = decompose(self.tiles, fields, self.errors(frames))
        return fit_scene(decomposition, responses, signed=True, steady=True), fields

    def tracer_of(self, scene: Scene, frames: Ints, *, steady: bool) -> Tracer:
        """Fit each whole cell of a scene of these `frames`: to the spots, or else to the tiles."""
        whole = {}
        if scene.whole_cells:
            decomposition, spots = scene.decomposition, self.vectors.measured.spots(frames)
            samples = Samples.of_spots(*spots, decomposition.courses) if spots else None
            if samples is None or samples.place.size < _FEWEST_SPOTS * scene.field.measured.sum():
                samples = Samples.of_tiles(decomposition)
            whole = {
                number: fit_cell(scene, number, samples, self.gel, steady=steady)
                for number in scene.whole_cells
            }
        return Tracer.of(scene, whole, steady=steady)


def model_recording(workers: Workers, vectors: Vectors, tiles: Tiles, gel: Gel) -> RecordingModel:
    """Fit one scene to all frames, or one to each if the cells move about."""
    survey, size = vectors.survey, vectors.sites.size
    moving = survey.usable[survey.activity[survey.usable] > 0]
    if not moving.size or min(tiles.grid.shape) < 3:
        return RecordingModel(survey.observed, np.zeros(size))
    workers.progress("Finding the cells", 0, 0)
    setting = _Setting(vectors, tiles, gel, has_noise(vectors.field(survey.sample())), moving)
    count = int(np.clip(_SAMPLE_VECTORS // size, 2 * _MOST_MOVED, _SAMPLE_FRAMES))
    sample = np.union1d(
        moving[runs_of_frames(moving.size, count)],
        np.intersect1d(survey.most_moved(_MOST_MOVED), moving),
    )
    if sample.size >= FEWEST_FRAMES or sample.size == 1:
        errors = setting.errors(sample[:: 1 + sample.size // _MOST_MOVED])
        decomposition = decompose(tiles, setting.read(sample), errors)
        twitch_only = vectors.measured.twitch_only and decomposition.rank > 0
        if twitch_only or decomposition.rank <= 1 or decomposition.returns():
            scene = fit_scene(
                decomposition, Responses(tiles, gel), signed=not twitch_only, steady=not twitch_only
            )
            return _of_one_scene(workers, setting, scene, sample, steady=not twitch_only)
    return _of_each_frame(workers, setting)


def _with_own_errors(traces: Traces, setting: _Setting) -> Traces:
    """Add the error that grows with the force, and that no frame's noise shows."""
    error = traces.values * (_TRACKING_ERROR if setting.tiles.from_beads else _MODEL_ERROR)
    return replace(
        traces, std=np.hypot(traces.std, error), lasting_std=np.hypot(traces.lasting_std, error)
    )


def _of_one_scene(
    workers: Workers, setting: _Setting, scene: Scene, sample: Ints, *, steady: bool
) -> RecordingModel:
    model = _overview(scene)
    if not (scene.loads.place.size or scene.chosen.optics):
        return model
    tracer, blocks = (
        setting.tracer_of(scene, sample, steady=steady),
        setting.vectors.measured.blocks,
    )
    shared = workers.send((setting, tracer))
    parts = dict(workers.over_blocks("Following the cells", _trace_block, blocks, shared))
    scores, values, std, lasting = (
        np.concatenate([getattr(parts[block], name) for block in blocks])
        for name in vars(parts[blocks[0]])
    )
    cells = [
        FoundCell({0: outline}, *(each[:, n : n + 2] for each in (values, std, lasting)))
        for n, outline in zip(range(2, values.shape[1], 2), scene.outlines, strict=True)
    ]
    order = follow([[cell.outlines[0] for cell in cells]])
    return replace(
        model,
        cells=[cells[track[0]] for track in order],
        motion=Motion.of(scene, tracer, scores) if tracer.components and model.pulls else None,
        optics=_optics(values, std),
    )


def _trace_block(frames: range, shared: tuple[_Setting, Tracer]) -> Traces:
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


def _of_each_frame(workers: Workers, setting: _Setting) -> RecordingModel:
    frames, count = setting.frames, setting.vectors.measured.frames
    judged = np.unique(frames[np.linspace(0, frames.size - 1, _JUDGED_FRAMES).astype(int)])
    shared, seen = workers.send(setting), dict[int, tuple[list[Outline], Traces]]()
    model, layers = None, 0
    for some in (judged, np.setdiff1d(frames, judged)):
        if 2 * layers > judged.size:
            assert model is not None
            return replace(model, is_layer=True)
        runs = [range(frame, frame + 1) for frame in some]
        fitted = workers.over_blocks("Following the cells", _fit_frame, runs, shared)
        for run, (own, outlines, traces) in fitted:
            layers += own.is_layer
            seen[run.start] = outlines, traces
            model = own if model is None else _either(model, own)
    assert model is not None
    optics = np.zeros((2, count, 2))
    for frame, (_, traces) in seen.items():
        optics[:, frame] = traces.values[0, :2], traces.std[0, :2]
    cells = []
    for track in follow([seen[frame][0] for frame in frames]):
        cell = FoundCell({}, *np.full((3, count, 2), np.nan))
        for moment, index in track.items():
            outlines, traces = seen[frame := int(frames[moment])]
            cell.outlines[frame] = outlines[index]
            if outlines[index].whole:
                own_columns = np.s_[0, 2 * index + 2 : 2 * index + 4]
                cell.sums[frame] = traces.values[own_columns]
                cell.std[frame] = traces.std[own_columns]
                cell.lasting_std[frame] = traces.lasting_std[own_columns]
        cells.append(cell)
    return replace(model, is_layer=False, pulls=bool(cells), cells=cells, optics=_optics(*optics))


def _fit_frame(run: range, setting: _Setting) -> tuple[RecordingModel, list[Outline], Traces]:
    scene, fields = setting.scene_of(run.start, Responses(setting.tiles, setting.gel))
    tracer = setting.tracer_of(scene, np.array(run), steady=True)
    return _overview(scene), scene.outlines, _with_own_errors(tracer.trace(fields), setting)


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
