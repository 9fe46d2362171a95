"""The page: which recordings are shown, and where everything stands."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import panel as pn

from tfmseries.errors import InputError
from tfmseries.views import page
from tfmseries.views.dashboard import tabs
from tfmseries.views.dashboard.appearance import appearance
from tfmseries.views.dashboard.beat_choice import Rerun, beats_tab
from tfmseries.views.dashboard.map_area import MapArea
from tfmseries.views.dashboard.outlines import Apply, OutlineTab
from tfmseries.views.dashboard.saving import SaveTab
from tfmseries.views.dashboard.state import State
from tfmseries.views.dashboard.widgets import FILLING, WIDE, busy, markup, on_change, repeat, widget
from tfmseries.views.headline import headline, progress
from tfmseries.views.recording import Recording
from tfmseries.views.sources import Opener
from tfmseries.wording import short_names, shortened

_REFRESH = 3000  # ms between looks at a store that is being written
_BEATS = "Beats"
_CELLS = "Cells"
_TABS: dict[str, Callable[[tabs.Tab], list[Any]]] = {
    "Forces": tabs.forces,
    _BEATS: lambda tab: [],
    "Checks": tabs.checks,
    _CELLS: lambda tab: [],
    "Look": appearance,
    "Save": lambda tab: SaveTab(tab).parts,
    "Details": tabs.details,
}
_DEPENDING_ON = {"layer": ("Look", "Save"), "place": ("Forces", "Save")}


class Dashboard:
    """The interactive page of one or more recordings, which is its `panel`.

    `openers` are by name. `apply` runs a recording again with corrected outlines, and `rerun`
    with another stretch or other beats left out.
    """

    def __init__(
        self,
        openers: Mapping[str, Opener],
        state: State | None = None,
        apply: Apply | None = None,
        rerun: Rerun | None = None,
    ) -> None:
        self._openers, self._apply, self._rerun = openers, apply, rerun
        self.state = state = state or State()
        self._opened: dict[str, Recording] = {}
        self._tab: tabs.Tab | None = None
        names, several = list(openers), len(openers) > 1
        state.first = state.first if state.first in names else names[0]
        state.second = state.second if state.second in names else ""
        state.tab = state.tab or next(iter(_TABS))
        listed = short_names(names, 32)
        alone = {"Compare with…": ""} | listed
        self.first = widget(
            pn.widgets.Select, options=listed, value=state.first, margin=(0, 0, 3, 0), **WIDE
        )
        self.second = widget(pn.widgets.Select, options=alone, value=state.second, margin=0, **WIDE)
        title = markup(f"<h2>{page.escaped(shortened(state.first, 44))}</h2>")
        choices = [on_change(self.first, self._choose), on_change(self.second, self._choose)]
        chooser = pn.Column(
            *(choices if several else [title]), width=250, align="center", margin=(0, 14, 0, 0)
        )
        self._headline = markup(
            align="center", styles={"max-height": "150px", "overflow-y": "auto"}
        )
        self.tabs = widget(
            pn.widgets.RadioButtonGroup,
            "",
            "tabs",
            options=list(_TABS),
            value=state.tab,
            margin=(0, 0, 4, 0),
            **WIDE,
        )
        self._left = pn.Column(**FILLING, styles={"flex": "1 1 0", "min-width": "0"})
        self.content = pn.Column(**FILLING, styles={"overflow": "hidden auto", "min-height": "0"})
        right = pn.Column(
            on_change(self.tabs, self._open_tab),
            self.content,
            **FILLING,
            styles={"flex": "0 0 max(32%, 390px)", "min-width": "0", "min-height": "0"},
            margin=(0, 0, 0, 16),
        )
        self._body = pn.Row(self._left, right, **FILLING, styles={"min-height": "0"})
        header = pn.Row(chooser, self._headline, **WIDE, margin=(0, 0, 10, 0))
        self.panel = pn.Column(
            header, self._body, **FILLING, min_height=560, styles={"padding": "10px 14px"}
        )
        self._show()
        if apply is None:
            repeat(self.refresh, _REFRESH)

    def refresh(self) -> None:
        """Show what a run that is still going has added."""
        for name in filter(None, (self.state.first, self.state.second)):
            before = self._opened.get(name)
            with suppress(InputError):
                if before is None or not before.complete:
                    now = self._openers[name]()
                    if before is None or _stage(now) != _stage(before):
                        self._opened[name] = now
                        self._show()

    def changed(self, what: str) -> None:
        """Follow a change of the state's `frame`, `layer`, `look` or `place`."""
        if (tab := self._tab) is None:
            return
        self.state.at_peaks &= what != "frame"
        try:
            with pn.io.hold():  # one message, and so one repaint, for all plots
                tab.maps.update()
                for follow in tab.followers if what == "frame" else ():
                    follow()
        except InputError as error:
            self._fail(error)
            return
        if self.state.tab in _DEPENDING_ON.get(what, ()):
            self._open_tab(self.state.tab)
        pn.io.push_notebook(self.panel)

    def _choose(self, name: str) -> None:
        state = self.state
        if state.first != self.first.value:
            state.frame = state.place = None
        state.first, state.second = self.first.value, self.second.value
        with busy(self._body):
            self._show()

    def _open(self, name: str) -> Recording:
        if name not in self._opened:
            self._opened[name] = self._openers[name]()
        return self._opened[name]

    def _everyone(self) -> Sequence[Recording]:
        for name in self._openers:
            with suppress(InputError):
                self._open(name)
        return list(self._opened.values())

    def _show(self) -> None:
        state = self.state
        try:
            names = dict.fromkeys(filter(None, (state.first, state.second)))
            first, *_ = recordings = list(map(self._open, names))
            if state.frame is None or state.at_peaks:
                state.frame, state.at_peaks = first.peak_frame, True
            state.frame = min(state.frame, first.frames - 1)
            self._headline.object = headline(recordings)
            maps = MapArea(recordings, state, self._everyone, self.changed)
        except InputError as error:
            self._fail(error)
            return
        self._tab = tabs.Tab(recordings, state, maps, self.changed)
        self._open_tab(state.tab)

    def _open_tab(self, name: str) -> None:
        self.state.tab, tab = name, self._tab
        if tab is None:
            return
        tab.followers.clear()
        with busy(self.content):
            try:
                outlining = OutlineTab(tab, self._apply) if name == _CELLS else None
                parts = beats_tab(tab, self._rerun) if name == _BEATS else _TABS[name](tab)
                self.content[:] = outlining.parts if outlining else parts
            except InputError as error:
                self._fail(error)
                return
        if list(self._left) != [left := outlining.editor if outlining else tab.maps.panel]:
            self._left[:] = [left]

    def _fail(self, error: InputError) -> None:
        self._tab, self._headline.object = None, page.notices([error], "fail")
        self._left[:] = self.content[:] = []


def _stage(recording: Recording) -> tuple[bool, bool, str]:
    return recording.complete, recording.has_forces, progress(recording)
