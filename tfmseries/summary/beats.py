"""A store's beats in plain words."""

import xarray as xr

from tfmseries.checks.rhythm import left_out_phrases, rhythm_phrases
from tfmseries.store import schema
from tfmseries.wording import Lines, number


def beat_lines(tree: xr.DataTree) -> Lines:
    if not tree.attrs["complete"] or tree["traction"].sizes["frame"] == 1:
        return []
    if "beats" not in tree.children:
        return [
            ("Beats", "They were not sought, since frame times are unknown. Add --frame-interval.")
        ]
    beats = tree["beats"].to_dataset()
    named = {"Rhythm": rhythm_phrases(beats.attrs), "Left out": left_out_phrases(beats.attrs)}
    notes = [(topic, "; ".join(phrases)) for topic, phrases in named.items() if phrases]
    if not (count := beats.sizes["beat"]):
        return [
            ("Beats", "none. The cell does not beat, or no beat is whole in the recording."),
            *notes,
        ]
    rate, means = beats.attrs["beat_rate"], dict[object, list[str]]()
    layer = tree["traction"].attrs.get("summed_over") == "layer"
    for name, declared in schema.BEATS.items():
        if declared.summarised and name in beats and not (layer and declared.leading):
            mean = f"{declared.summarised} {number(float(beats[name].mean()))} {declared.units}"
            means.setdefault(declared.compared, []).append(mean)
    return [
        ("Beats", f"{count} at {number(rate)} Hz" if rate else str(count)),
        *(("Mean beat", ", ".join(line)) for line in means.values()),
        *_wave_lines(tree),
        *notes,
    ]


def _wave_lines(tree: xr.DataTree) -> Lines:
    if "wave" not in tree.children:
        return []
    speed, direction = (tree["beats"].attrs[name] for name in ("wave_speed", "wave_direction"))
    delay = number(1e3 * float(tree["wave"].dataset["activation_time"].max()))
    if speed is None:
        return [
            (
                "Wave",
                f"no single one that the frames can follow; all places contract within {delay} ms",
            )
        ]
    heading = (
        "as a ring" if direction is None else f"heading {direction:.0f} degrees from x towards y"
    )
    return [
        (
            "Wave",
            f"{number(speed)} um/s, {heading}; the last place contracts {delay} ms after the first",
        )
    ]
