"""A first estimate of the displacement by multi-pass PIV, down to twice the final window."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.tracking.correlation import CorrelationPass, GlobalCorrelation, binned
from tfmseries.tracking.lattice import Interpolator, Lattice


class CoarseSearch:
    """A multi-pass search against one reference, for frames that have no guess.

    Both images must be flattened and free of NaN.
    """

    def __init__(self, reference: Floats, bead_size: float, lattice: Lattice, window: int) -> None:
        self._binning = max(2, min(round(1.5 * bead_size), window // 8))
        small = binned(reference, self._binning)
        self._global = GlobalCorrelation(small)
        sizes = [2 * max(8, round(k * window / self._binning / 2)) for k in (4, 2)]
        self._passes = [CorrelationPass(small, size) for size in sizes if size <= min(small.shape)]
        lattices = [each.lattice for each in self._passes]
        lattices.append(
            Lattice(*((axis + 0.5) / self._binning - 0.5 for axis in (lattice.x, lattice.y)))
        )
        start = Lattice(np.zeros(1), np.zeros(1))
        self._transfers = [
            Interpolator(source, target.x, target.y)
            for source, target in zip([start, *lattices], lattices, strict=False)
        ]

    def __call__(self, image: Floats) -> Floats:
        """Estimate a frame's displacement `[component, y, x]` on the lattice, in pixels."""
        small = binned(image, self._binning)
        field = self._global.shift(small).reshape(2, 1, 1)
        for transfer, windows in zip(self._transfers, self._passes, strict=False):
            field = windows.correct(small, np.stack([transfer(part) for part in field]))
        return self._binning * np.stack([self._transfers[-1](part) for part in field])
