"""The strain energy of a beating layer, from the maps of its components.

A weak frame's map is shrunk towards zero, and its energy twice as much. A component's map holds the
signal of all frames and the noise of one, so it is shrunk far less.
"""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.solver import Frames, Solver
from tfmseries.model.motion import Motion
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.job import Job
from tfmseries.pipeline.solve.traction import GROUP, mesh_response
from tfmseries.readouts.forces import NANO_PER_PICO


def layer_energy(job: Job, motion: Motion, solver: Shared[Solver], workers: Workers) -> Floats:
    """Return each frame's strain energy in fJ. The frames themselves must have been solved."""
    noise = job.store.read(GROUP, "noise_std")
    level = float(
        np.quantile(noise[noise > 0], 0.25)
    )  # a layer's own motion adds to what is measured
    ((_, pairs),) = workers.map(_energy_of_pairs, [level], motion.maps, workers.send(job), solver)
    return np.einsum("fk,kl,fl->f", motion.scores, pairs, motion.scores)


def _energy_of_pairs(noise: float, maps: Floats, job: Job, solver: Solver) -> Floats:
    """Return half the work of each map's traction along each map's displacement."""
    geometry, count = job.operator.geometry, len(maps)
    values = maps.compress(geometry.observed, axis=2).reshape(count, -1).astype(float)
    frames = Frames(values, NoiseModel(np.full(count, noise), job.noise.inflation))
    traction = solver.solve(frames, job.tuning).traction.reshape(count, 2, -1)
    traction = traction * job.gel.young_modulus
    moved = mesh_response(job.gel, geometry.mesh)(traction)
    return np.einsum("kcn,lcn->kl", traction, moved) * geometry.mesh.cell_area * NANO_PER_PICO / 2
