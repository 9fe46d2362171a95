"""The panels of the figure. Each is drawn into a `Box` of the page, whose lengths are in mm."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from tfmseries.experiment import plot_data
from tfmseries.experiment.cell_maps import OUTSIDE, MapScale
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.figure.lettering import LINE, MM_PER_INCH, printable, width_of, wrapped
from tfmseries.experiment.findings import finding, half_effect, readout_name
from tfmseries.experiment.groups import Group
from tfmseries.views.figures.map_axes import draw_scene
from tfmseries.views.legend import LegendEntry
from tfmseries.views.scene import MapScene
from tfmseries.views.style import FAINT, INK, label

_LEFT = 15.0  # for an axis's numbers and its label
_RIGHT = 3.0
_BELOW = 9.0  # for the same under a plot
_PLOT_HEIGHT = 30.0
_NARROWEST_MAP = 27.0
_WIDEST_MAP = 48.0
_MAP_GAP = 1.5
_MAP_INDENT = 4.0  # for the panel's letter
_COLOUR_BAR = 17.0
_NARROWEST_GROUP = 11.0
_WIDEST_GROUP = 20.0
_GROUP_ON_END = 9.5  # holds three lines that stand on end
_NAME_LINES = 3


@dataclass(frozen=True)
class Box:
    """A part of a figure, measured from its upper left corner."""

    figure: Figure
    left: float
    top: float
    width: float

    def axes(self, left: float, top: float, width: float, height: float) -> Any:
        """Add axes at this place within the box."""
        across, down = self.figure.get_size_inches() * MM_PER_INCH
        corner = (self.left + left) / across, 1 - (self.top + top + height) / down
        return self.figure.add_axes((*corner, width / across, height / down))

    def text(self, left: float, top: float, text: str, **style: Any) -> None:
        """Write a text whose upper edge lies at this place within the box."""
        across, down = self.figure.get_size_inches() * MM_PER_INCH
        self.figure.text(
            (self.left + left) / across, 1 - (self.top + top) / down, text, va="top", **style
        )

    def plot(self, top: float, y_label: str) -> Any:
        """Add the axes of a plot, with room for its labels."""
        axes = self.axes(_LEFT, top, self.width - _LEFT - _RIGHT, _PLOT_HEIGHT)
        axes.set_ylabel(wrapped(y_label, _PLOT_HEIGHT + 2 * LINE), labelpad=2)
        axes.yaxis.set(major_locator=_ticks(), major_formatter=_NUMBERS)
        return axes


@dataclass(frozen=True)
class Panel:
    """A panel: the width that it needs, its height at a width, and its words in the legend."""

    least_width: float
    height: Callable[[float], float]
    draw: Callable[[Box], None]
    legend: str


_NUMBERS = FuncFormatter(lambda value, _: f"{value + 0:,.6g}".replace("-", "−"))


def _ticks() -> MaxNLocator:
    return MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3)


def _lines(texts: list[str]) -> float:
    """The height of the tallest text."""
    return LINE * max((len(text.splitlines()) for text in texts), default=0)


def maps(comparison: Comparison, entries: dict[str, LegendEntry]) -> Panel | None:
    """Make the panel with a typical cell's map for each group, unless the stores are gone."""
    if not (typical := _typical_cells(comparison, entries)):
        return None
    shown = [entries[name] for name in typical.values()]
    scale = MapScale.of(shown, shown)
    scenes = {
        group.label: scale.scene(entry, _strongest_frame(entry, group.period))
        for group, entry in zip(typical, shown, strict=True)
    }
    grid = partial(_MapGrid.of, scenes, scale.extent[1] / scale.extent[0])
    main = readout_name(comparison.readouts[comparison.main_readouts[0]]).split(",")[0].lower()
    return Panel(
        _MAP_INDENT + _COLOUR_BAR + len(scenes) * (_NARROWEST_MAP + _MAP_GAP),
        lambda width: grid(width).height,
        lambda box: _draw_maps(box, scenes, grid(box.width)),
        f"Traction in the strongest frame, on one scale, of the cell with the median {main}"
        + " or of its partner" * bool(comparison.paired_groups)
        + f" ({'; '.join(dict.fromkeys(typical.values()))}).",
    )


def _typical_cells(comparison: Comparison, entries: dict[str, LegendEntry]) -> dict[Group, str]:
    """Name each group's median cell by the first read-out, or the partner of its baseline's."""
    column, names, identities = comparison.main_readouts[0], {}, dict[Group, str]()
    for group in comparison.groups.members:
        cells = comparison.tested_cells(group)
        cells, wanted = cells[cells["name"].isin(entries)], set()
        if group in comparison.paired_groups:
            wanted = {identities.get(comparison.groups.baseline(group))}
        for narrower in (cells[column].notna(), cells["identity"].isin(wanted)):
            cells = cells[narrower[cells.index]] if narrower[cells.index].any() else cells
        if len(cells):
            middle = cells.sort_values(column).iloc[(len(cells) - 1) // 2]
            names[group], identities[group] = middle["name"], middle["identity"]
    return names


def _strongest_frame(entry: LegendEntry, period: str) -> int:
    """Find the strongest trusted frame, on one side of the event if a `period` is given."""
    event = entry.recording.event_time
    if not period or event is None:
        return entry.peak_frame
    within = (entry.recording.time >= event) == (period == "after")
    energy = np.nan_to_num(entry.trace("strain_energy"))
    return int(np.lexsort((energy, entry.trusted, within))[-1])


@dataclass(frozen=True)
class _MapGrid:
    columns: int
    width: float  # of one map
    map_height: float
    titles: list[str]

    @classmethod
    def of(cls, scenes: dict[str, MapScene], aspect: float, room: float) -> "_MapGrid":
        room -= _MAP_INDENT + _COLOUR_BAR
        rows = -(-len(scenes) // max(int(room / (_NARROWEST_MAP + _MAP_GAP) + 1e-6), 1))
        columns = -(-len(scenes) // rows)
        width = min(room / columns - _MAP_GAP, _WIDEST_MAP, _WIDEST_MAP / aspect)
        return cls(columns, width, width * aspect, [wrapped(n, width, _NAME_LINES) for n in scenes])

    @property
    def row_height(self) -> float:
        return _lines(self.titles) + 1 + self.map_height + _MAP_GAP

    @property
    def height(self) -> float:
        return -(-len(self.titles) // self.columns) * self.row_height


def _draw_maps(box: Box, scenes: dict[str, MapScene], grid: _MapGrid) -> None:
    step, above = grid.width + _MAP_GAP, _lines(grid.titles) + 1
    for index, (title, scene) in enumerate(zip(grid.titles, scenes.values(), strict=True)):
        row, column = divmod(index, grid.columns)
        corner = _MAP_INDENT + column * step, row * grid.row_height + above
        axes = box.axes(*corner, grid.width, grid.map_height)
        draw_scene(axes, replace(scene, labels=[], remark="", scale_bar=True))
        axes.set_facecolor(OUTSIDE)
        axes.spines[:].set_visible(False)
        axes.set_title(title, pad=2.5)
    assert scene.colours is not None
    colours = ScalarMappable(
        Normalize(*scene.colours.limits), ListedColormap(scene.colours.palette)
    )
    place = box.axes(_MAP_INDENT + grid.columns * step, above, 2, grid.map_height)
    place.set_facecolor(OUTSIDE)
    ticks = _ticks()
    box.figure.colorbar(colours, place, ticks=ticks, format=_NUMBERS).set_label(scene.colour_label)


def beats(comparison: Comparison, entries: dict[str, LegendEntry]) -> Panel | None:
    """Make the panel of each group's mean beat, if any cell beats."""
    if not (found := plot_data.mean_beats(comparison, entries)):
        return None
    names = [wrapped(beat.group, 26, _NAME_LINES) for beat in found]
    key = 8 + max(map(width_of, names))

    def draw(box: Box) -> None:
        axes = replace(box, width=box.width - key).plot(2, label(found[0].readout))
        for beat in found:
            (mean, spread), colour = beat.strength, plot_data.colours(comparison)[beat.group]
            axes.fill_between(
                beat.lag, mean - spread, mean + spread, color=colour, alpha=0.15, lw=0
            )
            axes.plot(beat.lag, mean, color=colour, linewidth=1)
        axes.set_xlabel("Time from the peak (s)", labelpad=2)
        axes.xaxis.set_major_locator(_ticks())
        axes.yaxis.set_inverted(found[0].readout.downward)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        key_texts = axes.legend(
            axes.lines, ["-"] * len(names), frameon=False, handlelength=1, **place
        )
        for text, name in zip(key_texts.get_texts(), names, strict=True):
            text.set_text(name)  # a legend would skip a name that starts with an underscore

    height = max(2 + _PLOT_HEIGHT + _BELOW, sum(_lines([name]) + 1.3 for name in names))
    legend = "Mean beats. The band is the standard deviation between cells."
    return Panel(_LEFT + 32 + key, lambda _: height, draw, legend)


def doses(comparison: Comparison) -> Panel | None:
    """Make the panel of the first read-out's response to doses, if a curve could be fitted."""
    column = comparison.main_readouts[0]
    series = {name: each for (of, name), each in comparison.dose_series.items() if of == column}
    if not any(each.fit.curve for each in series.values()):
        return None
    axis, colours = plot_data.DoseAxis.of(series), plot_data.series_colours(comparison)

    def draw(box: Box) -> None:
        axes = box.plot(2, f"{readout_name(comparison.readouts[column])} (% of control)")
        for number, (name, each) in enumerate(series.items()):
            axes.scatter(*axis.points(each), s=7, color=colours[name], alpha=0.6, linewidths=0)
            if curve := each.fit.curve:
                axes.plot(*axis.curve(each), color=colours[name], linewidth=1)
            if curve and not each.fit.reason:
                half, low, high = each.fit.half
                level = curve.start + curve.span / 2
                axes.plot([low, half, high], [level] * 3, "D-", c=INK, ms=3, lw=0.8, markevery=[1])
            words = wrapped(name, box.width - _LEFT - _RIGHT, 1)
            axes.annotate(words, (3, 3 + 8 * number), xycoords="axes points", color=colours[name])
        responses = np.concatenate([axis.points(each)[1] for each in series.values()])
        axes.set(xscale="log", xlim=axis.limits, ylim=plot_data.from_zero(responses))
        axes.set_xticks(*zip(*axis.ticks, strict=True))
        axes.minorticks_off()
        axes.set_xlabel(wrapped(axis.label, box.width - _LEFT, 1), labelpad=2)

    halves = " ".join(f"{name}: {half_effect(each)}" for name, each in series.items())
    legend = f"Dose and response, with the Hill curve. {halves}"
    return Panel(_LEFT + 8 * len(axis.ticks) + 8, lambda _: 2 + _PLOT_HEIGHT + _BELOW, draw, legend)


def readouts(comparison: Comparison, room: float) -> list[Panel]:
    """Make a SuperPlot of each main read-out, with each group's change, interval, p and n above it."""
    groups, columns = comparison.groups.members, comparison.main_readouts
    notes = {column: [_note(comparison, column, group) for group in groups] for column in columns}
    every = [note for each in notes.values() for note in each]
    slot = max(*map(_room_for_notes, notes.values()), *(_room_for_name(g.label) for g in groups))
    widths = [_LEFT + _RIGHT + each * len(groups) for each in (slot, _GROUP_ON_END)]
    # Two plots with their notes on end take less of the page than two rows do.
    least = widths[1] if widths[1] <= room / 2 < widths[0] and len(groups) > 2 else widths[0]
    if comparison.unit == "replicate":
        legend = "Small points are cells, and large ones the means of replicates, in their colours."
        legend += " n counts replicates, unless it says otherwise."
    else:
        legend = "Points are cells."
    legend += " Bars are means." + " Lines join partners." * bool(comparison.paired_groups)

    def labels(column: str, width: float) -> _GroupLabels:
        room = (width - _LEFT - _RIGHT) / len(groups)
        return _GroupLabels.of([group.label for group in groups], notes[column], every, room, slot)

    return [
        Panel(
            least,
            lambda width: labels(columns[0], width).height,
            partial(lambda c, box: _draw_readout(box, comparison, c, labels(c, box.width)), column),
            legend,
        )
        for column in columns
    ]


def _note(comparison: Comparison, column: str, group: Group) -> str:
    """The lines over a group. They name what n counts, unless that is replicates."""
    *lines, count = finding(comparison, column, group).evidence
    count = re.sub(r",.*| replicates?.*", "", count)
    return "\n".join([*lines, count]).replace(" (", "\n(").replace("adjusted", "adj.")


def _room_for_name(name: str) -> float:
    """How wide a group must be for its name, in lines that break no word, within a limit."""
    words = map(width_of, printable(name).split())
    return min(1.5 + max(width_of(printable(name)) / (_NAME_LINES - 1), *words), _WIDEST_GROUP)


def _room_for_notes(notes: list[str]) -> float:
    """How far apart groups must stand, so that their notes, which end on one line, do not touch."""
    rising = [[width_of(line) for line in reversed(note.splitlines())] for note in notes]
    between = (1.5 + (a + b) / 2 for pair in pairwise(rising) for a, b in zip(*pair, strict=False))
    return max(_NARROWEST_GROUP, max(rising[-1]) - 2 * _RIGHT, *between)


@dataclass(frozen=True)
class _GroupLabels:
    """The texts under and over a plot's groups. They stand on end where the groups lie close."""

    names: list[str]
    notes: list[str]
    on_end: bool
    above: float
    below: float

    @classmethod
    def of(
        cls, names: list[str], notes: list[str], every: list[str], room: float, needed: float
    ) -> "_GroupLabels":
        if room >= needed - 1e-6:
            names = [wrapped(name, room - 1, _NAME_LINES) for name in names]
            return cls(names, notes, False, _lines(every) + 2, _lines(names) + 3)
        lines = max(int(room / LINE), 1)
        names = [wrapped(name, 28, min(lines, _NAME_LINES)) for name in names]
        notes, every = ([_in_lines(note, lines) for note in each] for each in (notes, every))
        return cls(names, notes, True, max(map(width_of, every)) + 2, max(map(width_of, names)) + 3)

    @property
    def height(self) -> float:
        return self.above + _PLOT_HEIGHT + self.below


def _in_lines(note: str, most: int) -> str:
    """Join a note's lines into fewer."""
    parts = note.replace("\n(", " (").splitlines()
    return "\n".join(", ".join(each) for each in np.array_split(parts, min(most, len(parts))))


def _draw_readout(box: Box, comparison: Comparison, column: str, labels: _GroupLabels) -> None:
    plot = plot_data.super_plot(comparison, column)
    axes, cells, means = box.plot(labels.above, plot.title), plot.cells, plot.means
    axes.add_collection(
        LineCollection(list(np.reshape(plot.links, (-1, 2, 2))), colors=FAINT, lw=0.5)
    )
    size, opacity = (7, 0.6) if len(means) else (11, 0.8)
    axes.scatter(
        cells["x"], cells["value"], size, list(cells["colour"]), alpha=opacity, lw=0, zorder=2
    )
    axes.add_collection(LineCollection(list(np.reshape(plot.bars, (-1, 2, 2))), colors=INK, lw=1))
    if len(means):
        style = {"edgecolors": INK, "lw": 0.5, "zorder": 3, "clip_on": False}
        axes.scatter(means["x"], means["value"], 26, list(means["colour"]), **style)
    if plot.is_log:
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=6), major_formatter=_NUMBERS)
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(
        xlim=(-0.5, len(labels.names) - 0.5), ylim=plot.limits[:: -1 if plot.is_inverted else 1]
    )
    turn = 90 * labels.on_end
    axes.set_xticks(range(len(labels.names)), labels.names, rotation=turn)
    for place, note in enumerate(labels.notes):
        where = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        axes.annotate(note, (place, 1), (0, 3), ha="center", va="bottom", rotation=turn, **where)
