"""One table of accuracy: every method on the same bead movies, scored alike.

The seeds were not used for tuning. The error is that of the map through a Gaussian of 1 µm.
"""

import argparse
import logging
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import tifffile

import tfmseries
from benchmarks.tracking import openpiv
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Grid, Sites
from tfmseries.inversion.methods import METHODS
from tfmseries.store import schema
from tfmseries.synthetic.scoring import map_error
from tfmseries.synthetic.trials import BEAD_TRIALS

SEEDS = (701, 702, 703)
BLUR = 1.0  # µm
FINE = 0.4  # µm; the step of the true sums
RESTING = 9  # frames at the start of a beating movie
FILTERS = np.logspace(-1, 4, 11)  # the values of FTTC's λ, of which the peer is given the best
ADHESION = 0.2  # of the true peak
PEER, DETAILED = "OpenPIV with FTTC", ("bl2", "learned", "image")


def filmed(trial, folder):
    """The options that read the trial's movie."""
    path = folder / "cell.tif"
    if trial.beats:
        save_movie(trial.movie, path, overwrite=True)
        return {"inputs": path}
    frames = [trial.movie.frame(n) for n in range(len(trial.movie))]
    tifffile.imwrite(path, frames, photometric="minisblack")
    tifffile.imwrite(folder / "relaxed.tif", trial.movie.relaxed())
    return {
        "inputs": path,
        "reference": folder / "relaxed.tif",
        "pixel_size": f"{trial.movie.pixel_size}um",
    }


def gel_of(trial):
    return {"young_modulus": f"{trial.movie.scene.gel.young_modulus}Pa"}


def solved(trial, reading, vectors, method, bead_depth):
    """A method that takes frames one by one is given only those that are looked at."""
    options = gel_of(trial) | {"method": method, "bead_depth": bead_depth}
    if METHODS[method].fits_images:
        return tfmseries.run(**reading, **options)["traction"].to_dataset()
    if METHODS[method].learns or method in DETAILED:
        return tfmseries.run(vectors, **options)["traction"].to_dataset()
    frames = f"{min(trial.scored)}:{max(trial.scored) + 1}"
    found = tfmseries.run(vectors, frames=frames, **options)["traction"].to_dataset()
    return spread(found, trial)


def spread(found, trial):
    return found.assign_coords(frame=list(trial.scored)).reindex(frame=range(len(trial.movie)))


def error(found, trial):
    return np.mean([map_error(found, frame, trial.movie, BLUR) for frame in trial.scored])


def peer_error(trial):
    movie = trial.movie
    relaxed = (
        np.mean([movie.frame(n) for n in range(RESTING)], axis=0)
        if trial.beats
        else movie.relaxed()
    )
    x, y, fields = zip(*(openpiv(relaxed)(movie.frame(n)) for n in trial.scored), strict=True)
    sites = Sites(x[0][0] * movie.pixel_size, y[0][:, 0] * movie.pixel_size, gridded=True)
    vectors = schema.displacement_dataset(
        sites, np.reshape(fields, (len(x), 2, -1)) * movie.pixel_size
    )
    results = (
        tfmseries.run(vectors, method="fttc", lambda_l2=lam, cells="none", **gel_of(trial))
        for lam in FILTERS
    )
    return min(error(spread(each["traction"].to_dataset(), trial), trial) for each in results)


def details(found, trial):
    """Of the first scored frame. The total force is summed over the whole field."""
    frame, scene = trial.scored[0], trial.movie.scene
    x, y = np.meshgrid(found.x, found.y)
    area = float(found.x[1] - found.x[0]) ** 2 / 1e3
    truth, pull = scene.traction(frame, x, y), np.array([found.tx, found.ty])
    total = np.hypot(*pull).sum(axis=(1, 2)) * area
    sizes = [sum(abs(each.force) for each in cell) for cell in scene.cells]
    on = np.hypot(*truth) > ADHESION * np.hypot(*truth).max()
    miss, std = (
        (pull[:, frame] - truth)[:, on],
        np.array([found.tx_std[frame], found.ty_std[frame]])[:, on],
    )
    figures = {
        "covered": np.mean(np.abs(miss) < 1.96 * std),
        "sd": np.linalg.norm(std) / np.linalg.norm(miss),
    }
    if len(scene.cells) == 2:  # the second is the event
        kept = [
            (pull[0] + 1j * pull[1])[list(trial.scored)][
                :, np.abs(x + 1j * y - each.place) < 5
            ].sum(axis=1)
            / each.force
            for each in scene.cells[1]
        ]
        return {"kept": np.real(kept).mean() * area}
    if all(each.place.real > 0 for cell in scene.cells for each in cell):  # none is out of view
        figures["total force"] = total[frame] / (scene.courses[frame] @ sizes)
        figures["moment"] = float(found.contractile_moment[frame]) / scene.moments()[frame].sum()
        figures |= read_outs(found, trial)
    return figures | ({"at rest": total[:RESTING].max() / sizes[0]} if trial.beats else {})


def read_outs(found, trial):
    """Those of the first scored frame over the true ones, which are sums over a fine mesh."""
    frame, scene = trial.scored[0], trial.movie.scene
    mesh = Grid.covering(found.x.values, found.y.values, FINE)
    x, y = mesh.nodes()
    pull = scene.traction(frame, x, y)
    size = np.hypot(*pull)
    on = size > 1e-3 * size.max()
    places, pull, size, area = np.array([x, y])[:, on], pull[:, on], size[on], mesh.cell_area / 1e3
    inward = np.average(places, axis=1, weights=size)[:, None] - places
    moved = np.tensordot(scene.courses[frame], scene.patterns(*places), 1)
    truth = {
        "contractile_force": np.sum(pull * inward / np.hypot(*inward)) * area,
        "strain_energy": np.sum(pull * moved) * area / 2,
    }
    peak = float(np.hypot(found.tx[frame], found.ty[frame]).max())
    figures = {name: float(found[name][frame]) / true for name, true in truth.items()}
    return figures | {"peak": peak / size.max()}


def measure(trial, folder, methods):
    """Beads below the surface are solved twice: by default, and with their depth given."""
    folder.mkdir()
    reading = filmed(trial, folder)
    tfmseries.displacement(**reading, output=folder / "vectors")
    figures = {PEER: {"error": peer_error(trial)}} if PEER in methods else {}
    depths = {"": None} | ({", depth given": str(trial.bead_depth)} if trial.bead_depth else {})
    for method, (label, depth) in product([m for m in methods if m != PEER], depths.items()):
        found = solved(trial, reading, folder / "vectors", method, bead_depth=depth)
        figures[method + label] = {"error": error(found, trial)} | (
            details(found, trial) if method in DETAILED else {}
        )
    return figures


def rows(folder, scenes=tuple(BEAD_TRIALS), methods=(PEER, *METHODS)):
    """Errors are means over the seeds. The other figures are given from lowest to highest."""
    logging.disable(logging.WARNING)
    for name in scenes:
        make = BEAD_TRIALS[name]
        results = [measure(make(seed), folder / f"{name} {seed}", methods) for seed in SEEDS]
        for method, figures in results[0].items():
            values = {key: [each[method].get(key, np.nan) for each in results] for key in figures}
            errors = values.pop("error")
            spans = [f"{key} {min(each):.3f} to {max(each):.3f}" for key, each in values.items()]
            each_seed = ", ".join(f"{each:.3f}" for each in errors)
            yield (
                f"{name}: {method}",
                "; ".join([f"error {np.mean(errors):.3f} ({each_seed})", *spans]),
            )


def main():
    parser, methods = argparse.ArgumentParser(description=__doc__), (PEER, *METHODS)
    parser.add_argument("--scenes", nargs="+", choices=BEAD_TRIALS, default=tuple(BEAD_TRIALS))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for row in rows(Path(folder), chosen.scenes, chosen.methods):
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
