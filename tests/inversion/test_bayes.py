"""BL2 and ABL2 against the paper's equations, and against what physics and statistics demand."""

import numpy as np
import paper
import pytest
from helpers import relative_error, solve, stacked, traction, true_traction
from scipy.ndimage import gaussian_filter

import tfmseries
from tfmseries.elasticity.forward import forward_matrix
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.linalg import mirror
from tfmseries.inversion.linalg.factorise import factorise_dense, factorise_mirrored
from tfmseries.inversion.selection import search
from tfmseries.inversion.tikhonov.bayesian import solve_bayesian
from tfmseries.inversion.tikhonov.direct import DirectTikhonov
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.status import Reason, Status
from tfmseries.store import schema
from tfmseries.synthetic.scenes import beating_scene


def run(dataset, **options):
    return tfmseries.run(dataset, **{"young_modulus": "10kPa", **options})


def literal_matrix(dataset, tree):
    sites = Sites(dataset.x.values, dataset.y.values, "bead" not in dataset.dims)
    return paper.matrix(
        *sites.points(), tree["traction"].x.values, tree["traction"].y.values, 1e4, 0.5
    )


def assert_matches(tree, frame, recipe, alpha, beta, columns=slice(None)):
    found = tree["traction"].to_dataset().isel(frame=[frame])
    expected, spread = recipe.traction(alpha, beta)
    assert found.lambda_l2.item() == pytest.approx(alpha / beta, rel=0.01)
    assert found.beta.item() == pytest.approx(beta, rel=0.01)
    assert found.alpha.item() == pytest.approx(alpha, rel=0.01)
    assert found.log_evidence.item() == pytest.approx(recipe.log_evidence(alpha, beta), abs=0.05)
    assert relative_error(stacked(found, "tx", "ty")[0, columns], expected) < 0.005
    if tree.attrs["settings"]["as_published"]:  # otherwise the sd is that at the resolution
        assert relative_error(stacked(found, "tx_std", "ty_std")[0, columns], spread) < 0.005
    effective = expected.size - alpha * np.sum((spread * recipe.scale) ** 2)
    assert found.effective_parameters.item() == pytest.approx(effective, rel=0.005)
    residual = recipe.matrix @ (expected * recipe.scale) - recipe.data
    assert found.residual_rms.item() == pytest.approx(np.sqrt(np.mean(residual**2)), rel=0.01)


@pytest.mark.parametrize("published", [True, False])
@pytest.mark.parametrize("beads", [None, 150], ids=["grid", "beads"])
def test_bl2_is_the_papers(published, beads):
    scene = beating_scene(2, (11, 15), first_onset=-0.1).observe(0.03, beads=beads, drift=0.05)
    tree = run(scene, noise_std="0.012um", as_published=published)
    data = stacked(scene, "ux", "uy")[1]
    recipe = paper.Recipe(literal_matrix(scene, tree), data, 1 if published else 2)
    assert_matches(tree, 1, recipe, *recipe.bl2(0.012**-2))


@pytest.mark.parametrize("published", [True, False])
def test_abl2_is_the_papers(published):
    scene = beating_scene(1, (11, 15), first_onset=-0.18).observe(0.2)
    tree = run(scene, method="abl2", as_published=published)
    data = stacked(scene, "ux", "uy")[0]
    recipe = paper.Recipe(literal_matrix(scene, tree), data, 1 if published else 2)
    assert_matches(tree, 0, recipe, *recipe.abl2(scene.true_noise_std.item() ** -2))


def test_as_published_takes_the_raw_variance_of_the_region(small):
    tree = run(small, noise_region=(0, 0, 10, 8), as_published=True)
    corner = stacked(small.sel(x=slice(0, 10), y=slice(0, 8)), "ux", "uy")
    assert tree["traction"].noise_std.values == pytest.approx(corner.std(axis=1, ddof=1))


@pytest.mark.parametrize("lost", [0.03, 0.4])
@pytest.mark.parametrize("means", [1, 2])
def test_missing_vectors_are_marginalised_exactly(lost, means):
    scene = beating_scene(2, (11, 15), first_onset=-0.1).observe(0.03, drift=0.1)
    gaps = np.random.default_rng(0).random((11, 15)) < lost
    scene.ux.values[1][gaps] = np.nan
    tree = run(scene, noise_std="0.012um", as_published=means == 1)
    matrix, kept = literal_matrix(scene, tree), np.tile(~gaps.ravel(), 2)
    scale = paper.centred(matrix, means).std(axis=0, ddof=1)
    recipe = paper.Recipe(matrix[kept], stacked(scene, "ux", "uy")[1, kept], means, scale)
    assert_matches(tree, 1, recipe, *recipe.bl2(0.012**-2))


def test_constraint_and_permanent_gaps_belong_to_the_geometry(small):
    small.ux.values[:, 2:4, 5:9] = np.nan
    mask = np.zeros((13, 17), bool)
    mask[3:11, 2:14] = True
    tree = run(small, noise_std="0.01um", mask=mask, constrain=True)
    data, columns = stacked(small, "ux", "uy")[4], np.tile(mask.ravel(), 2)
    kept = np.tile(np.isfinite(small.ux.values[0]).ravel(), 2)
    recipe = paper.Recipe(literal_matrix(small, tree)[kept][:, columns], data[kept], 2)
    assert_matches(tree, 4, recipe, *recipe.bl2(1e4), columns)
    assert not traction(tree)[:, ~columns].any()


@pytest.mark.parametrize("step", ["1.5um", "3.1um"])
def test_other_mesh_than_the_grid(step):
    scene = beating_scene(1, (9, 11), first_onset=-0.18).observe(0.03)
    tree = run(scene, noise_std="0.01um", mesh=step)
    assert np.diff(tree["traction"].x) == pytest.approx(float(step[:-2]))
    recipe = paper.Recipe(literal_matrix(scene, tree), stacked(scene, "ux", "uy")[0], 2)
    assert_matches(tree, 0, recipe, *recipe.bl2(1e4))


@pytest.mark.quick
@pytest.mark.parametrize("shape", [(9, 13), (8, 13), (10, 6)])
def test_four_blocks_equal_the_dense_operator(shape):
    mesh = Grid(1, 2, 1.5, 2.0, shape[1], shape[0])
    matrix = forward_matrix(Gel(1, 0.4), Geometry.complete(Sites(mesh.x, mesh.y, True), mesh))
    rng = np.random.default_rng(0)
    data = rng.normal(size=(3, 2 * mesh.size)) @ matrix.T + rng.normal(size=(3, 2 * mesh.size))
    data[2, [5, 17, 5 + mesh.size, 17 + mesh.size]] = np.nan
    columns = np.ascontiguousarray(matrix[:, np.tile(mirror.quadrant(shape), 2)])
    blocks, dense = (
        solve_bayesian(DirectTikhonov(operator), data, NoiseModel(np.ones(3)))
        for operator in (factorise_mirrored(columns, shape, shape), factorise_dense(matrix, 2))
    )
    assert relative_error(blocks.traction, dense.traction) < 1e-8
    assert relative_error(blocks.std, dense.std) < 1e-6  # computed in single precision
    for name, values in dense.scalars.items():
        assert blocks.scalars[name] == pytest.approx(values, rel=1e-8)


def test_stored_curve_is_the_evidence(small):
    tree = run(small, noise_std="0.01um")
    found = tree["traction"].dataset.isel(frame=4)
    recipe = paper.Recipe(literal_matrix(small, tree), stacked(small, "ux", "uy")[4], 2)
    expected = [
        recipe.log_evidence(lam * 1e4, 1e4) for lam in found.trial_lambda.values[::8].tolist()
    ]
    assert found.trial_evidence.values[::8] == pytest.approx(
        expected - found.log_evidence.values, rel=0.02, abs=0.1
    )


@pytest.mark.quick
def test_the_higher_of_two_maxima_wins():
    points = np.arange(-10, 10, 0.25)
    scores = np.exp(-((points + 4.1) ** 2) / 4) + [[0.9], [1.1]] * np.exp(
        -((points - 5.33) ** 2) / 4
    )
    assert search.peaks(points, scores) == pytest.approx([-4.1, 5.33], abs=1e-3)


@pytest.mark.quick
def test_intervals_cover_fields_drawn_from_the_prior():
    mesh, rng = Grid(0, 0, 2, 2, 21, 15), np.random.default_rng(5)
    matrix = paper.matrix(*mesh.nodes(), mesh.x, mesh.y, 1e4, 0.5)
    truth = (
        0.005 * rng.normal(size=(40, 2 * mesh.size)) / paper.centred(matrix, 2).std(axis=0, ddof=1)
    )
    field = (truth @ matrix.T + 0.03 * rng.normal(size=truth.shape)).reshape(40, 2, -1)
    field[20:, :, rng.random(mesh.size) < 0.1] = np.nan
    scene = schema.displacement_dataset(Sites(mesh.x, mesh.y, True), field)
    found = solve(scene, "bl2", 0.03)
    covered = np.abs(found.traction - truth) < 1.96 * found.std
    assert 0.93 < covered[:20].mean() < 0.97
    assert 0.93 < covered[20:].mean() < 0.97


def test_twice_the_modulus_gives_twice_the_traction_and_the_same_lambda(small, small_result):
    soft, stiff = small_result, run(small, young_modulus="20kPa")
    assert relative_error(traction(stiff), 2 * traction(soft)) < 1e-6
    assert stiff["traction"].lambda_l2.values == pytest.approx(soft["traction"].lambda_l2.values)


def test_stage_drift_changes_nothing(small, small_result):
    drifted = small.assign(ux=small.ux + 3.0 * small.frame, uy=small.uy - 1.7)
    assert relative_error(traction(run(drifted)), traction(small_result)) < 1e-6


@pytest.mark.quick
def test_swapped_axes_give_a_swapped_answer(small):
    swapped = small[["ux", "uy"]].rename(x="y", y="x", ux="uy", uy="ux")
    one, other = (
        solve(each.transpose("frame", "y", "x"), "bl2", 0.01)
        for each in (small[["ux", "uy"]], swapped)
    )
    tx, ty = one.traction.reshape(12, 2, 13, 17)[:, 0], other.traction.reshape(12, 2, 17, 13)[:, 1]
    assert relative_error(ty.transpose(0, 2, 1), tx) < 1e-6


def test_abl2_is_doubtful_where_the_noise_is_smooth():
    scene = beating_scene(1, (13, 17), first_onset=-0.18).observe(0.05)
    for name in ("ux", "uy"):  # as overlapping windows smooth it
        scene[name].values[:] = gaussian_filter(scene[name].values, (0, 1, 1))
    found = run(scene, method="abl2")["traction"]
    assert (found.status.item(), found.reason.item()) == (Status.DOUBTFUL, Reason.LAMBDA_VANISHES)


@pytest.mark.quick
def test_noise_that_is_smaller_than_stated_is_at_rest():
    scene = beating_scene(3, (13, 17), first_onset=0.3).observe(0.02, missing=0.02)
    found = solve(scene, "bl2", 3 * scene.true_noise_std[0].item())
    assert (found.status == Status.AT_REST).all()
    assert np.isinf(found.scalars["lambda_l2"]).all()
    assert not found.traction.any()


def test_rough_beating_movie_needs_no_noise_option():
    frames = 90
    scene = beating_scene(frames, (37, 49), seed=2).observe(
        np.linspace(0.02, 0.04, frames), jitter=0.3, missing=0.02, seed=2
    )
    tree, truth, activity = run(scene), true_traction(scene), scene.true_activity.values
    found = tree["traction"]
    ratio = (found.noise_std / scene.true_noise_std).values
    assert np.median(ratio[activity > 0.2]) == pytest.approx(1, abs=0.15)
    assert np.abs(ratio - 1).max() < 0.35

    sites = Sites(scene.x.values, scene.y.values, True)
    operator = OperatorPlan(Gel(1), Geometry.complete(sites, sites.grid), 2).tikhonov()
    field = stacked(scene, "ux", "uy")
    informed = (
        1e4 * solve_bayesian(operator, field, NoiseModel(scene.true_noise_std.values)).traction
    )
    assert relative_error(traction(tree), truth) < 1.08 * relative_error(informed, truth)

    resting = np.hypot(found.tx, found.ty).values[activity == 0]
    assert np.sqrt(np.mean(resting**2)) < 0.003 * np.hypot(scene.true_tx, scene.true_ty).max()
    active = (activity > 0) & np.isfinite(found.lambda_l2.values)
    assert np.corrcoef(np.log(found.lambda_l2[active]), np.log(activity[active]))[0, 1] < -0.85
