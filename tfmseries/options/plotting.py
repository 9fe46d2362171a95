"""How a result is drawn, in the dashboard and in a saved figure alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option, parsed

COLOURS = ("inferno", "viridis", "magma", "plasma", "cividis", "turbo", "hot", "gray", "coolwarm")
SMOOTHINGS = ("none", "light", "strong")
OVERLAYS = ("cell", "outline", "noise", "scale-bar", "time", "trace")


@dataclass(frozen=True, eq=False)
class MapOptions(OptionGroup):
    """The options for how a map is drawn."""

    TITLE = "Maps"

    colours: str | None = option(
        "NAME",
        f"The colour map: {', '.join(COLOURS)}. By default it suits what is shown.",
        parsers.choice(*COLOURS),
    )
    colour_range: tuple[float | None, float] | None = option(
        "[LOW:]HIGH",
        "The top or both ends of the colour scale, in the map's unit. By default one scale fits the "
        "whole movie.",
        parsers.limits,
    )
    smoothing: str = option(
        "HOW",
        "With none, each value is a square. With light, the default, they are interpolated, and "
        "with strong they are blurred.",
        parsers.choice(*SMOOTHINGS),
        default="light",
    )
    arrows: int = option(
        "N",
        "How many arrows fit across the field. The default is 26, and 0 draws none.",
        parsers.number(0, 200, "Give how many arrows fit across, as in 20.", whole=True),
        default=26,
    )
    overlays: frozenset[str] = option(
        "LIST",
        f"What to draw with the map: any of {', '.join(OVERLAYS)}, or none. "
        "By default it is all but noise.",
        parsers.choices(*OVERLAYS),
        default=frozenset(OVERLAYS) - {"noise"},
    )
    crop: tuple[float, float, float, float] | None = option(
        "x0,y0,x1,y1", "Show only this part of the field, given in um.", parsers.box
    )
    scale_with: Any = option(
        "STORE,...",
        "Use one colour scale for these stores too, or for all in a batch's folder.",
        parsers.places,
    )


@dataclass(frozen=True, eq=False)
class FigureOptions(OptionGroup):
    """The options for what a saved picture or movie shows, and at what size."""

    TITLE = "Figures"

    show: str | None = option(
        "NAME",
        "The map or plot to draw, such as displacement, beads, contractile_force or average_beat. "
        "The default is traction.",
        parsers.name,
    )
    width: float = option(
        "MM",
        "The width of the figure in mm. The default is 160.",
        parsers.number(30, 1000, "Give a width in mm, as in 85."),
        default=160.0,
    )
    dpi: int | None = option(
        "N",
        "The resolution in pixels per inch. The default is 300, and 130 for a movie.",
        parsers.number(30, 2400, "Give pixels an inch, as in 300.", whole=True),
    )


def parse_plot_options(given: Mapping[str, object]) -> tuple[MapOptions, FigureOptions]:
    """Parse the options for maps and for figures."""
    values = parsed(MapOptions.declared() | FigureOptions.declared(), given)
    return MapOptions().updated(values), FigureOptions().updated(values)
