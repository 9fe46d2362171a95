"""The tab Beats, in which a stretch of the trace is chosen and single beats are left out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry, Tap
from bokeh.models.annotations.geometry import BoxAnnotation
from bokeh.models.sources import ColumnDataSource
from bokeh.models.tools import BoxSelectTool

from tfmseries.errors import InputError
from tfmseries.options.beats import ExcludedBeat
from tfmseries.options.declaration import flag
from tfmseries.store.beat_sets import BEAT_TIMES
from tfmseries.views import page, plots, text_blocks, traces
from tfmseries.views.dashboard.state import BeatChoice
from tfmseries.views.dashboard.tabs import Tab
from tfmseries.views.dashboard.widgets import WIDE, button, chart, markup
from tfmseries.views.legend import LegendEntry, TimeAxis, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import ACCENT

# Runs a recording again with these options in place of its own. An empty one is taken away.
Rerun = Callable[[Recording, dict[str, str]], None]

_LEAST_REACH = 0.1  # s to either side of a peak, within which a click means that beat
_RENUMBERED = " The cells may get other numbers in it, so check which beats it leaves out."
_ADVICE = (
    "Drag over the trace to choose a stretch. Click a beat to leave it out, or to take it back."
)


def beats_tab(tab: Tab, rerun: Rerun | None) -> list[Any]:
    """Build the tab Beats: the trace to choose on, the mean beats, and a row for each beat."""
    first, parts = tab.recordings[0], []
    if first.complete and first.timed and first.frames > 1 and traces.trace_names(first):
        parts += BeatChooser(tab, rerun).parts
    for kind in filter(tab.with_plot, ("average_beat", "calcium_loop", "force_frequency")):
        parts += [
            chart(each, 220)
            for each in plots.charts(tab.recordings, kind, [0] * len(tab.recordings))
        ]
    return [*parts, markup(text_blocks.beats(tab.recordings))]


@dataclass(frozen=True, eq=False)
class _Target:
    """A beat that can be clicked, between two times in s, and how the option would name it."""

    entry: LegendEntry
    start: float
    stop: float
    beat: ExcludedBeat


class BeatChooser:
    """The first recording's trace, to drag over and to click. Without `rerun`, it names the options."""

    def __init__(self, tab: Tab, rerun: Rerun | None) -> None:
        self._recording = recording = tab.recordings[0]
        self._rerun, self._name = rerun, traces.trace_names(recording)[0]
        settings = recording.settings
        self._stored = BeatChoice(
            settings.reading.input.time_range or "", settings.solving.beats.excluded
        )
        self._drafts, self._seconds = (
            tab.state.beat_choices,
            TimeAxis.of([recording]).seconds or 1.0,
        )
        self._entries = legend_entries([recording])
        self._shade = BoxAnnotation(fill_color=ACCENT, fill_alpha=0.15, line_alpha=0)
        self._crosses = ColumnDataSource({"x": [], "y": []})
        self._said, self._fault = markup(), markup()
        self._apply = button("Apply", self._run, "primary")
        self._undo = button("Undo", lambda event: self._choose(self._stored))
        self._whole = button("Whole recording", lambda event: self._choose_stretch(""))
        buttons = [self._apply] * (rerun is not None) + [self._undo, self._whole]
        self.parts = [self._plot(), self._said, pn.Row(*buttons, **WIDE), self._fault]
        self._choose(self.choice)

    @property
    def choice(self) -> BeatChoice:
        """What the user has chosen so far, which starts as what the result was made with."""
        return self._drafts.get(self._recording.name, self._stored)

    def drag(self, one: float, other: float) -> None:
        """Choose the stretch between two times in s, if it holds more than one frame."""
        time, digits = self._recording.time, self._digits
        start, stop = sorted(round(max(end, 0.0), digits) for end in (one, other))
        if np.sum((time >= start) & (time < stop)) > 1:
            self._choose_stretch(f"{start:.12g}s:{stop:.12g}s")

    def click(self, time: float, value: float) -> None:
        """Leave out the beat at this place of the plot, or take it back."""
        hit = [each for each in self._targets() if each.start <= time <= each.stop]
        if not hit:
            return
        target = min(
            hit, key=lambda t: (abs(self._height(t.entry, time) - value), abs(t.beat.time - time))
        )
        excluded = self.choice.excluded
        kept = tuple(each for each in excluded if each != target.beat)
        self._choose(
            BeatChoice(self.choice.time_range, kept if kept != excluded else (*kept, target.beat))
        )

    @property
    def _digits(self) -> int:
        """The decimals that tell the times of two frames apart."""
        return max(0, -int(np.floor(np.log10(self._recording.frame_interval or 1.0))))

    def _targets(self) -> Iterator[_Target]:
        for entry in self._entries:
            peaks, rises, falls = map(entry.all_beats.column, BEAT_TIMES)
            rises, falls = np.fmax(rises, _LEAST_REACH), np.fmax(falls, _LEAST_REACH)
            cell = entry.number if len(self._recording.cells) > 1 else None
            for peak, rise, fall in zip(peaks, rises, falls, strict=True):
                beat = ExcludedBeat(round(float(peak), self._digits), cell)
                yield _Target(entry, peak - rise, peak + fall, beat)
            rise, fall = (
                float(np.median(each)) if each.size else _LEAST_REACH for each in (rises, falls)
            )
            for beat in self._stored.excluded:
                if beat.is_of(entry.number):
                    yield _Target(entry, beat.time - rise, beat.time + fall, beat)

    def _height(self, entry: LegendEntry, time: float) -> float:
        return float(np.interp(time, self._recording.time, np.nan_to_num(entry.trace(self._name))))

    def _plot(self) -> Any:
        def dragged(event: Any) -> None:
            if event.final:
                self.drag(*(event.geometry[end] * self._seconds for end in ("x0", "x1")))

        plot = traces.trace([self._recording], self._name, mark_excluded=False)
        pane = chart(plot.opts(show_legend=False), 230)
        figure, tool = pane.object, BoxSelectTool(dimensions="width", renderers=[])
        # Within the plot, the tools would cover the tallest beats.
        figure.update(name="beat-choice", toolbar_inner=False, toolbar_location="right")
        figure.add_layout(self._shade)
        figure.scatter("x", "y", source=self._crosses, **traces.EXCLUDED)
        figure.add_tools(tool)
        figure.toolbar.active_drag = tool
        figure.on_event(SelectionGeometry, dragged)
        figure.on_event(Tap, lambda event: self.click(event.x * self._seconds, event.y))
        return pane

    def _choose_stretch(self, time_range: str) -> None:
        self._choose(BeatChoice(time_range, self.choice.excluded))

    def _choose(self, choice: BeatChoice) -> None:
        self._drafts[self._recording.name], self._fault.object = choice, ""
        time = self._recording.time
        left, right = np.clip(choice.stretch, time[0], time[-1]) / self._seconds
        self._shade.update(
            left=left, right=right, visible=choice.time_range not in ("", self._stored.time_range)
        )
        marks = [
            (beat.time / self._seconds, self._height(entry, beat.time))
            for entry in self._entries
            for beat in choice.excluded
            if beat.is_of(entry.number)
        ]
        self._crosses.data = {"x": [x for x, _ in marks], "y": [y for _, y in marks]}
        changed = choice.options() != self._stored.options()
        self._apply.visible = self._undo.visible = changed
        self._whole.visible = bool(choice.time_range)
        self._said.object = f"<p class='quiet'>{_ADVICE} {self._state(changed)}</p>" + "".join(
            f"<pre>{flag(name)} {page.escaped(value)}</pre>"
            for name, value in choice.options().items()
            if value
        )

    def _state(self, changed: bool) -> str:
        if not changed:
            return "This result was made with:" * any(self._stored.options().values())
        if self._rerun is not None:
            moved = self.choice.time_range != self._stored.time_range
            renumbered = moved and any(beat.cell for beat in self.choice.excluded)
            return "<b>Apply</b> makes a new result, and keeps this one." + _RENUMBERED * renumbered
        return "To apply your choice, run the recording again" + (
            " with:"
            if any(self.choice.options().values())
            else " without --time-range and --exclude-beats."
        )

    def _run(self, event: Any) -> None:
        assert self._rerun is not None
        try:
            self._rerun(self._recording, self.choice.options())
        except InputError as error:
            self._fault.object = page.notices([error], "fail")
        else:
            self._choose(self._stored)
