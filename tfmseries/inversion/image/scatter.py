"""The beads' scatter in depth, as a noise that grows with the strain.

A bead that lies δz deeper than the model has it moves by a further δz ∂u/∂z. Other misfits that
grow with the strain, such as those of an uneven gel, are counted as such scatter too.
"""

import numpy as np
from scipy import fft

from tfmseries.arrays import Floats
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import PixelMesh
from tfmseries.inversion.image.pixels import PixelEvidence

_SIDEWAYS = 0.3  # of the noise along ∂u/∂z, in every direction; 0.15 to 0.5 do about as well


def unit_scatter(evidence: PixelEvidence, field: Floats, mesh: PixelMesh) -> Floats:
    """Return each tile's covariance in px², if depths have an sd of 1 µm and `field` moves the gel.

    That sd is a typical bead's. A bead far from the focus is blurred, and its precision falls as
    the fourth power of its width, so its variance is taken to rise as the precision's root falls.
    """
    slope = depth_derivative(field, mesh.step * mesh.pixel_size)
    along = tensors.outer(mesh.to_tiles(slope))
    precision = evidence.bead_precision()
    typical = np.average(precision, weights=tensors.trace(evidence.precision) + 1e-30)
    defocus = np.sqrt(typical / (precision + 1e-30))
    covariance = (along + tensors.isotropic(_SIDEWAYS**2 * tensors.trace(along))) * defocus
    return np.asarray(covariance, np.float32)


def depth_derivative(field: Floats, step: float) -> Floats:
    """Return ∂u/∂z just below the surface of a half-space, from u on a mesh of this `step`.

    In an incompressible gel, a wave of number k decays at the rate k, and its part along k at 2k.
    In other gels and deeper down this is only near the truth, which is enough for a noise's size.
    """
    rows, columns = field.shape[1:]
    spectrum = fft.rfft2(np.pad(field, [(0, 0), (0, rows), (0, columns)], "symmetric"))
    axes = fft.rfftfreq(2 * columns, step), fft.fftfreq(2 * rows, step)
    wave = 2 * np.pi * np.array(np.meshgrid(*axes))
    k = np.hypot(*wave)
    along = wave * (wave * spectrum).sum(axis=0) / np.maximum(k, 1e-30)
    return -fft.irfft2(k * spectrum + along)[:, :rows, :columns]
