"""The standard deviations of the force and the moment, for every frame."""

import numpy as np

from tfmseries.arrays import Block, Floats
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline import traction
from tfmseries.pipeline.problem.job import Job
from tfmseries.readouts.uncertainty import Propagation
from tfmseries.store import schema

_MOST_DRAWINGS = 24  # regions change slowly, so a few of a long series stand for all
# A method that confines the traction does not smooth the force away, so that errs as the moment does.
# But it also suppresses faint adhesions. In simulated weak cells that about doubles both errors.
_SUPPRESSING = 2.0


def standard_deviations(job: Job, cells: list[Coverage], sums: Block) -> Block:
    """Of the `sums` over these cells together."""
    store, mesh = job.store, job.operator.geometry.mesh
    values = np.column_stack([sums[name.removesuffix("_std")] for name in schema.FORCE_STDS])
    noise = store.read(traction.GROUP, "noise_std") * np.sqrt(
        store.read(traction.GROUP, "noise_inflation")
    )
    found, propagation = (
        np.full(values.shape, np.nan),
        Propagation(job.gel, mesh, job.usual_vectors),
    )
    lam, strength = _lambdas(job, propagation, noise), np.nan_to_num(np.abs(values[:, 1]))
    drawings = np.column_stack([cell.drawing for cell in cells])
    drawing = np.unique(drawings, axis=0, return_inverse=True)[1].ravel()
    stretch = drawing * min(_MOST_DRAWINGS, drawing.max() + 1) // (drawing.max() + 1)
    for number in np.unique(stretch[strength > 0]):
        these = np.flatnonzero(stretch == number)
        peak = these[[strength[these].argmax()]]
        pull = store.read_field(traction.GROUP, traction.COMPONENTS, peak)[0]
        spectra = propagation.spectra(np.vstack([cell.at(peak) for cell in cells]), pull)
        found[these] = propagation.std(spectra, values[these, 0], noise[these], lam[these])
        if not _is_l2(job):
            force, moment = values[peak[0]]
            found[these] = _SUPPRESSING * found[these, 1:] * [abs(force / moment), 1]
    return dict(zip(schema.FORCE_STDS, found.T, strict=True))


def _is_l2(job: Job) -> bool:
    return "effective_parameters" in job.method.variables


def _lambdas(job: Job, propagation: Propagation, noise: Floats) -> Floats:
    """A frame at rest takes that of the peak, and so tells what could have gone unseen.

    A method that is not linear is taken to pass as much noise as BL2 would at the peak.
    """
    peak = np.nan_to_num(job.store.read(traction.GROUP, "peak_traction")).argmax()
    if _is_l2(job):
        lam = job.store.read(traction.GROUP, "lambda_l2")
        return np.where(np.isinf(lam), lam[peak], lam)
    pull = job.store.read_field(traction.GROUP, traction.COMPONENTS, peak[None])
    return np.full(noise.size, propagation.lambda_for(noise[peak], float(np.mean(pull**2))))
