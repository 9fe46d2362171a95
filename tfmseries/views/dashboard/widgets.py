"""Panel's widgets in our style."""

import base64
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import panel as pn
from panel.custom import JSComponent

from tfmseries.views import page
from tfmseries.views.style import rendered

STYLE = page.STYLE + files(__package__).joinpath("widgets.css").read_text(encoding="utf-8")
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
FILLING: dict[str, Any] = {"sizing_mode": "stretch_both"}
# Panel 1.8 takes a widget's text as `name`, which later releases deprecate in favour of `label`.
_LABEL = "label" if "label" in pn.widgets.Button.param else "name"


def markup(text: str = "", **options: Any) -> Any:
    """Make a pane of HTML, whose `text` must be escaped already."""
    usual = {"stylesheets": [STYLE], "margin": 0, "disable_math": True, **WIDE}
    return pn.pane.HTML(text, **usual | options)


def widget(kind: Any, label: str = "", *styles: str, **options: Any) -> Any:
    """Make a widget in our style. `styles` are classes of `widgets.css`."""
    usual = {_LABEL: label, "stylesheets": [STYLE], "css_classes": ["ours", *styles], "margin": 4}
    return kind(**usual | options)


def button(text: str, action: Callable[..., Any], *styles: str, **options: Any) -> Any:
    """Make a button that calls `action` with the click's event."""
    made = widget(pn.widgets.Button, text, *styles, **options)
    made.on_click(action)
    return made


def on_change(made: Any, action: Callable[[Any], Any], name: str = "value") -> Any:
    """Have a widget call `action` with each new value, and return the widget."""
    made.param.watch(lambda event: action(event.new), name)
    return made


def tick_box(text: str, ticked: bool, action: Callable[[bool], Any], **options: Any) -> Any:
    """Make a tick box whose words can be clicked, as those of Panel's single box cannot."""
    made = widget(pn.widgets.CheckBoxGroup, options=[text], value=[text] * ticked, **options)
    return on_change(made, lambda chosen: action(bool(chosen)))


def chart(plot: Any, height: int | None = None) -> Any:
    """Put a plot in a pane. Without a height, it shares the room with its neighbours."""
    figure = rendered(plot)
    figure.update(min_border_left=58, toolbar_inner=True)
    sizing = {**WIDE, "height": height} if height else {**FILLING, "min_height": 135}
    figure.update(**{"height": None} | sizing)
    return pn.pane.Bokeh(figure, margin=(2, 0), **sizing)


def repeat(action: Callable[[], None], milliseconds: int) -> None:
    """Call `action` again and again while a served page is open. In a notebook, do nothing.

    It starts once the browser has loaded the page, since changes before that can be lost.
    """

    def begin() -> None:
        pn.state.add_periodic_callback(action, milliseconds)

    if pn.state.curdoc is not None and pn.state.curdoc.session_context:
        pn.state.onload(begin)


@contextmanager
def busy(part: Any) -> Iterator[None]:
    """Show a spinner over a part of the page while the block runs."""
    part.loading = True
    try:
        yield
    finally:
        part.loading = False


class Saver(JSComponent):
    """An invisible component that hands files to the browser to save."""

    _esm = """
    export function render({model}) {
        model.on("msg:custom", ({name, content}) => {
            const bytes = Uint8Array.from(atob(content), letter => letter.charCodeAt(0))
            const link = Object.assign(document.createElement("a"), {download: name})
            link.href = URL.createObjectURL(new Blob([bytes]))
            link.click()
            setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
        })
        return document.createElement("span")
    }"""

    def offer(self, name: str, content: bytes) -> None:
        """Have the browser save this content under this name."""
        self._send_msg({"name": name, "content": base64.b64encode(content).decode()})
