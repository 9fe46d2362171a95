"""The last step: many recordings, by condition."""

import html
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from tfmseries.app.experiment import PAGE, SHEET, Experiment
from tfmseries.app.form import REFERENCES
from tfmseries.app.parts import APP_STYLE, NAME_LENGTH, file_choices, text, two_columns
from tfmseries.app.project import Project
from tfmseries.app.recipes import with_unit
from tfmseries.app.tasks import Phase
from tfmseries.app.words import fault_notices, in_form_words, label_of
from tfmseries.errors import InputError, reading
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import (
    FILLING,
    WIDE,
    Saver,
    button,
    on_change,
    tick_box,
    widget,
)
from tfmseries.wording import short_names, shortened

_FIELDS = {  # title, hint, and width in px
    "condition": ("Condition", "Needed", 104),
    "replicate": ("Replicate", "Dish", 72),
    "pair": ("Pair", "Same cell", 84),
    "dose": ("Dose", "10 nM", 72),
    "young_modulus": ("Gel (kPa)", "Needed", 76),
    "pixel_size": ("Pixel (µm)", "Its own", 76),
    "frame_interval": ("Interval (s)", "Its own", 78),
    "exclude": ("Leave out", "yes, cell 2", 86),
}
_REFERENCE_WIDTH = 150  # px
_ADVICE = """<p>Tick the recordings on the left, and name their conditions. The first condition is the
control. Give recordings of the same cells, such as before and after a drug, the same pair.
Each recording has its own pixel size and frame interval, unless you enter others.</p>"""
_DEPTH_BY = {
    "As in each recording's settings": "",
    "Find one depth for all recordings": "all",
    "Find one for each replicate": "replicate",
    "Find one for each condition": "condition",
}
_NEW = "A new experiment"
_LIST_WIDTH = 290  # px


class ExperimentStep:
    """The page of step 4: the list of recordings, and the sheet or the comparison."""

    def __init__(self, project: Project, experiment: Experiment) -> None:
        self._project, self._experiment, self._seen = project, experiment, object()
        self._names = project.folder.names()
        self._recordings = project.folder.recordings()
        self.panel = pn.Column(**FILLING, styles={"min-height": "0"})
        self._lay_out()
        self.refresh()

    def _lay_out(self) -> None:
        experiment = self._experiment
        gone = [f"{n} is no longer there." for n in experiment.ticked if n not in self._recordings]
        experiment.ticked = [name for name in experiment.ticked if name in self._recordings]
        self._ticks = widget(
            pn.widgets.CheckBoxGroup,
            "",
            "ticks",
            options=short_names(self._recordings, NAME_LENGTH),
            value=experiment.ticked,
            stylesheets=[APP_STYLE],
            margin=(4, 0),
            **WIDE,
        )
        self._filter = widget(
            pn.widgets.TextInput, placeholder="Part of their names", margin=(4, 4, 4, 0), **WIDE
        )
        self._rows, self._fault, self._saver = pn.Column(**WIDE), text(), Saver(margin=0)
        self._earlier, self._template = pn.Column(**WIDE), pn.Row(**WIDE)
        depth_by = widget(
            pn.widgets.Select,
            label_of("depth_by"),
            options=_DEPTH_BY,
            value=experiment.depth_by if experiment.depth_by in _DEPTH_BY.values() else "",
            width=380,
            margin=(10, 0, 0, 0),
        )
        self._sheet = pn.Column(
            text("<h2>The experiment</h2>" + _ADVICE),
            self._template,
            self._rows,
            on_change(depth_by, partial(setattr, experiment, "depth_by")),
            button("Run and compare", self._start, "primary", margin=(10, 0)),
            self._fault,
            **WIDE,
        )
        self._main = pn.Column(self._sheet, **FILLING)
        many = pn.Row(self._filter, button("Tick all", self._tick_all, margin=(4, 0)), **WIDE)
        side = [
            self._earlier,
            text("<h2>Recordings</h2>"),
            many,
            on_change(self._ticks, self._tick),
        ]
        self._show_sheet()
        self._fault.object = page.notices(gone, "fail")
        if experiment.task is None and experiment.folder and (experiment.folder / PAGE).exists():
            self._main[:] = self._comparison(gone)
        self.panel[:] = [two_columns(side, [self._main, self._saver], _LIST_WIDTH)]

    def _list_earlier(self) -> None:
        earlier, folder = self._experiment.earlier(), self._experiment.folder
        choice = widget(
            pn.widgets.Select,
            "Experiment to show",
            options={_NEW: "", **{title: each.as_posix() for title, each in earlier.items()}},
            value=folder.as_posix() if folder and folder in earlier.values() else "",
            margin=(0, 0, 12, 0),
            **WIDE,
        )
        self._earlier[:] = [on_change(choice, self._open)] if earlier else []

    def _open(self, name: str) -> None:
        try:
            self._experiment.open(Path(name) if name else None)
        except InputError as error:
            self._fault.object = fault_notices(error)
            return
        self._lay_out()

    def _show_template(self) -> None:
        experiment, current = self._experiment, self._experiment.template
        entries = list(self._project.entries.values())
        set_up = [each.name for each in entries if each.typed.get("young_modulus")]
        names = list(dict.fromkeys(filter(None, [current, *set_up])))
        choice = widget(
            pn.widgets.Select,
            "Recordings that you have not set up take the settings of",
            options=({} if current else {"None": ""}) | short_names(names, NAME_LENGTH),
            value=current,
            width=380,
            margin=(4, 12, 4, 0),
        )
        parts = [on_change(choice, self._use_template)] if names else []
        if calibration := experiment.calibration():
            values = (
                f"{label_of(k).lower()} {with_unit(k, str(v))}" for k, v in calibration.items()
            )
            parts.append(
                tick_box(
                    in_form_words(f"Also give them its {', '.join(values)}"),
                    experiment.shares_calibration,
                    partial(self._use_template, current),
                    align="end",
                    margin=(4, 0, 10, 0),
                )
            )
        self._template[:] = parts

    def _use_template(self, name: str, with_calibration: bool = False) -> None:
        self._experiment.use_template(name, with_calibration=with_calibration)
        self._show_sheet()

    def _tick_all(self, event: Any) -> None:
        wanted = (self._filter.value_input or "").lower()
        found = {name for name in self._recordings if wanted in name.lower()}
        frames = {n for n in found if not n.endswith("/") and n.rpartition("/")[0] + "/" in found}
        ticked = {*found, *self._ticks.value} - frames  # their folder stands for them
        self._ticks.value = [name for name in self._recordings if name in ticked]

    def _tick(self, names: list[str]) -> None:
        self._experiment.tick(names)
        self._show_sheet()

    def _show_sheet(self, event: Any = None) -> None:
        widths = [(title, width) for title, _, width in _FIELDS.values()]
        widths.append(("Relaxed gel", _REFERENCE_WIDTH))
        titles = (
            text(
                f"<b class='quiet'>{t}</b>", width=w, sizing_mode="fixed", height=20, margin=(0, 3)
            )
            for t, w in widths
        )
        rows = list(map(self._row, self._experiment.ticked))
        self._rows[:] = (
            [pn.Row(text(), *titles, margin=(8, 0, 0, 0), **WIDE), *rows] if rows else []
        )
        self._show_template()
        self._list_earlier()
        self._main[:] = [self._sheet]

    def _row(self, name: str) -> Any:
        row, inherited = self._experiment.row(name), self._experiment.inherited(name)
        if "fps" in inherited:
            inherited["frame_interval"] = f"1/{inherited['fps']}"
        fields = {
            key: widget(
                pn.widgets.TextInput,
                value=str(row.get(key, "")),
                placeholder=str(inherited.get(key) or hint),
                width=width,
                margin=3,
            )
            for key, (_, hint, width) in _FIELDS.items()
        }
        current = row.get("reference", inherited.get("reference", "")) or "auto"
        first = {words: value or "auto" for words, value in REFERENCES.items()}
        choices = file_choices(self._names, first, current, images=True)
        fields["reference"] = widget(
            pn.widgets.Select, options=choices, value=current, width=_REFERENCE_WIDTH, margin=3
        )
        title = text(
            f"<p class='one-line'>{page.escaped(shortened(name, NAME_LENGTH))}</p>",
            align="center",
            styles={"min-width": "0"},
        )
        return pn.Row(
            title,
            *(on_change(made, partial(row.__setitem__, key)) for key, made in fields.items()),
            css_classes=["recording"],
            **WIDE,
        )

    def _start(self, event: Any) -> None:
        try:
            self._experiment.start()
            self._fault.object = ""
            self._list_earlier()
        except InputError as error:
            self._fault.object = fault_notices(error)

    def refresh(self) -> None:
        """Show the comparison, or why recordings failed, once the batch has ended."""
        task = self._experiment.task
        if task is None or task.phase != Phase.DONE or task is self._seen:
            return
        self._seen, failed = task, task.result.query("status == 'failed'")
        faults = [
            f"{name}: {in_form_words(why)}"
            for name, why in zip(failed["recording"], failed["message"], strict=True)
        ]
        self._fault.object = page.notices(faults, "fail")
        if len(failed) < len(task.result):
            self._main[:] = self._comparison(faults)

    def _comparison(self, faults: list[str]) -> list[Any]:
        folder = self._experiment.folder
        assert folder is not None
        try:
            with reading(folder / PAGE):
                content, sheet = (
                    self._project.folder.place(folder / each).read_bytes() for each in (PAGE, SHEET)
                )
        except InputError as error:
            self._fault.object = fault_notices(error)
            return [self._sheet]
        inner = html.escape(content.decode())
        frame = f'<iframe title="Comparison" sandbox="allow-scripts" srcdoc="{inner}"></iframe>'
        commands = "\n".join(self._experiment.commands())
        actions = pn.Row(
            text(f"<pre>{page.escaped(commands)}</pre>", margin=(0, 8, 0, 0)),
            button("Change", self._show_sheet, align="center"),
            button("Save the sheet", lambda event: self._saver.offer(SHEET, sheet), align="center"),
            button(
                "Save the page",
                lambda event: self._saver.offer(PAGE, content),
                "primary",
                align="center",
            ),
            **WIDE,
        )
        return [
            text(page.notices(faults, "fail")),
            text(frame, styles={"position": "relative"}, **FILLING),
            actions,
        ]
