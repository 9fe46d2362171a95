"""How the tiles move under a Gaussian patch of traction, wherever it lies."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from tfmseries.arrays import Complexes, Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import THINNEST, node_response
from tfmseries.model.tiles import Tiles

WIDTHS = (0.5, 1.0, 2.0)  # the patches' sd in tiles; the first is about the blur of a window
# Each set of candidates is a width, and by how many half tiles it is shifted from the centres.
_SETS = ((0, 0), (0, 1), (1, 0), (2, 0))
BORDER = 3  # tiles around the field in which patches may lie


@dataclass(frozen=True)
class Patch:
    """A patch's width, as an index into `WIDTHS`, and its centre in half tiles from the first tile."""

    width: int
    row: int
    column: int


class Responses:
    """The displacement per unit force, for a gel of unit modulus."""

    def __init__(self, tiles: Tiles, gel: Gel) -> None:
        self.tiles = tiles
        grid = self.grid = tiles.grid
        dx, dy = grid.dx / 2, grid.dy / 2
        thickness = gel.thickness and max(gel.thickness, 5 * THINNEST * max(dx, dy))
        self._middle = tuple(2 * (size + BORDER) + 8 for size in grid.shape)
        rows, columns = (np.arange(middle + 1) for middle in self._middle)
        quarter = node_response(
            replace(gel, young_modulus=1.0, thickness=thickness),
            dx * columns,
            dy * rows[:, None],
            dx,
            dy,
        )
        table = np.pad(quarter / (dx * dy), [(0, 0), *((m, 0) for m in self._middle)], "reflect")
        table[1, : self._middle[0]] *= -1
        table[1, :, : self._middle[1]] *= -1
        # A node's bilinear shape has a variance of a sixth, in half tiles.
        self._tables = [
            ndimage.gaussian_filter(
                table, np.sqrt(4 * width**2 - 1 / 6), mode="nearest", axes=(1, 2)
            )
            for width in WIDTHS
        ]
        self._candidates = tuple(size + 2 * BORDER for size in grid.shape)
        self._padded = tuple(fft.next_fast_len(2 * (n + BORDER), True) for n in grid.shape)
        self._kernels = np.array([self._kernel(*each) for each in _SETS])
        self._spectra = fft.rfft2(self._kernels, self._padded)

    @property
    def peak(self) -> float:
        """The displacement at the centre of the narrowest patch."""
        return float(self._tables[0][0].max())

    def columns(self, patch: Patch) -> Floats:
        """Return the displacement `[force's component, component, y, x]` that a patch causes."""
        top, left = self._middle[0] - patch.row, self._middle[1] - patch.column
        rows, columns = self.grid.shape
        part = self._tables[patch.width][:, top : top + 2 * rows : 2, left : left + 2 * columns : 2]
        return part[np.array([[0, 1], [1, 2]])]

    def centres(self, patches: list[Patch]) -> Complexes:
        """Return the places of these patches, as x + iy."""
        grid, (rows, columns) = self.grid, np.transpose([(p.row, p.column) for p in patches]) / 2
        return np.asarray(grid.x0 + grid.dx * columns + 1j * (grid.y0 + grid.dy * rows))

    def candidate(self, index: int) -> Patch:
        """Return the patch with this number in the results of `correlate`."""
        which, row, column = np.unravel_index(index, (len(_SETS), *self._candidates))
        width, shift = _SETS[which]
        return Patch(width, *(2 * (int(n) - BORDER) + shift for n in (row, column)))

    def correlate(self, fields: Floats) -> Floats:
        """Apply Mᵀ to `[field, component, y, x]`, giving `[field, component, candidate]`."""
        x, y = fft.rfft2(fields, self._padded).swapaxes(0, 1)[:, :, None]
        xx, xy, yy = self._spectra.swapaxes(0, 1)
        return self._back(np.stack([xx * x + xy * y, xy * x + yy * y], axis=1))

    def information(self, weights: Floats) -> Floats:
        """Return each candidate's MᵀWM as `[(xx, xy, yy), candidate]`, for `weights` `[y, x]`."""
        xx, xy, yy = self._kernels.swapaxes(0, 1)
        squares = np.array([xx**2 + xy**2, xy * (xx + yy), yy**2 + xy**2])
        return self._back(fft.rfft2(squares, self._padded) * fft.rfft2(weights, self._padded))

    def _kernel(self, width: int, shift: int) -> Floats:
        """The response at every offset of a candidate from a tile, the most negative first."""
        index = [
            middle + 2 * np.arange(1 - size - BORDER, size + BORDER) + shift
            for middle, size in zip(self._middle, self.grid.shape, strict=True)
        ]
        return self._tables[width][:, index[0][:, None], index[1]]

    def _back(self, spectra: Floats) -> Floats:
        (ny, nx), (rows, columns) = self.grid.shape, self._candidates
        some = fft.ifft(spectra, axis=-2)[..., ny - 1 : ny - 1 + rows, :]
        fields = fft.irfft(some, self._padded[1])[..., nx - 1 : nx - 1 + columns]
        return fields.reshape(*spectra.shape[:-3], -1)
