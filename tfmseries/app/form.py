"""The fields of the options. The usual ones stand first, and the rest are folded away."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from tfmseries.app.inspection import Inspection
from tfmseries.app.parts import APP_STYLE, file_choices, text
from tfmseries.app.recipes import FORM_UNITS, OFFERED, Typed
from tfmseries.app.words import in_form_words, label_of
from tfmseries.inversion.methods import METHODS
from tfmseries.options.reading import MovieOptions, VectorOptions
from tfmseries.options.settings import ALL_GROUPS, OPTIONS
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import WIDE, on_change, tick_box, widget
from tfmseries.wording import unit_sign

REFERENCES = {"Between the beats, found in the movie": "", "The first frame": "0"}
_FILES = {
    "reference": REFERENCES,
    "mask": {"None": ""},
    "cells": {"Find them": "", "Sum over the whole field": "none"},
    "noise_region": {"Find it": ""},
    "stimulus_file": {"None": ""},
    "cell_image": {"None": ""},
}
_HINTS = {"young_modulus": "Needed", "bead_depth": "At the surface. Or type 1, 0:2 or auto"}
_METHODS = {"bl2: the usual choice": "", "image: the sharpest, from a movie": "image"}
_METHODS |= {name: name for name in METHODS if name not in ("bl2", "image")}


class Form:
    """The fields of one file's options. Each writes into `typed`, and then calls `changed`."""

    def __init__(
        self, typed: Typed, inspection: Inspection, files: list[str], changed: Callable[[], None]
    ) -> None:
        self._typed, self._inspection, self._files, self._changed = (
            typed,
            inspection,
            files,
            changed,
        )
        usual = [
            "young_modulus",
            *["reference"] * inspection.is_movie,
            "pixel_size",
            "frame_interval",
            "method",
        ]
        usual += [
            name
            for name in ("channel", "position", "z", "length_unit", "columns", "time_step")
            if inspection.needs("--" + name.replace("_", "-")) and name not in typed
        ]
        usual += ["calcium_channel"] * (inspection.is_movie and self._has_channels(typed))
        self.parts = list(map(self._field, usual))
        rare = pn.Column(visible=False, **WIDE)

        def unfold(shown: bool) -> None:
            rare[:] = self._rare(usual) if shown else []
            rare.visible = shown

        self.more = [tick_box("Show all options", False, unfold, margin=(10, 0, 4, 0)), rare]

    def _has_channels(self, typed: Typed) -> bool:
        return self._inspection.needs("--channel") or bool(
            typed.keys() & {"channel", "interleaved"}
        )

    def _rare(self, usual: list[str]) -> list[Any]:
        parts = []
        for group in ALL_GROUPS:
            names = [name for name in group.declared() if name in OFFERED and name not in usual]
            if group is (VectorOptions if self._inspection.is_movie else MovieOptions):
                names = [name for name in names if name == "window" or self._typed.get(name)]
            if names:
                parts.append(text(f"<h3>{group.TITLE}</h3>"))
            for name in names:
                advice = page.escaped(in_form_words(OPTIONS[name].help))
                parts += [
                    self._field(name),
                    text(f'<div class="quiet">{advice}</div>', margin=(0, 0, 8, 0)),
                ]
        return parts

    def _field(self, name: str) -> Any:
        label, value = label_of(name), self._typed.get(name, "")
        make: Callable[..., Any] = partial(widget, stylesheets=[APP_STYLE], margin=(4, 0), **WIDE)
        if OPTIONS[name].metavar is None:
            return tick_box(label, bool(value), partial(self._set, name), margin=(4, 0))
        if name == "method":
            made = make(
                pn.widgets.Select,
                label,
                options=_METHODS,
                value=value if value in _METHODS.values() else "",
            )
        elif name in _FILES:
            options = file_choices(
                self._files,
                self._first_choices(name),
                value,
                images=name in ("reference", "cell_image"),
            )
            made = make(pn.widgets.Select, label, options=options, value=value)
        else:
            label += f" ({unit_sign(FORM_UNITS[name])})" if name in FORM_UNITS else ""
            made = make(pn.widgets.TextInput, label, value=str(value), placeholder=self._hint(name))
        return on_change(made, partial(self._set, name))

    def _first_choices(self, name: str) -> dict[str, str]:
        if name != "reference" or (frames := self._inspection.frames) < 2:
            return _FILES[name]
        return _FILES[name] | {"The last frame": str(frames - 1)}

    def _hint(self, name: str) -> str:
        known = {"pixel_size": "pixel size", "frame_interval": "frame interval"}
        if name == "frame_interval" and self._inspection.turns > 1:
            return "Between the images of all channels, if not the file's"
        if name in known and (value := self._inspection.calibration(known[name])):
            return in_form_words(f"{value}, from the file")
        return "Not in the file" if name in known else _HINTS.get(name, "")

    def _set(self, name: str, value: str | bool) -> None:
        self._typed[name] = value
        self._changed()
