"""The variables of calcium."""

from dataclasses import replace

from tfmseries.store.schema.variable import Section, Variable

_BEAT = ("beat",)
_CELL = ("cell",)
_TRANSIENT = ("transient",)
_WHOSE = "number of the cell; 0 for the mask, a layer or the whole field"

# Each has its formula in `readouts.calcium`. `beats` and `cell_beats` have them too.
CALCIUM_READOUTS = {
    "calcium_peak": Variable(
        _BEAT,
        "1",
        "height of the transient above its foot, over F0",
        label="Calcium ΔF/F₀",
        summarised="dF/F0",
        compared=Section.CALCIUM,
        leading=True,
    ),
    "calcium_time_to_peak": Variable(
        _BEAT,
        "s",
        "from 10% of the transient's rise to its peak",
        label="Calcium time to peak",
        summarised="time to peak",
        compared=Section.CALCIUM,
    ),
    "calcium_duration_50": Variable(
        _BEAT,
        "s",
        "from half of the rise until the transient has recovered by 50%",
        label="Calcium duration 50",
        summarised="50% recovery",
        compared=Section.CALCIUM,
    ),
    "calcium_duration_90": Variable(
        _BEAT,
        "s",
        "from half of the rise until the transient has recovered by 90%",
        label="Calcium duration 90",
        summarised="90% recovery",
        compared=Section.CALCIUM,
    ),
    "calcium_decay": Variable(
        _BEAT,
        "s",
        "time constant of the transient's fall",
        label="Calcium decay",
        summarised="decay",
        compared=Section.CALCIUM,
    ),
    "calcium_lead": Variable(
        _BEAT,
        "s",
        "from the half rise of calcium to that of the contraction",
        label="Calcium lead",
        summarised="lead",
        compared=Section.CALCIUM,
    ),
}

CALCIUM_OF_CELL = {
    "calcium_transients": Variable(_CELL, "1", "transients whose rise is recorded", "int32"),
    "calcium_rate": Variable(
        _CELL,
        "Hz",
        "one over the mean interval between transients",
        label="Transient rate",
        compared=Section.CALCIUM,
    ),
    "calcium_without_beat": Variable(_CELL, "1", "transients without a contraction", "int32"),
    "calcium_missing": Variable(_CELL, "1", "beats without a transient", "int32"),
    "calcium_bleached": Variable(_CELL, "1", "the share of F0 that is lost by the last frame"),
    "calcium_background_counts": Variable(_CELL, "1", "the mean background; NaN if it is unknown"),
}

CALCIUM = {
    "cell": Variable(_CELL, "1", _WHOSE, "int64"),
    "fluorescence": Variable(
        ("frame", "cell"), "1", "F/F0 within the outline, less background, corrected for bleaching"
    ),
    **CALCIUM_OF_CELL,
}

TRANSIENTS = {
    "transient": Variable(_TRANSIENT, "1", "number of the transient, from 0", "int64"),
    "cell": Variable(_TRANSIENT, "1", _WHOSE, "int64"),
    "peak_time": Variable(_TRANSIENT, "s", "time of the transient's peak"),
    **{name: replace(each, dims=_TRANSIENT) for name, each in CALCIUM_READOUTS.items()},
    "contracts": Variable(
        _TRANSIENT, "1", "1 where a beat follows, 0 where none does, NaN if the frames cannot tell"
    ),
    "after_event": Variable(_TRANSIENT, "1", "1 where it comes after --event-time", "int8"),
}
