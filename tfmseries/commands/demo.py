"""A simulated beating cell, start to finish."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfmseries.commands.simulate import save_movie
from tfmseries.execution.workers import Workers
from tfmseries.io.output import new_file
from tfmseries.options.settings import Settings
from tfmseries.pipeline.run import process
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.discs import disc_moment, disc_outline


@dataclass(frozen=True)
class Demo:
    store: Path
    report: Path
    true_moment: float


def run_demo(folder: Path, workers: Workers) -> Demo:
    movie = beating_movie(120, (384, 512))
    film, outline, store = (folder / f"simulated-cell.{kind}" for kind in ("tif", "csv", "zarr"))
    workers.progress("Simulating a bead movie", 0, 0)
    save_movie(movie, film, overwrite=True)
    with new_file(outline, overwrite=True) as draft:
        vertices = disc_outline(movie.scene.discs, margin=5.0) / movie.pixel_size
        np.savetxt(draft, vertices, "%.1f", ",", header="x,y", comments="")
    modulus = f"{movie.scene.gel.young_modulus}Pa"
    options = {"young_modulus": modulus, "mask": outline, "overwrite": True}
    process(film, str(store), Settings.parse(options), workers)

    from tfmseries.views.report import report_page  # only now, because Bokeh is slow to import
    from tfmseries.views.sources import open_recording

    workers.progress("Writing the report", 0, 0)
    report_page(open_recording(store)).save(report := store.with_suffix(".html"), overwrite=False)
    return Demo(store, report, disc_moment(movie.scene.discs))
