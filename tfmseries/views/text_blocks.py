"""A recording's legend, tables and checks, as escaped markup."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from tfmseries import summary
from tfmseries.options.declaration import flag
from tfmseries.options.plotting import MapOptions
from tfmseries.options.settings import OPTIONS
from tfmseries.status import EXPLANATIONS, Reason, Status
from tfmseries.store import schema
from tfmseries.store.schema.calcium import CALCIUM_READOUTS
from tfmseries.views import page
from tfmseries.views.legend import LegendEntry, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import LOST, MASK, NOISE_REGION, OWN_OUTLINE, label
from tfmseries.wording import quantity

_OF_CALCIUM = ("calcium_peak", "calcium_decay", "calcium_lead")
_MOST_BEATS = 300  # five minutes at 1 Hz; more would only slow the page


def legend(recordings: Sequence[Recording], look: MapOptions, layers: Collection[str]) -> str:
    """Make the legend of the lines and marks on the maps."""
    masked = any(each.masked for each in recordings)
    found = any(not each.masked and each.cells for each in recordings)
    own = any(each.outlines and each.group("outlines").attrs["from_picture"] for each in recordings)
    noise = any("noise_region" in each.displacement for each in recordings)
    keys = (
        ("mask", masked and "outline" in look.overlays, MASK, "solid"),
        ("region of a cell", found and "outline" in look.overlays, MASK, "solid"),
        ("its own outline", own and "outline" in look.overlays, OWN_OUTLINE, "solid"),
        (
            "where the noise was measured",
            noise and "noise" in look.overlays,
            NOISE_REGION,
            "dotted",
        ),
    )
    lost = f'<b style="color: {LOST}">×</b> lost vector' if "beads" in layers else ""
    return (
        "".join(page.legend_key(name, colour, dash) for name, there, colour, dash in keys if there)
        + lost
    )


def for_each(recordings: Sequence[Recording], block: Callable[[Recording], str]) -> str:
    """Make a block for each recording, under its name if there are several."""
    named = len(recordings) > 1
    return "".join(
        f"<h3>{page.escaped(each.name)}</h3>" * named + block(each) for each in recordings
    )


def frame_status(recording: Recording, frame: int) -> str:
    """Say which frame this is, and what became of it and why."""
    status = Status(recording.status[frame])
    reason = Reason(recording.overall.trace("reason")[frame])
    state = "not done yet" if status == Status.PENDING else status.name.lower().replace("_", " ")
    time = f", {recording.when(frame)}" if recording.timed else ""
    return f"Frame {recording.frame_numbers[frame]}{time}: {state}" + (
        f": {EXPLANATIONS[reason]}" if reason else ""
    )


def single_frame(recordings: Sequence[Recording], names: Sequence[str]) -> str:
    """Make a table of the read-outs of recordings that have only one frame."""
    every = legend_entries(recordings)
    rows = [
        [
            schema.TRACTION[name].label,
            *(
                quantity(each.trace(name)[0], schema.TRACTION[name].units) if each.has(name) else ""
                for each in every
            ),
        ]
        for name in names
    ]
    return page.table(
        rows, ["", *(page.legend_key(s.label, s.colour) for s in every)] if len(every) > 1 else []
    )


def beats(recordings: Sequence[Recording]) -> str:
    """Make a table of the beats of each recording or cell."""
    every = legend_entries(recordings)
    named = len(every) > 1
    return "".join(
        f"<h3>{page.legend_key(each.label, each.colour)}</h3>" * named + _beats(each)
        for each in every
    )


def _beats(entry: LegendEntry) -> str:
    if not entry.recording.complete:
        return "<p>Beats are sought at the end of the run.</p>"
    if (found := entry.beats) is None:
        return "<p>No beats were found.</p>"
    shown = {name: each for name, each in schema.BEATS.items() if each.plotted and name in found}
    shown = dict(sorted(shown.items(), key=lambda row: (row[0] != "peak_time", not row[1].leading)))
    shown |= {name: CALCIUM_READOUTS[name] for name in _OF_CALCIUM if name in found}
    count = found.sizes["beat"]
    paced = entry.all_beats.paced
    kinds = (
        np.where(paced, "\N{NO-BREAK SPACE}paced", "\N{NO-BREAK SPACE}extra")
        if paced.any()
        else [""] * count
    )
    rows = [
        [f"{beat}{kinds[beat]}", *(_cell(name, found[name].values[beat]) for name in shown)]
        for beat in range(min(count, _MOST_BEATS))
    ]
    table = _around_event(entry) + page.table(rows, ["Beat", *map(label, shown.values())])
    if count > _MOST_BEATS:
        table += f"<p>The first {_MOST_BEATS} of {count}; the exported table has all.</p>"
    return table


def _around_event(entry: LegendEntry) -> str:
    """Make a table of the mean beat before and after the event, if there was one."""
    if (event := entry.recording.event_time) is None:
        return ""
    before, after = entry.periods.values()
    pairs = {"Beat rate (Hz)": (before.rate, after.rate)} | {
        label(declared): (before.mean(name), after.mean(name))
        for name, declared in schema.BEATS.items()
        if (declared.summarised or name == entry.recording.strength)
        and entry.recording.applies(declared)
    }
    rows: list[list[object]] = [["Beats", len(before), len(after), ""]]
    if entry.was_stimulated:
        rows.append(["Paced beats", int(before.paced.sum()), int(after.paced.sum()), ""])
    for words, (one, other) in pairs.items():
        change = f"{other / one - 1:+z.0%}" if one and np.isfinite(one + other) else ""
        rows.append([words, _cell("", one), _cell("", other), change.replace("-", "−")])
    return page.table(rows, [f"Event at {event:.6g} s", "Before", "After", "Change"]) + "<br>"


def _cell(name: str, value: float) -> str:
    if name == "peak_time":  # three digits would not tell late beats apart
        return f"{value:.3f}"
    return "" if np.isnan(value) else quantity(value, "1")


def checks(recording: Recording) -> str:
    """List a recording's checks: failures, then warnings, and then those that pass."""
    return page.checks(recording.checks)


def settings(recording: Recording) -> str:
    """Make a table of a recording's summary, and of the options that made it."""
    given = [
        (flag(name), as_people_write(name, value))
        for name, value in recording.tree.attrs["settings"].items()
        if value is not None and value is not False
    ]
    lines = [
        (topic, text if topic == "Input" else with_signs(text))
        for topic, text in summary.describe(recording)
    ]
    return page.table([*lines, *given])


def as_people_write(name: str, value: object) -> object:
    """Write an option's recorded value in the usual unit, as in 10 kPa."""
    option = OPTIONS.get(name)
    if option is None or option.unit not in ("Pa", "s") or name == "event_time":
        return value
    return quantity(option.parse(value), option.unit)


def with_signs(text: str) -> str:
    """Write units with their signs, such as µm, where the terminal has plain letters."""
    text = text.replace("dF/F0", "ΔF/F₀").replace("F/F0", "F/F₀")
    text = re.sub(r"(?<=\d) nN um\b", " nN·µm", text)
    return re.sub(r"(?<=[\d)]) um\b", " µm", text).replace(" +- ", " ± ")
