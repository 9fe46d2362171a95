"""`l1` and `en` beside scikit-learn's coordinate descent, at the size of the paper's Table 1."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.linear_model import ElasticNet

from benchmarks.measure import timed
from tfmseries.elasticity.forward import forward_matrix
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Geometry, Sites
from tfmseries.inversion.linalg.factorise import factorise_dense
from tfmseries.inversion.linalg.operators import Dense, Standardised
from tfmseries.inversion.linalg.standardise import centre, standardise
from tfmseries.inversion.sparse.lasso import NodeBasis
from tfmseries.inversion.sparse.solvers import SparseSolver, solve_sparse
from tfmseries.inversion.tikhonov.direct import DirectTikhonov
from tfmseries.noise.model import NoiseModel
from tfmseries.options.running import RunningOptions
from tfmseries.synthetic.scenes import spots_scene

SAME = 1e-5  # objectives within this share count as equal
SAMPLED = 8  # of the movie's 100 frames, the first ones that scikit-learn is timed on


def compare(matrix, solver, data, l1, l2):
    """Our time for all frames, and theirs at the loosest tolerance that reaches our objective."""

    def objective(values):
        misfit = np.square(values @ matrix.T - data[: len(values)]).sum()
        return misfit + l1 * np.abs(values).sum() + l2 * np.square(values).sum()

    def solve(_):
        tikhonov = (
            DirectTikhonov(factorise_dense(np.array(matrix, order="C"), 2))
            if len(data) > 1
            else None
        )
        return solve_sparse(
            replace(solver, tikhonov=tikhonov), data, NoiseModel(np.ones(len(data))), l1, l2 or None
        )

    ours, solution = timed(lambda: next(Workers(RunningOptions()).map(solve, [0]))[1])
    goal = objective(solution.traction[:SAMPLED] * solver.basis.operator.scale)
    for tolerance in 10.0 ** np.arange(-1, -10, -0.5):
        alpha = (l1 / 2 + l2) / len(matrix)
        options = {"fit_intercept": False, "warm_start": True, "max_iter": 10**6, "copy_X": False}
        model = ElasticNet(alpha, l1_ratio=l1 / (l1 + 2 * l2), tol=tolerance, **options)
        fits = [
            timed(lambda row=row, m=model: m.fit(matrix, row).coef_.copy())
            for row in data[:SAMPLED]
        ]
        if objective(np.array([values for _, values in fits])) <= goal * (1 + SAME):
            break
    seconds = [each for each, _ in fits]
    return ours, seconds[0] + (len(data) - 1) * np.mean(seconds[1:] or [0])


def rows(folder):
    warnings.simplefilter("ignore")
    scene = replace(spots_scene(), activity=0.75 + 0.25 * np.cos(2 * np.pi * np.arange(100) / 30))
    seen = scene.observe(0.02, beads=1000)
    geometry = Geometry.complete(Sites(seen.x.values, seen.y.values, False), scene.mesh)
    matrix = forward_matrix(scene.gel, geometry)
    solver = SparseSolver(NodeBasis(Standardised.of(Dense(matrix), 2)))
    standardise(matrix, 2)
    matrix, data = np.asfortranarray(matrix), centre(np.hstack([seen.ux, seen.uy]), 2)
    unit = seen.true_noise_std.values[0] * np.sqrt(len(matrix))
    for name, l1, l2 in (("l1", 2 * unit, 0.0), ("en", unit, 100.0)):
        for frames, work in ((1, "one frame"), (100, "100 frames")):
            ours, theirs = compare(matrix, solver, data[:frames], l1, l2)
            yield f"`{name}`, {work}", f"{ours:.2f} s, {theirs / ours:.1f}× scikit-learn"
