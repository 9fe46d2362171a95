"""The tab in which the maps' look is chosen."""

from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from tfmseries.errors import InputError
from tfmseries.options import parsers
from tfmseries.options.plotting import COLOURS, SMOOTHINGS
from tfmseries.views import page
from tfmseries.views.dashboard.tabs import Tab
from tfmseries.views.dashboard.widgets import WIDE, markup, on_change, tick_box, widget
from tfmseries.views.recording import LAYERS
from tfmseries.wording import number

_OVERLAYS = {
    "Picture of the cell": "cell",
    "Outlines": "outline",
    "Where the noise was measured": "noise",
    "Scale bar": "scale-bar",
    "Time, in a saved figure": "time",
    "Trace under a saved map": "trace",
}


def appearance(tab: Tab) -> list[Any]:
    """Build the tab that sets the maps' colours, smoothing, arrows and overlays."""
    state, look, widgets = tab.state, tab.state.look, pn.widgets

    def sets(made: Any, name: str, convert: Any = None, event: str = "value") -> Any:
        def change(value: Any) -> None:
            state.look = replace(state.look, **{name: convert(value) if convert else value})
            tab.changed("look")

        return on_change(made, change, event)

    def set_state(name: str, value: Any) -> None:
        setattr(state, name, value)
        tab.changed("look")

    names = {"Usual for this map": "", **{name: name for name in COLOURS}}
    colours = widget(widgets.Select, "Colours", options=names, value=look.colours or "", **WIDE)
    smoothing = widget(
        widgets.Select, "Smoothing", options=list(SMOOTHINGS), value=look.smoothing, **WIDE
    )
    arrows = widget(
        widgets.IntSlider,
        "Arrows across",
        start=0,
        end=80,
        value=look.arrows,
        margin=(8, 10),
        **WIDE,
    )
    overlays = widget(
        widgets.CheckBoxGroup,
        options=_OVERLAYS,
        value=[n for n in _OVERLAYS.values() if n in look.overlays],
    )
    second = widget(
        widgets.Select,
        "A second map beside it",
        options={"None": ""} | tab.maps.layers,
        value=state.second_layer,
        visible=len(tab.recordings) == 1,
        **WIDE,
    )
    return [
        pn.Row(
            sets(colours, "colours", lambda name: name or None),
            sets(smoothing, "smoothing"),
            **WIDE,
        ),
        *_range(tab),
        tick_box(
            "One colour scale for all recordings", state.one_scale, partial(set_state, "one_scale")
        ),
        sets(arrows, "arrows", event="value_throttled"),
        markup("<h3>Show</h3>", margin=(0, 4)),
        sets(overlays, "overlays", frozenset),
        on_change(second, partial(set_state, "second_layer")),
    ]


def _range(tab: Tab) -> list[Any]:
    state, layer, fault = tab.state, LAYERS[tab.state.layer], markup()
    usual = (tab.maps.look_of(state.layer).colour_range or (0, 1))[1]
    low, high = (
        widget(
            pn.widgets.TextInput,
            f"{words} ({layer.unit})",
            value="" if end is None else f"{end:g}",
            placeholder=number(hint),
            disabled=not layer.unit,
            **WIDE,
        )
        for words, end, hint in zip(
            ("Colours from", "up to"),
            state.look.colour_range or (None, None),
            (-usual * layer.signed, usual),
            strict=True,
        )
    )

    def change(value: str) -> None:
        ends = [*filter(None, [low.value.strip()]), high.value.strip() or usual]
        try:
            typed = low.value.strip() or high.value.strip()
            state.look = replace(state.look, colour_range=parsers.limits(ends) if typed else None)
        except InputError:
            fault.object = page.notices(
                ["Give two numbers, of which the second is larger and above zero."], "fail"
            )
            return
        fault.object = ""
        tab.changed("look")

    return [pn.Row(on_change(low, change), on_change(high, change), **WIDE), fault]
