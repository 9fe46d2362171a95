"""Checks of a recording's beats."""

from collections.abc import Iterator, Mapping
from typing import Any

from tfmseries.checks.check import Check, caution, passed
from tfmseries.wording import counted, first_few, number

_MOST_EVENTS = 2  # in a verdict; the summary and the attributes have all
_MOST_TIMES = 3  # in a sentence; the attributes have all
# By the attribute that counts an event: the one that times it, its noun, and what it means.
_COUNTED = {
    "skipped_beats": ("skipped_times", "skipped beat", "Skipped beats lower the beat rate."),
    "premature_beats": ("premature_times", "premature beat", "Premature beats enter the means."),
    "after_contractions": (
        "after_contraction_times",
        "after-contraction",
        "After-contractions are not counted as beats, and do not enter the rate.",
    ),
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
    "chosen": ("beat", "that you left out"),
}


_Event = tuple[str, str, str, dict[str, float]]  # its code, a phrase, its meaning and its numbers


def rhythm_checks(rhythm: Mapping[str, Any], whose: str = "The cell") -> list[Check]:
    """Turn the findings of `Beats.rhythm` into checks, which say `whose` rhythm it is.

    The rhythm gets one verdict, under the code of its gravest event.
    """
    checks = _sampling_checks(rhythm)
    if events := list(_events(rhythm)):
        code, _, remedy, numbers = events[0]
        phrases = ", and ".join(phrase for _, phrase, _, _ in events[:_MOST_EVENTS])
        more = " The summary lists more." if events[_MOST_EVENTS:] else ""
        checks.append(caution(code, f"{whose} shows {phrases}.{more}", remedy, **numbers))
    elif rhythm.get("capture") is not None:
        checks.append(passed("capture", f"{whose} shows {_capture(rhythm)}.", share=1))
    if phrases := "; ".join(left_out_phrases(rhythm)):
        finding = f"The beats of {whose.lower()} do not include {phrases}."
        counts = {reason: rhythm[f"left_out_{reason}"] for reason in _LEFT_OUT}
        # Most recordings start or stop within a beat, and most cells have neighbours. Beats that
        # fall between frames are a symptom of `undersampled`.
        harmless = (
            "cut",
            "crosstalk",
            "chosen",
            *["unresolved"] * bool(rhythm.get("undersampled")),
        )
        if any(count for reason, count in counts.items() if reason not in harmless):
            checks.append(caution("beats_left_out", finding, "Look at those frames.", **counts))
        else:
            checks.append(passed("beats_left_out", finding, **counts))
    return checks


def rhythm_phrases(rhythm: Mapping[Any, Any]) -> list[str]:
    """Describe each rhythm event with its times, and any ripples. Older stores record none."""
    phrases = [phrase for _, phrase, _, _ in _events(rhythm)]
    if rhythm.get("capture") == 1 and not rhythm.get("extra_beats"):
        phrases.append(_capture(rhythm))
    if size := rhythm.get("ripple_size"):
        phrases.append(
            f"ripples of {size:.0%} at about {rhythm['ripple_rate']:.2g} Hz between the beats"
        )
    return phrases


def left_out_phrases(rhythm: Mapping[Any, Any]) -> list[str]:
    """Describe what was not counted as a beat, with the reason and the times."""
    return [
        f"{counted(len(times), noun)} {why}, at {_seconds(times)}"
        for reason, (noun, why) in _LEFT_OUT.items()
        if (times := rhythm.get(f"left_out_{reason}_times"))
    ]


def _seconds(times: list[float]) -> str:
    return first_few([f"{time:.2f} s" for time in times], _MOST_TIMES)


def _sampling_checks(rhythm: Mapping[str, Any]) -> list[Check]:
    timing = (
        "The upstroke takes under three frames, so time to peak, velocities and peak power are "
        "unreliable."
    )
    if rhythm.get("peaks_missed"):
        return [
            caution(
                "peaks_missed",
                f"{timing} The frames also miss the peaks, so the beats come out too weak and unequal.",
                "Record at a higher frame rate before comparing strengths.",
            )
        ]
    remedy = "Record at a higher frame rate."
    return [caution("undersampled", timing, remedy)] if rhythm.get("undersampled") else []


def _capture(rhythm: Mapping[str, Any]) -> str:
    percent = min(round(100 * rhythm["capture"]), 100 if rhythm["capture"] == 1 else 99)
    rate = f" at {number(rhythm['pacing_rate'])} Hz" if rhythm.get("pacing_rate") else ""
    return f"beats in step with {percent}% of the stimuli{rate}"


def _events(rhythm: Mapping[str, Any]) -> Iterator[_Event]:
    """Yield the events that were found, the gravest first, and none that another explains."""
    timing = [
        *_interruptions(rhythm),
        *_steps(rhythm),
        *_counted(rhythm, "skipped_beats", "premature_beats"),
    ]
    yield from timing
    if depth := rhythm.get("alternans_depth"):
        times = rhythm["alternans_times"]
        yield (
            "alternans",
            f"alternans from {_seconds(times)}, with every other beat {depth:.0%} weaker",
            "The mean beat mixes strong and weak ones, so look at them apart.",
            {"depth": depth, "time": times[0]},
        )
    yield from _counted(rhythm, "after_contractions")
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
    if rhythm.get("irregular") and not (timing or rhythm.get("capture")):
        yield (
            "irregular",
            "an irregular rhythm",
            "Look at the single beats, not only at their mean.",
            {},
        )
    if rhythm.get("double_peaks") and not rhythm.get("after_contractions"):
        yield "double_peaks", "beats with two peaks", "Each counts as one, timed at the higher.", {}
    yield from _counted(rhythm, "incomplete_relaxations")
    if rise := rhythm.get("baseline_rise"):
        times = rhythm["baseline_rise_times"]
        yield (
            "baseline_rise",
            f"a resting level that rises by {rise:.0%} of a beat, clear from {_seconds(times)}",
            "Either the cell no longer relaxes fully, or the gel or the focus drifts.",
            {"rise": rise, "time": times[0]},
        )


def _interruptions(rhythm: Mapping[str, Any]) -> Iterator[_Event]:
    if duration := rhythm.get("arrest_duration"):
        time = rhythm["arrest_time"]
        yield (
            "arrest",
            f"arrest at {_seconds([time])}, with no beat in the last {number(duration)} s",
            "The beat rate holds only until then. Later beats, if any, are lost in the noise.",
            {"time": time, "duration": duration},
        )
    if (share := rhythm.get("capture")) is not None and share < 1:
        remedy = "Check the stimulator's strength, and the rate or the times that you gave."
        yield "capture", _capture(rhythm), remedy, {"share": share}
    if count := rhythm.get("extra_beats"):
        bursts = f", with {counted(rhythm['bursts'], 'burst')}" if rhythm["bursts"] else ""
        paced = f"{_capture(rhythm)}, and " if share == 1 else ""
        yield (
            "extra_beats",
            f"{paced}{counted(count, 'extra beat')} between the stimuli{bursts}",
            "The mean beat is that of the paced beats.",
            {"count": count, "bursts": rhythm["bursts"], "time": rhythm["extra_times"][0]},
        )
    if times := rhythm.get("pause_times"):
        longest = rhythm["longest_pause"]
        yield (
            "pauses",
            f"{counted(len(times), 'pause')} of up to {number(longest)} s, from {_seconds(times)}",
            "A pause between two recorded beats lowers the beat rate.",
            {"count": len(times), "time": times[0], "longest": longest},
        )


def _steps(rhythm: Mapping[str, Any]) -> Iterator[_Event]:
    remedy = "The means mix the beats before and after it."
    if rhythm.get("event_time") is None:
        remedy += " Give --event-time to see them side by side."
    for what in ("strength", "rate"):
        if change := rhythm.get(code := f"{what}_step"):
            time = rhythm[f"{code}_time"]
            phrase = f"a step in {what} of {change:+.0%} at {_seconds([time])}"
            yield code, phrase, remedy, {"change": change, "time": time}


def _counted(rhythm: Mapping[str, Any], *codes: str) -> Iterator[_Event]:
    for code in codes:
        timed, noun, remedy = _COUNTED[code]
        if times := rhythm.get(timed):
            phrase = f"{counted(len(times), noun)} at {_seconds(times)}"
            yield code, phrase, remedy, {"count": len(times), "time": times[0]}
