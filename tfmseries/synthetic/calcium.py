"""Calcium transients, and the images of an indicator in the cells that have them."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from tfmseries.arrays import Complexes, Floats
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.discs import disc_outline
from tfmseries.synthetic.ordinary.microscope import expose
from tfmseries.synthetic.scenes import Scene

_POINTS = 4096  # of one period
_BLUR = 0.5  # µm, the sd of a sharp edge
_HALO = 6.0  # µm, the sd of the light that a cell scatters
_SCATTERED = 0.1  # of its light


@dataclass(frozen=True)
class Transients:
    """Regular transients: a smooth pulse of release, which is removed at a steady rate.

    Times are in s. `peak` is ΔF/F₀, over the lowest level that the rhythm reaches.
    """

    rate: float  # Hz
    half_rise: float  # of any one transient
    peak: float
    release: float  # how long the pulse lasts
    decay: float

    def fluorescence(self, time: Floats) -> Floats:
        """Return F/F₀."""
        phase, height = self._cycle
        rising = slice(int(height.argmin()), int(height.argmax()))
        half = np.interp(0.5, height[rising], phase[rising])
        since = time - self.half_rise + half
        return 1 + self.peak * np.interp(since, phase, height, period=1 / self.rate)

    @cached_property
    def _cycle(self) -> tuple[Floats, Floats]:
        """One period of the steady rhythm, from 0 to 1, which starts with the release."""
        phase = np.arange(_POINTS) / _POINTS / self.rate
        pulse = np.sin(np.pi * np.clip(phase / self.release, 0, 1)) ** 2
        cycle = np.fft.irfft(np.fft.rfft(pulse) * np.fft.rfft(np.exp(-phase / self.decay)))
        return phase, (cycle - cycle.min()) / np.ptp(cycle)


@dataclass(frozen=True, eq=False)
class DyedCell:
    """A cell with an indicator. Its `outline` is x + iy in µm, and a sheet's lies beyond the field."""

    outline: Complexes
    photons: float  # in a pixel, at rest
    fluorescence: Floats  # F/F₀ in each frame
    shortening: Floats  # the share of its size that it has lost in each frame


@dataclass(frozen=True, eq=False)
class CalciumMovie:
    """The indicator's channel. Dye is unevenly loaded, scatters, and moves with its cell."""

    cells: list[DyedCell]
    shape: tuple[int, int]
    pixel_size: float  # µm
    haze: float = 40.0  # photons in a pixel; it fades half as much as the dye
    bleaching: float = 0.25  # the share of the dye that is lost by the last frame
    illumination: Floats | float = 1.0  # the share of the light that reaches each pixel
    drift: complex = 0j  # µm, of the stage by the last frame
    seed: int = 0

    def frame(self, number: int) -> NDArray[np.uint16]:
        """Render the camera's image `[y, x]` of one frame."""
        progress = number / max(self.cells[0].fluorescence.size - 1, 1)
        # A third of the dye fades four times as fast as the rest.
        left = np.average((1 - self.bleaching) ** (progress * np.array([0.5, 2])), weights=[2, 1])
        light = np.full(self.shape, self.haze * (1 + left) / 2)
        for cell, dye in zip(self.cells, self._dyes, strict=True):
            scale = 1 - cell.shortening[number]
            shift = (cell.outline.mean() * (1 - scale) + self.drift * progress) / self.pixel_size
            move = np.array([[scale, 0, shift.real], [0, scale, shift.imag]])
            moved = cv2.warpAffine(dye, move, self.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
            light += left * cell.fluorescence[number] * moved / scale**2
        return expose(np.random.default_rng([self.seed, number, 7]), light * self.illumination)

    @cached_property
    def _dyes(self) -> list[Floats]:
        rng, dyes = np.random.default_rng([self.seed, 7]), []
        for cell in self.cells:
            corners = np.column_stack([cell.outline.real, cell.outline.imag]) / self.pixel_size
            body = cv2.fillPoly(np.zeros(self.shape), [corners.round().astype(np.int32)], 1)
            grain = self._blurred(rng.normal(size=self.shape), 1.5)
            dye = cell.photons * body * np.exp(0.2 * grain / grain.std())
            sharp, halo = self._blurred(dye, _BLUR), self._blurred(dye, _HALO)
            dyes.append((1 - _SCATTERED) * sharp + _SCATTERED * halo)
        return dyes

    def _blurred(self, image: Floats, width: float) -> Floats:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), width / self.pixel_size), float)


def calcium_channel(movie: BeadMovie[Scene]) -> CalciumMovie:
    """Film the calcium of a cell that beats at 1 Hz, as that of `beating_movie` does.

    ΔF/F₀ is 1.5, it decays with 0.2 s, and it leads the contraction by 0.06 s.
    """
    scene = movie.scene
    assert scene.time is not None
    half_rise = 0.91  # s; the contraction starts at 0.82 s, and takes 0.18 s to its peak
    transients = Transients(1.0, half_rise - 0.06, peak=1.5, release=0.12, decay=0.2)
    outline = disc_outline(scene.discs, margin=1.0) @ np.array([1, 1j])
    cell = DyedCell(outline, 150.0, transients.fluorescence(scene.time), 0.03 * scene.activity)
    drift = complex(*movie.drift) * movie.pixel_size
    return CalciumMovie([cell], movie.shape, movie.pixel_size, drift=drift, seed=movie.seed)
