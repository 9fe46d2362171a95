"""Two cells that follow a known protocol, as vectors."""

import numpy as np

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.synthetic.adhesions import adhesion_displacement
from tfmseries.synthetic.cells import random_cell
from tfmseries.synthetic.twitch import twitch

RISE = 0.12  # s from a beat's onset to its peak


def cells_beating(*trains, seconds, seed=0):
    """A cell for each train of {onset in s: height}, the strongest first, at 30 frames a second."""
    rng, time = np.random.default_rng(seed), np.arange(round(30 * seconds)) / 30
    x, y = np.arange(3 + 16 * len(trains)) * 4.0, np.arange(15) * 4.0
    movie = rng.normal(0, 0.004, (time.size, 2, y.size, x.size))
    for n, train in enumerate(trains):
        cell = random_cell(rng, 36 + 64 * n + 28j, 26, 260 - 90 * n, 12)
        course = sum(height * twitch(time - onset, RISE, 0.25) for onset, height in train.items())
        movie += np.multiply.outer(
            course, adhesion_displacement(cell, Gel(1e4), *np.meshgrid(x, y))
        )
    return schema.displacement_dataset(Sites(x, y, True), movie, time)
