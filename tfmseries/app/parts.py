"""What the app's pages share."""

import math
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol

import panel as pn

from tfmseries.app.tasks import Task
from tfmseries.io.movies.formats import is_image
from tfmseries.views import page
from tfmseries.views.dashboard.widgets import FILLING, STYLE, markup
from tfmseries.wording import short_names

NAME_LENGTH = 40  # letters that fit into the left column
APP_STYLE = STYLE + files(__package__).joinpath("app.css").read_text(encoding="utf-8")
SCROLLING = {"overflow": "hidden auto", "min-height": "0"}


class Step(Protocol):
    """A page of the app that follows the work in the background."""

    panel: Any

    def refresh(self) -> None:
        """Show what the tasks have done since the last call."""


def text(content: str = "", **options: Any) -> Any:
    """Make a pane in the app's style, of HTML that is already escaped."""
    return markup(content, stylesheets=[APP_STYLE], **options)


def two_columns(side: list[Any], main: list[Any], width: int = 350) -> Any:
    """Lay out a page as a side column of this width in px, and a main one."""
    edge = SCROLLING | {
        "padding": "12px 14px",
        "background": "#f7f9fb",
        "border-right": "1px solid #e4e7eb",
    }
    return pn.Row(
        pn.Column(*side, width=width, sizing_mode="stretch_height", styles=edge),
        pn.Column(*main, **FILLING, styles=SCROLLING | {"padding": "14px 22px", "min-width": "0"}),
        **FILLING,
        styles={"min-height": "0"},
    )


def progress_of(task: Task) -> str:
    """Return the HTML of a task's progress bar."""
    known = "" if math.isnan(task.share) else f' value="{task.share:.3f}"'
    stage = "Stopping" if task.cancel.is_set() else task.stage
    words = f"<b>{page.escaped(task.title)}</b> <span class='quiet'>{page.escaped(stage)}</span>"
    return (
        f"<div class='task'><progress{known}></progress><div class='one-line'>{words}</div></div>"
    )


def file_choices(
    names: list[str], first: dict[str, str], current: object, *, images: bool
) -> dict[str, str]:
    """Make the choices of a drop-down list of files, under those that come `first`."""
    listed = [name for name in names if not images or name.endswith("/") or is_image(Path(name))]
    extra = [] if current in (*first.values(), *listed) else [str(current)]
    return first | short_names([*extra, *listed], NAME_LENGTH)
