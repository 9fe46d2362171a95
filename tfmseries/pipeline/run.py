"""One recording, from its inputs to a finished store."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from tfmseries.errors import retried
from tfmseries.execution.workers import Workers
from tfmseries.io.load import Input, Inputs
from tfmseries.io.series import Series
from tfmseries.io.sources import refuse_within_movie
from tfmseries.options.reading import PictureOptions
from tfmseries.options.settings import Settings
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.assess import assess, assess_displacement
from tfmseries.pipeline.calcium.channel import CalciumChannel
from tfmseries.pipeline.calcium.dye import survey_dye, with_flashing_cells
from tfmseries.pipeline.calcium.stage import measure_calcium
from tfmseries.pipeline.condition.options import ConditionOptions
from tfmseries.pipeline.condition.stage import condition, inspect
from tfmseries.pipeline.drawings import Drawings
from tfmseries.pipeline.measure.source import Source, open_source
from tfmseries.pipeline.measure.stage import measure
from tfmseries.pipeline.opening import check_request, identity_of, is_finished, takes_outlines
from tfmseries.pipeline.outline.drawn import drawn_outlines
from tfmseries.pipeline.outline.rest import CellImages, picture_at_rest
from tfmseries.pipeline.outline.stage import outline
from tfmseries.pipeline.pictures import asks_for_others, cell_images, write_pictures
from tfmseries.pipeline.publish import Findings, publish, publish_notes
from tfmseries.pipeline.quantify.stage import quantify
from tfmseries.pipeline.rhythm.protocol import read_protocol
from tfmseries.pipeline.rhythm.stage import find_rhythm
from tfmseries.pipeline.segment import segment
from tfmseries.pipeline.solve.model import choose_model
from tfmseries.pipeline.solve.stage import solve
from tfmseries.pipeline.stages import Stages
from tfmseries.pipeline.stress.stage import find_stress
from tfmseries.store.claiming import claim
from tfmseries.store.schema.writers import Stage


def analyse(
    stages: Stages,
    source: Source,
    options: SolvingOptions,
    images: CellImages | None,
    calcium: CalciumChannel | None,
) -> Findings:
    """Take a recording through every stage, and return what is to be said of the result."""
    run, cell = stages.run, options.cell
    # These three come first, so that a bad option is refused before any frame is tracked.
    problem = choose_model(source, options)
    drawings = Drawings.open(source.series, options, problem.mesh)
    protocol, unused = read_protocol(options.beats, source.series.calibration.time)
    conditioning = ConditionOptions.of(options, source.series)
    if foreseen := not (stages.has_begun(Stage.MEASURE, source) or conditioning.find_depth):
        problem.prepare(source.series, stages.workers)

    displacement = run(Stage.MEASURE, measure, source)
    if foreseen:
        problem.prepare(source.series, stages.workers, measured=True)
    drawn = drawings.placed(displacement)
    conditioned = run(Stage.CONDITION, condition, displacement, conditioning, drawn.on_sites)
    model, problem = conditioned.model, problem.with_beads_at(conditioned.bead_depth)
    traction = run(Stage.SOLVE, solve, conditioned, problem, drawn.mask if cell.constrain else None)
    given = drawn_outlines(drawings, drawn, displacement, source.series)
    dye = run(Stage.DYE, survey_dye, calcium, displacement) if calcium else None
    seeks_cells = cell.finds_cells and drawn.mask is None and drawn.cells is None
    if calcium and dye and seeks_cells and not (model.cells or model.is_layer):
        drawn, given = with_flashing_cells(drawn, given, calcium, dye, problem.mesh, problem.frames)
    regions = run(
        Stage.SEGMENT,
        segment,
        model,
        problem.mesh,
        problem.frames,
        drawn.mask,
        drawn.cells,
        cell.finds_cells,
    )
    picture = picture_at_rest(images, model, displacement)
    outlines = run(Stage.OUTLINE, outline, regions, model, given, picture)
    forces = run(
        Stage.QUANTIFY, quantify, traction, regions, outlines, model, options.sums_by_model
    )
    stress = run(Stage.STRESS, find_stress, forces) if cell.stress else None
    rhythm = run(Stage.RHYTHM, find_rhythm, forces, stress, protocol, options.beats.excluded)
    if calcium and dye:
        told = options.calcium.calcium_background, source.still
        run(Stage.CALCIUM, measure_calcium, calcium, dye, forces, outlines, rhythm, *told)
    return assess(forces, conditioned.depth_evidence, drawings, options, unused)


def only_measure(stages: Stages, source: Source) -> Findings:
    """Take a recording as far as its displacement."""
    displacement = stages.run(Stage.MEASURE, measure, source)
    return assess_displacement(inspect(stages.workers, displacement))


def process(
    given: Input,
    output: str,
    settings: Settings,
    workers: Workers,
    *,
    traction: bool = True,
    replace_changed: bool = False,
    reuse: Sequence[str] = (),
    narrow: Callable[[Series], Series] | None = None,
) -> None:
    """Do whatever work the store `output` still lacks.

    Without `traction`, it stops after the displacement. Stages that are unchanged are copied from
    the result that is being replaced, or from one of the stores in `reuse`. `narrow` picks the
    frames that a preview is made of.
    """
    inputs, reading = Inputs.of(given, settings.files), settings.reading
    channel = settings.solving.calcium.calcium_channel if traction else None
    if channel is not None and inputs.is_movie and not reading.pictures.given():
        reading = replace(reading, pictures=PictureOptions(cell_channel=channel))
    if traction:
        check_request(inputs, settings.solving)
    refuse_within_movie(output)
    identity = identity_of(inputs, settings, traction=traction)
    overwrite = settings.running.overwrite
    with claim(output, identity, overwrite=overwrite, replace_changed=replace_changed) as store:
        if not (finished := is_finished(store, inputs, reading, workers)):
            store.update(complete=False)
        elif not asks_for_others(store, reading.pictures):
            return
        # Another picture leaves the keys of the stages before `outline` as they are.
        if not finished or takes_outlines(store):
            workers.check([*inputs.places[:1], *inputs.places[-1:], f"{store.location}/zarr.json"])
            stages = Stages(store, workers, [output, *reuse])
            fingerprint, calcium = identity.input_fingerprint, None
            if channel is not None and not narrow:  # a preview's one frame shows no transient
                calcium = retried(CalciumChannel.open, inputs, reading, channel, fingerprint)
            source = open_source(stages, inputs, reading, fingerprint, may_be_still=bool(channel))
            source = source.narrowed(narrow) if narrow else source
            images = cell_images(inputs, reading, source.series)  # which refuses a wrong one now
            if traction:
                publish(store, analyse(stages, source, settings.solving, images, calcium))
            else:
                publish(store, only_measure(stages, source))
            publish_notes(store, source.series.notes)
        write_pictures(store, inputs, reading)
        store.update(**identity.record())
        store.finish()
