"""The stage `assess`: the checks of a result, made from the values of the earlier stages alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tfmseries.arrays import Bools
from tfmseries.checks.cells import cell_checks
from tfmseries.checks.check import Check
from tfmseries.checks.displacement import deformation_checks, lost_vectors
from tfmseries.checks.inputs import no_effect
from tfmseries.checks.noise import outlier_checks
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.drawings import Drawings
from tfmseries.pipeline.publish import Findings
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import Origin
from tfmseries.readouts.deformation import measure_deformation, measure_direction
from tfmseries.status import NoiseSource

_TOO_WEAK = 0.02  # of the strongest cell's energy


def assess(forces: Forces, drawings: Drawings, options: SolvingOptions) -> Findings:
    """Check the displacement and the traction. Stress and beats bring their own checks."""
    traction, regions = forces.traction, forces.regions
    vectors, measured, survey = traction.vectors, traction.vectors.measured, traction.vectors.survey
    checks = [*(check for each in drawings.files for check in each.checks), *traction.noise.checks]
    notes = [note for each in drawings.files for note in each.notes]
    if options.noise.keep_strays and measured.tracked_here:
        checks.append(no_effect("keep_strays", "the tracker has its own test for them"))
    imported_window = measured.window and not measured.tracked_here
    if imported_window and traction.noise.source != NoiseSource.FINE_SCALE:
        notes.append(
            "The noise level does not rest on --window, which is used only where no gel is bare."
        )
    checks += outlier_checks(vectors.outliers, int(survey.vectors.sum()))
    if "drift_x" in measured.extras:
        checks.append(lost_vectors(1 - survey.usual_vectors / measured.in_field.sum()))
    checks += [no_effect(name, why) for name, why in options.without_effect().items()]
    if regions.origin != Origin.NOT_SOUGHT:
        masked = regions.mask is not None
        checks += cell_checks(regions.cut_off, covered=regions.is_layer, masked=masked)
    before = assess_displacement(vectors, _at_their_peaks(forces))
    return Findings(
        before.checks | {"traction": checks},
        before.attrs
        | {"": {"block_length": min(measured.block_length, traction.block_length)}}
        | {"traction": {"notes": notes, "summed_over": regions.summed_over}},
    )


def assess_displacement(vectors: Vectors, cells: Sequence[tuple[int, Bools]] = ()) -> Findings:
    """Check the displacement. `cells` gives each one's strongest frame and its vectors."""
    measured = vectors.measured
    checks = [*measured.checks, *_deformation_checks(vectors, cells)]
    attrs = {"": {"block_length": measured.block_length}}
    return Findings(
        {"displacement": checks}, attrs | {"displacement": {"strays": vectors.outliers}}
    )


def _at_their_peaks(forces: Forces) -> list[tuple[int, Bools]]:
    """Return the strongest frame and the vectors of the mask, or else of each whole cell."""
    traction, regions = forces.traction, forces.regions
    if regions.mask is not None:
        frame = traction.vectors.survey.most_moved(1)
        return [(int(frame[0]), traction.sites_near(regions.mask.at(frame)[0]))]
    energy = np.nan_to_num([cell["strain_energy"] for cell in forces.cells])
    # The gel under a much weaker cell is moved mostly by its neighbours.
    strong = [n for n in regions.whole_cells if energy[n].max() >= _TOO_WEAK * energy.max()]
    peaks = {n: energy[n].argmax() for n in strong}
    return [
        (int(peak), traction.sites_near(regions.cells[n].at(peak[None])[0]))
        for n, peak in peaks.items()
    ]


def _deformation_checks(vectors: Vectors, cells: Sequence[tuple[int, Bools]]) -> list[Check]:
    """Check how far the gel is strained, and which way each cell pulls, or else the field."""
    if not vectors.survey.vectors.any():
        return []
    frame, (x, y) = vectors.survey.most_moved(1), vectors.sites.points()
    inside = vectors.measured.in_field
    error = None
    if vectors.measured.tracked_here:
        error = vectors.measured.variable("tracking_error", frame).ravel()[inside]
    found = measure_deformation(vectors.field(frame)[0][:, inside], x[inside], y[inside], error)
    each = [
        measure_direction(vectors.field(np.array([peak]))[0][:, sites], x[sites], y[sites])
        for peak, sites in cells
    ]
    if found is not None and (told := [way for way in each if way is not None]):
        outward, turning = np.max(told, axis=0).tolist()
        # Neighbours can twist the gel under one cell, but a turned dish turns the whole field.
        found = replace(found, outward=outward, turning=min(turning, found.turning))
    measured = vectors.measured
    strain = float(measured.variable("strain", frame)[0]) if "strain" in measured.extras else 0.0
    return deformation_checks(found, tracked=measured.tracked_here, strain=strain)
