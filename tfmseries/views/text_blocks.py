"""A recording's legend, tables and checks, as escaped markup."""

import numpy as np

from tfmseries import summary
from tfmseries.options.declaration import flag
from tfmseries.status import EXPLANATIONS, Reason, Status
from tfmseries.store import schema
from tfmseries.views import page
from tfmseries.views.recording import Recording
from tfmseries.views.style import MASK, NOISE_REGION, label
from tfmseries.wording import number

_MOST_BEATS = 300  # five minutes at 1 Hz; more would only slow the page


def legend(recording: Recording) -> str:
    keys = (
        ("mask", recording.results, MASK, "solid"),
        ("cells", () if "mask" in recording.results else recording.tree.children, MASK, "solid"),
        ("noise_region", recording.displacement, NOISE_REGION, "dotted"),
    )
    return " &nbsp; ".join(
        f'<span class="key" style="border-top: 3px {dash} {colour}">'
        f"</span> {name.replace('_', ' ')}"
        for name, data, colour, dash in keys
        if name in data
    )


def frame_status(recording: Recording, frame: int) -> str:
    status, reason = (
        Status(int(recording.trace("status")[frame])),
        Reason(int(recording.trace("reason")[frame])),
    )
    state = "not done yet" if status == Status.PENDING else status.name.lower().replace("_", " ")
    time = f", {recording.time[frame]:.3f} s" if recording.timed else ""
    return f"Frame {frame}{time}: {state}" + (f": {EXPLANATIONS[reason]}" if reason else "")


def beats(recording: Recording) -> str:
    if (found := recording.beats) is None:
        return "<p>No beats were found.</p>"
    shown = {name: each for name, each in schema.BEATS.items() if each.plotted and name in found}
    count = found.sizes["beat"]
    rows = [
        [beat, *(_cell(name, found[name].values[beat]) for name in shown)]
        for beat in range(min(count, _MOST_BEATS))
    ]
    table = page.table(rows, ["Beat", *map(label, shown.values())])
    if count > _MOST_BEATS:
        table += f"<p>The first {_MOST_BEATS} of {count}; the exported table has all.</p>"
    return table


def _cell(name: str, value: float) -> str:
    if name == "peak_time":  # three digits would not tell late beats apart
        return f"{value:.3f}"
    return "" if np.isnan(value) else number(value)


def checks(recording: Recording) -> str:
    """Those that raise a warning, and then those that pass."""
    passed = [("✓", check.finding) for check in recording.checks if not check.raised]
    raised = page.checks(recording.warnings) or "<p>Every check is passed.</p>"
    return raised + page.table(passed)


def settings(recording: Recording) -> str:
    stored = recording.tree.attrs["settings"]
    given = [
        (flag(name), value)
        for name, value in stored.items()
        if value is not None and value is not False
    ]
    return page.table([*summary.describe(recording.tree), *given])
