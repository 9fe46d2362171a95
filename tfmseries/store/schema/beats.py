"""The variables of beats."""

from tfmseries.store.schema.variable import Section, Variable

_BEAT, _FRAME = ("beat",), ("frame",)


# Each has its formula in `readouts.beats`.
BEATS = {
    "peak_time": Variable(_BEAT, "s", "time of the peak", label="Peak time", plotted=True),
    "interval": Variable(
        _BEAT,
        "s",
        "since the beat before, at half upstroke; NaN for the first",
        label="Interval",
        plotted=True,
    ),
    "time_to_peak": Variable(
        _BEAT,
        "s",
        "from the 10% crossing to the peak",
        label="Time to peak",
        plotted=True,
        summarised="time to peak",
        compared=Section.TIMING,
    ),
    "relaxation_time": Variable(
        _BEAT,
        "s",
        "from the peak to the 10% crossing",
        label="Relaxation time",
        plotted=True,
        summarised="time to relax",
        compared=Section.TIMING,
    ),
    "width_10": Variable(
        _BEAT, "s", "width at 10% of the amplitude", label="Width 10", compared=Section.TIMING
    ),
    "width_50": Variable(
        _BEAT,
        "s",
        "width at 50% of the amplitude",
        label="Width 50",
        plotted=True,
        compared=Section.TIMING,
    ),
    "width_90": Variable(
        _BEAT, "s", "width at 90% of the amplitude", label="Width 90", compared=Section.TIMING
    ),
    "peak_force": Variable(
        _BEAT,
        "nN",
        "total force at the peak, less the baseline",
        label="Peak force",
        plotted=True,
        compared=Section.STRENGTH,
    ),
    "peak_contractile_force": Variable(
        _BEAT,
        "nN",
        "contractile force at the peak, less the baseline",
        label="Peak contractile force",
        plotted=True,
        summarised="force",
        compared=Section.STRENGTH,
        leading=True,
    ),
    "peak_moment": Variable(
        _BEAT,
        "nN um",
        "contractile moment at the peak, less the baseline",
        label="Peak moment",
        plotted=True,
        summarised="moment",
        compared=Section.STRENGTH,
        leading=True,
    ),
    "peak_energy": Variable(
        _BEAT,
        "fJ",
        "strain energy at the peak, less the baseline",
        label="Peak energy",
        plotted=True,
        summarised="energy",
        compared=Section.STRENGTH,
    ),
    "amplitude": Variable(
        _BEAT,
        "um",
        "contraction at the peak, less the baseline",
        label="Amplitude",
        compared=Section.STRENGTH,
    ),
    "contraction_velocity": Variable(
        _BEAT,
        "um/s",
        "fastest rise of the contraction",
        label="Contraction velocity",
        compared=Section.TIMING,
    ),
    "relaxation_velocity": Variable(
        _BEAT,
        "um/s",
        "fastest fall of the contraction, as a speed",
        label="Relaxation velocity",
        compared=Section.TIMING,
    ),
    "peak_power": Variable(
        _BEAT,
        "fW",
        "largest rate of work on the gel",
        label="Peak power",
        compared=Section.STRENGTH,
    ),
    "contraction_work": Variable(
        _BEAT,
        "fJ",
        "work on the gel from rest to the peak",
        label="Contraction work",
        compared=Section.STRENGTH,
    ),
    "net_work": Variable(
        _BEAT, "fJ", "work from rest to rest; near zero on an elastic gel", label="Net work"
    ),
    "impulse": Variable(
        _BEAT,
        "nN s",
        "total force above the baseline, integrated over the beat",
        label="Impulse",
        compared=Section.STRENGTH,
    ),
    "double_peak": Variable(_BEAT, "1", "1 where the beat has a second peak", "int8"),
}


# Attributes of the group `beats`, with their formulas in `readouts.beats` too.
RHYTHM = {
    "beat_rate": Variable(
        (),
        "Hz",
        "one over the mean interval",
        label="Beat rate",
        compared=Section.TIMING,
        leading=True,
    ),
    "interval_variability": Variable(
        (),
        "1",
        "the intervals' standard deviation over their mean",
        label="Interval variability",
        compared=Section.TIMING,
    ),
    "irregular": Variable((), "1", "the intervals differ clearly", "bool"),
    "double_peaks": Variable((), "1", "a beat has a second peak", "bool"),
    "undersampled": Variable((), "1", "the upstroke takes under three frames", "bool"),
}


TWITCH = {
    "contraction": Variable(_FRAME, "um", "displacement of the five sites that move most"),
    "work": Variable(_FRAME, "fJ", "work done on the gel since the first frame"),
    "average_beat": Variable(("lag",), "um", "mean contraction over the beats"),
    "average_beat_std": Variable(("lag",), "um", "its standard deviation between beats"),
}
