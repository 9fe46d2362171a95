"""The last look at the displacement: how far it strains the gel, and which way each cell pulls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tfmseries.arrays import Bools
from tfmseries.checks.check import as_attrs
from tfmseries.checks.displacement import deformation_checks
from tfmseries.io.series import Series
from tfmseries.pipeline.displacement.stage import GROUP
from tfmseries.pipeline.survey import Survey, read_usable
from tfmseries.readouts.deformation import measure_deformation, measure_direction
from tfmseries.store.writing import Store


def check_deformation(
    store: Store, series: Series, survey: Survey, cells: Sequence[tuple[int, Bools]] = ()
) -> None:
    """`cells` gives each one's strongest frame and its sites. Without any, the field is judged."""
    if not survey.vectors.any():
        return
    frame, (x, y) = survey.strongest(1), series.sites.points()
    found = measure_deformation(read_usable(store, frame)[0], x, y)
    each = [
        measure_direction(read_usable(store, np.array([peak]))[0][:, sites], x[sites], y[sites])
        for peak, sites in cells
    ]
    if found is not None and (told := [way for way in each if way is not None]):
        outward, turning = np.max(told, axis=0).tolist()
        # Neighbours can twist the gel under one cell, but a turned dish turns the whole field.
        found = replace(found, outward=outward, turning=min(turning, found.turning))
    strain = float(store.read(GROUP, "strain", frame)[0]) if "strain" in series.extras else 0.0
    checks = deformation_checks(found, tracked=survey.tracked_here, strain=strain)
    store.update(GROUP, **as_attrs([*series.checks, *checks]))
