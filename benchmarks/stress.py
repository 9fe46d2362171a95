"""Stress and waves from bead movies, on seeds that nothing was tuned on; and what `--stress` costs."""

import logging
from dataclasses import replace

import numpy as np
import tifffile
from scipy import ndimage

import tfmseries
from benchmarks.measure import command
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.stress.sheet import ElasticSheet
from tfmseries.synthetic.adhesions import Adhesion
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, cell_movie, random_cell
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.synthetic.sheets import beating_sheet, colony

SEEDS = (901, 902, 903)
GEL = {"young_modulus": "10kPa", "stress": True}
WAVES = ((600, -1e5 - 5e4j), (3000, 1e5j), (1000, 170 + 150j))  # µm/s, and the source
OUTSIDE = 64.0  # µm of a sheet that lie beyond each edge of the field


def from_pair(folder, movie, **options):
    tifffile.imwrite(folder / "cells.tif", movie.frame(0))
    tifffile.imwrite(folder / "relaxed.tif", movie.relaxed())
    reading = {"reference": folder / "relaxed.tif", "pixel_size": f"{movie.pixel_size}um"}
    return tfmseries.run(folder / "cells.tif", **reading, **GEL, **options)


def colony_figures(folder, seed):
    """The error of the mean, the correlation, and the change when the sheet's Poisson ratio is 0.3."""
    scene, mask = colony(seed)
    tree = from_pair(
        folder, BeadMovie(scene, (330, 426), 0.5, seed=seed), mask=ndimage.zoom(mask, 6, order=0)
    )
    found = tree["stress"].dataset.isel(frame=0)
    inside, mesh = np.isfinite(found.sxx.values), Sites(found.x.values, found.y.values, True).grid
    x, y = (axis[inside.ravel()] / scene.mesh.dx for axis in mesh.nodes())
    truth = ndimage.map_coordinates(scene.stress[0, ::2].mean(axis=0), (y, x))
    normal = (found.sxx + found.syy).values[inside] / 2
    pull = np.stack([tree["traction"][name].values[:, inside] for name in ("tx", "ty")], axis=1)
    half, third = (
        ElasticSheet(inside, mesh, held=False, poisson=nu).stress(pull) for nu in (0.5, 0.3)
    )
    change = np.linalg.norm(half - third) / np.linalg.norm(half)
    return normal.mean() / truth.mean() - 1, np.corrcoef(normal, truth)[0, 1], change


def pair_error(folder, seed):
    """Two cells of 100 nN each, which also pull on each other with 60 nN."""
    rng = np.random.default_rng(seed)
    left, right = (random_cell(rng, x + 40j, 26, 100, 12) for x in (37, 75))
    ends = [(24, 1), (88, -1)]
    rope = [Adhesion(x + 1j * rng.uniform(30, 50), 15 * way) for x, way in ends for _ in range(4)]
    scene = CellScene([[*left, *right, *rope]], np.ones((1, 1)))
    y, x = np.indices((320, 448)) / 4
    labels = (np.abs(y - 40) < 16) * (np.abs(x - 56) < 36) * (1 + (x > 56))
    found = from_pair(folder, replace(cell_movie(1, 300, seed=seed), scene=scene), cells=labels)[
        "stress"
    ]
    return found.pair_force_x.item() / 60 - 1


def wave_error(folder, seed, speed, source):
    scene = beating_sheet(seed, speed, source, frames=130)
    scene = replace(
        scene, stress=3 * scene.stress, mesh=replace(scene.mesh, x0=-OUTSIDE, y0=-OUTSIDE)
    )
    save_movie(BeadMovie(scene, (256, 362), 0.75, seed=seed), folder / "sheet.tif", overwrite=True)
    rhythm = tfmseries.run(folder / "sheet.tif", **GEL)["beats"].attrs
    return (rhythm.get("wave_speed") or np.nan) / speed - 1


def rows(folder):
    logging.disable(logging.WARNING)
    error, correlation, change = np.abs([colony_figures(folder, seed) for seed in SEEDS]).T
    measured = f"mean within {error.max():.1%}, correlation at least {correlation.min():.3f}"
    yield "a colony's normal stress", measured
    yield "its tensor with a Poisson ratio of 0.3 for 0.5", f"changes by {change.max():.1%}"
    worst = np.abs([pair_error(folder, seed) for seed in SEEDS]).max()
    yield "the force between two cells", f"within {worst:.1%}"
    errors = [wave_error(folder, seed, *wave) for seed, wave in zip(SEEDS, WAVES, strict=True)]
    yield "a wave's speed", ", ".join(f"{each:+.1%}" for each in errors)
    beating_scene(1000, (64, 64)).observe(0.02, drift=0.5).to_netcdf(folder / "1000.nc")
    for cells in ("auto", "none"):
        words = (
            "run",
            folder / "1000.nc",
            "--young-modulus",
            "10kPa",
            "--cells",
            cells,
            "--overwrite",
        )
        plain, stress = (
            command(*words, "-o", folder / "s", *more, cold=True) for more in ([], ["--stress"])
        )
        measured = f"{stress.seconds / plain.seconds - 1:+.0%}"
        yield f"`--stress` on 1,000 frames of 64 × 64, `--cells {cells}`", measured
