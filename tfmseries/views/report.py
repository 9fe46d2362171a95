"""One recording on one page."""

from typing import Any

from tfmseries import summary
from tfmseries.errors import InputError
from tfmseries.io.sources import Sources
from tfmseries.options.plotting import MapOptions
from tfmseries.store import schema
from tfmseries.summary.calcium import calcium_lines
from tfmseries.summary.cells import shape_lines
from tfmseries.summary.stress import stress_lines
from tfmseries.views import page, plots, text_blocks, traces
from tfmseries.views.headline import headline
from tfmseries.views.map_canvas import MapCanvas
from tfmseries.views.methods_paragraph import methods_paragraph
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.scene import scene_of

_WIDE = 520  # px of a map without its colour bar, in two columns
_NARROW = 310  # in three columns


def report_page(recording: Recording) -> page.Page:
    """Lay out the report of a recording: results, maps, traces, beats, checks and methods."""
    if not recording.solved:
        raise InputError(
            f"{recording.name} holds only displacements. Use it as the input of `tfmseries run`."
        )
    result = page.Page(recording.name, [Sources.of_tree(recording.tree)])
    there, names = plots.available(recording), traces.trace_names(recording)

    def cells(*kinds: str, width: int = _WIDE) -> list[list[Any]]:
        return [cell for kind in kinds if kind in there for cell in _cells(recording, kind, width)]

    result.add(headline([recording]) + page.checks(recording.warnings))
    peak = recording.peak_frame
    result.heading(
        f"At the peak: frame {recording.frame_numbers[peak]}"
        + (f", {recording.when(peak)}" if recording.timed else "")
    )
    result.grid(cells("traction", "beads" if "beads" in there else "displacement"), 480)
    result.add(f"<p class='quiet'>{text_blocks.legend([recording], MapOptions(), there)}</p>")
    if sizes := shape_lines(recording):
        result.add(page.table(sizes))
    if "stress" in there:
        result.heading("Stress within the cells")
        shown = {each.summarised for each in schema.STRESSES.values()}
        lines = [line for line in summary.describe(recording) if line[0] in shown]
        result.grid([*cells("stress"), [page.table([*lines, *stress_lines(recording)])]], 480)
    if recording.frames > 1:
        result.heading("Over time")
        result.grid(cells(*(name for name in names if not traces.is_diagnostic(name))), 480)
    if "average_beat" in there:
        result.heading("Beats")
        result.grid(cells("average_beat", "force_frequency", "wave", "kymograph"), 480)
        result.add(text_blocks.beats([recording]))
    if "calcium" in there:
        result.heading("Calcium")
        result.grid(cells("calcium", "calcium_loop"), 480)
        result.add(
            page.table([(t, text_blocks.with_signs(w)) for t, w in calcium_lines(recording)])
        )
    result.heading("Quality checks")
    result.add(text_blocks.checks(recording))
    result.heading("Diagnostics")
    maps = [
        kind
        for kind in ["displacement"] * ("beads" in there) + ["std", "residual"]
        if kind in there
    ]
    result.grid(cells(*maps, width=_NARROW if len(maps) == 3 else _WIDE), 380)
    over_time = filter(traces.is_diagnostic, names if recording.frames > 1 else ())
    result.grid(cells(*over_time, "evidence"), 380)
    result.heading("Methods")
    result.paragraph(methods_paragraph(recording))
    result.heading("Summary and settings")
    result.add(text_blocks.settings(recording))
    return result


def _cells(recording: Recording, kind: str, width: int) -> list[list[Any]]:
    if kind not in LAYERS:
        return [[chart] for chart in plots.charts([recording], kind, [recording.peak_frame])]
    scene = scene_of(recording, kind, recording.peak_frame, MapOptions())
    left, top, right, bottom = scene.box
    height = round(min(max(width * (bottom - top) / (right - left), 220), 560))
    canvas = MapCanvas(scene, sizing_mode="stretch_width", height=height)
    return [[f"<h3>{scene.title}</h3>", canvas.figure, f"<p class='quiet'>{scene.remark}</p>"]]
