"""The parts of the page in their order: the answer first, and the evidence behind it."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from tfmseries.errors import InputError
from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.cell_table import store_of
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.findings import effect_row, finding, half_effect, interval, readout_name
from tfmseries.experiment.page import plots
from tfmseries.experiment.page.gallery import gallery
from tfmseries.io.sources import Sources
from tfmseries.store.schema.variable import Section
from tfmseries.views import page
from tfmseries.views.legend import LegendEntry
from tfmseries.views.sources import open_recording
from tfmseries.wording import first_few

_STYLE = files(__package__).joinpath("comparison.css").read_text(encoding="utf-8")


def comparison_page(comparison: Comparison, folder: Path) -> page.Page:
    """Lay out the page of a comparison, with maps from the stores in `folder`."""
    result = page.Page("Conditions compared", Sources.in_folder(folder))
    result.add(f"<style>{_STYLE}</style>{_main_table(comparison)}")
    result.add(f"<p class='quiet'>{page.escaped(_method(comparison))}</p>")
    result.add(page.notices(cautions(comparison)))
    if comparison.dose_series:
        result.heading("Dose and response")
        result.grid((_dose_panel(comparison, column) for column in comparison.main_readouts), 360)
    shown = _open_cells(comparison, folder)
    if beats := plots.average_beats(comparison, shown):
        result.heading("Average beats")
        key = "".join(
            page.legend_key(name, colour) for name, colour in plots.colours(comparison).items()
        )
        result.add(f"<p class='quiet'>{key}The band is the standard deviation between cells.</p>")
        result.grid(([each] for each in beats), 480)
    result.heading("Every cell")
    result.add(gallery(comparison, shown))
    for section in Section:
        if columns := [t for t, each in comparison.readouts.items() if each.compared == section]:
            result.heading(section)
            result.add(f"<p class='quiet'>{_key(comparison)}</p>" * (section == _first(comparison)))
            panels = (
                [plots.strip_plot(comparison, c), _effect_table(comparison, c)] for c in columns
            )
            result.grid(panels, narrowest=360 if len(comparison.groups.members) < 7 else 520)
    return result


def _open_cells(comparison: Comparison, folder: Path) -> dict[str, LegendEntry]:
    """Open the read-outs of each cell by its name, unless its store is gone or damaged."""
    found = {}
    for store, rows in comparison.every_cell.groupby("store", sort=False):
        with suppress(InputError):
            recording = open_recording(store_of(folder, str(store)))
            for name, cell in rows[["name", "cell"]].values if recording.solved else ():
                number = int(cell) if cell in recording.cells else None
                entry = LegendEntry(recording, number, name, "")
                # Read now what the page needs, so that damage costs only this store's maps.
                _ = recording.checks, entry.beats, entry.nodes(entry.peak_frame)
                _ = recording.field("traction", entry.peak_frame)
                found[name] = entry
    return found


def _first(comparison: Comparison) -> Section | None:
    return next(iter(comparison.readouts.values())).compared


def _main_table(comparison: Comparison) -> str:
    rows = []
    for group in comparison.groups.members:
        row: list[str] = [group.label]
        for column in comparison.main_readouts:
            found = finding(comparison, column, group)
            change = f'<span class="{"clear" * bool(found.is_clear)}">{found.change}</span>'
            count = f'<span class="quiet">{found.count}</span>'
            row.append(page.Markup(f"<b>{page.escaped(found.mean)}</b>{change}{count}"))
        rows.append(row)
    titles = [readout_name(comparison.readouts[column]) for column in comparison.main_readouts]
    return f'<div class="main">{page.table(rows, ["Condition", *titles])}</div>'


def _method(comparison: Comparison) -> str:
    groups, effects = comparison.groups, comparison.effects
    baselines = {groups.baseline(group) for group in groups.members if group.period != "after"}
    against = groups.control.label + ", or against a condition's own dose 0" * (len(baselines) > 1)
    text = (
        f"Each entry is a mean, then its change against {against}, with the 95% interval in brackets. "
        "A change is marked where its interval excludes zero. Intervals are not corrected for "
        "looking at several read-outs."
    )
    if any(group.period for group in groups.members):
        text += " The beats after an event are set against the same cells' beats before it."
    if not effects.empty and effects["paired"].any():
        text += " In a paired change, every cell or dish is set against itself."
    if left_out := comparison.every_cell.query("left_out")["name"].unique().tolist():
        text += f" The column 'exclude' leaves out {first_few(left_out, 6)}."
    return text


def _key(comparison: Comparison) -> str:
    text = "Each point is a cell, with its beats averaged, and each bar is a mean. "
    text += "Each diamond is a replicate. " * (comparison.unit == "replicate")
    if (comparison.cells["identity"] != "").any():
        text += "Lines join pairs, whose Hedges' g is in standard deviations of their differences. "
    if not comparison.cells["masked"].eq(True).all():
        text += (
            "Noise inflates the total and peak force, so prefer the contractile force or moment."
        )
    return text


def _dose_panel(comparison: Comparison, column: str) -> list[object]:
    series = {name: each for (of, name), each in comparison.dose_series.items() if of == column}
    colours = plots.series_colours(comparison)
    lines = (
        f"<p class='quiet'>{page.legend_key(name, colours[name])}"
        f"{page.escaped(half_effect(each))}</p>"
        for name, each in series.items()
    )
    return [plots.dose_plot(comparison, column, series), "".join(lines)]


def _effect_table(comparison: Comparison, column: str) -> str:
    rows = filter(None, (effect_row(comparison, column, g) for g in comparison.groups.members))
    cells = [
        [r["group"], interval(r, "percent", "%"), interval(r, "hedges_g"), r["n"]] for r in rows
    ]
    return page.table(cells, ["", "Change", "Hedges' g", "n"]) if cells else ""
