"""Which pixels of a calcium channel belong to which cell, and which show its background.

The images are binned, and lengths are in µm.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints

_CLEAR = 6.0  # sd of the noise; no pixel of a large image passes by chance
_EDGE = 0.35  # of the flash nearby; a blurred edge lies at half, and a nucleus is dimmer
_NEARBY = 12.0  # µm, about the width of a cell
_HALO = 0.08  # of the strongest flash; scattered light stays below it
_FLICKER = 0.005  # of a pixel's light; a lamp's own flicker stays below it
_SMALLEST_CELL = 100.0  # µm²
_CLEARANCE = 4.0  # µm between any cell and the background
_RING = 12.0  # µm, the width of the ring of background around a cell
_LEAST_BACKGROUND = 50.0  # µm²
_STRAY = 4.0  # robust sd by which debris or a dark corner lies off the background
_NOISIER = 4.0  # how much noise a curved background may have, over that of a flat one


@dataclass(frozen=True, eq=False)
class DyePicture:
    """What some frames from all over a movie show, as `[y, x]` in counts."""

    mean: Floats
    resting: Floats
    flash: Floats  # the sd over time, less noise and bleaching; 0 where it is not clear of noise
    variance: Floats  # of one frame's noise
    step: float  # µm from one pixel to the next

    @classmethod
    def of(cls, images: Floats, time: Floats, step: float) -> "DyePicture":
        """Sum up `images` `[frame, y, x]`. Neighbouring pixels share a flash, and no noise."""
        trend = np.linalg.qr(np.vander((time - time.mean()) / np.ptp(time), 3))[0]
        trend = trend.astype(images.dtype)
        change = images - np.tensordot(trend, np.tensordot(trend.T, images, 1), 1)
        shared, own = np.zeros(images.shape[1:]), np.zeros(images.shape[1:])
        for frame in change:
            around = ndimage.convolve(frame, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4)
            shared += frame * around / len(change)
            own += (frame - around) ** 2 / len(change)
        shared[[0, -1]], shared[:, [0, -1]] = shared[[1, -2]], shared[:, [1, -2]]
        # The mean of 3 x 3 such products has about a quarter of the noise's variance as its sd.
        variance = ndimage.median_filter(own, 5) / 1.25
        noise = variance / 4 / np.sqrt(len(change))
        shared, mean = ndimage.uniform_filter(shared, 3), images.mean(axis=0, dtype=float)
        flash = np.sqrt(np.where(shared > _CLEAR * noise, shared, 0))
        resting = mean + np.quantile(change, 0.2, axis=0)
        return cls(mean, resting, np.where(flash > _FLICKER * mean, flash, 0), variance, step)

    @cached_property
    def flashing(self) -> Ints:
        """Number the patches that flash from 1, the largest first."""
        smooth = ndimage.median_filter(self.flash, 3)
        nearby = ndimage.maximum_filter(smooth, 2 * round(_NEARBY / 2 / self.step) + 1)
        lit = self.flash > np.maximum(_EDGE * nearby, _HALO * smooth.max())
        labels = ndimage.label(lit)[0]
        areas = np.bincount(labels.ravel())[1:] * self.step**2
        order = np.argsort(-areas, kind="stable")[: np.sum(areas >= _SMALLEST_CELL)]
        numbers = np.zeros(areas.size + 1, int)
        numbers[order + 1] = np.arange(1, order.size + 1)
        return np.asarray(numbers[labels])

    def patches(self) -> list[Bools]:
        """List the patches that flash, each with its holes filled."""
        count = self.flashing.max()
        return [ndimage.binary_fill_holes(self.flashing == n + 1) for n in range(count)]

    def share_out(self, regions: list[Bools]) -> tuple[list[Bools], list[Bools]]:
        """Give each generous region the patches that lie mostly in the regions.

        A patch that several regions share is split between them. Return each region's pixels,
        which may be none, and the patches that are left over.
        """
        own, others = [np.zeros(self.mean.shape, bool) for _ in regions], []
        for patch in self.patches():
            shares = np.array([each[patch].mean() for each in regions])
            if shares.sum() < 0.5:
                others.append(patch)
                continue
            holders = np.flatnonzero(shares >= shares.max() / 3)
            away = [ndimage.distance_transform_edt(~regions[n]) for n in holders]
            nearest = np.argmin(away, axis=0)
            for place, n in enumerate(holders):
                own[n] |= patch & (nearest == place)
        return own, others

    def at_half_height(self, patch: Bools) -> Bools:
        """Trim a patch to where its flash has half of its usual size, which is a blurred edge."""
        return np.asarray(
            ndimage.binary_fill_holes(patch & (self.flash >= np.median(self.flash[patch]) / 2))
        )

    def brighter_part(self, region: Bools) -> Bools:
        """Flag the pixels of a generous region that are nearer its brightest than its darkest."""
        if not region.any():
            return region
        return np.asarray(
            region & (self.mean >= np.quantile(self.mean[region], [0.05, 0.95]).mean())
        )

    def bare(self, cells: list[Bools], *, in_layer: bool) -> Bools:
        """Flag the pixels that lie clear of these cells and of all that flashes.

        In a layer, a dim cell or a silent one could pass for a hole. So there the pixels must
        hardly flash at all, and be darker than the layer is at rest.
        """
        lit = self.flashing > 0
        taken = np.logical_or.reduce([lit, *cells])
        if lit.any() and (in_layer or lit.mean() > 0.5):
            taken |= self.flash > _HALO * np.median(self.flash[lit])
            taken |= self.mean > np.quantile(self.resting[lit], 0.05)
        elif in_layer:
            taken[:] = True
        return np.asarray(ndimage.distance_transform_edt(~taken) * self.step > _CLEARANCE)

    def background(self, cell: Bools, bare: Bools) -> tuple[Ints, Floats] | None:
        """Return the flat indices of pixels, and their weights, that give a cell's background.

        It is the mean under the cell of a smooth surface through the nearest `bare` pixels, so
        that uneven lighting cancels. There is none if too little is bare.
        """
        if bare.sum() * self.step**2 < _LEAST_BACKGROUND:
            return None
        away = ndimage.distance_transform_edt(~cell) * self.step
        fewest = int(np.ceil(_LEAST_BACKGROUND / self.step**2))
        ring = np.flatnonzero(bare & (away <= np.sort(away[bare])[:fewest].max() + _RING))
        y, x = (np.indices(cell.shape).reshape(2, -1).T - ndimage.center_of_mass(cell)).T
        terms = np.column_stack([np.ones(x.size), x, y, x * x, x * y, y * y])
        values = self.mean.ravel()[ring]
        kept = _usual(values - np.median(values))
        for _ in range(3):
            fit = np.linalg.lstsq(terms[ring[kept]], values[kept])[0]
            kept = _usual(values - terms[ring] @ fit)
        ring, under = ring[kept], terms[cell.ravel()].mean(axis=0)
        for count in (6, 3, 1):  # a ring that lies to one side cannot fix a curved surface
            weights = under[:count] @ np.linalg.pinv(terms[ring, :count])
            if np.linalg.norm(weights) * np.sqrt(ring.size) <= _NOISIER:
                break
        return ring, weights


def _usual(residuals: Floats) -> Bools:
    size = np.abs(residuals - np.median(residuals))
    return np.asarray(size <= _STRAY * 1.4826 * np.median(size))
