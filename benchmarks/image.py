"""The time and memory of `--method image`, beside a default run. Both start with an empty cache."""

import tifffile

from benchmarks.measure import command
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.cells import cell_movie
from tfmseries.synthetic.trials import STRONG


def ratio(folder, *words):
    default, image = (
        command(
            "run",
            *words,
            "--young-modulus",
            "10kPa",
            *method,
            "-o",
            folder / "out",
            "--overwrite",
            cold=True,
        )
        for method in ((), ("--method", "image"))
    )
    times = image.seconds / default.seconds
    return f"{image.seconds:.0f} s, {times:.1f}× a default run; {image.gib:.2f} GiB"


def rows(folder):
    movie = cell_movie(*STRONG, frames=300, shape=(512, 512), seed=700)
    save_movie(movie, folder / "movie.tif", overwrite=False)
    yield "`image`, 300 frames of 512 × 512", ratio(folder, folder / "movie.tif")
    tifffile.imwrite(folder / "peak.tif", movie.frame(int(movie.scene.courses.argmax())))
    tifffile.imwrite(folder / "relaxed.tif", movie.relaxed())
    pair = folder / "peak.tif", "--reference", folder / "relaxed.tif", "--pixel-size", "0.25um"
    yield "`image`, one pair of 512 × 512", ratio(folder, *pair)
