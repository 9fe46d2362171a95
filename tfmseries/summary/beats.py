"""A store's beats in plain words."""

import xarray as xr

from tfmseries.checks.rhythm import left_out_phrases, rhythm_phrases
from tfmseries.store import schema
from tfmseries.wording import Lines, number


def beat_lines(tree: xr.DataTree) -> Lines:
    if not tree.attrs["complete"] or tree["traction"].sizes["frame"] == 1:
        return []
    if "beats" not in tree.children:
        return [("Beats", "not sought, since frame times are unknown; add --frame-interval")]
    beats = tree["beats"].to_dataset()
    named = {"Rhythm": rhythm_phrases(beats.attrs), "Left out": left_out_phrases(beats.attrs)}
    notes = [(topic, "; ".join(phrases)) for topic, phrases in named.items() if phrases]
    if not (count := beats.sizes["beat"]):
        return [
            ("Beats", "none: the cell does not beat, or no beat is whole in the recording"),
            *notes,
        ]
    rate, means = beats.attrs["beat_rate"], dict[object, list[str]]()
    for name, declared in schema.BEATS.items():
        if declared.summarised and name in beats:
            mean = f"{declared.summarised} {number(float(beats[name].mean()))} {declared.units}"
            means.setdefault(declared.compared, []).append(mean)
    return [
        ("Beats", f"{count} at {number(rate)} Hz" if rate else str(count)),
        *(("Mean beat", ", ".join(line)) for line in means.values()),
        *notes,
    ]
