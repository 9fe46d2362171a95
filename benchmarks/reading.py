"""Reading tables."""

import numpy as np
import pandas as pd

from benchmarks.measure import command, timed
from tfmseries.io.vectors.formats import read_vectors
from tfmseries.options.reading import ReadingOptions


def table(side):
    x, y = np.indices((side, side)).reshape(2, -1) * 8
    u, v = np.random.default_rng(0).normal(size=(2, x.size)).round(6)
    return pd.DataFrame({"x": x, "y": y, "u": u, "v": v})


def rows(folder):
    table(900).to_csv(path := folder / "large.csv", index=False)
    ours, theirs = (
        min(timed(*call)[0] for _ in range(5))
        for call in ((read_vectors, path, ReadingOptions()), (pd.read_csv, path))
    )
    yield "a table of 810,000 rows", f"{ours / theirs:.2f}× `pandas.read_csv`"

    text, costs = table(64).to_csv(index=False), []
    for count in (1000, 10_000):
        (files := folder / f"files{count}").mkdir()
        for number in range(count):
            (files / f"{number}.csv").write_text(text)
        costs.append(
            command(
                "displacement",
                files,
                "--pixel-size",
                "1um",
                "-o",
                folder / f"{count}.zarr",
                "--workers",
                0,
            )
        )
    few, many = costs
    yield (
        "10,000 files against 1,000",
        f"{many.seconds / few.seconds:.1f}× the time, {many.gib / few.gib:.2f}× the memory",
    )
