"""BL2 at the size of the paper's Table 1, beside the paper's recipe."""

import numpy as np
from scipy import linalg, optimize

from benchmarks.measure import timed
from tfmseries.elasticity.forward import forward_matrix
from tfmseries.geometry import Geometry, Sites
from tfmseries.inversion.linalg.factorise import factorise_dense
from tfmseries.inversion.tikhonov.bayesian import solve_bayesian
from tfmseries.inversion.tikhonov.direct import DirectTikhonov
from tfmseries.noise.model import NoiseModel
from tfmseries.synthetic.scenes import spots_scene

BLOCK = 200


def literal_setup(gel, geometry):
    """What the recipe needs only once for a geometry: M, and one SVD for the solutions."""
    matrix = forward_matrix(gel, geometry)
    matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0, ddof=1)
    return matrix, matrix.T @ matrix, *linalg.svd(matrix, full_matrices=False)


def literal_frame(setup, data, beta):
    """A Cholesky factor for each value of the evidence."""
    (matrix, gram, left, values, right), data = setup, data - data.mean()

    def minus_evidence(log_lam):
        lam = np.exp(log_lam)
        f = (data @ left * values / (values**2 + lam)) @ right
        hessian = beta * gram
        hessian[np.diag_indices_from(hessian)] += lam * beta
        factor = linalg.cholesky(hessian, overwrite_a=True, check_finite=False)
        energy = beta * (lam * f @ f + np.sum((matrix @ f - data) ** 2)) / 2
        return energy + np.log(np.diag(factor)).sum() - f.size / 2 * np.log(lam * beta)

    bounds = np.log([1e-4 * values[-2] ** 2, 1e4 * values[0] ** 2])
    best = optimize.minimize_scalar(minus_evidence, bounds=bounds, method="bounded")
    return np.exp(best.x), best.nfev


def rows(folder):
    scene = spots_scene()
    seen = scene.observe(0.02, beads=1000)
    geometry = Geometry.complete(Sites(seen.x.values, seen.y.values, False), scene.mesh)
    data, noise = np.hstack([seen.ux.values, seen.uy.values]), seen.true_noise_std.values

    def first_frame():
        operator = DirectTikhonov(factorise_dense(forward_matrix(scene.gel, geometry), 1))
        return operator, solve_bayesian(operator, data, NoiseModel(noise))

    once, setup = timed(literal_setup, scene.gel, geometry)
    each, (lam, evaluations) = timed(literal_frame, setup, data[0], noise[0] ** -2)
    slow = once + each
    first = np.median([timed(first_frame)[0] for _ in range(3)])
    operator, solution = first_frame()
    assert abs(solution.scalars["lambda_l2"][0] / lam - 1) < 0.01
    movie = data + noise * np.random.default_rng(0).normal(size=(BLOCK, data.size))
    further = timed(solve_bayesian, operator, movie, NoiseModel(noise.repeat(BLOCK)))[0] / BLOCK
    yield "1,000 beads, 2,500 nodes: the literal recipe", f"{slow:.1f} s, {evaluations} factors"
    yield (
        "first frame, M included (median of 3)",
        f"{first:.2f} s, {slow / first:.1f}× faster",
    )
    yield "each further frame", f"{further * 1e3:.2f} ms, {each / further:,.0f}× faster"
