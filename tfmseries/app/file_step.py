"""The first step: choosing a file, and seeing what it holds."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import panel as pn

from tfmseries.app.inspection import LAYOUT, VERDICTS, Inspection
from tfmseries.app.layout import layout_editor
from tfmseries.app.parts import APP_STYLE, NAME_LENGTH, progress_of, text, two_columns
from tfmseries.app.project import Entry, Project
from tfmseries.app.tasks import Phase
from tfmseries.app.words import fault_notices, in_form_words
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, WIDE, button, on_change, tick_box, widget
from tfmseries.views.images import data_address
from tfmseries.wording import short_names

_WELCOME = """
<div class="welcome"><h1>From a bead movie to forces</h1>
<p>Choose a recording on the left, or try the demo: a simulated heart cell that beats.</p>
<ol><li><b>File.</b> See whether its beads can be tracked.</li>
<li><b>Settings.</b> Enter the stiffness of the gel, look at one frame, and run.</li>
<li><b>Results.</b> See the forces on the cell, correct its outline, and save a figure.</li>
<li><b>Experiment.</b> Run many recordings, and compare their conditions.</li></ol>
<p class="quiet">Movies may be TIFF, OME-Zarr, ND2, CZI, LIF, video or a folder of images.
Vectors from PIVlab, OpenPIV, ImageJ and TrackMate work too. Your files are never changed.</p></div>
"""
_PICK = "<p>Click the picture that shows the beads. Channels count from 0, and in Fiji from 1.</p>"
_LAYOUT = "Use a part of the image, or interleaved channels"
_TAKE_APART = "Take the channels apart"
_LARGE = 300  # px, the side of a thumbnail if there are few
_SMALL = 160  # px, and if there are many


class FileStep:
    """The page of step 1: the list of files, and what the chosen one holds."""

    def __init__(self, project: Project, go: Callable[[str], None]) -> None:
        self._project, self._go, self._seen = project, go, object()
        self._files = widget(
            pn.widgets.MultiSelect, stylesheets=[APP_STYLE], margin=(4, 0), **FILLING
        )
        self._filter = widget(
            pn.widgets.TextInput, placeholder="Search by name", margin=(4, 0), **WIDE
        )
        self._details = pn.Column(**WIDE)
        self._list()
        on_change(self._files, self._choose)
        on_change(self._filter, self._list, "value_input")
        actions = pn.Row(
            button("Try the demo", self._demo, margin=(4, 4, 0, 0), **WIDE),
            button("Look again", self._list, margin=(4, 0, 0, 4), **WIDE),
            **WIDE,
        )
        self.panel = two_columns(
            [text("<h2>Recordings</h2>"), self._filter, self._files, actions], [self._details]
        )
        self.refresh()

    def _list(self, event: Any = None) -> None:
        wanted, chosen = (self._filter.value_input or "").lower(), self._project.chosen
        names = [name for name in self._project.folder.recordings() if wanted in name.lower()]
        self._files.param.update(
            options=short_names(names, NAME_LENGTH),
            value=[chosen.name] if chosen and chosen.name in names else [],
        )

    def _choose(self, names: list[str]) -> None:
        chosen = self._project.chosen
        if new := [name for name in names if chosen is None or name != chosen.name]:
            self._project.choose(new[-1])
            self._files.value = new[-1:]
            self.refresh()

    def _demo(self, event: Any) -> None:
        self._project.choose_demo()
        self.refresh()

    def refresh(self) -> None:
        """Show what has been found out about the chosen file."""
        entry = self._project.chosen
        task = entry.inspection if entry else None
        if (now := (task, task and task.phase)) == self._seen:
            return
        self._seen = now
        if entry is None or task is None:
            self._details[:] = [text(_WELCOME)]
            return
        title = text(f"<h2>{page.escaped(entry.name)}</h2>", align="center")
        if task.phase == Phase.DONE:
            if entry.name not in self._files.value:
                self._list()
            self._details[:] = self._describe(title, entry, task.result)
        else:
            self._details[:] = [
                title,
                text(
                    progress_of(task) if task.going else fault_notices(task.fault), margin=(12, 0)
                ),
            ]

    def _describe(self, title: Any, entry: Entry, inspection: Inspection) -> list[Any]:
        actions = [button("Continue", lambda event: self._go("Settings"), "primary")]
        if inspection.is_result:
            actions.insert(0, button("Open this result", partial(self._open, entry)))
        parts = [pn.Row(title, *actions, **WIDE)]
        if len(inspection.thumbnails) > 1:
            parts.append(text(_PICK))
        pictures = [self._thumbnail(entry, inspection, each) for each in inspection.thumbnails]
        lines = inspection.facts(str(entry.typed.get("channel", "")))
        rows = [
            _row(*line, repeated=line[0] == before[0])
            for before, line in pairwise([("", ""), *lines])
        ]
        return [
            *parts,
            *self._pictures(entry, inspection, pictures),
            text(f'<div class="facts">{page.table(rows)}</div>', margin=(10, 0)),
        ]

    def _pictures(self, entry: Entry, inspection: Inspection, pictures: list[Any]) -> list[Any]:
        """Lay out the thumbnails, and the crop's editor. It takes the place of a single one."""
        if not pictures:
            return []
        typed, apply = entry.typed, partial(self._set_layout, entry)
        beads = next(
            (
                each
                for each in inspection.thumbnails
                if typed.get("position", str(each.position)) == str(each.position)
                and typed.get("channel", str(each.channel)) == str(each.channel)
            ),
            inspection.thumbnails[0],
        )
        gallery, editor = pn.FlexBox(*pictures, **WIDE), pn.Column(**WIDE)

        def unfold(shown: bool) -> None:
            editor[:] = [layout_editor(beads, typed, apply)] if shown else []
            gallery.visible = len(pictures) > 1 or not shown

        suggested = inspection.suggested(str(typed.get("channel", "")))
        unfold(shown := bool(suggested) or any(typed.get(name) for name in LAYOUT))
        parts = [gallery, tick_box(_LAYOUT, shown, unfold, margin=(4, 0)), editor]
        if suggested:
            words = "Use the half with the beads" if "image_crop" in suggested else _TAKE_APART
            parts.append(button(words, lambda event: apply(suggested), "primary", margin=(4, 0)))
        return parts

    def _set_layout(self, entry: Entry, options: dict[str, str]) -> None:
        if "interleaved" in options:  # the channels are others now
            entry.typed.pop("channel", None)
        entry.typed |= options
        self._project.choose(entry.name)
        self.refresh()

    def _thumbnail(self, entry: Entry, inspection: Inspection, picture: Any) -> Any:
        every, choice, words = inspection.thumbnails, {}, []
        for axis in ("position", "channel"):
            if len({getattr(each, axis) for each in every}) > 1:
                number, name = getattr(picture, axis), getattr(picture, f"{axis}_name")
                choice[axis] = str(number)
                words.append(f"{axis.capitalize()} {number}" + f" ({name})" * bool(name))
        chosen = all(entry.typed.get(axis) == number for axis, number in choice.items())
        side = _LARGE if len(every) <= 4 else _SMALL
        rows, columns = (
            round(side * length / max(picture.image.shape)) for length in picture.image.shape
        )
        image = (
            f".bk-btn {{ background-image: url({data_address(picture.image)}) !important; "
            f"background-size: {columns}px {rows}px; }}"
        )
        return button(
            ", ".join(words) + ": the beads" * chosen if words else "The middle frame",
            partial(self._pick, entry, choice),
            "thumbnail",
            *["chosen"] * (chosen and bool(choice)),
            stylesheets=[APP_STYLE, image],
            width=max(columns, _SMALL) + 16,
            height=rows + 40,
            margin=(4, 10, 6, 0),
        )

    def _pick(self, entry: Entry, choice: dict[str, str], event: Any) -> None:
        moved = choice.get("position") != entry.typed.get("position") and "position" in choice
        entry.typed |= choice
        if moved:
            self._project.choose(entry.name)
        self._seen = object()
        self.refresh()

    def _open(self, entry: Entry, event: Any) -> None:
        self._project.step = "Results"
        self._project.show(Path(entry.name))


def _row(topic: str, words: str, *, repeated: bool) -> tuple[str, str]:
    kind = next((kind for start, kind in VERDICTS.items() if words.startswith(start)), "")
    kind, words = "caution" if topic == "Warning" else kind, in_form_words(words)
    return "" if repeated else topic, page.Markup(page.notices([words], kind)) if kind else words
