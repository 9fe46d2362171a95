"""What `tfmseries compare` does."""

import logging
from pathlib import Path

from tfmseries.errors import InputError
from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.workbook import experiment_sheets
from tfmseries.io.output import new_file
from tfmseries.io.sources import Sources
from tfmseries.io.tabular.writing import write_workbook

_FIGURES = (".pdf", ".svg", ".png")
_WIDTHS = (80, 300)  # mm: from a journal's narrowest column to a page on its side
_TWO_COLUMNS = 180.0  # mm

_log = logging.getLogger("tfmseries")


def compare_batch(
    folder: Path,
    output: Path | None,
    control: str | None,
    *,
    overwrite: bool,
    width: float | None = None,
) -> Comparison:
    """Compare the conditions of a batch, log the warnings, and write the file if one is named.

    Its suffix chooses the figure or the workbook, and any other the page.
    """
    suffix = output.suffix.lower() if output else ""
    if width is not None and suffix not in _FIGURES:
        raise InputError("--width is for a figure. End the name after -o in .pdf, .svg or .png.")
    if width is not None and not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(f"give --width in mm, from {_WIDTHS[0]} to {_WIDTHS[1]}, as in 85.")
    comparison = Comparison.of_folder(folder, control)
    if output is not None:
        _write(comparison, folder, output, overwrite, width or _TWO_COLUMNS)
    for caution in cautions(comparison):
        _log.warning(caution)
    return comparison


def _write(comparison: Comparison, folder: Path, path: Path, overwrite: bool, width: float) -> None:
    """Write the file. The libraries for plots load slowly, and so only when they are needed."""
    if path.suffix.lower() not in (*_FIGURES, ".xlsx"):
        from tfmseries.experiment.page.layout import comparison_page

        comparison_page(comparison, folder).save(path, overwrite=overwrite)
        return
    with new_file(path, overwrite=overwrite, made_from=Sources.in_folder(folder)) as draft:
        if path.suffix.lower() in _FIGURES:
            from tfmseries.experiment.figure.layout import write_figure

            write_figure(comparison, folder, draft, width)
        else:
            write_workbook(draft, experiment_sheets(comparison, folder))
