"""The last step: many recordings, by condition."""

import html
from functools import partial
from typing import Any

import panel as pn

from tfmseries.app.experiment import COMMANDS, PAGE, SHEET, Experiment
from tfmseries.app.form import REFERENCES
from tfmseries.app.parts import APP_STYLE, NAME_LENGTH, file_choices, text, two_columns
from tfmseries.app.project import Project
from tfmseries.app.tasks import Phase
from tfmseries.app.words import fault_notices, in_form_words
from tfmseries.errors import InputError, reading
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, WIDE, Saver, button, on_change, widget
from tfmseries.wording import short_names, shortened

_FIELDS = {  # title, hint, and width in px
    "condition": ("Condition", "Needed", 104),
    "replicate": ("Replicate", "Dish", 72),
    "pair": ("Pair", "Same cell", 84),
    "dose": ("Dose", "10 nM", 72),
    "young_modulus": ("Gel (kPa)", "Needed", 76),
    "exclude": ("Leave out", "yes, cell 2", 86),
}
_REFERENCE_WIDTH = 150  # px
_ADVICE = """<p>Tick the recordings on the left, and name their conditions. The first condition is the
control. Give recordings of the same cells, such as before and after a drug, the same pair.
A recording that you have set up keeps its settings; the others take those of {}.</p>"""


class ExperimentStep:
    def __init__(self, project: Project, experiment: Experiment) -> None:
        self._project, self._experiment, self._seen = project, experiment, object()
        self._names = project.folder.names()
        self._recordings = project.folder.recordings()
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
        chosen = project.chosen.name if project.chosen else "the file that is chosen in step 1"
        self._sheet = pn.Column(
            text("<h2>The experiment</h2>" + _ADVICE.format(page.escaped(chosen))),
            self._rows,
            button("Run and compare", self._start, "primary", margin=(10, 0)),
            self._fault,
            **WIDE,
        )
        self._main = pn.Column(self._sheet, **FILLING)
        many = pn.Row(self._filter, button("Tick all", self._tick_all, margin=(4, 0)), **WIDE)
        self.panel = two_columns(
            [text("<h2>Recordings</h2>"), many, on_change(self._ticks, self._tick)],
            [self._main, self._saver],
        )
        self._tick(experiment.ticked)
        self.refresh()

    def _tick_all(self, event: Any) -> None:
        wanted = (self._filter.value_input or "").lower()
        found = {name for name in self._recordings if wanted in name.lower()}
        frames = {n for n in found if not n.endswith("/") and n.rpartition("/")[0] + "/" in found}
        ticked = {*found, *self._ticks.value} - frames  # their folder stands for them
        self._ticks.value = [name for name in self._recordings if name in ticked]

    def _tick(self, names: list[str]) -> None:
        """They stay in the order in which they were ticked, so that any can be the control."""
        kept = [name for name in self._experiment.ticked if name in names]
        self._experiment.ticked = list(dict.fromkeys([*kept, *names]))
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
        self._main[:] = [self._sheet]

    def _row(self, name: str) -> Any:
        row, inherited = self._experiment.row(name), self._experiment.inherited(name)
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
        except InputError as error:
            self._fault.object = fault_notices(error)

    def refresh(self) -> None:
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
        try:
            with reading(PAGE):
                content, sheet = (
                    self._project.folder.place(each).read_bytes() for each in (PAGE, SHEET)
                )
        except InputError as error:
            self._fault.object = fault_notices(error)
            return [self._sheet]
        inner = html.escape(content.decode())
        frame = f'<iframe title="Comparison" sandbox="allow-scripts" srcdoc="{inner}"></iframe>'
        actions = pn.Row(
            text(f"<pre>{page.escaped(chr(10).join(COMMANDS))}</pre>", margin=(0, 8, 0, 0)),
            button("Change", lambda event: self._tick(self._experiment.ticked), align="center"),
            button(
                "Save the sheet", lambda event: self._saver.offer(SHEET.name, sheet), align="center"
            ),
            button(
                "Save the page",
                lambda event: self._saver.offer(PAGE.name, content),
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
