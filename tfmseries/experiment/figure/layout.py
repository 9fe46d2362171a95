"""Where the panels stand in the figure, and its legend."""

import warnings
from itertools import groupby
from pathlib import Path
from string import ascii_lowercase

from matplotlib.figure import Figure

from tfmseries.experiment import findings
from tfmseries.experiment.cell_maps import open_cells
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.figure import lettering, panels
from tfmseries.experiment.figure.panels import Box, Panel
from tfmseries.options.plotting import FigureOptions
from tfmseries.views.figures.files import write_drawing

_EDGE = 1.0  # mm around the figure
_ROW_GAP = 3.0  # mm
_DPI = 600  # which journals ask of pictures with lines and text


def write_figure(comparison: Comparison, folder: Path, path: Path, width: float) -> None:
    """Save the figure, `width` mm wide, with maps and beats from the stores in `folder`."""
    settings = lettering.settings(users_texts(comparison))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `settings` has said so, once
        options = FigureOptions(width=width, dpi=_DPI)
        write_drawing(lambda: comparison_figure(comparison, folder, width), path, options, settings)


def users_texts(comparison: Comparison) -> list[str]:
    """List the user's words that the figure may show."""
    return list(comparison.every_cell[["group", "name", "exclude", "dose_unit"]].values.flat)


def comparison_figure(comparison: Comparison, folder: Path, width: float) -> Figure:
    """Lay out the maps, the mean beats, the doses and the main read-outs over their legend."""
    entries, room = open_cells(comparison, folder), width - 2 * _EDGE
    first = panels.maps(comparison, entries), panels.beats(comparison, entries)
    overview = [panel for panel in (*first, panels.doses(comparison)) if panel]
    readouts = panels.readouts(comparison, room)
    rows = [*_filled_rows(overview, room), *_even_rows(readouts, room)]
    heights = [max(panel.height(own) for panel, own in row) + _ROW_GAP for row in rows]
    legend = lettering.wrapped(_legend(comparison, [*overview, *readouts]), room)
    height = sum(heights) + lettering.LINE * len(legend.splitlines()) + 3 * _EDGE
    figure = Figure((width / lettering.MM_PER_INCH, height / lettering.MM_PER_INCH))
    top, letters = _EDGE, iter(ascii_lowercase)
    for row, row_height in zip(rows, heights, strict=True):
        left = _EDGE
        for panel, own in row:
            panel.draw(box := Box(figure, left, top, own))
            box.text(0, 0, next(letters, ""), size=lettering.LETTER_SIZE, weight="bold")
            left += own
        top += row_height
    Box(figure, _EDGE, top, room).text(0, 0, legend)
    return figure


def _filled_rows(every: list[Panel], room: float) -> list[list[tuple[Panel, float]]]:
    """Put as many panels in a row as fit, and widen them to fill it."""
    rows: list[list[Panel]] = []
    for panel in every:
        if not rows or sum(each.least_width for each in (*rows[-1], panel)) > room:
            rows.append([])
        rows[-1].append(panel)
    return [
        [(panel, room * panel.least_width / sum(each.least_width for each in row)) for panel in row]
        for row in rows
    ]


def _even_rows(every: list[Panel], room: float) -> list[list[tuple[Panel, float]]]:
    """Put panels of one width into as few rows as they fit in."""
    rows = -(-len(every) // max(int(room / every[0].least_width), 1))
    columns = -(-len(every) // rows)
    sized = [(panel, room / columns) for panel in every]
    return [sized[start : start + columns] for start in range(0, len(every), columns)]


def _legend(comparison: Comparison, every: list[Panel]) -> str:
    parts = []
    for words, alike in groupby(zip(ascii_lowercase, every, strict=False), lambda p: p[1].legend):
        first, *others = (letter for letter, _ in alike)
        parts.append(f"({'–'.join([first, *others[-1:]])}) {words}")
    parts += [findings.statistics_paragraph(comparison), findings.left_out_sentence(comparison)]
    if comparison.unit == "cell":
        parts.append("Cells are taken as independent, since no replicates were given.")
    return " ".join(filter(None, parts))
