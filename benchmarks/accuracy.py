"""One table of accuracy: every method on the same bead movies, scored alike.

The seeds were not used for tuning. The error is that of the map through a Gaussian of 1 µm.
"""

import logging

import numpy as np
import tifffile

import tfmseries
from benchmarks.tracking import openpiv
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.inversion.methods import METHODS
from tfmseries.store import schema
from tfmseries.synthetic.scoring import map_error
from tfmseries.synthetic.trials import BEAD_TRIALS

SEEDS = (701, 702, 703)
GEL, BLUR = {"young_modulus": "10kPa"}, 1.0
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


def solved(trial, reading, vectors, method):
    """A method that takes frames one by one is given only those that are looked at."""
    if METHODS[method].fits_images:
        return tfmseries.run(**reading, method=method, **GEL)["traction"].to_dataset()
    if METHODS[method].learns or method in DETAILED:
        return tfmseries.run(vectors, method=method, **GEL)["traction"].to_dataset()
    frames = f"{min(trial.scored)}:{max(trial.scored) + 1}"
    found = tfmseries.run(vectors, method=method, frames=frames, **GEL)["traction"].to_dataset()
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
        tfmseries.run(vectors, method="fttc", lambda_l2=lam, cells="none", **GEL) for lam in FILTERS
    )
    return min(error(spread(each["traction"].to_dataset(), trial), trial) for each in results)


def details(found, trial):
    """Of the first scored frame. The force is summed over the whole field."""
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
        figures["force"] = total[frame] / (scene.courses[frame] @ sizes)
        figures["moment"] = float(found.contractile_moment[frame]) / scene.moments()[frame].sum()
    return figures | ({"at rest": total[:RESTING].max() / sizes[0]} if trial.beats else {})


def measure(trial, folder):
    folder.mkdir()
    reading = filmed(trial, folder)
    tfmseries.displacement(**reading, output=folder / "vectors")
    figures = {PEER: {"error": peer_error(trial)}}
    for method in METHODS:
        found = solved(trial, reading, folder / "vectors", method)
        figures[method] = {"error": error(found, trial)} | (
            details(found, trial) if method in DETAILED else {}
        )
    return figures


def rows(folder):
    """Errors are means over the seeds. The other figures are given from lowest to highest."""
    logging.disable(logging.WARNING)
    for name, make in BEAD_TRIALS.items():
        results = [measure(make(seed), folder / f"{name} {seed}") for seed in SEEDS]
        for method, figures in results[0].items():
            values = {key: [each[method].get(key, np.nan) for each in results] for key in figures}
            errors = values.pop("error")
            spans = [f"{key} {min(each):.3f} to {max(each):.3f}" for key, each in values.items()]
            worst = f"error {np.mean(errors):.3f}, worst {max(errors):.3f}"
            yield f"{name}: {method}", "; ".join([worst, *spans])
