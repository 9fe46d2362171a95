"""One of our HoloViews plots in Matplotlib's axes, so that a figure shows what the page does."""

from typing import Any

import holoviews as hv
from matplotlib.transforms import offset_copy

LETTER = 0.068  # inches that a letter takes, with some to spare
_ROW = 0.18  # inches for a row of the legend
_AXIS = 0.36  # inches for the ticks and the label under a plot
_MARGINS = 1.2  # inches beside a plot
_KEY = 8  # letters that a legend's line and gaps take
_MARKERS = {"triangle": "^", "x": "x", "diamond": "d", "square": "s"}


def draw_chart(axes: Any, plot: Any) -> None:
    """Draw one of our HoloViews plots in Matplotlib's axes."""
    parts, options = list(plot) if isinstance(plot, hv.Overlay) else [plot], _options(plot)
    for part in parts:
        _draw(axes, part, _options(part))
    x, y = (dimension.label for dimension in parts[0].dimensions()[:2])
    axes.set(xlabel=x, ylabel=options.get("ylabel", y))
    axes.set_title(_plain(options["title"]), loc="left", fontsize="medium")
    axes.set(**{f"{axis}scale": "log" for axis in "xy" if options.get(f"log{axis}")})
    axes.set(**{name: options[name] for name in ("xlim", "ylim") if name in options})
    if options.get("invert_yaxis"):
        axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    if named := [line for line in axes.lines if line.get_gid()]:
        _add_legend(axes, named)
    for line in named:
        line.set_gid(None)


def _add_legend(axes: Any, lines: list[Any]) -> None:
    """Put the legend under the plot, where long names take no width from it or its neighbours."""
    labels = [line.get_gid() for line in lines]
    room = axes.figure.get_figwidth() - _MARGINS
    columns = max(1, int(room / (LETTER * (max(map(len, labels)) + _KEY))))
    below = offset_copy(axes.transAxes, axes.figure, y=-_AXIS, units="inches")
    place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below}
    axes.legend(lines, labels, frameon=False, ncols=columns, borderaxespad=0, **place)
    # The figure grows by the legend's rows, so that the plot keeps its height.
    rows = -(-len(labels) // columns)
    axes.figure.set_figheight(axes.figure.get_figheight() + _ROW * rows)


def _draw(axes: Any, part: Any, style: dict[str, Any]) -> None:
    if isinstance(part, hv.Image):
        left, bottom, right, top = part.bounds.lbrt()
        low, high = style["clim"]
        values, extent = part.dimension_values(2, flat=False), (left, right, bottom, top)
        image = axes.imshow(
            values, style["cmap"], aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high
        )
        axes.figure.colorbar(image, ax=axes)
        return
    columns, colour = [part.dimension_values(each) for each in part.dimensions()], style["color"]
    if isinstance(part, hv.Area):
        axes.fill_between(*columns, color=colour, alpha=style["alpha"], linewidth=0)
    elif isinstance(part, hv.Curve):
        dash = style.get("line_dash", "solid")
        axes.plot(*columns, color=colour, linestyle=dash, linewidth=1.2, gid=_plain(part.label))
    else:
        axes.plot(
            *columns,
            _MARKERS.get(style.get("marker", ""), "o"),
            color=colour,
            markerfacecolor=style.get("fill_color", colour),
            markersize=0.55 * style.get("size", 6),
            gid=_plain(part.label),
        )


def _options(plot: Any) -> dict[str, Any]:
    return dict(plot.opts.get(backend="bokeh").kwargs)


def _plain(text: str) -> str:
    return literal(text.replace("\u200b", ""))


def literal(text: str) -> str:
    """Escape text so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")
