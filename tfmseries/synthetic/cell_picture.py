"""A picture of a simulated heart cell, as a stain of its sarcomeres would give it."""

import cv2
import numpy as np

from tfmseries.arrays import Floats
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.discs import disc_outline
from tfmseries.synthetic.scenes import Scene

_SARCOMERE = 2.0  # µm
_NUCLEUS = (6.0, 3.5)  # µm


class CellPicture:
    """It moves with the gel and the stage. It is only for looking at."""

    def __init__(self, movie: BeadMovie[Scene]) -> None:
        self._movie, pixel = movie, movie.pixel_size
        outline = disc_outline(movie.scene.discs, margin=1.0) / pixel
        body = cv2.fillPoly(np.zeros(movie.shape, np.float32), [outline.astype(np.int32)], 1)
        self._places = y, x = np.indices(movie.shape, np.float32)
        centred = outline - outline.mean(axis=0)
        axis = complex(*np.linalg.svd(centred)[2][0])
        place = (x + 1j * y - complex(*outline.mean(axis=0))) / axis * pixel
        rough = np.random.default_rng(0).normal(size=(2, *movie.shape))
        shift, grain = (cv2.GaussianBlur(each, (0, 0), 7) * 25 for each in rough)
        fibres = (
            np.cos(2 * np.pi * place.real / _SARCOMERE + 1.5 * shift)
            * np.cos(place.imag + grain) ** 2
        )
        nucleus = np.hypot(place.real / _NUCLEUS[0], place.imag / _NUCLEUS[1]) < 1
        stain = body * np.where(nucleus, 0.2, 0.6 + 0.3 * fibres + 0.06 * grain)
        self._stain = cv2.GaussianBlur(stain, (0, 0), 1.2).astype(np.float32)
        coarse = movie.displacement(x[::8, ::8], y[::8, ::8])
        self._moved = np.array([cv2.resize(part, movie.shape[::-1]) for part in coarse])

    def frame(self, number: int) -> Floats:
        """Render the cell's image `[y, x]` of one frame, with photon noise."""
        movie = self._movie
        moved = movie.scene.activity[number] * self._moved + movie.drift_at(number)[:, None, None]
        x, y = (self._places[::-1] - moved).astype(np.float32)
        photons = 20 + 400 * cv2.remap(self._stain, x, y, cv2.INTER_LINEAR).clip(0)
        return np.random.default_rng(number).poisson(photons).astype(np.uint16)
