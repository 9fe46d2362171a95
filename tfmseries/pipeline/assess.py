"""The stage `assess`: the checks of a result, made from the values of the earlier stages alone."""

from dataclasses import replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.camera import shaking
from tfmseries.checks.cells import cell_checks
from tfmseries.checks.check import Check
from tfmseries.checks.depth import found_depth, many_depths
from tfmseries.checks.displacement import deformation_checks, lost_vectors
from tfmseries.checks.inputs import no_effect
from tfmseries.checks.noise import outlier_checks
from tfmseries.checks.traction import modelled_checks, over_noise, signal, weak_map_notes
from tfmseries.model.depth import DepthEvidence
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.scene import RecordingModel
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.drawings import Drawings
from tfmseries.pipeline.publish import Findings
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import Origin, SummedOver
from tfmseries.pipeline.solve.traction import mesh_response
from tfmseries.readouts.deformation import largest_strain, measure_deformation
from tfmseries.readouts.forces import NANO_PER_PICO


def assess(
    forces: Forces,
    depth: DepthEvidence | None,
    drawings: Drawings,
    options: SolvingOptions,
    of_protocol: list[Check],
) -> Findings:
    """Check the displacement and the traction. Stress and beats bring their own checks."""
    traction, regions = forces.traction, forces.regions
    vectors, measured, survey = traction.vectors, traction.vectors.measured, traction.vectors.survey
    checks = [*(check for each in drawings.files for check in each.checks), *traction.noise.checks]
    notes = [note for each in drawings.files for note in each.notes]
    if options.noise.keep_strays and measured.tracked_here:
        checks.append(no_effect("keep_strays", "the tracker has its own test for them"))
    checks += outlier_checks(vectors.outliers, int(survey.vectors.sum()))
    if "drift_x" in measured.extras:
        checks.append(lost_vectors(1 - survey.usual_vectors / measured.in_field.sum()))
    checks += [no_effect(name, why) for name, why in options.without_effect().items()]
    checks += of_protocol
    model, modulus = forces.model, traction.gel.young_modulus * NANO_PER_PICO
    if regions.origin != Origin.NOT_SOUGHT:
        masked, weakest = regions.mask is not None, model.weakest * modulus
        checks += cell_checks(regions.cut_off, weakest, covered=regions.is_layer, masked=masked)
    if forces.modelled or not model.pulls:
        checks += modelled_checks([cell.uncertainty for cell in forces.modelled])
    of_layer = traction.layer_energy is not None and regions.summed_over == SummedOver.LAYER
    if forces.modelled or of_layer:
        field, noise = _strongest(vectors, traction.noise)
        notes += weak_map_notes(over_noise(field, noise), of_layer=of_layer)
        if of_layer and model.motion:
            checks.append(signal(over_noise(model.motion.maps[0], noise), of_layer=True))
    before = assess_displacement(vectors, model, _surface_strain(forces))
    summary = {
        "notes": notes,
        "summed_over": regions.summed_over,
        "bead_depth_um": traction.gel.bead_depth.mean,
        "bead_depth_range_um": [traction.gel.bead_depth.low, traction.gel.bead_depth.high],
        "modelled": bool(forces.modelled),
    }
    if depth is not None:
        found = depth.found()
        checks.append(found_depth(found.depth, found.interval, known=found.known))
        summary |= {"bead_depth_interval_um": found.interval, "bead_depth_evidence": depth.attrs()}
        summary["bead_depth_known"] = bool(found.known)
    elif measured.filled_gel_bead_size and options.gel.bead_depth is None and model.pulls:
        checks.append(many_depths())
    return Findings(
        before.checks | {"traction": checks},
        before.attrs
        | {"": {"block_length": min(measured.block_length, traction.block_length)}}
        | {"traction": summary},
    )


def assess_displacement(
    vectors: Vectors, model: RecordingModel | None = None, surface_strain: float = 0.0
) -> Findings:
    """Check the displacement, with what a `model` of the recording knows of its cells."""
    measured = vectors.measured
    checks = [*measured.checks, *_deformation_checks(vectors, model, surface_strain)]
    if shake := vectors.shake:
        # What is left of it covers the whole field, as a layer's pull does.
        doubt = np.inf if model and model.is_layer else shake.doubt
        checks.append(shaking(shake.size, doubt, steady_pull=not measured.twitch_only))
    attrs = {"": {"block_length": measured.block_length}}
    return Findings(
        {"displacement": checks}, attrs | {"displacement": {"strays": vectors.outliers}}
    )


def _strongest(vectors: Vectors, noise: NoisePlan) -> tuple[Floats, float]:
    """Return the vectors of the frame that moves most, and its noise."""
    field = vectors.field(frame := vectors.survey.most_moved(1))
    return field[0], float(noise.measure(vectors.measured, field, frame)[0])


def _surface_strain(forces: Forces) -> float:
    """Return the surface's strain in the strongest frame, if the beads lie too deep to show it."""
    traction = forces.traction
    if not (traction.gel.bead_depth.high and traction.usable.size):
        return 0.0
    energy = np.nan_to_num(forces.overall["strain_energy"][traction.usable])
    pull = traction.field(traction.usable[[energy.argmax()]])
    moved = mesh_response(traction.gel, traction.mesh)(pull)[0]
    return largest_strain(moved, *traction.mesh.nodes())


def _deformation_checks(
    vectors: Vectors, model: RecordingModel | None, surface_strain: float
) -> list[Check]:
    """Check how far the gel is strained, and which way each cell pulls, or else the field."""
    if not vectors.survey.vectors.any():
        return []
    frame, (x, y) = vectors.survey.most_moved(1), vectors.sites.points()
    inside = vectors.measured.in_field
    error = None
    if vectors.measured.tracked_here:
        error = vectors.measured.variable("tracking_error", frame).ravel()[inside]
    found = measure_deformation(vectors.field(frame)[0][:, inside], x[inside], y[inside], error)
    if found is not None and model is not None:
        whole = [each for cell in model.cells if cell.whole for each in cell.judged_outlines]
        if whole or not model.cells:  # a layer has no inside, and neither has bare gel
            pushing = sum(each.strength for each in whole if each.pushes)
            found = replace(found, outward=pushing / (sum(each.strength for each in whole) or 1))
    measured = vectors.measured
    strain = float(measured.variable("strain", frame)[0]) if "strain" in measured.extras else 0.0
    return deformation_checks(
        found, tracked=measured.tracked_here, strain=max(surface_strain, strain)
    )
