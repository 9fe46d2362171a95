"""The second step: the options, a preview of one frame, and the run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from tfmseries.app.form import Form
from tfmseries.app.parts import progress_of, text, two_columns
from tfmseries.app.project import Entry, Project
from tfmseries.app.tasks import Phase
from tfmseries.app.words import fault_notices, in_form_words
from tfmseries.errors import InputError
from tfmseries.options.plotting import MapOptions
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, WIDE, Saver, button
from tfmseries.views.map_canvas import MapCanvas
from tfmseries.views.recording import Recording
from tfmseries.views.scene import scene_of
from tfmseries.wording import shortened

_EQUAL = "<div class='quiet'>The same in a terminal, in the app's folder:</div>"
_INVITATION = """<div class="welcome"><h1>Look at one frame first</h1>
<p>Enter the stiffness of the gel, and click <b>Preview</b>. You will see the beads with their
vectors, and the traction that they give.</p>
<p>The arrows should point towards the cell, and be short far from it. Then click <b>Run</b>.</p>
</div>"""


class SettingsStep:
    """The page of step 2: the form, and the preview beside it."""

    def __init__(self, project: Project, entry: Entry) -> None:
        assert entry.inspection is not None
        self._project, self._entry, self._seen = project, entry, object()
        self._fault, self._command, self._stale, self._saver = (
            text(),
            text(),
            text(),
            Saver(margin=0),
        )
        self._preview = pn.Column(**FILLING, styles={"min-height": "0"})
        form = Form(entry.typed, entry.inspection.result, project.folder.names(), self._changed)
        actions = pn.Row(
            button("Preview", partial(self._try, project.preview), margin=(8, 4, 4, 0), **WIDE),
            button("Run", partial(self._try, project.run), "primary", margin=(8, 0, 4, 4), **WIDE),
            **WIDE,
        )
        save = button(
            "Save the settings", partial(self._try, self._save), align="end", margin=(0, 0, 4, 12)
        )
        self._equal = pn.Row(self._command, save, self._saver, **WIDE)
        side = [
            text(f"<h2>{page.escaped(shortened(entry.name, 60))}</h2>"),
            *form.parts,
            actions,
            self._fault,
            *form.more,
        ]
        self.panel = two_columns(side, [self._stale, self._preview, self._equal])
        self._changed()
        self.refresh()

    def _try(self, action: Callable[[Entry], None], event: Any) -> None:
        try:
            action(self._entry)
        except InputError as error:
            self._fault.object = fault_notices(error)
        else:
            self._changed()
            self.refresh()

    def _save(self, entry: Entry) -> None:
        recipe = self._project.recipe(entry)
        self._saver.offer(f"{recipe.stem}.toml", recipe.config(Path()).encode())

    def _changed(self) -> None:
        entry, self._fault.object = self._entry, ""
        stale = entry.preview is not None and entry.previewed != entry.typed
        self._stale.object = page.notices(
            ["The settings have changed since this preview."] * stale, "note"
        )
        try:
            command = page.escaped(self._project.recipe(entry).command)
        except InputError:
            self._equal.visible = False
        else:
            self._command.object = f"{_EQUAL}<pre>{command}</pre>"
            self._equal.visible = True

    def refresh(self) -> None:
        """Show the preview, or how far it has come."""
        task = self._entry.preview
        if (now := (task, task and (task.phase, task.stage))) == self._seen:
            return
        self._seen = now
        if task is None or task.phase == Phase.CANCELLED:
            self._preview[:] = [text(_INVITATION)]
        elif task.phase == Phase.DONE:
            self._preview[:] = self._shown(
                Recording(task.result, "the preview", self._project.folder.permits)
            )
        else:
            self._preview[:] = [
                text(progress_of(task) if task.going else fault_notices(task.fault))
            ]

    def _shown(self, recording: Recording) -> list[Any]:
        number = int(recording.displacement["source_frame"][0])
        moved = "beads" if "beads" in recording.layers else "displacement"
        titles = {
            moved: f"Frame {number}: {'the beads and ' * (moved == 'beads')}the vectors",
            "traction": "The traction",
        }
        if self._entry.previewed.get("method") == "image":
            titles["traction"] += ", previewed with bl2"
        canvases = [
            MapCanvas(scene_of(recording, layer, 0, MapOptions()), f"preview-{layer}", **FILLING)
            for layer in titles
        ]
        canvases[0].zoom_with(canvases[1])
        for canvas in canvases:
            canvas.zoom_by_wheel()
        maps = (
            pn.Column(
                text(f"<h3>{title}</h3>"),
                pn.pane.Bokeh(canvas.figure, margin=0, **FILLING),
                margin=(0, 0, 0, 8 * n),
                **FILLING,
            )
            for n, (title, canvas) in enumerate(zip(titles.values(), canvases, strict=True))
        )
        said = "".join(
            page.notices([in_form_words(each.message)], each.verdict) for each in recording.warnings
        )
        said = said or page.notices(["This frame passes every check."], "pass")
        return [
            pn.Row(*maps, min_height=280, **FILLING),
            text(said, margin=(4, 0), styles={"max-height": "26vh", "overflow-y": "auto"}),
        ]
