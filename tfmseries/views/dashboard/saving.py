"""The tab from which figures, tables and the report are saved."""

import asyncio
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from tfmseries.errors import InputError
from tfmseries.filenames import portable_stem
from tfmseries.io.export import tables
from tfmseries.io.tabular.results import beat_table, cell_beat_table
from tfmseries.options.plotting import MapOptions, parse_plot_options
from tfmseries.store import schema
from tfmseries.views import page
from tfmseries.views.dashboard.tabs import Tab
from tfmseries.views.dashboard.widgets import WIDE, Saver, busy, button, markup, on_change, widget
from tfmseries.views.figures.files import write_charts, write_figure
from tfmseries.views.legend import told_apart
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.report import report_page

_FORMATS = {name.upper(): f".{name}" for name in ("png", "svg", "pdf", "mp4", "gif")}
_CHARTS = {
    "average_beat": "Average beat",
    "calcium": "Calcium",
    "calcium_loop": "Force against calcium",
    "force_frequency": "Strength against rate",
    "kymograph": "Kymograph",
    "evidence": "Evidence",
}
_STEM = 100  # bytes
_MAP = "map"
_PLACE = "place"
Writer = Callable[[Path], None]


class SaveTab:
    """The tab Save, which offers figures, movies, tables and the report."""

    def __init__(self, tab: Tab) -> None:
        self._tab, self._saver, self._fault = tab, Saver(margin=0), markup()
        self._what = self._remembered(pn.widgets.Select, "What", options=self._kinds(), **WIDE)
        self._format = self._remembered(
            pn.widgets.RadioButtonGroup, "Format", "pills", options=_FORMATS
        )
        self._width = self._remembered(pn.widgets.TextInput, "Width (mm)", value="160", **WIDE)
        self._dpi = self._remembered(
            pn.widgets.TextInput, "Resolution (dpi)", placeholder="300, or 130 for a movie", **WIDE
        )
        self._body = pn.Column(
            markup("<h3>A figure or a movie</h3>", margin=(0, 4)),
            self._what,
            self._format,
            pn.Row(self._width, self._dpi, **WIDE),
            button("Save figure", self._save_figure, "primary"),
            self._fault,
            *(part for each in tab.recordings if each.complete for part in self._files(each)),
            self._saver,
            **WIDE,
        )
        self.parts = [self._body]

    def _kinds(self) -> dict[str, str]:
        tab = self._tab
        kinds = {"The map, as it is shown": _MAP}
        for _, layer in tab.maps.shown:
            if layer != tab.state.layer:
                kinds["The second map"] = layer
        kinds |= {schema.TRACTION[name].label: name for name in tab.trace_names()}
        kinds |= {words: kind for kind, words in _CHARTS.items() if tab.with_plot(kind)}
        return kinds | ({"The place that was clicked": _PLACE} if tab.state.place else {})

    def _remembered(self, kind: Any, label: str, *styles: str, **options: Any) -> Any:
        made, saving = widget(kind, label, *styles, **options), self._tab.state.saving
        if label in saving and ("options" not in options or saving[label] in made.values):
            made.value = saving[label]
        return on_change(made, partial(saving.__setitem__, label))

    def _files(self, recording: Recording) -> list[Any]:
        writers: dict[str, tuple[str, Writer]] = {
            "Workbook": (".xlsx", partial(tables.write_xlsx, recording)),
            "Frames (CSV)": ("_frames.csv", partial(tables.write_csv, recording)),
        }
        if any(each.beats is not None for each in recording.regions):
            writers["Beats (CSV)"] = (
                "_beats.csv",
                partial(tables.write_csv, recording, table=beat_table),
            )
        if recording.summed_over != "cells" and any(c.beats for c in recording.cells.values()):
            writers["Beats of the cells (CSV)"] = (
                "_cell_beats.csv",
                partial(tables.write_csv, recording, table=cell_beat_table),
            )
        if recording.solved:
            writers["Report"] = (
                ".html",
                lambda path: report_page(recording).save(path, overwrite=False),
            )
        name = told_apart(self._tab.recordings)[recording]
        buttons = [
            button(words, partial(self._save, file_stem(recording.name) + ending, write))
            for words, (ending, write) in writers.items()
        ]
        return [
            markup(f"<h3>Numbers of {page.escaped(name)}</h3>", margin=(0, 4)),
            pn.FlexBox(*buttons, **WIDE),
        ]

    async def _save_figure(self, event: Any) -> None:
        kind = self._tab.state.layer if self._what.value == _MAP else self._what.value
        name = f"{file_stem(self._tab.recordings[0].name)}_{kind}{self._format.value}"
        await self._save(name, partial(self._write_figure, kind), event)

    def _write_figure(self, kind: str, path: Path) -> None:
        tab, typed = self._tab, {"width": self._width.value, "dpi": self._dpi.value}
        _, options = parse_plot_options(
            {"show": kind} | {k: v for k, v in typed.items() if v.strip()}
        )
        if kind == _PLACE:
            write_charts(tab.places(), path, options)
            return
        look = MapOptions()
        if kind in LAYERS:
            alike = len({each.bounds for each in tab.recordings}) == 1
            look = replace(
                tab.maps.look_of(kind), crop=tab.maps.canvases[0].view if alike else None
            )
        frame = None if tab.state.at_peaks else tab.state.frame
        write_figure(tab.recordings, path, frame, look, options)

    async def _save(self, name: str, write: Writer, event: Any) -> None:
        self._fault.object = ""
        with busy(self._body), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            try:
                await asyncio.to_thread(write, path := Path(folder, name))
            except InputError as error:
                self._fault.object = page.notices([str(error).replace("--", "")], "fail")
            else:
                self._saver.offer(name, path.read_bytes())


def file_stem(name: str) -> str:
    """Make the start of a file's name from a name that a user may have typed."""
    stem = re.sub(r"[^\w-]+", "_", name.removesuffix(".zarr")).strip("_")
    return portable_stem(stem.encode()[-_STEM:].decode(errors="ignore"), _STEM) or "result"
