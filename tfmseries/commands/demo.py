"""A simulated beating cell, start to finish."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from tfmseries.commands.simulate import save_movie
from tfmseries.errors import InputError, reading
from tfmseries.execution.workers import Workers
from tfmseries.io.output import new_file
from tfmseries.io.provenance import description
from tfmseries.options.settings import Settings
from tfmseries.pipeline.run import process
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.discs import disc_moment, disc_outline


@dataclass(frozen=True)
class Demo:
    """The files that the demo wrote, and the simulated cell's true moment in nN µm."""

    store: Path
    report: Path
    true_moment: float


def run_demo(folder: Path, workers: Workers) -> Demo:
    """Simulate a bead movie in `folder`, analyse it, and write its report."""
    movie = beating_movie(120, (384, 512))
    film, outline, store = (folder / f"simulated-cell.{kind}" for kind in ("tif", "csv", "zarr"))
    workers.progress("Simulating a bead movie", 0, 0)
    vertices = disc_outline(movie.scene.discs, margin=5.0) / movie.pixel_size
    text = "x,y\n" + "".join(f"{x:.1f},{y:.1f}\n" for x, y in vertices)
    _refuse_other(film, lambda: np.array_equal(tifffile.imread(film, key=0), movie.frame(0)))
    _refuse_other(outline, lambda: outline.read_text() == text)
    if not film.exists():
        save_movie(movie, film, overwrite=False)
    if not outline.exists():
        with new_file(outline, overwrite=False) as draft:
            draft.write_text(text)
    modulus = f"{movie.scene.gel.young_modulus}Pa"
    options = {"young_modulus": modulus, "mask": outline, "overwrite": True}
    process(film, str(store), Settings.parse(options), workers)

    from tfmseries.views.report import report_page  # only now, because Bokeh is slow to import
    from tfmseries.views.sources import open_recording

    workers.progress("Writing the report", 0, 0)
    report_page(open_recording(store)).save(report := store.with_suffix(".html"), overwrite=False)
    return Demo(store, report, disc_moment(movie.scene.discs))


def _refuse_other(path: Path, is_the_demos: Callable[[], bool]) -> None:
    """Refuse a file that an earlier demo did not write, so that it is not replaced."""
    with reading(path):
        if path.exists() and not is_the_demos():
            raise InputError(
                f"{path} is not this demo's: it is {description(path)}. Choose another -o."
            )
