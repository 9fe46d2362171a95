"""The standard deviations of the force and the moment, for every frame."""

import numpy as np

from tfmseries.arrays import Block, Floats
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.solve.traction import Traction
from tfmseries.readouts.uncertainty import Propagation
from tfmseries.store import schema

_MOST_DRAWINGS = 24  # regions change slowly, so a few of a long series stand for all
# A method that confines the traction does not smooth the force away, so that errs as the moment does.
# But it also suppresses faint adhesions. In simulated weak cells that about doubles both errors.
_SUPPRESSING = 2.0


def standard_deviations(traction: Traction, cells: list[Coverage], sums: Block) -> Block:
    """Return the standard deviations of the `sums` over these cells together; NaN without any."""
    values = np.column_stack([sums[name.removesuffix("_std")] for name in schema.FORCE_STDS])
    found = np.full(values.shape, np.nan)
    if not cells:
        return dict(zip(schema.FORCE_STDS, found.T, strict=True))
    noise = traction.variable("noise_std") * np.sqrt(traction.variable("noise_inflation"))
    propagation = Propagation(traction.gel, traction.mesh, traction.vectors.survey.usual_vectors)
    lam = _lambdas(traction, propagation, noise, np.nan_to_num(sums["peak_traction"]).argmax())
    strength = np.nan_to_num(np.abs(values[:, 1]))
    drawings = np.column_stack([cell.drawing for cell in cells])
    drawing = np.unique(drawings, axis=0, return_inverse=True)[1].ravel()
    stretch = drawing * min(_MOST_DRAWINGS, drawing.max() + 1) // (drawing.max() + 1)
    for number in np.unique(stretch[strength > 0]):
        these = np.flatnonzero(stretch == number)
        peak = these[[strength[these].argmax()]]
        pull = traction.field(peak)[0]
        spectra = propagation.spectra(np.vstack([cell.at(peak) for cell in cells]), pull)
        found[these] = propagation.std(spectra, values[these, 0], noise[these], lam[these])
        if not _is_l2(traction):
            force, moment = values[peak[0]]
            found[these] = _SUPPRESSING * found[these, 1:] * [abs(force / moment), 1]
    return dict(zip(schema.FORCE_STDS, found.T, strict=True))


def _is_l2(traction: Traction) -> bool:
    return "effective_parameters" in traction.variables


def _lambdas(traction: Traction, propagation: Propagation, noise: Floats, peak: np.intp) -> Floats:
    """Return each frame's λ. One at rest takes that of the `peak`, to tell what could go unseen.

    A method that is not linear is taken to pass as much noise as BL2 would at the peak.
    """
    if _is_l2(traction):
        lam = traction.variable("lambda_l2")
        return np.where(np.isinf(lam), lam[peak], lam)
    mean_square = float(np.mean(traction.field(np.array([peak])) ** 2))
    return np.full(noise.size, propagation.lambda_for(noise[peak], mean_square))
