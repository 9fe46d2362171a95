"""The comparison of an experiment: its page, the cell that was clicked, and its downloads."""

import asyncio
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

import tfmseries
from tfmseries.app.experiment import PAGE, SHEET, Experiment
from tfmseries.app.parts import APP_STYLE, NAME_LENGTH, text
from tfmseries.app.project import Project
from tfmseries.app.words import fault_notices, in_form_words
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.batch_tables import read_cells
from tfmseries.io.tabular.cell_table import by_cell, complete_labels, read_recordings, store_of
from tfmseries.io.tabular.labels import reason_for
from tfmseries.io.tabular.main_results import main_results
from tfmseries.options.plotting import MapOptions
from tfmseries.summary.main import value_in_words
from tfmseries.views import page, traces
from tfmseries.views.dashboard.saving import file_stem
from tfmseries.views.dashboard.widgets import (
    FILLING,
    WIDE,
    Saver,
    busy,
    button,
    chart,
    on_change,
    widget,
)
from tfmseries.views.legend import LegendEntry
from tfmseries.views.map_canvas import MapCanvas
from tfmseries.views.scene import scene_of
from tfmseries.views.sources import open_recording
from tfmseries.wording import short_names

_DOWNLOADS = {
    "Figure (PDF)": ".pdf",
    "Figure (SVG)": ".svg",
    "Figure (PNG)": ".png",
    "Workbook": ".xlsx",
}
_INVITATION = "<p class='quiet'>Click a point or a picture in the comparison to open that cell.</p>"
_MAP_HEIGHT = 230  # px
_TRACE_HEIGHT = 140  # px


class ComparisonFrame(JSComponent):
    """A comparison's `page` in a frame. It sends the name of a clicked cell to `on_msg`."""

    page = param.String()
    script = param.String(files(__package__).joinpath("within_comparison.js").read_text("utf-8"))

    _esm = files(__package__).joinpath("comparison_frame.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[Any] = [APP_STYLE]


class ComparisonView:
    """The `side` and `main` parts of step 4 while it shows a comparison."""

    def __init__(
        self,
        project: Project,
        experiment: Experiment,
        change: Callable[[Any], None],
        go: Callable[[str], None],
    ) -> None:
        assert experiment.folder is not None
        self._project, self._experiment, self._go = project, experiment, go
        self._folder = project.folder.place(experiment.folder)
        self._cells: dict[str, dict[Any, Any]] = {}
        self._notices, self._fault, self._saver = text(), text(), Saver(margin=0)
        self._frame: Any = ComparisonFrame(margin=0, styles={"position": "relative"}, **FILLING)
        self._frame.on_msg(self._clicked)
        self._choice = widget(pn.widgets.Select, "Cell", margin=(0, 0, 4, 0), **WIDE)
        self._cell = pn.Column(**WIDE)
        self.side = [on_change(self._choice, self._open), self._cell]
        self._actions = pn.FlexBox(
            button("Change", change),
            *(button(words, partial(self._save, each)) for words, each in _DOWNLOADS.items()),
            button("Save the page", partial(self._save_file, PAGE)),
            button("Save the sheet", partial(self._save_file, SHEET)),
            margin=(0, 0, 4, -4),
            **WIDE,
        )
        self._commands = text()
        self.main = [self._actions, self._notices, self._frame, self._commands, self._saver]

    def load(self, faults: list[str]) -> None:
        """Show the comparison as it is on disk now, or raise `InputError`."""
        with reading(self._folder / PAGE):
            self._frame.page = (self._folder / PAGE).read_text(encoding="utf-8")
        recordings = complete_labels(read_recordings(self._folder)).query("status != 'failed'")
        found = by_cell(recordings, read_cells(self._folder))
        self._cells = {cell["name"]: cell for cell in found.to_dict("records")}
        listed = {
            short + " (left out)" * bool(self._cells[name]["left_out"]): name
            for short, name in short_names(list(self._cells), NAME_LENGTH).items()
        }
        chosen = self._choice.value if self._choice.value in self._cells else ""
        self._choice.param.update(options={"None is open": ""} | listed, value=chosen)
        self._open(chosen)
        stale = in_form_words(self._experiment.outdated())
        self._notices.object = page.notices(faults, "fail") + page.notices(filter(None, [stale]))
        commands = "\n".join(self._experiment.commands())
        self._commands.object = f"<pre>{page.escaped(commands)}</pre>"

    def _clicked(self, event: Any) -> None:
        if event.data in self._cells:
            self._choice.value = event.data

    def _open(self, name: str) -> None:
        self._fault.object = ""
        if (cell := self._cells.get(name)) is None:
            self._cell[:] = [text(_INVITATION)]
            return
        labels = " · ".join(filter(None, (cell["condition"], cell["replicate"])))
        title = f"<h3>{page.escaped(name)}</h3><div class='quiet'>{page.escaped(labels)}</div>"
        try:
            evidence = self._evidence(cell)
        except InputError as error:
            evidence = [text(fault_notices(error))]
        self._cell[:] = [text(title), *self._decision(cell), self._fault, *evidence]

    def _decision(self, cell: dict[Any, Any]) -> list[Any]:
        """Offer to leave a cell out, or to take it back."""
        # A recording's only cell is left out as the recording, whatever its number may become.
        number = None if cell["name"] == cell["recording"] else int(cell["cell"])

        def decide(reason: str | None) -> None:
            try:
                if reason is not None and sum(not c["left_out"] for c in self._cells.values()) < 2:
                    raise InputError("This is the last cell, so it cannot be left out.")
                self._experiment.leave_out(cell["recording"], number, reason)
            except InputError as error:
                self._fault.object = fault_notices(error)
            else:
                self._fault.object = page.notices(["The comparison is being made anew."], "note")

        if cell["left_out"]:
            reason = reason_for(cell["exclude"], number) or "no reason is given"
            said = text(page.notices([f"Left out: {reason}"], "note"))
            return [said, button("Take it back", lambda event: decide(None), margin=(0, 0, 4, 0))]
        field = widget(pn.widgets.TextInput, "Reason to leave it out", margin=(4, 0), **WIDE)
        leave = button("Leave out", lambda event: decide(field.value), align="end")
        return [pn.Row(field, leave, **WIDE)]

    def _evidence(self, cell: dict[Any, Any]) -> list[Any]:
        """Show a cell's map, its trace, its main numbers and its recording's warnings."""
        store = self._project.folder.place(store_of(self._folder, cell["store"]))
        recording = open_recording(store, cell["recording"], permit=self._project.folder.permits)
        number = int(cell["cell"]) if cell["cell"] in recording.cells else None
        entry = LegendEntry(recording, number, cell["name"], "")
        scene = scene_of(recording, "traction", entry.peak_frame, MapOptions(), number)
        canvas = MapCanvas(scene, "cell-map", height=_MAP_HEIGHT, **WIDE)
        parts = [pn.pane.Bokeh(canvas.figure, margin=(4, 0), height=_MAP_HEIGHT, **WIDE)]
        if recording.frames > 1:
            trace = traces.trace([recording], traces.trace_names(recording)[0], cell=number)
            parts.append(chart(trace, _TRACE_HEIGHT))
        rows = [
            (", ".join(filter(None, (each.label, each.taken))), value_in_words(each))
            for each in main_results(entry)
        ]
        return [
            *parts,
            text(f'<div class="cell">{page.table(rows)}</div>{page.checks(recording.warnings)}'),
            button("Open in Results", partial(self._open_result, store), margin=(8, 0)),
        ]

    def _open_result(self, store: Path, event: Any) -> None:
        self._project.select(store)
        self._go("Results")

    def _save_file(self, name: str, event: Any) -> None:
        try:
            with reading(path := self._finished_folder() / name):
                self._saver.offer(name, path.read_bytes())
        except InputError as error:
            self._notices.object = fault_notices(error)

    async def _save(self, suffix: str, event: Any) -> None:
        name = file_stem(self._experiment.saved_name()) + suffix
        with busy(self._actions), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as drafts:
            try:
                path = Path(drafts, name)
                await asyncio.to_thread(tfmseries.compare, self._finished_folder(), path)
            except InputError as error:
                self._notices.object = fault_notices(error)
            else:
                self._saver.offer(name, path.read_bytes())

    def _finished_folder(self) -> Path:
        if (task := self._experiment.task) and task.going:
            raise InputError("The comparison is being made anew. Save it once that is done.")
        return self._project.folder.place(self._folder)
