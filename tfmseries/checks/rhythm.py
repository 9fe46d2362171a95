"""Checks of a recording's beats."""

from collections.abc import Iterator, Mapping
from typing import Any

from tfmseries.checks.check import Check, caution, passed
from tfmseries.wording import counted, first_few, number

_BY_FLAG = {
    "irregular": ("The rhythm is irregular.", "Look at the single beats, not only at their mean."),
    "double_peaks": ("Some beats have two peaks.", "Each counts as one beat, timed at the higher."),
    "undersampled": (
        "The upstroke takes under three frames, too few to time it: time to peak, velocities and "
        "peak power are unreliable.",
        "Record at a higher frame rate.",
    ),
    "peaks_missed": (
        "The frames miss the peaks of the beats, so amplitude, force, moment, energy and work are "
        "too low. Differences between beats may come from where the frames fell.",
        "Record at a higher frame rate before comparing strengths.",
    ),
}
_MOST_TIMES = 5  # in a sentence; the attributes have all
# By the attribute that counts an event: the one that times it, its noun, and what it means.
_COUNTED = {
    "after_contractions": (
        "after_contraction_times",
        "after-contraction",
        "After-contractions are not counted as beats, and do not enter the rate.",
    ),
    "premature_beats": ("premature_times", "premature beat", "Premature beats enter the means."),
    "skipped_beats": ("skipped_times", "skipped beat", "Skipped beats lower the beat rate."),
    "incomplete_relaxations": (
        "incomplete_relaxation_times",
        "incomplete relaxation",
        "The next beat begins before the cell has relaxed, so strengths are measured from a raised "
        "level.",
    ),
}
_LEFT_OUT = {
    "cut": ("beat", "cut by an end of the recording"),
    "holed": ("beat", "holed by failed frames or a pause of the recording"),
    "step": ("rise", "that did not come down again"),
    "glitch": ("frame", "that jumped off the curve alone"),
    "unresolved": ("beat", "that may have fallen between frames or been skipped"),
    "crosstalk": ("bump", "small enough to come from a neighbour"),
}


def rhythm_checks(rhythm: Mapping[str, Any]) -> list[Check]:
    """Turn the findings of `Beats.rhythm` into checks, with or without beats."""
    checks = [caution(name, *sentences) for name, sentences in _BY_FLAG.items() if rhythm.get(name)]
    for code, phrase, remedy, numbers in _events(rhythm):
        checks.append(caution(code, f"The cell shows {phrase}.", remedy, **numbers))
    if (share := rhythm.get("capture")) is not None:
        finding = f"The cell shows {_capture(rhythm)}."
        remedy = "Check the stimulator's rate and strength, and the rate given to --pacing."
        checks.append(
            caution("capture", finding, remedy, share=share)
            if share < 1
            else passed("capture", finding, share=share)
        )
    if phrases := left_out_phrases(rhythm):
        finding = f"The beats do not include {'; '.join(phrases)}."
        counts = {reason: rhythm[f"left_out_{reason}"] for reason in _LEFT_OUT}
        # Most recordings start or stop within a beat, and most cells have neighbours. Beats that
        # fall between frames are a symptom of `undersampled`.
        harmless = ("cut", "crosstalk", *["unresolved"] * bool(rhythm.get("undersampled")))
        if any(count for reason, count in counts.items() if reason not in harmless):
            checks.append(caution("beats_left_out", finding, "Look at those frames.", **counts))
        else:
            checks.append(passed("beats_left_out", finding, **counts))
    return checks


def rhythm_phrases(rhythm: Mapping[Any, Any]) -> list[str]:
    """Describe each rhythm event with its times. Older stores record none."""
    paced = [] if rhythm.get("capture") is None else [_capture(rhythm)]
    return [phrase for _, phrase, _, _ in _events(rhythm)] + paced


def left_out_phrases(rhythm: Mapping[Any, Any]) -> list[str]:
    """Describe what was not counted as a beat, with the reason and the times."""
    return [
        f"{counted(len(times), noun)} {why}, at {_seconds(times)}"
        for reason, (noun, why) in _LEFT_OUT.items()
        if (times := rhythm.get(f"left_out_{reason}_times"))
    ]


def _seconds(times: list[float]) -> str:
    return first_few([f"{time:.2f} s" for time in times], _MOST_TIMES)


def _capture(rhythm: Mapping[str, Any]) -> str:
    percent = min(round(100 * rhythm["capture"]), 100 if rhythm["capture"] == 1 else 99)
    return f"beats in step with {percent}% of the stimuli at {number(rhythm['pacing_rate'])} Hz"


def _events(rhythm: Mapping[str, Any]) -> Iterator[tuple[str, str, str, dict[str, float]]]:
    """Yield, for each kind of event found, its code, a phrase, its meaning and its numbers."""
    if depth := rhythm.get("alternans_depth"):
        times = rhythm["alternans_times"]
        yield (
            "alternans",
            f"alternans from {_seconds(times)}, with every other beat {depth:.0%} weaker",
            "The mean beat mixes strong and weak ones, so look at them apart.",
            {"depth": depth, "time": times[0]},
        )
    for code, (timed, noun, remedy) in _COUNTED.items():
        if times := rhythm.get(timed):
            phrase = f"{counted(len(times), noun)} at {_seconds(times)}"
            yield code, phrase, remedy, {"count": len(times), "time": times[0]}
    if times := rhythm.get("pause_times"):
        longest = rhythm["longest_pause"]
        yield (
            "pauses",
            f"{counted(len(times), 'pause')} of up to {number(longest)} s, from {_seconds(times)}",
            "A pause between two recorded beats lowers the beat rate.",
            {"count": len(times), "time": times[0], "longest": longest},
        )
    if duration := rhythm.get("arrest_duration"):
        time = rhythm["arrest_time"]
        yield (
            "arrest",
            f"arrest at {_seconds([time])}, with no beat in the last {number(duration)} s",
            "The beat rate holds only until then. Later beats, if any, are lost in the noise.",
            {"time": time, "duration": duration},
        )
    if change := rhythm.get("amplitude_change"):
        code, (first, last) = (
            "growing" if change > 0 else "fading",
            rhythm["amplitude_change_times"],
        )
        yield (
            code,
            f"a {code} beat, which changes by {change:+.0%} from {first:.2f} s to {last:.2f} s",
            "The mean beat depends on when and how long you recorded.",
            {"change": change, "time": first},
        )
    if rise := rhythm.get("baseline_rise"):
        times = rhythm["baseline_rise_times"]
        yield (
            "baseline_rise",
            f"a resting level that rises by {rise:.0%} of a beat, clear from {_seconds(times)}",
            "Either the cell no longer relaxes fully, or the gel or the focus drifts.",
            {"rise": rise, "time": times[0]},
        )
