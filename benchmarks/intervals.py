"""How often the maps' 95% intervals hold the true traction, blurred to the stated resolution.

The seeds were not used in development.
"""

import itertools
import logging
from dataclasses import replace

import numpy as np
import tifffile

import tfmseries
from tfmseries.synthetic.cells import CellScene, cell_movie
from tfmseries.synthetic.ordinary.recording import draw_recording
from tfmseries.synthetic.scoring import coverage

METHODS = ("bl2", "learned")
SEEDS = (801, 802, 803)
ORDINARY_SEEDS = range(900_001, 900_011)
BEADS = {"dense": 40, "sparse": 200}  # px² for each
FORCES = {"weak": 80, "strong": 300}  # nN
ADHESIONS = {"small": (1.3, 0.6), "broad": (3.2, 1.9)}  # sd in µm, along and across


def pair(beads, cell, adhesions, seed, folder):
    """Return the options that read one loaded image, and its scene."""
    photons = 300 if cell == "strong" else 60 if beads == "dense" else 150
    movie, (length, width) = cell_movie(FORCES[cell], photons, seed=seed), ADHESIONS[adhesions]
    pulls = [replace(each, length=length, width=width) for each in movie.scene.cells[0]]
    movie = replace(movie, area_per_bead=BEADS[beads], scene=CellScene([pulls], np.ones((1, 1))))
    tifffile.imwrite(folder / "cell.tif", movie.frame(0))
    tifffile.imwrite(folder / "relaxed.tif", movie.relaxed())
    options = {"pixel_size": f"{movie.pixel_size}um", "young_modulus": "10kPa"}
    return options | {"reference": folder / "relaxed.tif"}, movie.scene


def measure(folder, options, frame, truth):
    """Return each method's coverage on and off the adhesions, and its resolution."""
    figures = []
    for method in METHODS:
        tree = tfmseries.run(
            folder / "cell.tif", method=method, output=folder / "result", overwrite=True, **options
        )
        found = tree["traction"].to_dataset().isel(frame=frame)
        figures.append([*coverage(found, truth), found["resolution"].item()])
    return figures


def of_pair(kind, seed, folder):
    options, scene = pair(*kind, seed, folder)
    return measure(folder, options, 0, lambda x, y: scene.traction(0, *np.meshgrid(x, y)))


def of_ordinary(seed, folder):
    """Judge the strongest frame. A run may refuse a recording, or find no traction in it."""
    recording = draw_recording("surface", seed)
    tifffile.imwrite(folder / "cell.tif", recording.images, photometric="minisblack")
    frame = int(recording.courses.argmax())
    try:
        return measure(
            folder, recording.options, frame, lambda x, y: recording.traction(frame, x, y)
        )
    except tfmseries.InputError:
        return np.full((len(METHODS), 3), np.nan)


def described(figures):
    for method, each in zip(METHODS, np.swapaxes(figures, 0, 1), strict=True):
        on, off, resolution = each[np.isfinite(each).all(axis=1)].T
        yield (
            f"{method}, {on.size} of {len(each)}: on {on.mean():.1%} ({on.min():.0%} to "
            f"{on.max():.0%}), off {off.mean():.1%}, at {resolution.mean():.1f} µm"
        )


def rows(folder):
    logging.disable(logging.WARNING)
    for kind in itertools.product(BEADS, FORCES, ADHESIONS):
        figures = [of_pair(kind, seed, folder) for seed in SEEDS]
        yield "{} beads, {} cell, {} adhesions".format(*kind), "; ".join(described(figures))
    figures = [of_ordinary(seed, folder) for seed in ORDINARY_SEEDS]
    yield "ordinary beating cells", "; ".join(described(figures))
