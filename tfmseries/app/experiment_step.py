"""The last step: many recordings, by condition."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from tfmseries.app.comparison_view import ComparisonView
from tfmseries.app.experiment import PAGE, Experiment
from tfmseries.app.parts import APP_STYLE, NAME_LENGTH, text, two_columns
from tfmseries.app.project import Project
from tfmseries.app.recipes import with_unit
from tfmseries.app.sheet_table import sheet_table
from tfmseries.app.tasks import Phase
from tfmseries.app.words import fault_notices, in_form_words, label_of
from tfmseries.errors import InputError
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, WIDE, button, on_change, tick_box, widget
from tfmseries.wording import counted, first_few, short_names

_ADVICE = """<p>Tick the recordings on the left, and check the labels that their names suggest.
Cells of one dish share a replicate. Recordings of the same cells, such as before and after a drug,
share a pair. Each recording has its own pixel size and frame interval,
unless you enter others.</p>"""
_DEPTH_BY = {
    "As in each recording's settings": "",
    "Find one depth for all recordings": "all",
    "Find one for each replicate": "replicate",
    "Find one for each condition": "condition",
}
_NEW = "A new experiment"
_LIST_WIDTH = 290  # px
_CELL_WIDTH = 370  # px
_FIELD = {"width": 280, "margin": (4, 12, 4, 0)}


class ExperimentStep:
    """The page of step 4: the list of recordings, and the sheet or the comparison."""

    def __init__(
        self,
        project: Project,
        experiment: Experiment,
        go: Callable[[str], None] = lambda name: None,
    ) -> None:
        self._project, self._experiment, self._go = project, experiment, go
        self._names = project.folder.names()
        self._recordings = project.folder.recordings()
        self._seen = object()
        self._view: ComparisonView | None = None
        self._fault, self._earlier = text(), pn.Column(**WIDE)
        self.panel = pn.Column(**FILLING, styles={"min-height": "0"})
        self._lay_out()

    def _lay_out(self) -> None:
        experiment, self._view = self._experiment, None
        gone = [f"{n} is no longer there." for n in experiment.ticked if n not in self._recordings]
        experiment.ticked = [name for name in experiment.ticked if name in self._recordings]
        task, folder = experiment.task, experiment.folder
        if task is not None and task.phase == Phase.DONE:
            self._seen = object()
            self.refresh()
        elif task is None and folder and (folder / PAGE).exists():
            self._show_comparison(gone)
        else:
            self._show_sheet(gone)

    def _show_sheet(self, faults: list[str]) -> None:
        experiment, self._view = self._experiment, None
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
        many = pn.Row(self._filter, button("Tick all", self._tick_all, margin=(4, 0)), **WIDE)
        ticks = on_change(self._ticks, self._tick)
        side = [self._earlier, text("<h2>Recordings</h2>"), many, ticks]
        self._name = widget(pn.widgets.TextInput, "Name of the experiment", **_FIELD)
        self._control = widget(pn.widgets.Select, "Control", **_FIELD)
        self._is_listing = False
        depth_by = widget(
            pn.widgets.Select,
            label_of("depth_by"),
            options=_DEPTH_BY,
            value=experiment.depth_by if experiment.depth_by in _DEPTH_BY.values() else "",
            **_FIELD,
        )
        self._table, self._template = pn.Column(**WIDE), pn.Row(**WIDE)
        self._outlines, self._question = pn.Column(**WIDE), pn.Column(**WIDE)
        choices = pn.Row(
            on_change(self._name, partial(setattr, experiment, "name")),
            on_change(self._control, self._choose_control),
            on_change(depth_by, partial(setattr, experiment, "depth_by")),
            **WIDE,
        )
        actions = [button("Run and compare", self._check, "primary", margin=(10, 8, 10, 0))]
        if experiment.folder and (experiment.folder / PAGE).exists():
            back = "Back to the comparison"
            actions.append(button(back, lambda event: self._show_comparison([]), margin=(10, 0)))
        sheet = pn.Column(
            text("<h2>The experiment</h2>" + _ADVICE),
            choices,
            self._template,
            self._table,
            self._outlines,
            self._question,
            self._fault,
            pn.Row(*actions),
            **WIDE,
        )
        self._fault.object = page.notices(faults, "fail")
        self._fill()
        self.panel[:] = [two_columns(side, [sheet], _LIST_WIDTH)]

    def _fill(self) -> None:
        """Bring all that depends on the ticked files up to date."""
        self._name.value = self._experiment.name
        self._table[:] = [sheet_table(self._experiment, self._names, self._edited)]
        self._edited()
        self._show_template()
        self._show_outlines()
        self._list_earlier()

    def _edited(self) -> None:
        conditions, self._is_listing = self._experiment.conditions(), True
        self._control.param.update(options=conditions, value=next(iter(conditions), None))
        self._is_listing = False
        self._question.clear()

    def _choose_control(self, condition: str) -> None:
        if not self._is_listing:  # so the user has chosen it
            self._experiment.control = condition

    def _show_outlines(self) -> None:
        experiment = self._experiment
        corrections, parts = experiment.corrections(), []
        if fitting := [name for name, outlines in corrections.items() if outlines]:
            words = f"Use the outlines that I corrected by hand, of {first_few(fitting, 3)}"
            use = partial(setattr, experiment, "uses_corrections")
            parts.append(tick_box(words, experiment.uses_corrections, use, margin=(4, 0)))
        unfit = (
            f"The outlines that you corrected for {name} are not used, since they were drawn with "
            "another pixel size or stage position."
            for name, outlines in corrections.items()
            if not outlines
        )
        self._outlines[:] = [*parts, text(page.notices(unfit))]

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
            self._show_sheet([in_form_words(error)])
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
        self._fill()

    def _tick_all(self, event: Any) -> None:
        wanted = (self._filter.value_input or "").lower()
        found = {name for name in self._recordings if wanted in name.lower()}
        frames = {n for n in found if not n.endswith("/") and n.rpartition("/")[0] + "/" in found}
        ticked = {*found, *self._ticks.value} - frames  # their folder stands for them
        self._ticks.value = [name for name in self._recordings if name in ticked]

    def _tick(self, names: list[str]) -> None:
        self._experiment.tick(names)
        self._fill()

    def _check(self, event: Any) -> None:
        """Run, or first ask what is to become of the results that the run would change."""
        try:
            replaced, renumbered = self._experiment.replaced(), self._experiment.renumbered()
        except InputError as error:
            self._fault.object = fault_notices(error)
            return
        if not replaced:
            self._start(replace=False)
            return
        lines = [
            f"This changes or drops {counted(len(replaced), 'result')} of the experiment "
            f"{self._experiment.saved_name()}: {first_few(replaced, 3)}."
        ]
        if renumbered:
            lines.append(
                f"The cells of {first_few(renumbered, 3)} may get other numbers, so check "
                "afterwards that the right ones are left out."
            )
        answers = pn.Row(
            button("Update this experiment", lambda event: self._start(replace=True)),
            button("Keep both", lambda event: self._start(replace=False)),
        )
        self._fault.object, self._question[:] = "", [text(page.notices(lines)), answers]

    def _start(self, *, replace: bool) -> None:
        self._question.clear()
        try:
            self._experiment.start(replace=replace)
        except InputError as error:
            self._fault.object = fault_notices(error)
        else:
            self._fault.object, self._name.value = "", self._experiment.name
            self._show_outlines()
            self._list_earlier()

    def refresh(self) -> None:
        """Show the comparison, or why recordings failed, once the batch has ended."""
        task = self._experiment.task
        if task is None or task.going or task is self._seen:
            return
        self._seen = task
        if task.phase != Phase.DONE:  # its bar says why
            if self._view is not None:
                self._show_sheet([])
            return
        failed = task.result.query("status == 'failed'")
        faults = [
            f"{name}: {in_form_words(why)}"
            for name, why in zip(failed["recording"], failed["message"], strict=True)
        ]
        (self._show_comparison if len(failed) < len(task.result) else self._show_sheet)(faults)

    def _show_comparison(self, faults: list[str]) -> None:
        try:
            view = self._view or ComparisonView(
                self._project, self._experiment, lambda event: self._show_sheet(faults), self._go
            )
            view.load(faults)
        except InputError as error:
            self._show_sheet([*faults, in_form_words(error)])
            return
        self._list_earlier()
        if view is not self._view:
            self._view = view
            self.panel[:] = [two_columns([self._earlier, *view.side], view.main, _CELL_WIDTH)]
