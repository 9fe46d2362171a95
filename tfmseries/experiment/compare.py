"""What `tfmseries compare` does."""

import logging
from pathlib import Path

from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.comparison import Comparison

_log = logging.getLogger("tfmseries")


def compare_batch(
    folder: Path, page: Path | None, control: str | None, *, overwrite: bool
) -> Comparison:
    """Compare the conditions of a batch, log the warnings, and write the page if one is named."""
    comparison = Comparison.of_folder(folder, control)
    if page is not None:
        from tfmseries.experiment.page.layout import comparison_page  # its libraries load slowly

        comparison_page(comparison, folder).save(page, overwrite=overwrite)
    for caution in cautions(comparison):
        _log.warning(caution)
    return comparison
