"""BL2 on our tracker's vectors and on OpenPIV's, at three overlaps."""

from dataclasses import replace

import numpy as np
import tifffile
import xarray as xr
from openpiv import pyprocess

import tfmseries
from tfmseries.synthetic.cells import cell_movie
from tfmseries.synthetic.scoring import map_error

SEEDS = (101, 102, 103, 104, 105)
CELLS = {"weak": (80, 60), "strong": (300, 300)}  # nN, and photons at a bead's centre
OVERLAPS = {8: "50%", 4: "75%", 2: "87%"}  # by step, for windows of 16
SQUARE = 32  # px; the side of OpenPIV's windows
SQUARE_OVERLAPS = {16: "50%", 8: "75%", 3: "91%"}
REPEATS = 12
COURSE = np.array([0, 0, 0, 1.0])[:, None]


def as_table(moved, path):
    table = moved[["ux", "uy"]].to_dataframe().reset_index()[["frame", "x", "y", "ux", "uy"]]
    table.set_axis(["frame", "x [um]", "y [um]", "u [um]", "v [um]"], axis=1).to_csv(
        path, index=False
    )
    return path


def figures(source, movie, **options):
    found = tfmseries.run(source, young_modulus="10kPa", **options)["traction"].dataset
    force, moment = found.total_force.values, float(found.contractile_moment[-1])
    shared = float(found.noise_inflation[0]) if "noise_inflation" in found else 1
    return (
        map_error(found, -1, movie),
        force[:-1].mean() / force[-1],
        moment / movie.scene.moments()[-1, 0],
        shared,
    )


def measure(folder, cell, seed):
    movie = cell_movie(*CELLS[cell], seed=seed)
    movie = replace(movie, scene=replace(movie.scene, courses=COURSE, time=None))
    tifffile.imwrite(
        folder / "cell.tif", [movie.frame(n) for n in range(len(movie))], photometric="minisblack"
    )
    tifffile.imwrite(folder / "relaxed.tif", movie.relaxed())
    for step, overlap in OVERLAPS.items() if cell == "weak" else [(8, "50%")]:
        options = {"reference": folder / "relaxed.tif", "pixel_size": "0.25um", "window": 16}
        tree = tfmseries.displacement(folder / "cell.tif", step=step, **options)
        yield f"{cell} cell, {overlap} overlap", figures(tree, movie)
        if cell == "weak":
            table = as_table(tree["displacement"].to_dataset(), folder / "vectors.csv")
            yield f"{cell} cell, {overlap} overlap, from a table", figures(table, movie)


def openpiv_vectors(movie, step):
    """One load, filmed on new beads for each frame, so that the frames share no noise."""
    fields, overlap = [], SQUARE - step
    for seed in range(REPEATS):
        again = replace(movie, seed=seed)
        pair = (image.astype(np.float32) for image in (again.relaxed(), again.frame(0)))
        fields.append(
            pyprocess.extended_search_area_piv(
                *pair, SQUARE, overlap, sig2noise_method=None, use_vectorized=True
            )[:2]
        )
    ux, uy = movie.pixel_size * np.swapaxes(fields, 0, 1)
    x, y = movie.pixel_size * np.array(pyprocess.get_coordinates(movie.shape, SQUARE, overlap))
    dims = ("frame", "y", "x")
    return xr.Dataset({"ux": (dims, ux), "uy": (dims, uy)}, {"x": x[0], "y": y[:, 0]})


def square_window_row(step):
    """The map's error, and the error bars against the scatter. The window is not given."""
    movie = cell_movie(*CELLS["weak"], shape=(256, 320), seed=SEEDS[0])
    movie = replace(movie, scene=replace(movie.scene, courses=np.ones((1, 1)), time=None))
    found = tfmseries.run(openpiv_vectors(movie, step), young_modulus="10kPa")["traction"].dataset
    error = np.mean([map_error(found.isel(frame=[n]), 0, movie) for n in range(REPEATS)])
    bars = (
        f"{name} {float(found[f'contractile_{name}'].mean()):.0f} "
        f"± {float(found[f'contractile_{name}_std'].mean()):.1f}, "
        f"scatter {float(found[f'contractile_{name}'].std(ddof=1)):.1f}"
        for name in ("force", "moment")
    )
    return (
        f"OpenPIV, {SQUARE_OVERLAPS[step]} overlap",
        f"error {error:.3f}; {'; '.join(bars)}; true moment {movie.scene.moments()[0, 0]:.0f}; "
        f"inflation {float(found.noise_inflation[0]):.1f}",
    )


def rows(folder):
    yield from map(square_window_row, SQUARE_OVERLAPS)
    for cell in CELLS:
        results = [dict(measure(folder, cell, seed)) for seed in SEEDS]
        for name in results[0]:
            error, rest, moment, shared = np.array([each[name] for each in results]).T
            yield (
                name,
                f"error {error.mean():.3f}; at rest {rest.max():.1%} at most; "
                f"moment {moment.mean():.3f} of the true one; inflation {shared.mean():.1f}",
            )
