"""The variables of the stress within cells, and of a wave of contraction."""

from dataclasses import replace

from tfmseries.store.schema.variable import Section, Variable

_FRAME = ("frame",)
_CUBE = ("frame", "y", "x")
_OF_PAIR = ("frame", "pair")

# Each has its formula in `readouts.stresses`.
STRESSES = {
    "mean_normal_stress": Variable(
        _FRAME,
        "mN/m",
        "mean of (sxx + syy) / 2; positive under tension",
        label="Mean normal stress",
        plotted=True,
        summarised="Normal stress",
        compared=Section.RECORDING,
        over_frames="max",
    ),
    "max_shear_stress": Variable(
        _FRAME,
        "mN/m",
        "mean of each place's largest shear stress",
        label="Largest shear stress",
        summarised="Shear stress",
        compared=Section.RECORDING,
        over_frames="max",
    ),
    "principal_direction": Variable(
        _FRAME,
        "degree",
        "axis of the highest mean tension, from x towards y",
        label="Principal direction",
    ),
    "stress_variation": Variable(
        _FRAME,
        "mN/m",
        "standard deviation of the normal stress from place to place",
        label="Stress variation",
        summarised="Stress variation",
        compared=Section.RECORDING,
        over_frames="max",
    ),
}

TENSOR = {
    "sxx": Variable(_CUBE, "mN/m", "tension along x within the cells; NaN outside", "float32"),
    "sxy": Variable(_CUBE, "mN/m", "shear stress within the cells; NaN outside", "float32"),
    "syy": Variable(_CUBE, "mN/m", "tension along y within the cells; NaN outside", "float32"),
}

PAIRS = {
    "first_cell": Variable(("pair",), "1", "the lower number of two cells that touch", "int64"),
    "second_cell": Variable(("pair",), "1", "the higher number", "int64"),
    "pair_force": Variable(_OF_PAIR, "nN", "size of the force between the two"),
    "pair_force_x": Variable(_OF_PAIR, "nN", "force of the second on the first, to the right"),
    "pair_force_y": Variable(_OF_PAIR, "nN", "force of the second on the first, downward"),
    "border_tension": Variable(_OF_PAIR, "mN/m", "mean tension across their border"),
}

STRESS = {
    **TENSOR,
    **{name: replace(each, dims=("frame", "cell")) for name, each in STRESSES.items()},
    **PAIRS,
}

WAVE = {
    "activation_time": Variable(
        ("y", "x"), "s", "how long after the earliest place each contracts"
    ),
}
