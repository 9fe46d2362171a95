"""A store's beats in plain words."""

import math

from tfmseries.checks.rhythm import left_out_phrases, rhythm_phrases
from tfmseries.store import schema
from tfmseries.store.beat_sets import PERIODS
from tfmseries.store.result import Readouts, Result
from tfmseries.wording import Lines, counted, number

_MOST_RATES = 12  # lines for one cell; a ramp has a rate for nearly every beat


def beat_lines(result: Result) -> Lines:
    """Describe the beats of each cell: their count and rate, their means and their rhythm."""
    if not result.complete or result.frames == 1:
        return []
    if not result.has("beats"):
        return [
            ("Beats", "They were not sought, since frame times are unknown. Add --frame-interval.")
        ]
    named = len(result.cells) > 1
    lines = [
        (topic, f"cell {each.number}: {text}" if named and each.number else text)
        for each in result.regions
        for topic, text in _lines_of(each)
    ]
    topics = [topic for topic, _ in lines]
    return sorted(lines, key=lambda line: topics.index(line[0]))


def _lines_of(region: Readouts) -> Lines:
    result = region.result
    named = {"Rhythm": rhythm_phrases(region.rhythm), "Left out": left_out_phrases(region.rhythm)}
    notes = [(topic, "; ".join(phrases)) for topic, phrases in named.items() if phrases]
    if region.beats is None:
        return [
            ("Beats", "none. The cell does not beat, or no beat is whole in the recording."),
            *notes,
        ]
    beats, rate = region.all_beats, region.beat_rate
    return [
        ("Beats", f"{len(beats)} at {number(rate)} Hz" if rate > 0 else str(len(beats))),
        *(("Mean beat", line) for line in _mean_lines(region)),
        *(("Event", line) for line in _event_lines(region)),
        *(("By rate", line) for line in _rate_lines(region)),
        *([("Wave", _wave(result))] if result.has("wave") else []),
        *notes,
    ]


def _summarised(region: Readouts) -> dict[str, schema.Variable]:
    return {
        name: declared
        for name, declared in sorted(schema.BEATS.items(), key=lambda row: not row[1].leading)
        if declared.summarised
        and name in region.all_beats.beats
        and region.result.applies(declared)
    }


def _mean_lines(region: Readouts) -> list[str]:
    means, beats = dict[object, list[str]](), region.all_beats
    for name, declared in _summarised(region).items():
        mean = f"{declared.summarised} {number(beats.mean(name))} {declared.units}"
        means.setdefault(declared.compared, []).append(mean)
    lines = [", ".join(line) for line in means.values()]
    if beats.paced.any():
        lines.insert(0, f"of {counted(len(beats.averaged), 'paced beat')}")
    elif region.was_stimulated:
        lines.insert(0, "of all beats, since none answers a stimulus")
    return lines


def _event_lines(region: Readouts) -> list[str]:
    """Set the beats before the event against those after it."""
    if (event := region.result.event_time) is None:
        return []
    before, after = region.periods.values()
    lines = [f"at {event:.6g} s, with {counted(len(before), 'beat')} before and {len(after)} after"]
    lines += _change("rate", before.rate, after.rate, "Hz")
    for name, declared in _summarised(region).items():
        lines += _change(declared.summarised, before.mean(name), after.mean(name), declared.units)
    for period, beats in region.periods.items():
        if region.was_stimulated and len(beats) and not beats.paced.any():
            lines.append(f"no beat {period} it answers a stimulus, so those means are of all beats")
    return lines


def _change(name: str, before: float, after: float, unit: str) -> list[str]:
    sides = zip((before, after), PERIODS, strict=True)
    known = [f"{number(value)} {unit} {period}" for value, period in sides if math.isfinite(value)]
    percent = f" ({after / before - 1:+z.0%})" if len(known) == 2 and before else ""
    return [f"{name} {', '.join(known)}{percent}"] if known else []


def _rate_lines(region: Readouts) -> list[str]:
    """Give the strength of the paced beats at each rate, if there are several."""
    if not region.has_several_rates:
        return []
    declared = schema.BEATS[name := region.result.strength]
    lines = [
        f"{number(rate)} Hz{f', {period} the event' if period else ''}: {declared.summarised or name} "
        f"{number(alike.mean(name))} {declared.units} ({counted(len(alike), 'beat')})"
        for period, beats in region.periods.items()
        for rate, alike in beats.by_stimulus_rate().items()
    ]
    if len(lines) > _MOST_RATES:
        lines[_MOST_RATES:] = [f"and {len(lines) - _MOST_RATES} more, which the workbook lists"]
    return lines


def _wave(result: Result) -> str:
    speed, direction = (result.overall.rhythm[name] for name in ("wave_speed", "wave_direction"))
    delay = number(1e3 * float(result.group("wave")["activation_time"].max()))
    if speed is None:
        return f"no single one that the frames can follow; all places contract within {delay} ms"
    heading = (
        "as a ring" if direction is None else f"heading {direction:.0f} degrees from x towards y"
    )
    return f"{number(speed)} um/s, {heading}; the last place contracts {delay} ms after the first"
