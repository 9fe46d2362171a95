"""The parts of the page in their order: the answer first, and the evidence behind it."""

from importlib.resources import files
from pathlib import Path

from tfmseries.experiment import findings, plot_data
from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.cell_maps import open_cells
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.findings import finding, half_effect, readout_name
from tfmseries.experiment.page import plots
from tfmseries.experiment.page.gallery import gallery
from tfmseries.io.sources import Sources
from tfmseries.store.schema.variable import Section
from tfmseries.views import page

_STYLE = files(__package__).joinpath("comparison.css").read_text(encoding="utf-8")


def comparison_page(comparison: Comparison, folder: Path) -> page.Page:
    """Lay out the page of a comparison, with maps from the stores in `folder`."""
    result = page.Page("Conditions compared", Sources.in_folder(folder))
    result.add(f"<style>{_STYLE}</style>{_main_table(comparison)}")
    result.add(f"<p class='quiet'>{page.escaped(_method(comparison))}</p>")
    result.add(page.notices(cautions(comparison)))
    result.add(page.notices((note for _, note in findings.notes_on_n(comparison)), "note"))
    if comparison.dose_series:
        result.heading("Dose and response")
        result.grid((_dose_panel(comparison, column) for column in comparison.main_readouts), 360)
    shown = open_cells(comparison, folder)
    if beats := plots.average_beats(comparison, shown):
        result.heading("Average beats")
        key = _colour_key(plot_data.colours(comparison))
        result.add(f"<p class='quiet'>{key}The band is the standard deviation between cells.</p>")
        result.grid(([each] for each in beats), 480)
    result.heading("Every cell")
    result.add(gallery(comparison, shown))
    for section in Section:
        if columns := [t for t, each in comparison.readouts.items() if each.compared == section]:
            result.heading(section)
            result.add(_key(comparison) * (section == _first(comparison)))
            panels = (
                [plots.strip_plot(comparison, c), _effect_table(comparison, c)] for c in columns
            )
            result.grid(panels, narrowest=360 if len(comparison.groups.members) < 7 else 520)
    return result


def _first(comparison: Comparison) -> Section | None:
    return next(iter(comparison.readouts.values())).compared


def _main_table(comparison: Comparison) -> str:
    rows = []
    for group in comparison.groups.members:
        row: list[str] = [group.label]
        for column in comparison.main_readouts:
            found = finding(comparison, column, group)
            change = f'<span class="{"clear" * bool(found.is_clear)}">{found.change}</span>'
            below = filter(None, (found.p_value, found.p_adjusted, found.count))
            quiet = "".join(f'<span class="quiet">{page.escaped(each)}</span>' for each in below)
            row.append(page.Markup(f"<b>{page.escaped(found.mean)}</b>{change}{quiet}"))
        rows.append(row)
    titles = [readout_name(comparison.readouts[column]) for column in comparison.main_readouts]
    return f'<div class="main">{page.table(rows, ["Condition", *titles])}</div>'


def _method(comparison: Comparison) -> str:
    marked = "A change is marked where p is under 0.05, after any adjustment."
    parts = (
        findings.statistics_paragraph(comparison),
        marked,
        findings.left_out_sentence(comparison),
    )
    return " ".join(parts)


def _key(comparison: Comparison) -> str:
    text = "Each point is a cell, with its beats averaged, and each bar is a mean. "
    text += "A change in percent is that of geometric means, and any other that of plain means. "
    if replicates := plot_data.replicate_colours(comparison):
        text += "A large point is the mean of a replicate, whose cells have its colour. "
    if comparison.paired_groups:
        text += "Lines join partners. "
    if not comparison.cells["masked"].eq(True).all():
        text += "Noise inflates the total force, so prefer the contractile force or the moment."
    return f"<p class='quiet'>{text}</p><p class='quiet'>{_colour_key(replicates)}</p>"


def _colour_key(colours: dict[str, str]) -> str:
    return "".join(page.legend_key(name, colour) for name, colour in colours.items())


def _dose_panel(comparison: Comparison, column: str) -> list[object]:
    series = {name: each for (of, name), each in comparison.dose_series.items() if of == column}
    colours = plot_data.series_colours(comparison)
    lines = (
        f"<p class='quiet'>{page.legend_key(name, colours[name])}"
        f"{page.escaped(half_effect(each))}</p>"
        for name, each in series.items()
    )
    return [plots.dose_plot(comparison, column, series), "".join(lines)]


def _effect_table(comparison: Comparison, column: str) -> str:
    rows = []
    for group in comparison.groups.members:
        if (found := finding(comparison, column, group)).change:
            lines = (found.change, found.count), (found.p_value, found.p_adjusted)
            cells = (page.Markup("<br>".join(map(page.escaped, each))) for each in lines)
            rows.append([group.label, *cells])
    return page.table(rows) if rows else ""
