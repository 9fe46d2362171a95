"""The page: which recordings are shown, and where everything stands."""

import html
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import panel as pn

from tfmseries.errors import InputError
from tfmseries.status import Status
from tfmseries.views import page, text_blocks
from tfmseries.views.dashboard.details import detail_tabs, markup
from tfmseries.views.dashboard.live import live_map, live_traces
from tfmseries.views.dashboard.state import State
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.style import SERIES
from tfmseries.wording import counted

_LEFT_WIDTH = 920
_REFRESH = 3000  # ms between looks at a store that is being written
_MOST_BUTTONS = 4  # that fit over a map
_ALONE = "(none)"

Opener = Callable[[], Recording]


class Dashboard:
    """`openers` are by name. `panel` is the page."""

    def __init__(self, openers: Mapping[str, Opener]) -> None:
        self._openers, self.state = openers, State()
        self._watchers: list[Any] = []
        self._recordings: list[Recording] = []
        names, several = list(openers), len(openers) > 1
        self._chosen = pn.widgets.Select(options=names, width=260, visible=several, margin=(4, 8))
        self._beside = pn.widgets.Select(options=[_ALONE, *names], width=260, margin=(4, 8))
        self._title, self._body = markup("", margin=(6, 8)), pn.Column(sizing_mode="stretch_width")
        beside = pn.Row(
            markup("beside", sizing_mode="fixed", width=42, align="center"),
            self._beside,
            visible=several,
        )
        header = pn.Row(self._chosen, beside, self._title, sizing_mode="stretch_width")
        self.panel = pn.Column(header, self._body, sizing_mode="stretch_width")
        self._show()
        self._chosen.param.watch(lambda _: self._show(), "value")
        self._beside.param.watch(lambda _: self._show(self.state.frame), "value")
        if pn.state.curdoc is not None and pn.state.curdoc.session_context:
            pn.state.add_periodic_callback(self.refresh, _REFRESH)

    def refresh(self) -> None:
        """Show what a run that is still going has added."""
        if self._recordings and self._recordings[0].tree.attrs["complete"]:
            return
        try:
            now = _progress(self._openers[self._chosen.value]())
        except InputError:
            return
        if not self._recordings or now != _progress(self._recordings[0]):
            self._show(self.state.frame if self._recordings else None)

    def _show(self, frame: int | None = None) -> None:
        while self._watchers:
            self.state.param.unwatch(self._watchers.pop())
        names = [name for name in (self._chosen.value, self._beside.value) if name != _ALONE]
        try:
            self._recordings = recordings = [self._openers[name]() for name in names]
            first = recordings[0]
            self.state.frame = first.peak_frame if frame is None else min(frame, first.frames - 1)
            tabs = detail_tabs(first, self.state, self._watchers)
            left = pn.Column(self._maps(), self._player(), tabs, width=_LEFT_WIDTH)
            right = pn.Column(
                *live_traces(recordings, self.state, self._watchers),
                styles={"flex": "1 1 340px", "min-width": "340px"},
                sizing_mode="stretch_width",
            )
        except InputError as error:
            self._recordings, self._body[:] = [], [markup(page.warnings([str(error)]))]
            return
        self._title.object = _heading(first, named=len(self._openers) == 1)
        # In a notebook's narrow column, the traces go below.
        self._body[:] = [pn.FlexBox(left, right, sizing_mode="stretch_width")]

    def _maps(self) -> Any:
        first, second = self._recordings[0], self._recordings[-1]
        main = first.layers[0] if first.layers[0] in second.layers else "displacement"
        scale = max(first.scale(main), second.scale(main))
        left = live_map(first, main, scale, self.state, int, self._watchers)
        if len(self._recordings) == 2:
            right = live_map(
                second,
                main,
                scale,
                self.state,
                lambda f: second.frame_at(first.time[f]),
                self._watchers,
            )
            captions = [
                _caption(f"{LAYERS[main].title}: {r.name}", c)
                for r, c in zip(self._recordings, SERIES, strict=False)
            ]
            if first.bounds == second.bounds:
                _zoom_together(left, right)
            return pn.Row(pn.Column(captions[0], left), pn.Column(captions[1], right))
        others = {first.title(name): name for name in first.layers if name != main}
        widget = pn.widgets.RadioButtonGroup if len(others) <= _MOST_BUTTONS else pn.widgets.Select
        choice = widget(
            options=others or {LAYERS[main].title: main}, height=28, margin=(2, 0, 2, 40)
        )
        column, own = pn.Column(choice), list[Any]()

        def show_layer(*events: Any) -> None:
            for watcher in own:
                self.state.param.unwatch(watcher)
                self._watchers.remove(watcher)
            own.clear()
            column[1:] = [
                _zoom_together(left, live_map(first, choice.value, None, self.state, int, own))
            ]
            self._watchers.extend(own)

        show_layer()
        choice.param.watch(show_layer, "value")
        return pn.Row(pn.Column(_caption(LAYERS[main].title), left), column)

    def _player(self) -> Any:
        first, state = self._recordings[0], self.state
        interval = (
            np.median(np.diff(first.time)) * 1000 if first.timed and first.frames > 1 else 200
        )
        player = pn.widgets.Player(
            start=0,
            end=max(first.frames - 1, 1),
            value=state.frame,
            interval=int(np.clip(interval, 60, 300)),
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["slower", "previous", "pause", "play", "next", "faster"],
            width=450,
            height=56,
            visible=first.frames > 1,
            margin=(0, 12),
        )
        status = markup("", css_classes=["frame-status"], margin=(6, 8))

        def follow(*events: Any) -> None:
            player.value = state.frame
            outcome = html.escape(text_blocks.frame_status(first, state.frame))
            status.object = f"{outcome}<br>{text_blocks.legend(first)}"

        follow()
        player.param.watch(lambda event: state.go_to(event.new), "value")
        self._watchers.append(state.param.watch(follow, "frame"))
        return pn.Row(player, status, sizing_mode="stretch_width")


def _zoom_together(left: Any, right: Any) -> Any:
    right.object.x_range, right.object.y_range = left.object.x_range, left.object.y_range
    return right


def _caption(text: str, colour: str = "inherit") -> Any:
    style = (
        f"color:{colour};white-space:nowrap;overflow:hidden;text-overflow:ellipsis;font-weight:600"
    )
    return markup(
        f'<div style="{style}">{html.escape(text)}</div>',
        sizing_mode="fixed",
        width=380,
        height=24,
        margin=(8, 0, 0, 50),
    )


def _progress(recording: Recording) -> tuple[bool, bool, int]:
    done = int(np.sum(recording.trace("status") != Status.PENDING))
    return recording.tree.attrs["complete"], recording.solved, done


def _heading(recording: Recording, *, named: bool) -> str:
    complete, solved, done = _progress(recording)
    notes = []
    if not complete:
        notes.append(
            f"Unfinished: {done} of {recording.frames} frames {'solved' if solved else 'tracked'}."
        )
    if count := len(recording.warnings):
        notes.append(f"{counted(count, 'warning')}: see Checks.")
    name = f'<b style="font-size:17px;margin-right:16px">{html.escape(recording.name)}</b>'
    return (name if named else "") + "".join(
        f'<span class="warning badge">{note}</span> ' for note in notes
    )
