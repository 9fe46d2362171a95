"""What all plots share."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, without a notebook's side effects
from bokeh.models.plots import Plot

from tfmseries.store.schema.variable import Variable
from tfmseries.wording import unit_sign

INK = "#1f2933"
ACCENT = "#1668a8"
WARM = "#d1571a"
FAINT = "#9aa5b1"
# Okabe and Ito's colours, which the colour-blind can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")

MASK = "#4cc9f0"
OWN_OUTLINE = "#ff8ad8"
NOISE_REGION = "#9be564"
LOST = "#ff5c5c"
BEAD_ARROWS = "#ffd23f"
LABEL_GROUND = "#00000090"
MAP_GROUND = "#14181d"


def label(readout: Variable, *, over_frames: bool = False) -> str:
    """Label an axis with a read-out and its unit, and with how it is taken `over_frames`."""
    words = readout.label
    if over_frames and readout.over_frames:
        words = f"{words}, {readout.over_frames}"
    return words if readout.units == "1" else f"{words} ({unit_sign(readout.units)})"


def tidy(plot: Any, element: Any) -> None:
    """Give a figure our look. This is a HoloViews hook."""
    figure = plot.state
    figure.toolbar.logo, figure.toolbar.autohide = None, True
    figure.toolbar.active_scroll = None
    figure.output_backend = "canvas"
    figure.toolbar.tools = [t for t in figure.toolbar.tools if type(t).__name__ != "WheelZoomTool"]
    if figure.sizing_mode == "fixed":  # by its frame, which Bokeh would warn about
        figure.sizing_mode = None
    figure.outline_line_color = None
    figure.grid.grid_line_color = "#eef1f4"
    figure.axis.axis_label_text_font_style = "normal"
    figure.axis.axis_line_color = figure.axis.major_tick_line_color = FAINT
    figure.axis.minor_tick_line_color = None
    figure.title.text_font_size, figure.title.text_color = "10pt", INK
    for legend in figure.legend:
        legend.update(border_line_color=None, label_text_font_size="9pt", padding=2, spacing=0)


PLOT: dict[str, Any] = {
    "height": 230,
    "responsive": True,
    "show_grid": True,
    "show_legend": False,
    "toolbar": "above",
    "hooks": [tidy],
}


def rendered(plot: Any) -> Any:
    """Render a HoloViews plot as a Bokeh figure, unless it is one."""
    return plot if isinstance(plot, Plot) else hv.render(plot, backend="bokeh")


def as_text(name: str) -> str:
    """Keep a name with dollar signs from being typeset as mathematics, by a zero-width space."""
    return name.replace("$", "\u200b$").replace("\\", "\\\u200b")
