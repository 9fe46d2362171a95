"""How a wave of traction reaches the vectors: through the gel, the windows and the beads.

The field is taken to be endless and evenly sampled, so that each wave can be followed alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.geometry import Geometry

Compliance = Callable[[Floats], tuple[Floats, Floats]]

_POINTS = 12  # of Gauss's rule along each axis of the mesh's waves
_ALIASES = (0, -1, 1, -2, 2)  # the multiples of the mesh's own wave that are added to each
_FINEST_ADHESION = 0.5  # µm, as the sd of a Gaussian; traction has no shorter waves
_TRACKER_PASSES = 2  # which pass 99, 99 and 89% of waves that are 8, 4 and 2 windows long


@dataclass(frozen=True)
class Window:
    """An interrogation window with a `side` in µm, which holds this many `beads`.

    Our tracker's is a Gaussian of the same area, applied again to what the first pass left.
    """

    side: float
    beads: float
    square: bool

    def transfer(self, kx: Floats, ky: Floats) -> Floats:
        """Return the share of a wave of displacement that is measured."""
        if self.square:
            return np.sinc(kx * self.side / (2 * np.pi)) * np.sinc(ky * self.side / (2 * np.pi))
        once: Floats = np.exp(-(kx**2 + ky**2) * self.side**2 / (8 * np.pi))
        return 1 - (1 - once) ** _TRACKER_PASSES


@dataclass(frozen=True, eq=False)
class Sampling:
    """The mesh's waves, and what the vectors show of them. Compliances are for a modulus of 1 Pa.

    Shorter waves look like one of the mesh's at its nodes, and are its aliases. The first alias is
    the wave itself. A direction is along the wave, or across it.
    """

    geometry: Geometry
    window: Window | None
    kx: Floats  # `[alias, wave]`, in 1/µm
    ky: Floats
    weights: Floats  # `[wave]`, which average over the mesh's waves
    detail: Floats  # `[alias, wave]`, the power of the finest adhesion
    measured: Floats  # `[direction, alias, wave]`, vectors per true traction
    modelled: Floats  # the same as M has it, per traction on the nodes
    noise: Floats  # `[wave]`, the power of the noise for a variance of 1 in each vector
    scatter: Floats  # `[wave]`, the power that the beads' chance places add, per finest adhesion

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        window: Window | None,
        compliance: Compliance,
        planes: Sequence[Compliance] = (),
        *,
        bilinear: bool = True,
    ) -> "Sampling":
        """Follow the waves of a mesh on which traction is `bilinear`, or else a sum of waves.

        Beads that fill a range of depths have their mean `compliance`, and lie in these `planes`.
        """
        mesh = geometry.mesh
        roots, weights = np.polynomial.legendre.leggauss(_POINTS)
        roots = (roots + 1) / 2  # squared below, since a weak frame keeps only the longest waves
        cycles = np.add.outer(_ALIASES, roots**2 / 2)
        shape = len(_ALIASES), len(_ALIASES), _POINTS, _POINTS
        x, y = (
            np.broadcast_to(each, shape).reshape(-1, _POINTS**2)
            for each in (cycles[:, None, :, None], cycles[None, :, None, :])
        )
        kx, ky = 2 * np.pi * x / mesh.dx, 2 * np.pi * y / mesh.dy
        weights = np.outer(weights * roots, weights * roots).ravel()
        k = np.hypot(kx, ky)
        gel, detail = np.array(compliance(k)), np.exp(-((k * _FINEST_ADHESION) ** 2))
        basis = (np.sinc(x) * np.sinc(y)) ** 2 if bilinear else np.maximum(abs(x), abs(y)) < 0.5
        # Each bead moves otherwise than the smooth field that is measured. That averages out only
        # as far as there are beads.
        unshared = np.var([plane(k) for plane in planes], axis=0) if planes else 0 * gel
        transfer, area = np.ones(k.shape), geometry.sites.spacing() ** 2
        noise, beads = transfer[0], 1.0
        if window:
            transfer = window.transfer(kx, ky)
            # A single pass sees the whole strain within its window; ours has undone most of it.
            unshared += gel**2 * (1 - transfer**2 if window.square else (1 - transfer) ** 2)
            noise = np.square(transfer).sum(axis=0) if geometry.aligned else transfer[0] ** 2
            beads = window.beads * area / window.side**2
        variance = (unshared * detail).sum(axis=1).mean(axis=0) @ weights / beads
        # A window's weights add up to 1, and their squares to the inverse of its area.
        shared = max(1.0, 1 / (np.square(transfer).sum(axis=0) @ weights) * mesh.cell_area / area)
        return cls(
            geometry,
            window,
            kx,
            ky,
            weights,
            detail,
            gel * transfer,
            gel * basis,
            noise * (shared if window else 1),
            noise * variance,
        )

    @property
    def density(self) -> float:
        """The number of vectors for each node."""
        return self.geometry.mesh.cell_area / self.geometry.sites.spacing() ** 2
