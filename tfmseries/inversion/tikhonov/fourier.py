"""Fourier-transform traction cytometry (FTTC).

On a periodic field the Hartley transform, being real and orthonormal, is one more singular value
decomposition, and λ is chosen on that. The traction itself comes from a padded field: the jump
between opposite edges would add false traction there, and half as much again to the moment.

Hardly any short wave reaches beads below the surface, so only an enormous traction could explain
that jump. There λ is chosen on the field's periodic component, which has none.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from tfmseries.arrays import Floats
from tfmseries.geometry import Geometry, Grid
from tfmseries.inversion.linalg.spectrum import Spectra
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS
from tfmseries.inversion.sampling import Compliance
from tfmseries.inversion.selection import search
from tfmseries.inversion.tikhonov.fit import (
    Rule,
    TikhonovFit,
    at_floor,
    best_lambda,
    misfit_and_norm,
    score_curve,
)


class FourierTikhonov:
    """Solves the Tikhonov problem by FFT, with scattered or missing vectors interpolated.

    That makes no new information: only as many waves are kept as there are vectors, and the noise
    is counted once per vector, not once per node.
    """

    means = SEPARATE_MEANS  # the wave of number zero is dropped

    def __init__(self, compliance: Compliance, geometry: Geometry, *, at_depth: bool) -> None:
        self._geometry, self._at_depth, mesh = geometry, at_depth, geometry.mesh
        vectors = min(int(geometry.observed.sum()), mesh.size)
        cutoff = np.sort(np.abs(_wavenumbers(mesh)))[vectors - 1]
        doubled = replace(mesh, nx=2 * mesh.nx, ny=2 * mesh.ny)
        self._waves, self._padded = (_Waves(compliance, each, cutoff) for each in (mesh, doubled))
        self._thinning = np.sqrt(vectors / mesh.size)
        # The root mean square of a column, were M sampled at the vectors.
        self._scale = np.sqrt(np.sum(self._waves.gains**2) / (2 * mesh.size) / (2 * mesh.size - 1))
        self._power = (self._waves.gains * self._thinning / self._scale) ** 2

    def fit(self, displacement: Floats, rule: Rule, *, variance: bool) -> TikhonovFit:
        """Solve each frame at the λ that the `rule` gives, with its posterior `variance` if asked."""
        fields = np.array([self._on_mesh(frame.reshape(2, -1)) for frame in displacement])
        spectra, points = self._spectra(fields), search.scan_points(self._power)
        lam = best_lambda(spectra, rule, np.arange(len(fields)), points)
        traction = np.array(list(map(self._invert, fields, lam)))
        terms, curve = (
            spectra.at(lam).by_frame(),
            score_curve(spectra, rule, lam, points, np.arange(lam.size)),
        )
        diagonal = self._variance(lam) if variance else None
        return TikhonovFit(lam, at_floor(lam, rule, points), terms, traction, diagonal, curve)

    def lcurve(self, displacement: Floats) -> tuple[Floats, Floats, Floats]:
        """Return values of log λ, and the squared misfit and norm there as `[frame, λ]`."""
        fields = np.array([self._on_mesh(frame.reshape(2, -1)) for frame in displacement])
        points = search.lcurve_points(self._power)
        return points, *misfit_and_norm(self._spectra(fields).scan(np.exp(points)), np.exp(points))

    def _spectra(self, fields: Floats) -> Spectra:
        if self._at_depth:
            fields = _periodic(fields.reshape(-1, 2, *self._geometry.mesh.shape))
        coefficients = np.array(list(map(self._waves.analyse, fields))) * self._thinning
        return Spectra(self._power, coefficients, np.zeros(len(fields)), self._power.size)

    def _invert(self, field: Floats, lam: float) -> Floats:
        (ny, nx), gains = self._geometry.mesh.shape, self._padded.gains
        response = gains / (gains**2 + lam * (self._scale / self._thinning) ** 2)
        extended = _extended(field.reshape(2, ny, nx))
        traction = self._padded.synthesise(response * self._padded.analyse(extended))
        return traction[:, ny // 2 : ny // 2 + ny, nx // 2 : nx // 2 + nx].ravel()

    def _variance(self, lam: Floats) -> Floats:
        nodes, direction = self._geometry.mesh.size, self._waves.direction
        x_share = np.concatenate([direction.real, direction.imag]) ** 2
        total = (1 / (self._power + lam[:, None])) @ np.column_stack([x_share, 1 - x_share])
        total += (nodes - direction.size) / lam[:, None]
        return np.repeat(total / nodes / self._scale**2, nodes, axis=1)

    def _on_mesh(self, field: Floats) -> Floats:
        geometry, present = self._geometry, np.isfinite(field[0])
        if geometry.aligned and present.sum() == geometry.mesh.size:
            return field
        points = np.column_stack(geometry.sites.points())[geometry.observed][present]
        nodes, values = np.column_stack(geometry.mesh.nodes()), field.T[present]
        nearest = values[KDTree(points).query(nodes)[1]]
        try:
            between = LinearNDInterpolator(points, values)(nodes)
        except QhullError:  # all that is left of the frame lies on one line
            return nearest.T
        return np.where(np.isnan(between), nearest, between).T


class _Waves:
    """The waves of a periodic mesh up to a `cutoff`: first those along k, then those across it."""

    def __init__(self, compliance: Compliance, mesh: Grid, cutoff: float) -> None:
        wave, self._shape = _wavenumbers(mesh), mesh.shape
        self._kept = (wave != 0) & (np.abs(wave) <= cutoff)
        self.direction = wave[self._kept] / np.abs(wave[self._kept])
        self.gains = np.concatenate(compliance(np.abs(wave[self._kept])))

    def analyse(self, field: Floats) -> Floats:
        x, y = self._hartley(field).reshape(2, -1)
        turned = (x + 1j * y)[self._kept] * np.conj(self.direction)
        return np.concatenate([turned.real, turned.imag])

    def synthesise(self, coefficients: Floats) -> Floats:
        along, across = np.split(coefficients, 2)
        waves = np.zeros(self._kept.size, complex)
        waves[self._kept] = (along + 1j * across) * self.direction
        return self._hartley(np.array([waves.real, waves.imag]))

    def _hartley(self, field: Floats) -> Floats:
        """Take the orthonormal Hartley transform, which is its own inverse."""
        spectrum = fft.fft2(field.reshape(2, *self._shape), norm="ortho")
        return spectrum.real - spectrum.imag


def _wavenumbers(mesh: Grid) -> Any:
    """Return the mesh's wave vectors as kx + i ky."""
    kx, ky = np.meshgrid(fft.fftfreq(mesh.nx, mesh.dx), fft.fftfreq(mesh.ny, mesh.dy))
    return 2 * np.pi * (kx + 1j * ky).ravel()


def _periodic(fields: Floats) -> Floats:
    """Take from maps `[..., y, x]` the smoothest field that has their jumps between the edges."""
    jumps = np.zeros_like(fields)
    jumps[..., [0, -1], :] += fields[..., [-1, 0], :] - fields[..., [0, -1], :]
    jumps[..., [0, -1]] += fields[..., [-1, 0]] - fields[..., [0, -1]]
    along_y, along_x = (2 * np.cos(2 * np.pi * fft.fftfreq(n)) - 2 for n in fields.shape[-2:])
    laplacian = np.add.outer(along_y, along_x)
    laplacian[0, 0] = np.inf
    return fields - fft.ifft2(fft.fft2(jumps) / laplacian).real


def _extended(field: Floats) -> Floats:
    """Pad a field to twice its size, the border falling off like the 1/r² of a balanced cell."""
    _, ny, nx = field.shape
    border = np.hstack([field[:, 0], field[:, -1], field[:, :, 0], field[:, :, -1]])
    y, x = ((np.arange(2 * n) - n // 2) / (n - 1) * 2 - 1 for n in (ny, nx))
    outward = np.maximum(np.maximum(np.abs(y[:, None]), np.abs(x)), 1)
    row, column = (
        np.rint((at / outward + 1) / 2 * (n - 1)).astype(int)
        for at, n in ((y[:, None], ny), (x, nx))
    )
    return (field - border.mean(axis=1)[:, None, None])[:, row, column] / outward**2
