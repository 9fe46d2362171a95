"""The third step: one result's dashboard, and the list in which results are renamed and deleted."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

from tfmseries.app.catalogue import ListedResult
from tfmseries.app.experiment import experiments_using
from tfmseries.app.parts import APP_STYLE, SCROLLING, text
from tfmseries.app.project import Project
from tfmseries.app.words import fault_notices, settings_in_words
from tfmseries.errors import InputError
from tfmseries.views import page
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.widgets import FILLING, WIDE, button, widget
from tfmseries.wording import first_few

_NONE = """<div class="welcome"><h1>There are no results yet</h1>
<p>Choose a file, enter its stiffness, and click Run.</p></div>"""
_TITLES = ("Result", "Recording", "Settings", "Made", "")
_SMALL = {"margin": (0, 0, 0, 6), "align": "center", "stylesheets": [APP_STYLE]}


class ButtonTable(JSComponent):
    """Escaped markup whose buttons send their `data-` attributes to `on_msg`'s listeners."""

    content = param.String()

    _esm = files(__package__).joinpath("button_table.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[Any] = [APP_STYLE]


class ResultsStep:
    """The page of step 3. A line above the dashboard says which result it shows."""

    def __init__(self, project: Project) -> None:
        self._project, self._listing = project, False
        self._listed: dict[str, ListedResult] = {}
        self._described = ""
        self._about, self._fault = text(align="center", styles={"min-width": "0"}), text()
        self._question = pn.Column(margin=(0, 14), **WIDE)
        self._body = pn.Column(**FILLING, styles={"min-height": "0"})
        self._bar = pn.Row(
            self._about,
            button("Rename", lambda event: self._ask_name(self._shown), "small", **_SMALL),
            button("Delete", lambda event: self._ask_to_delete(self._shown), "small", **_SMALL),
            button("All results", lambda event: self._show(listing=True), "small", **_SMALL),
            margin=(6, 14, 0, 14),
            **WIDE,
        )
        self.panel = pn.Column(
            self._bar, self._question, self._body, **FILLING, styles={"min-height": "0"}
        )
        self._show(listing=False)

    @property
    def _shown(self) -> ListedResult:
        return self._listed[self._project.dashboard.first]

    def refresh(self) -> None:
        """Describe the result that has been chosen in the dashboard."""
        name = self._project.dashboard.first
        if name != self._described and name in self._listed:
            self._described, facts = name, " · ".join(_facts(self._shown))
            said = page.escaped(facts)
            self._about.object = f'<div class="quiet one-line" title="{said}">{said}</div>'

    def _show(self, *, listing: bool) -> None:
        project = self._project
        self._listed, self._listing, self._described = project.catalogue.results(), listing, ""
        self._question[:], self._bar.visible = [], bool(self._listed) and not listing
        if not self._listed:
            self._body[:] = [text(_NONE)]
        elif listing:
            self._body[:] = [self._list()]
        else:
            shown = project.results(), project.dashboard, project.apply_outlines, project.rerun
            self._body[:] = [Dashboard(*shown).panel]
        self.refresh()

    def _list(self) -> Any:
        results = sorted(self._listed.values(), key=lambda each: each.made, reverse=True)
        actions = {"Open": self._open, "Rename": self._ask_name, "Delete": self._ask_to_delete}
        rows = [
            [
                page.Markup(
                    f"<b>{page.escaped(each.name)}</b>"
                    f"<div class='quiet'>{page.escaped(each.store.as_posix())}</div>"
                ),
                *_facts(each),
                page.Markup(
                    "".join(
                        f'<button data-row="{n}" data-do="{do}">{do}</button>' for do in actions
                    )
                ),
            ]
            for n, each in enumerate(results)
        ]
        table = ButtonTable(
            content=f'<div class="results">{page.table(rows, _TITLES)}</div>', margin=0, **WIDE
        )
        table.on_msg(lambda event: actions[event.data["do"]](results[int(event.data["row"])]))
        back = button("Back", lambda event: self._show(listing=False))
        title = pn.Row(text("<h2>All results</h2>", align="center"), back, **WIDE)
        return pn.Column(title, table, **FILLING, styles=SCROLLING | {"padding": "10px 14px"})

    def _open(self, result: ListedResult) -> None:
        self._project.select(result.store)
        self._show(listing=False)

    def _ask_name(self, result: ListedResult) -> None:
        name = widget(pn.widgets.TextInput, "New name", value=result.name, **WIDE)
        rename = partial(self._project.rename, result)
        self._ask(name, "Keep this name", lambda: rename(name.value), "primary")

    def _ask_to_delete(self, result: ListedResult) -> None:
        lines = [
            f"Delete the result {result.name}? This cannot be undone. "
            f"Your recording {result.recording.as_posix()} stays as it is.",
            *experiments_using(result),
        ]
        if later := [each.name for each in self._project.catalogue.made_from(result)]:
            lines.append(
                f"What was made from it stays, but cannot be given another stretch or other "
                f"beats: {first_few(later, 3)}."
            )
        delete = partial(self._project.delete, result)
        self._ask(text(page.notices(lines)), "Delete it for good", delete, "danger")

    def _ask(self, question: Any, yes: str, action: Callable[[], None], style: str) -> None:
        def confirm(event: Any) -> None:
            try:
                action()
            except InputError as error:
                self._fault.object = fault_notices(error)
            else:
                self._show(listing=self._listing)

        self._fault.object = ""
        answers = [
            button(yes, confirm, style, align="end", stylesheets=[APP_STYLE]),
            button("Cancel", lambda event: self._question.clear(), align="end"),
        ]
        self._question[:] = [pn.Row(question, *answers, **WIDE), self._fault]


def _facts(result: ListedResult) -> list[str]:
    """Name a result's recording, its settings and its date."""
    drawn = dict.fromkeys(result.outlines, "corrected by hand")
    settings = settings_in_words(result.settings | drawn)
    return [result.recording.as_posix(), settings, f"{result.made:%Y-%m-%d %H:%M}"]
