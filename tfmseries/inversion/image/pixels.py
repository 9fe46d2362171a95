"""What the pixels say about the displacement.

A frame that is deformed back by nearly the right field differs from the template T by −∇T·δu, plus
noise. So each tile of pixels gives a precision for δu, and a pull towards it.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import PixelMesh

_DERIVATIVE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
# Lengths in bead sizes, tuned on simulated cells:
_SMOOTHING = (0.3, 1.2)  # of the gradient, at least and at most
_BACKGROUND = 4.0  # wider shades are not the beads'
_MISFIT = 2.0  # over which the pixels' variance is measured
_BRIGHTNESS = 8.0  # over which brightness and focus are matched
_MAX_BEAD_OFFSET = 2.0  # from a pixel to the middle of its bead, at most
_DARKEST = 5.0  # within which some pixel shows the background alone
_NOISE_SHARE = 0.01  # of the squared gradient, beyond which it is smoothed
_LEAST_BLUR = 0.5  # a smaller change of focus is matched to first order, place by place
_LARGEST_STRAIN = 0.5  # beyond it, a correction to first order makes things worse
_MEDIAN_CHI2 = 2 * np.log(2)  # with two degrees of freedom


@dataclass(frozen=True, eq=False)
class PixelEvidence:
    """For the displacement `field` on the mesh, each tile's `precision` and its `pull` to change it."""

    field: Floats
    precision: Floats
    pull: Floats
    offset: Floats  # px, from each tile to the middle of its bead, whose displacement it shows
    bead: Ints  # the number of that bead

    def moved_to(self, field: Floats, mesh: PixelMesh) -> "PixelEvidence":
        """Return the same evidence, linearised about another displacement field."""
        change = mesh.to_tiles(field - self.field)
        return replace(self, field=field, pull=self.pull - tensors.times(self.precision, change))

    def discounted(self, factor: Floats | float) -> "PixelEvidence":
        """Return the evidence as if the noise's variance were `factor` times as large."""
        return replace(self, precision=self.precision / factor, pull=self.pull / factor)

    def bead_precision(self) -> Floats:
        """Return for each tile the precision of its whole bead, as the mean of both directions."""
        own = tensors.trace(self.precision) / 2
        return np.bincount(self.bead.ravel(), own.ravel()).astype(np.float32)[self.bead]

    def in_blocks(self, side: int) -> tuple[Floats, Floats, Floats]:
        """Return, for blocks of `side` tiles, the displacement left, its χ² and mean precision."""
        side = min(side, *self.pull.shape[1:])
        precision, pull = (_summed(each, side) for each in (self.precision, self.pull))
        wanted = tensors.solved(precision, pull)
        return wanted, (wanted * pull).sum(axis=0), tensors.trace(precision) / 2

    def excess_noise(self, side: int) -> float:
        """Return the variance of the beads' scatter over what their pixels' noise explains.

        The median is that of bare gel, unless cells cover most of the field.
        """
        _, chi2, precision = self.in_blocks(side)
        if not precision.any():
            return 1.0
        return float(
            np.median(chi2[precision >= np.median(precision[precision > 0])]) / _MEDIAN_CHI2
        )


class Template:
    """The relaxed gel's `image`, NaN where it is unknown, with bright beads of `bead_size` px."""

    def __init__(self, image: Floats, bead_size: float, mesh: PixelMesh) -> None:
        self._mesh, self._size = mesh, max(bead_size, 1.0)
        self._known = np.isfinite(image)
        shade = self._shade(np.nan_to_num(image), self._known)
        image = np.where(self._known, image, shade)
        smoothing = _smoothing(image - shade, self._size)
        smooth = _blurred(image, smoothing)
        side = 2 * round(_DARKEST * self._size) + 1
        darkest = cv2.erode(_blurred(image, 0.8 * self._size), np.ones((side, side), np.uint8))
        self._beads = np.maximum(smooth - _widely_blurred(darkest, side / 3), 0)
        slope = _gradient(smooth)
        (xx, xy), (_, yy) = map(_gradient, slope)
        self._stretch = (bead_size**2 + smoothing**2) * np.array([xx, xy, yy])
        self._stretch += tensors.isotropic(self._beads)
        self._appearance = smooth - shade, xx + yy
        self._slope = slope - _gradient(shade)
        self._raw_slope = _gradient(image - shade)
        self._nearest = _nearest_peak(-(xx + yy))  # the curvature parts beads that touch

    def compare(self, residual: Floats, field: Floats, peak: float = 1.0) -> PixelEvidence:
        """Turn the `residual` of images that were deformed back by `field` into evidence.

        For a component, both are its `peak` times less than in the frame that has most of it.
        """
        usable = _shrunk(self._known & np.isfinite(residual)) & self._mesh.covered
        residual = np.where(usable, residual + self._stretching(field * peak) / peak, 0)
        residual = self._with_appearance_matched(
            (residual - self._shade(residual, usable)) * usable, usable
        )
        weight = self._weights(residual, usable)
        weighted = self._slope * weight
        # Smoothing has flattened the gradient, which would lengthen every step.
        steeper = np.vdot(weighted, self._raw_slope) / (np.vdot(weighted, self._slope) + 1e-30)
        precision = _summed(tensors.outer(self._slope) * weight, self._mesh.tile)
        pull = _summed(weighted * residual, self._mesh.tile)
        offset = _summed(tensors.times(self._stretch, weighted), self._mesh.tile)
        offset = np.clip(
            offset / (tensors.trace(precision) + 1e-30),
            -_MAX_BEAD_OFFSET * self._size,
            _MAX_BEAD_OFFSET * self._size,
        )
        return PixelEvidence(
            field, steeper**2 * precision, -steeper * pull, offset, self._bead_at(offset)
        )

    def _bead_at(self, offset: Floats) -> Ints:
        """Number the beads that lie at `offset` from the tiles."""
        places = (np.indices(offset.shape[1:]) + 0.5) * self._mesh.tile - 0.5 + offset[::-1]
        return ndimage.map_coordinates(self._nearest, places, order=0, mode="nearest")

    def _stretching(self, field: Floats) -> Floats:
        """Return what undoes the stretching of the beads.

        Beads move rigidly, and a deformed image does not. For Gaussian beads B of size s, a strain ε
        adds −εᵢⱼ (s² ∂ᵢ∂ⱼB + δᵢⱼ B) to the residual.
        """
        (xy, xx), (yy, yx) = (np.gradient(part, self._mesh.step) for part in field)
        strain = np.clip([xx, xy + yx, yy], -_LARGEST_STRAIN, _LARGEST_STRAIN)
        return np.sum(self._mesh.to_pixels(strain) * self._stretch, axis=0)

    def _shade(self, image: Floats, usable: Bools) -> Floats:
        total, share = (
            _widely_blurred(each, _BACKGROUND * self._size)
            for each in (image, usable.astype(np.float32))
        )
        return np.divide(total, share + 1e-3)

    def _with_appearance_matched(self, residual: Floats, usable: Bools) -> Floats:
        """Remove from a residual what a local change of brightness and of focus explains."""
        appearance, shrink = (
            np.array(self._appearance) * usable,
            round(_BRIGHTNESS * self._size / 2),
        )
        normal, sums = (
            np.array([_blurred(_shrunk_by(part, shrink), 2) for part in each])
            for each in (tensors.outer(appearance), appearance * residual)
        )
        for term, amount in zip(appearance, tensors.solved(normal, sums), strict=True):
            residual = residual - term * cv2.resize(amount, term.shape[::-1])
        return residual

    def _weights(self, residual: Floats, usable: Bools) -> Floats:
        """Return one over each pixel's variance, which rises with the light and the misfit."""
        squares, some = np.square(residual), np.s_[::2, ::2]
        sample, beads = squares[some][usable[some]], self._beads[some][usable[some]]
        if not sample.any():
            return np.zeros_like(residual)
        sample = np.minimum(sample, np.quantile(sample, 0.995))
        bright = beads > beads.mean()
        rise = (sample[bright].mean() - sample.mean()) / (beads[bright].mean() - beads.mean())
        rise = np.clip(rise, 0, 0.9 * sample.mean() / beads.mean())
        usual = sample.mean() + rise * (self._beads - beads.mean())
        misfit = _blurred(squares / usual, _MISFIT * self._size)
        floor = max(float(np.median(misfit[some][usable[some]])), 1e-3)
        return np.divide(usable, usual * np.maximum(misfit, floor), dtype=np.float32)


def equally_sharp(
    image: Floats, template: Floats, bead_size: float, sharpness: float
) -> tuple[Floats, Floats, float]:
    """Blur the sharper of image and template to match. Return both, and their bead size."""
    excess = bead_size**2 * (sharpness**-2 - 1)
    if not abs(excess) > (_LEAST_BLUR * bead_size) ** 2:
        return image, template, bead_size
    if excess < 0:
        return _blurred(image, np.sqrt(-excess)), template, bead_size
    return image, _blurred(template, np.sqrt(excess)), bead_size / sharpness


def _smoothing(image: Floats, bead_size: float) -> float:
    """Choose the gradient's smoothing. Its noise would pass for beads that do not move."""
    second = np.array([1, -2, 1], np.float32)
    noise = np.square(cv2.sepFilter2D(image, -1, second, second)).mean() / 36
    slope = np.square(_gradient(_blurred(image, 0.6 * bead_size))).mean() + 1e-30
    # Through a Gaussian of s, noise of unit variance has a squared slope of 1 / (8π s⁴).
    needed = (noise / (8 * np.pi * _NOISE_SHARE * slope)) ** 0.25
    return float(np.clip(needed, *np.multiply(_SMOOTHING, bead_size)))


def _nearest_peak(image: Floats) -> Ints:
    """Number an image's local maxima, and give each pixel the number of the nearest."""
    lower = image < cv2.dilate(image, np.ones((3, 3), np.uint8))
    return cv2.distanceTransformWithLabels(lower.astype(np.uint8), cv2.DIST_L2, 5)[1]


def _blurred(image: Floats, width: float) -> Floats:
    return cv2.GaussianBlur(image, (0, 0), width)


def _shrunk_by(image: Floats, factor: int) -> Floats:
    rows, columns = (-(-size // factor) for size in image.shape)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA)


def _widely_blurred(image: Floats, width: float) -> Floats:
    box = (2 * round(width) + 1,) * 2
    return cv2.blur(cv2.blur(cv2.blur(image, box), box), box)  # nearly a Gaussian


def _gradient(image: Floats) -> Floats:
    return np.array([cv2.filter2D(image, -1, kernel) for kernel in (_DERIVATIVE, _DERIVATIVE.T)])


def _shrunk(usable: Bools) -> Bools:
    """Erode a mask by the pixels whose gradient reaches beyond it."""
    return cv2.erode(usable.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0


def _summed(images: Floats, side: int) -> Floats:
    rows, columns = (size // side for size in images.shape[1:])
    cropped = images[:, : rows * side, : columns * side]
    means = [cv2.resize(each, (columns, rows), interpolation=cv2.INTER_AREA) for each in cropped]
    return side**2 * np.array(means)
