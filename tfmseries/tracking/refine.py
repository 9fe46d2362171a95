"""Sub-pixel displacements by least squares on the deformed image (Lucas and Kanade's method).

In each window the deformed frame is fitted by gain × (R − d·∇R), R being the reference, so that
what depends on R alone is computed once.
"""

from dataclasses import dataclass, fields, replace

import cv2
import numpy as np
from scipy import special

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.flattening import smoothing_for
from tfmseries.tracking.lattice import Interpolator, Lattice, WindowMeans
from tfmseries.tracking.outliers import fast_median, filled, normalised_median_residual
from tfmseries.tracking.warp import EVERY_PIXEL, Pixels, Sampler

_DERIVATIVE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
_ROUGH = np.array([1, -4, 6, -4, 1], np.float32)
_DAMPING = 0.05  # of a usual window's squared slope
_LEAST_RESPONSE = 0.3  # of a full step; where all windows go less far, they hold only noise
_LONGEST_STEP = 1.5  # bead sizes; beyond that the linear model means nothing


@dataclass(frozen=True, eq=False)
class Detail:
    """Displacement found by smaller windows: its `field` on the lattice, and the rest by pixel."""

    field: Floats
    pixels: Floats


@dataclass(frozen=True, eq=False)
class Match:
    """A displacement `field` `[component, y, x]` with how well each window fits."""

    field: Floats
    correlation: Floats
    covered: Floats  # the share of the window that is inside the frame
    usable: Floats  # the share that both images show, free of clumps
    misfit: Floats  # the mean square that the fit leaves
    variance: Floats  # of each component, were the residuals of all pixels independent
    median_residual: Floats  # of the normalised median test, on the field less its detail
    detail: Detail | None

    def filled(self, good: Bools) -> Floats:
        """Return the field with every vector that is not `good` replaced from its neighbours."""
        if self.detail is None:
            return filled(self.field, good)
        return filled(self.field - self.detail.field, good) + self.detail.field

    def where(self, chosen: Bools, other: "Match") -> "Match":
        """Take the `chosen` windows from the `other` match, and keep this one's detail."""
        names = (each.name for each in fields(self) if each.name != "detail")
        return replace(
            self, **{n: np.where(chosen, getattr(other, n), getattr(self, n)) for n in names}
        )


class Refiner:
    """Takes Lucas-Kanade steps on the given `pixels`. A quarter of them is quicker, and noisier."""

    def __init__(
        self,
        reference: Floats,
        lattice: Lattice,
        window: int,
        bead_size: float,
        pixels: Pixels = EVERY_PIXEL,
    ) -> None:
        rows, columns = reference.shape
        self._window, self._max_step = window, _LONGEST_STEP * max(bead_size, 1)
        self._shape, self._pixels = (rows, columns), pixels
        used = Lattice(np.arange(columns * 1.0)[pixels[1]], np.arange(rows * 1.0)[pixels[0]])
        self._mean = WindowMeans(lattice, used, window)
        self._to_pixels = Interpolator(lattice, used.x, used.y)
        slopes = [slope[pixels] for slope in image_slopes(reference)]
        noise = slope_noise(reference, smoothing_for(bead_size))
        reference = reference[pixels]
        self._absent = np.isnan(slopes[0] + slopes[1] + reference)
        self._terms = [np.where(self._absent, 0, term) for term in (*slopes, reference)]
        self._usable = 1 - self._mean(self._absent.astype(np.float32))
        self._shown = self._usable >= 0.5 * self._usable.max()
        normal = np.array([[self._mean(a * b) for a in self._terms] for b in self._terms])
        normal = normal.transpose(2, 3, 0, 1).astype(float)
        # Windows with few beads take shorter steps, and so stay near their neighbours.
        typical = np.median(normal[self._shown], axis=0).diagonal()
        inverse = np.linalg.inv(normal + np.diag(typical * [_DAMPING, _DAMPING, 1e-6] + 1e-12))
        self._inverse = np.ascontiguousarray(inverse.transpose(2, 3, 0, 1), np.float32)
        self._spread = (self._inverse[0, 0] + self._inverse[1, 1]) / 2
        # Damping holds a step back, and so do the slopes of the reference's noise. A window takes
        # the missing share from those around it, or a whole cell's field would lag.
        held = (noise * self._usable + _DAMPING * typical[:2].mean()) * self._spread
        response = np.clip(1 - held, 0, 1).astype(np.float32)
        stride = window / 2 / float(lattice.x[1] - lattice.x[0])
        self._kernel = cv2.getGaussianKernel(2 * round(3 * stride) + 1, stride, cv2.CV_32F)
        self._borrowed = (1 - response) / np.maximum(self._around(response), _LEAST_RESPONSE)
        self._places = np.array(np.meshgrid(lattice.x, lattice.y), np.float32)

    def usual(self, values: Floats) -> float:
        """Return the median over the windows of which the reference shows at least half."""
        return fast_median(values[self._shown])

    def at_pixels(self, field: Floats | Bools) -> Floats:
        """Interpolate a field `[component, y, x]` from the lattice to the pixels in use."""
        return np.array([self._to_pixels(component) for component in field])

    def refine(self, sampler: Sampler, guess: Floats, detail: Detail | None = None) -> Match:
        """Deform the frame by the `guess` and any `detail`, and take one least-squares step."""
        ux, uy = (
            map(self._to_pixels, guess) if detail is None else self.at_pixels(guess) + detail.pixels
        )
        warped = sampler.displaced(ux, uy, pixels=self._pixels)
        outside = np.isnan(warped) | self._absent
        np.copyto(warped, self._terms[2], where=outside)
        sums = np.stack([self._mean(term * warped) for term in self._terms])
        fit = (self._inverse * sums).sum(axis=1)
        gain = np.maximum(fit[2], 0.5 * max(self.usual(fit[2]), 1e-6))
        step = np.clip(-fit[:2] / gain, -self._max_step, self._max_step)
        step += self._borrowed * np.array([self._around(part) for part in step])
        power = self._mean(np.square(warped)) + 1e-12
        explained = np.clip((fit * sums).sum(axis=0), 0, power)
        field = (guess + step).astype(np.float32)
        return Match(
            field,
            np.sqrt(explained / power) * (fit[2] > 0),
            self._covered(guess),
            1 - self._mean(outside.astype(np.float32)) if sampler.has_gaps else self._usable,
            power - explained,
            (power - explained) * self._spread / (gain * self._window) ** 2,
            normalised_median_residual(field if detail is None else field - detail.field),
            detail,
        )

    def _around(self, values: Floats) -> Floats:
        return cv2.sepFilter2D(values, -1, self._kernel, self._kernel)

    def _covered(self, field: Floats) -> Floats:
        places = field + self._places
        ends = np.array(self._shape[::-1], np.float32)[:, None, None] - 0.5
        margins = np.minimum(places + 0.5, ends - places) / self._mean.width
        shares, near = np.ones_like(margins), margins < 4
        shares[near] = special.ndtr(margins[near])
        return shares[0] * shares[1]


def image_slopes(image: Floats) -> list[Floats]:
    """Return an image's derivatives along x and along y."""
    return [cv2.filter2D(image, -1, kernel) for kernel in (_DERIVATIVE, _DERIVATIVE.T)]


def slope_noise(image: Floats, smoothing: float) -> float:
    """Return the variance that pixel noise, after this `smoothing`, adds to an image's slope."""
    point = np.zeros((2 * round(4 * smoothing) + 9,) * 2, np.float32)
    point[len(point) // 2, len(point) // 2] = 1
    spot = cv2.GaussianBlur(point, (0, 0), smoothing)
    # Beads add little to so high a difference, and the median leaves out most of that.
    rough, of_spot = (cv2.sepFilter2D(each, -1, _ROUGH, _ROUGH) for each in (image, spot))
    some = np.abs(rough[::3, ::3])
    noise = 1.4826 * np.median(some[np.isfinite(some)]) / np.linalg.norm(of_spot)
    return float(noise * np.linalg.norm(cv2.filter2D(spot, -1, _DERIVATIVE))) ** 2
