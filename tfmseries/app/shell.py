"""One open page of the app: the steps, and the work that is going on."""

from functools import partial
from typing import Any

import panel as pn

from tfmseries.app.experiment import Experiment
from tfmseries.app.experiment_step import ExperimentStep
from tfmseries.app.file_step import FileStep
from tfmseries.app.parts import APP_STYLE, Step, progress_of, text
from tfmseries.app.project import Project
from tfmseries.app.results_step import ResultsStep
from tfmseries.app.settings_step import SettingsStep
from tfmseries.app.tasks import Phase, Task
from tfmseries.app.words import fault_notices
from tfmseries.errors import InputError
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, WIDE, busy, button, on_change, repeat, widget

_STEPS = ("File", "Settings", "Results", "Experiment")
_REFRESH = 400  # ms


class Shell:
    """The frame around the steps: their buttons, and a bar for each task."""

    def __init__(self, project: Project, experiment: Experiment) -> None:
        self._project, self._experiment, self._finished = project, experiment, project.finished
        self._step: Step | None = None
        self._bars: dict[tuple[Task, Phase], Any] = {}
        steps = {f"{number}  {name}": name for number, name in enumerate(_STEPS, 1)}
        self._steps = widget(
            pn.widgets.RadioButtonGroup,
            "",
            "steps",
            options=steps,
            value=project.step or _STEPS[0],
            stylesheets=[APP_STYLE],
            align="center",
        )
        header = pn.Row(
            text(
                '<div class="brand">tfmseries</div>',
                sizing_mode="fixed",
                width=130,
                height=26,
                align="center",
            ),
            on_change(self._steps, self._open),
            text(
                f'<div class="where one-line">Folder: {page.escaped(project.folder.root.name)}</div>',
                align="center",
            ),
            styles={"background": "#12344d", "padding": "2px 16px"},
            **WIDE,
        )
        self._tasks = pn.Column(styles={"background": "#eef4fa"}, **WIDE)
        self._body = pn.Column(**FILLING, styles={"min-height": "0"})
        self.panel = pn.Column(
            header, self._tasks, self._body, **FILLING, styles={"height": "100vh"}
        )
        self._open(self._steps.value)
        self.refresh()
        repeat(self.refresh, _REFRESH)

    def go(self, name: str) -> None:
        """Open the step of this name."""
        if self._steps.value == name:
            self._open(name)
        self._steps.value = name

    def refresh(self) -> None:
        """Bring the bars and the open step up to date with the tasks."""
        if self._finished != self._project.finished:
            self._finished = self._project.finished
            if self._project.step == "Results":
                self.go("Results")
        if self._step is not None:
            self._step.refresh()
        shown = [(task, task.phase) for task in self._project.tasks if task.phase != Phase.DONE]
        if shown != list(self._bars):
            self._bars = {each: self._bar(*each) for each in shown}
            self._tasks[:] = list(self._bars.values())
        for (task, _), bar in self._bars.items():
            if task.going:
                bar[0].object = progress_of(task)

    def _bar(self, task: Task, phase: Phase) -> Any:
        said, action = "", button("Dismiss", partial(self._dismiss, task), align="center")
        if phase == Phase.FAILED:
            said = fault_notices(f"{task.title} failed: {task.fault}")
        elif phase == Phase.CANCELLED:
            said = page.notices(
                [f"{task.title} was cancelled. The work so far is kept: run it again to go on."],
                "note",
            )
        else:
            action = button("Cancel", lambda event: task.cancel.set(), align="center")
        return pn.Row(
            text(said, align="center", styles={"min-width": "0"}), action, margin=(0, 16), **WIDE
        )

    def _dismiss(self, task: Task, event: Any) -> None:
        self._project.tasks = [each for each in self._project.tasks if each is not task]
        self.refresh()

    def _open(self, name: str) -> None:
        self._project.step, self._step = name, None
        with busy(self._body):
            try:
                self._body[:] = [self._page(name)]
            except InputError as error:
                self._body[:] = [text(fault_notices(error), margin=16)]

    def _page(self, name: str) -> Any:
        project, entry = self._project, self._project.chosen
        if name == "Results":
            self._step = ResultsStep(project)
        elif name == "Settings":
            if entry is None or entry.inspection is None or entry.inspection.phase != Phase.DONE:
                return _empty(
                    "Choose a file first", "Its settings will stand here once it has been read."
                )
            self._step = SettingsStep(project, entry)
        else:
            self._step = (
                FileStep(project, self.go)
                if name == "File"
                else ExperimentStep(project, self._experiment, self.go)
            )
        return self._step.panel


def _empty(title: str, advice: str) -> Any:
    return text(f'<div class="welcome"><h1>{title}</h1><p>{advice}</p></div>')
