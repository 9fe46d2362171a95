"""Which stage writes which part of a store. Each variable has one writer."""

from enum import StrEnum

from tfmseries.store.schema import (
    FORCE_STDS,
    FORCES,
    PER_AREA,
    SHAKE,
    SHAPE,
    SHAPED_FORCES,
    STRESSES,
)
from tfmseries.store.schema.calcium import CALCIUM_READOUTS


class Stage(StrEnum):
    """The stages of a run that keep their results, in their order."""

    SCREEN = "screen"
    REFERENCE = "reference"
    MEASURE = "measure"
    CONDITION = "condition"
    SOLVE = "solve"
    DYE = "dye"
    SEGMENT = "segment"
    OUTLINE = "outline"
    QUANTIFY = "quantify"
    STRESS = "stress"
    RHYTHM = "rhythm"
    CALCIUM = "calcium"


# The stage that makes a group writes its coordinates, and all variables but those listed below.
_GROUP_WRITERS = {
    "displacement": Stage.MEASURE,
    "traction": Stage.SOLVE,
    "prior": Stage.SOLVE,
    "image_fit": Stage.SOLVE,
    "outlines": Stage.OUTLINE,
    "cells": Stage.QUANTIFY,
    "stress": Stage.STRESS,
    "beats": Stage.RHYTHM,
    "twitch": Stage.RHYTHM,
    "cell_beats": Stage.RHYTHM,
    "wave": Stage.RHYTHM,
    "calcium": Stage.CALCIUM,
    "transients": Stage.CALCIUM,
}
_LATER_WRITERS = {
    "beats": dict.fromkeys(CALCIUM_READOUTS, Stage.CALCIUM),
    "cell_beats": dict.fromkeys(CALCIUM_READOUTS, Stage.CALCIUM),
    "displacement": dict.fromkeys(
        ("stray", "scale_change", "rotation", *SHAKE, "noise_region"), Stage.CONDITION
    ),
    "traction": dict.fromkeys((*FORCES, *FORCE_STDS, *PER_AREA, "mask"), Stage.QUANTIFY)
    | dict.fromkeys((*SHAPE, *SHAPED_FORCES), Stage.QUANTIFY)
    | dict.fromkeys(STRESSES, Stage.STRESS),
    "cells": {"beat_rate": Stage.RHYTHM},
}


def writer_of(group: str, name: str = "") -> Stage | None:
    """Return the stage that writes a group or one of its variables; None for what all runs write."""
    return _LATER_WRITERS.get(group, {}).get(name, _GROUP_WRITERS.get(group))
