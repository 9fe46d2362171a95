"""Cells found from bead movies, on layouts that nothing was tuned on."""

from dataclasses import replace

import numpy as np
import tifffile

import tfmseries
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.adhesions import adhesion_force
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import PLACE, ChangedOptics, cell_array, cell_movie

SEED = 400
PIXEL, GEL = 0.4, {"young_modulus": "10kPa"}
SHAPE = round(2.1 * PLACE / PIXEL), round(3.45 * PLACE / PIXEL)
DRAWS = 40


def array_errors(folder, count, in_step, seed):
    """For each whole cell: the errors of moment, force and rate, and its most outward moment."""
    scene = cell_array(count, seed, in_step=in_step)
    save_movie(
        BeadMovie(scene, SHAPE, PIXEL, photons=600, seed=seed), folder / "a.tif", overwrite=True
    )
    tree = tfmseries.run(folder / "a.tif", **GEL)
    if "cells" not in tree.children:
        return 0, np.full((count, 4), np.inf)
    cells = tree["cells"].dataset
    whole, errors = cells.isel(cell=cells.cut_off.values == 0), np.full((count, 4), np.inf)
    centres = whole.centre_x.values[0] + 1j * whole.centre_y.values[0]
    for number, cell in enumerate(scene.cells[:count] if centres.size else []):
        nearest = np.abs(centres - np.mean([a.place for a in cell])).argmin()
        found, peak = whole.isel(cell=nearest), scene.courses[:, number].argmax()
        moment, force = (
            scene.moments()[peak, number],
            scene.courses[peak, number] * adhesion_force(cell, centres[nearest]),
        )
        errors[number] = (
            found.contractile_moment[peak] / moment - 1,
            found.contractile_force[peak] / force - 1,
            found.beat_rate / scene.rates[number] - 1,
            found.contractile_moment.max() / -moment,
        )
    return centres.size, errors


def pair(folder, movie):
    tifffile.imwrite(folder / "cell.tif", movie.frame(1))
    tifffile.imwrite(folder / "relaxed.tif", movie.frame(0))
    return tfmseries.run(
        folder / "cell.tif", reference=folder / "relaxed.tif", pixel_size="0.25um", **GEL
    )


def still(force, photons, seed):
    movie = cell_movie(force, photons, seed=seed)
    return replace(movie, scene=replace(movie.scene, courses=np.array([[0.0], [1.0]]), time=None))


def optics_error(folder, scale, degrees, seed):
    movie = still(300, 300, seed)
    changed = replace(movie, scene=ChangedOptics(movie.scene, scale, degrees, 56 + 40j))
    return (
        float(pair(folder, changed)["traction"].contractile_moment[0]) / movie.scene.moments()[1, 0]
        - 1
    )


def coverage(folder, seed, draws=DRAWS):
    """Errors and sds as `[draw, (force, moment)]`, with new beads and noise each time."""
    movie, errors, stds = still(80, 60, seed), [], []
    for draw in range(draws):
        tree = pair(folder, replace(movie, seed=1000 * seed + draw))
        found = tree["traction"].dataset.isel(frame=0)
        if "cells" not in tree.children:
            errors.append([np.nan] * 2), stds.append([np.nan] * 2)
            continue
        centre = complex(tree["cells"].centre_x[0, 0], tree["cells"].centre_y[0, 0])
        truth = adhesion_force(movie.scene.cells[0], centre), movie.scene.moments()[1, 0]
        errors.append(np.array([found.contractile_force, found.contractile_moment]) / truth - 1)
        stds.append(
            np.array([found.contractile_force_std, found.contractile_moment_std]) / np.abs(truth)
        )
    return np.array(errors), np.array(stds)


def rows(folder):
    for in_step in (True, False):
        results = [array_errors(folder, n, in_step, SEED + n + 10 * in_step) for n in range(1, 7)]
        moment, force, rate, outward = np.abs(np.vstack([each for _, each in results])).max(axis=0)
        yield (
            f"1 to 6 cells {'in' if in_step else 'out of'} step, with a cut-off neighbour",
            f"found {[count for count, _ in results]}; worst moment {moment:.1%}, force {force:.1%}, "
            f"rate {rate:.1%}; outward {outward:.1%} of the peak",
        )
    changes = (0.003, 0), (-0.003, 0), (0, 0.5)
    errors = [optics_error(folder, *change, SEED + n) for change in changes for n in range(3)]
    yield "scale ±0.3% or rotation 0.5°", f"worst moment {np.abs(errors).max():.1%}"
    errors, stds = coverage(folder, SEED)
    covered = np.mean(np.abs(errors) < 1.96 * stds, axis=0)
    ratio = np.nanmean(stds, axis=0) / np.sqrt(np.nanmean(errors**2, axis=0))
    for name, share, times in zip(("force", "moment"), covered, ratio, strict=True):
        yield (
            f"weak cell's {name}",
            f"{share:.0%} covered; sd {times:.2f} of the error",
        )
