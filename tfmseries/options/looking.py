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
class Look(OptionGroup):
    """For a map."""

    TITLE = "Maps"

    colours: str | None = option(
        "NAME", f"One of {', '.join(COLOURS)}. Default: by the map.", parsers.choice(*COLOURS)
    )
    colour_range: tuple[float | None, float] | None = option(
        "[LOW:]HIGH",
        "The ends of the colour scale, in the map's unit. Default: one scale for the whole movie.",
        parsers.limits,
    )
    smoothing: str = option(
        "HOW",
        "none shows each node as a square, light (default) interpolates, and strong blurs.",
        parsers.choice(*SMOOTHINGS),
        default="light",
    )
    arrows: int = option(
        "N",
        "Arrows across the field; 0 for none. Default: 26.",
        parsers.number(0, 200, "Give how many arrows fit across, as in 20.", whole=True),
        default=26,
    )
    overlays: frozenset[str] = option(
        "LIST",
        f"Any of {', '.join(OVERLAYS)}, or none. Default: all but noise.",
        parsers.choices(*OVERLAYS),
        default=frozenset(OVERLAYS) - {"noise"},
    )
    crop: tuple[float, float, float, float] | None = option(
        "x0,y0,x1,y1", "The part of the field to show, in um.", parsers.box
    )
    scale_with: Any = option(
        "STORE,...",
        "Use one colour scale for these stores too, or for all in a batch's folder.",
        parsers.places,
    )


@dataclass(frozen=True, eq=False)
class FigureOptions(OptionGroup):
    """For any picture or movie."""

    TITLE = "Figures"

    show: str | None = option(
        "NAME",
        "The map or plot, such as displacement, beads, contractile_force or average_beat. "
        "Default: traction.",
        parsers.name,
    )
    width: float = option(
        "MM",
        "Width of the figure in mm. Default: 160.",
        parsers.number(30, 1000, "Give a width in mm, as in 85."),
        default=160.0,
    )
    dpi: int | None = option(
        "N",
        "Pixels an inch. Default: 300, and 130 for a movie.",
        parsers.number(30, 2400, "Give pixels an inch, as in 300.", whole=True),
    )


def parse_looks(given: Mapping[str, object]) -> tuple[Look, FigureOptions]:
    values = parsed(Look.declared() | FigureOptions.declared(), given)
    return Look().updated(values), FigureOptions().updated(values)
