"""The variables of beats."""

from tfmseries.store.schema.variable import Section, Variable

_BEAT = ("beat",)
_FRAME = ("frame",)


# Each has its formula in `readouts.beats`.
BEATS = {
    "peak_time": Variable(_BEAT, "s", "time of the peak", label="Peak time", plotted=True),
    "interval": Variable(
        _BEAT,
        "s",
        "since the beat before, at half upstroke; NaN for the first, and after a gap",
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
        "total force at the peak, less the baseline; noise inflates it",
        label="Peak total force, which noise inflates",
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
        downward=True,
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
    "after_contraction": Variable(_BEAT, "1", "1 where an after-contraction follows", "int8"),
    "premature": Variable(_BEAT, "1", "1 where the beat comes early", "int8"),
    "skipped_before": Variable(_BEAT, "1", "beats skipped just before this one", "int8"),
    "after_pause": Variable(_BEAT, "1", "1 where the beat ends a pause of the cell", "int8"),
    "alternation": Variable(_BEAT, "1", "1 - weak / strong within alternans, and 0 outside it"),
    "diastolic_level": Variable(
        _BEAT, "1", "how far above rest the beat ends, as a share of the usual amplitude"
    ),
    "incomplete_relaxation": Variable(
        _BEAT, "1", "1 where the next beat begins before this one has relaxed", "int8"
    ),
    "paced": Variable(_BEAT, "1", "1 where the beat answers a stimulus", "int8"),
    "stimulus_rate": Variable(
        _BEAT, "Hz", "one over the time from the stimulus before to its own; NaN if it is not paced"
    ),
    "in_burst": Variable(_BEAT, "1", "1 where it is one of several extra beats in a row", "int8"),
    "after_event": Variable(_BEAT, "1", "1 where the beat comes after --event-time", "int8"),
    "peak_axial_force": Variable(
        _BEAT,
        "nN",
        "axial force at the peak, less the baseline",
        label="Peak axial force",
        compared=Section.STRENGTH,
    ),
    "peak_transverse_force": Variable(
        _BEAT,
        "nN",
        "transverse force at the peak, less the baseline",
        label="Peak transverse force",
        compared=Section.STRENGTH,
    ),
    "peak_force_per_area": Variable(
        _BEAT,
        "nN um-2",
        "peak contractile force over cell_area",
        label="Peak force per cell area",
        compared=Section.STRENGTH,
    ),
    "peak_relaxation_power": Variable(
        _BEAT,
        "fW",
        "largest rate at which the gel gives the work back",
        label="Peak relaxation power",
        compared=Section.STRENGTH,
    ),
}


# Attributes of the group `beats`, which `Beats.rhythm` gathers.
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
    "wave_speed": Variable(
        (),
        "um/s",
        "speed of the wave over a beating sheet",
        label="Wave speed",
        compared=Section.TIMING,
    ),
    "wave_direction": Variable((), "degree", "where a straight wave heads, from x towards y"),
    "irregular": Variable((), "1", "the intervals differ clearly", "bool"),
    "double_peaks": Variable((), "1", "a beat has a second peak", "bool"),
    "undersampled": Variable((), "1", "the upstroke takes under three frames", "bool"),
    "peaks_missed": Variable(
        (), "1", "the frames miss the peaks, so strengths are too low", "bool"
    ),
    "alternans_depth": Variable((), "1", "1 - weak / strong in alternans; 0 without it"),
    "after_contractions": Variable((), "1", "weak twitches off the rhythm, after a beat", "int32"),
    "premature_beats": Variable((), "1", "beats that come early", "int32"),
    "skipped_beats": Variable((), "1", "beats missing from a rhythm that goes on in time", "int32"),
    "pauses": Variable((), "1", "silences of the cell, after which it beats again", "int32"),
    "longest_pause": Variable((), "s", "the longest of them; 0 without any"),
    "arrest_duration": Variable((), "s", "the silence that ends the recording; 0 without arrest"),
    "amplitude_change": Variable(
        (), "1", "last beats over first, less one, if the beat fades or grows; otherwise 0"
    ),
    "incomplete_relaxations": Variable((), "1", "beats that the next one cuts short", "int32"),
    "baseline_rise": Variable(
        (), "1", "rise of the resting level over the usual amplitude, if it is clear; otherwise 0"
    ),
    "capture": Variable((), "1", "the share of stimuli that were answered; only with stimuli"),
    "left_out_cut": Variable((), "1", "beats cut by an end of the recording", "int32"),
    "left_out_holed": Variable((), "1", "beats holed by missing frames", "int32"),
    "left_out_step": Variable((), "1", "rises that do not come down again", "int32"),
    "left_out_glitch": Variable((), "1", "single frames that jump off the curve", "int32"),
    "left_out_unresolved": Variable((), "1", "beats that may have fallen between frames", "int32"),
    "left_out_crosstalk": Variable((), "1", "bumps that may be a neighbour's beats", "int32"),
    "left_out_chosen": Variable((), "1", "beats that the user left out", "int32"),
    "stimuli": Variable((), "1", "stimuli whose beat the recording would show whole"),
    "extra_beats": Variable((), "1", "beats of a paced cell that answer no stimulus", "int32"),
    "bursts": Variable((), "1", "runs of two or more extra beats", "int32"),
    "ripple_size": Variable(
        (), "1", "ripples between beats, from trough to crest, over a strong beat; 0 without any"
    ),
    "ripple_rate": Variable((), "Hz", "their rate"),
    "strength_step": Variable((), "1", "beats after a sudden change over those before, less one"),
    "strength_step_time": Variable((), "s", "the first beat of the new strength"),
    "rate_step": Variable((), "1", "the rate after a sudden change over that before, less one"),
    "rate_step_time": Variable((), "s", "the beat that begins the first interval of the new rate"),
    "event_time": Variable((), "s", "as given with --event-time"),
}


TWITCH = {
    "contraction": Variable(_FRAME, "um", "displacement of the five sites that move most"),
    "work": Variable(_FRAME, "fJ", "work done on the gel since the first frame"),
    "average_beat": Variable(("lag",), "um", "mean contraction over the beats"),
    "average_beat_std": Variable(("lag",), "um", "its standard deviation between beats"),
}
