"""The error, time and memory of `--method learned`, beside BL2's."""

import numpy as np

import tfmseries
from benchmarks.measure import command
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.discs import disc_traction
from tfmseries.synthetic.scenes import beating_scene

TARGET = 0.7  # of BL2's error on a weak cell


def error_ratio(path, seed):
    movie, errors = beating_movie(40, (232, 296), peak=0.7, seed=seed), []
    save_movie(movie, path, overwrite=True)
    for method in ("learned", "bl2"):
        found = tfmseries.run(path, young_modulus="10kPa", method=method)["traction"]
        mesh = Sites(found.x.values, found.y.values, True).grid
        truth = np.multiply.outer(movie.scene.activity, disc_traction(movie.scene.discs, mesh))
        errors.append(np.linalg.norm(np.stack([found.tx, found.ty], 1).ravel() - truth.ravel()))
    return errors[0] / errors[1]


def weak_cell(folder):
    ratios = np.array([error_ratio(folder / "weak.tif", seed) for seed in range(105, 110)])
    measured = (
        f"{ratios.min():.3f} to {ratios.max():.3f}× BL2's error; "
        f"{np.sum(ratios >= TARGET)} of {ratios.size} layouts miss the target of {TARGET}"
    )
    return "`learned`, a weak cell tracked from 40 bead images", measured


def rows(folder):
    yield weak_cell(folder)
    beating_scene(1000, (64, 64)).observe(0.02, drift=0.5).to_netcdf(folder / "1000.nc")
    bl2, learned = (
        command(
            "run",
            folder / "1000.nc",
            "--young-modulus",
            "10kPa",
            "--method",
            m,
            "-o",
            folder / m,
            cold=True,
        )
        for m in ("bl2", "learned")
    )
    measured = f"{learned.seconds / bl2.seconds:.1f}× BL2's time, {learned.gib:.2f} GiB"
    yield "`learned`, 1,000 frames of 64 × 64", measured
