"""One recording on one page."""

from tfmseries import summary
from tfmseries.errors import InputError
from tfmseries.io.sources import Sources
from tfmseries.store import schema
from tfmseries.summary.stress import stress_lines
from tfmseries.views import page, plots, text_blocks, traces
from tfmseries.views.methods_paragraph import methods_paragraph
from tfmseries.views.recording import Recording


def report_page(recording: Recording) -> page.Page:
    if not recording.solved:
        raise InputError(
            f"{recording.name} holds only displacements. Use it as the input of `tfmseries run`."
        )
    result, there = (
        page.Page(recording.name, [Sources.of_tree(recording.tree)]),
        plots.available(recording),
    )

    def grid(kinds: list[str], narrowest: int) -> None:
        result.grid(
            ([plots.named_plot(recording, kind)] for kind in kinds if kind in there), narrowest
        )

    result.add(page.checks(recording.warnings))
    result.heading(f"At the peak (frame {recording.peak_frame})")
    grid(["traction", "displacement", "std", "residual"], 560)
    result.add(f"<p>{text_blocks.legend(recording)}</p>")
    if "stress" in there:
        result.heading("Stress within the cells")
        shown = {each.summarised for each in schema.STRESSES.values()}
        lines = [line for line in summary.describe(recording.tree) if line[0] in shown]
        table = page.table([*lines, *stress_lines(recording.tree)])
        result.grid([[plots.named_plot(recording, "stress")], [table]], 560)
    if recording.frames > 1:
        result.heading("Over time")
        grid([*traces.trace_names(recording), "kymograph"], 480)
    if recording.beats is not None:
        result.heading("Beats")
        result.grid(
            [[text_blocks.beats(recording)], [plots.named_plot(recording, "average_beat")]], 560
        )
        grid(["wave"], 560)
    result.heading("Quality checks")
    curve = [[plots.named_plot(recording, "evidence")]] if "evidence" in there else []
    result.grid([[text_blocks.checks(recording)], *curve], 480)
    result.heading("Methods")
    result.paragraph(methods_paragraph(recording))
    result.heading("Summary and settings")
    result.add(text_blocks.settings(recording))
    return result
