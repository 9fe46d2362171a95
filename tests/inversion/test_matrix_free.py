from dataclasses import replace

import numpy as np
import pytest
from helpers import relative_error, run_each, solve, stacked, traction

import tfmseries
from tfmseries.elasticity.fast import BeadForward, GridForward
from tfmseries.elasticity.forward import forward_matrix
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.linalg.operators import column_scale
from tfmseries.inversion.linalg.preconditioned import CosinePreconditioner, Subspace
from tfmseries.inversion.linalg.standardise import centre, standardise
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.synthetic.scenes import beating_scene


def both(scene, **options):
    return run_each(scene, "operator", ("matrix-free", "exact"), young_modulus="10kPa", **options)


@pytest.mark.quick
@pytest.mark.parametrize("thickness", [None, 4.0])
@pytest.mark.parametrize("scattered", [False, True])
def test_fast_operator_is_the_matrix(scattered, thickness):
    rng, mesh, gel = np.random.default_rng(0), Grid(3, -2, 1.5, 1.2, 27, 20), Gel(1, 0.4, thickness)
    sites = Sites(mesh.x, mesh.y, True)
    if scattered:
        sites = Sites(*rng.uniform([3, -2], [42, 20.8], (300, 2)).T, False)
    geometry = Geometry(sites, rng.random(sites.size) < 0.9, mesh, rng.random(mesh.size) < 0.7)
    fast, matrix = (
        (BeadForward if scattered else GridForward)(gel, geometry),
        forward_matrix(gel, geometry),
    )
    u, t = (rng.normal(size=size) for size in matrix.shape)
    assert relative_error(fast.apply(t), matrix @ t) < 3e-4
    assert u @ fast.apply(t) == pytest.approx(fast.adjoint(u) @ t)
    assert relative_error(fast.columns(np.array([3, 500])), matrix.T[[3, 500]]) < 1e-3
    assert column_scale(fast, 2) == pytest.approx(standardise(matrix, 2), rel=2e-3)


def test_bl2_on_48_by_64_is_that_of_the_exact_operator():
    scene = replace(beating_scene(5, (48, 64)), activity=np.array([0.03, 0.1, 0.3, 1, 1]))
    seen = scene.observe(np.array([0.02, 0.02, 0.02, 0.005, 0.02]), drift=0.5)
    seen.ux.values[4][np.random.default_rng(0).random((48, 64)) < 0.02] = np.nan
    free, exact = (tree["traction"].to_dataset() for tree in both(seen))
    assert free.attrs["operator"] == "matrix-free"
    assert free.lambda_l2.values == pytest.approx(exact.lambda_l2.values, rel=0.03)
    assert free.effective_parameters.values == pytest.approx(
        exact.effective_parameters.values, rel=0.03
    )
    assert free.log_evidence.values == pytest.approx(exact.log_evidence.values, rel=0.005)
    for names, tolerance in ((("tx", "ty"), 0.01), (("tx_std", "ty_std"), 0.07)):
        for ours, theirs in zip(stacked(free, *names), stacked(exact, *names), strict=True):
            assert relative_error(ours, theirs) < tolerance


@pytest.mark.quick
@pytest.mark.parametrize(
    ("method", "tuning"),
    [("abl2", {}), ("l2", {}), ("l2", {"lambda_l2": 50.0}), ("en", {}), ("pgen", {})],
    ids=str,
)
def test_it_serves_every_real_space_method(method, tuning):
    scene = beating_scene(1, (21, 27), first_onset=-0.18).observe(0.08)
    noise = scene.true_noise_std.item()
    free, exact = (solve(scene, method, noise, form=f, **tuning) for f in ("matrix-free", "exact"))
    assert relative_error(free.traction, exact.traction) < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {"beads": 400, "thickness": "9um"},
        {"thickness": "8um", "as_published": True},
        {"mask": np.broadcast_to(np.arange(27) > 3, (21, 27)), "constrain": True},
    ],
    ids=lambda options: " ".join(map(str, options.values()))[:12],
)
def test_it_serves_every_geometry(options):
    options = dict(options)
    beads = options.pop("beads", None)
    scene = beating_scene(1, (21, 27), first_onset=-0.18).observe(0.08, beads=beads)
    free, exact = both(scene, **options)
    assert relative_error(traction(free), traction(exact)) < 0.02


@pytest.mark.quick
@pytest.mark.parametrize(
    ("side", "frames", "form"),
    [
        (64, 1, "four mirror blocks"),
        (92, 5, "matrix-free"),
        (80, 3000, "four mirror blocks"),
        (256, 10**5, "matrix-free"),
    ],
)
def test_form_is_chosen_by_time_and_memory(side, frames, form):
    mesh = Grid(0, 0, 1, 1, side, side)
    assert (
        OperatorPlan(
            Gel(1), Geometry.complete(Sites(mesh.x, mesh.y, True), mesh), 2, frames
        ).description
        == form
    )


def test_exact_operator_of_a_huge_field_is_refused_before_allocating():
    scene = beating_scene(1, (400, 400), first_onset=-0.18).observe(0.02)
    with pytest.raises(tfmseries.InputError, match=r"too large for memory.*leave out --operator"):
        tfmseries.run(scene, young_modulus="10kPa", operator="exact")


@pytest.mark.quick
@pytest.mark.parametrize("gaps", [0, 12])
def test_preconditioned_subspace_finds_the_tikhonov_solution(gaps):
    rng, mesh, lam = np.random.default_rng(0), Grid(3, -2, 1.5, 1.2, 27, 20), 30.0
    geometry = Geometry.complete(Sites(mesh.x, mesh.y, True), mesh)
    standardise(matrix := forward_matrix(Gel(1, 0.4), geometry), 2)
    values = matrix @ rng.normal(size=2 * mesh.size) + rng.normal(size=2 * mesh.size)
    values.reshape(2, -1)[:, rng.choice(mesh.size, gaps, replace=False)] = np.nan
    data, known = centre(values[None], 2)[0], np.isfinite(values)
    seen = centre(np.where(known, matrix.T, np.nan), 2).T
    exact = np.linalg.solve(seen.T @ seen + lam * np.eye(2 * mesh.size), seen.T @ data)

    operator = OperatorPlan(Gel(1, 0.4), geometry, 2).standardised()
    preconditioner = CosinePreconditioner.of(operator, mesh.shape)
    space = Subspace(operator.observing(values), data, preconditioner)
    assert space.converge(lambda _: lam, 0.02) == (lam, True)
    assert relative_error(space.solution(lam), exact) < 0.02
    objective = np.sum((seen @ exact - data) ** 2) + lam * exact @ exact
    assert space.spectra(0).at(np.array([lam])).objective == pytest.approx(objective, rel=1e-3)
