"""Arrangements of adhesions."""

import numpy as np

from tfmseries.synthetic.discs import Disc


def nine_spots() -> list[Disc]:
    """Nine discs of 100 Pa in three rows, in the manner of the paper's Fig. 2."""
    places = [complex(x, y) for y in (6.0, 12.5, 19.0) for x in (6.5, 12.5, 18.5)]
    inward = [complex(12.5, 12.5) - place or 1 + 0j for place in places]
    return [
        _disc(place, 1.5, 100 * pull / abs(pull))
        for place, pull in zip(places, inward, strict=True)
    ]


def fifteen_spots() -> list[Disc]:
    """Fifteen discs 2 µm across, of up to 250 Pa, in the manner of the paper's Fig. 3."""
    index = np.arange(15)
    # A sunflower spiral keeps the discs apart without any symmetry.
    offsets = 9.3 * np.sqrt((index + 0.8) / 15) * np.exp(2.39996j * index)
    strengths = np.linspace(30, 250, 15)[index * 4 % 15]
    return [
        _disc(12.3 + 12.6j + offset, 1.0, -strength * offset / abs(offset))
        for offset, strength in zip(offsets, strengths, strict=True)
    ]


def cardiomyocyte(width: float, height: float, peak_traction: float, seed: int) -> list[Disc]:
    """A rod-shaped cell, oblique and off-centre in its field, with adhesions at both ends.

    Its forces and torques balance.
    """
    rng = np.random.default_rng(seed)
    size = min(width, height * 1.3)
    layout = np.array([0.24, 0.21 + 0.075j, 0.21 - 0.075j, 0.125 + 0.07j, 0.125 - 0.07j])
    along = np.concatenate([layout, -layout]) + 0.006 * (rng.normal(size=(10, 2)) @ [1, 1j])
    offsets = size * (along - along.mean()) * np.exp(1j * np.radians(25))
    pulls = -offsets * rng.uniform(0.7, 1.0, 10)
    pulls -= pulls.mean()
    pulls -= 1j * offsets * (np.conj(offsets) * pulls).imag.sum() / (np.abs(offsets) ** 2).sum()
    pulls *= peak_traction / np.abs(pulls).max()
    centre = complex(0.47 * width, 0.52 * height)
    return [_disc(centre + at, 0.03 * size, pull) for at, pull in zip(offsets, pulls, strict=True)]


def _disc(place: complex, radius: float, pull: complex) -> Disc:
    return Disc(place.real, place.imag, radius, pull.real, pull.imag)
