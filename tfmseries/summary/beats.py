"""A store's beats in plain words."""

from tfmseries.checks.rhythm import left_out_phrases, rhythm_phrases
from tfmseries.store import schema
from tfmseries.store.result import Readouts, Result
from tfmseries.wording import Lines, number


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
    count, rate, means = region.beats.sizes["beat"], region.beat_rate, dict[object, list[str]]()
    for name, declared in schema.BEATS.items():
        if declared.summarised and name in region.beats and result.applies(declared):
            mean = f"{declared.summarised} {number(region.over_beats(name))} {declared.units}"
            means.setdefault(declared.compared, []).append(mean)
    return [
        ("Beats", f"{count} at {number(rate)} Hz" if rate > 0 else str(count)),
        *(("Mean beat", ", ".join(line)) for line in means.values()),
        *([("Wave", _wave(result))] if result.has("wave") else []),
        *notes,
    ]


def _wave(result: Result) -> str:
    speed, direction = (result.overall.rhythm[name] for name in ("wave_speed", "wave_direction"))
    delay = number(1e3 * float(result.group("wave")["activation_time"].max()))
    if speed is None:
        return f"no single one that the frames can follow; all places contract within {delay} ms"
    heading = (
        "as a ring" if direction is None else f"heading {direction:.0f} degrees from x towards y"
    )
    return f"{number(speed)} um/s, {heading}; the last place contracts {delay} ms after the first"
