from functools import cache

import numpy as np
import paper
import pytest
import pywt
from helpers import mesh_of, relative_error, sites_of, solve, stacked, traction, true_traction
from scipy import optimize

import tfmseries
from tfmseries.elasticity.gel import Gel
from tfmseries.inversion.methods import METHODS
from tfmseries.inversion.selection.lcurve import corner
from tfmseries.inversion.sparse import proximal
from tfmseries.status import Reason, Status
from tfmseries.synthetic.scenes import beating_scene

NOISE = 0.012

ON_VECTORS = [name for name, row in METHODS.items() if not row.fits_images]
# The pipeline keeps a frame of zeros from ABL2, and finds the components that `learned` needs.
NEED_A_RUN = ("abl2", "learned")


def run(scene, method, **options):
    options = {"young_modulus": "10kPa", "noise_std": f"{NOISE}um", **options}
    return tfmseries.run(scene, method=method, **options)


def problem(scene, frame, step=None):
    """The standardised matrix and data of one frame, and the scale of the columns."""
    mesh = mesh_of(scene, step)
    matrix = paper.matrix(*sites_of(scene).points(), mesh.x, mesh.y, 1e4, 0.5)
    scale, data = paper.centred(matrix, 2).std(axis=0, ddof=1), stacked(scene, "ux", "uy")[frame]
    kept = np.isfinite(data)
    return paper.centred(matrix[kept], 2) / scale, paper.centred(data[kept], 2), scale


def assert_optimal(matrix, data, values, l1, l2):
    slope = 2 * matrix.T @ (matrix @ values - data) + 2 * l2 * values
    assert np.abs(slope[values == 0]).max() < 1.02 * l1
    assert np.abs(slope + l1 * np.sign(values))[values != 0].max() < 0.02 * l1


@pytest.mark.quick
@pytest.mark.parametrize("beads", [None, 100], ids=["grid", "beads"])
@pytest.mark.parametrize("method", ["l1", "en"])
def test_l1_and_en_are_optimal_and_match_an_independent_solver(method, beads):
    scene = beating_scene(3, (9, 13), first_onset=-0.1).observe(0.03, beads=beads, missing=0.05)
    scene.ux.values[0] = scene.uy.values[0] = 0.01 * np.arange(scene.ux[0].size).reshape(
        scene.ux[0].shape
    )
    step = 2.0 if beads else None
    found = solve(scene, method, NOISE, step=step)
    l1, l2 = (found.scalars.get(name, np.zeros(3))[2] for name in ("lambda_l1", "lambda_l2"))
    matrix, data, scale = problem(scene, 2, step)
    values = found.traction[2] * scale / (1 + l2 / (2 * scene.ux[0].size - 1))
    assert_optimal(matrix, data, values, l1, l2)
    assert np.mean(values == 0) > 0.2

    def objective(parts):
        """Smooth in the positive and negative parts of f."""
        f = np.subtract(*np.split(parts, 2))
        residual = matrix @ f - data
        slope = 2 * (matrix.T @ residual + l2 * f)
        return residual @ residual + l1 * parts.sum() + l2 * f @ f, l1 + np.concatenate(
            [slope, -slope]
        )

    start, precise = np.zeros(2 * values.size), {"ftol": 1e-16, "gtol": 1e-10, "maxiter": 20_000}
    best = optimize.minimize(
        objective, start, jac=True, bounds=optimize.Bounds(0), method="L-BFGS-B", options=precise
    )
    assert relative_error(values, np.subtract(*np.split(best.x, 2))) < 0.01


@pytest.mark.parametrize(("method", "l2"), [("pgl", None), ("pgen", 20)])
def test_wavelet_methods_are_optimal_in_pywavelets_own_basis(method, l2):
    scene = beating_scene(1, (8, 16), first_onset=-0.18).observe(0.03)
    tree = run(scene, method, lambda_l1=0.3, lambda_l2=l2, wavelet="haar")
    matrix, data, scale = problem(scene, 0)
    bands = pywt.wavedec2(np.eye(256).reshape(256, 2, 8, 16), "haar", "periodization", level=3)
    basis = pywt.coeffs_to_array(bands, axes=(2, 3))[0].reshape(256, 256)
    values = (traction(tree)[0] * scale) @ basis
    values[np.abs(values) < 1e-6 * np.abs(values).max()] = 0  # the store is in single precision
    assert_optimal(matrix @ basis, data, values, 0.3, l2 or 0)


@pytest.mark.quick
def test_l2_at_bl2s_lambda_is_bl2(small):
    small.ux.values[4, 5, 6] = np.nan
    for tuned, fixed in [("bl2", "l2"), ("bfttc", "fttc")]:
        bayesian = solve(small, tuned, NOISE)
        plain = solve(small, fixed, NOISE, lambda_l2=bayesian.scalars["lambda_l2"][4].item())
        assert relative_error(plain.traction[4], bayesian.traction[4]) < 1e-6


@pytest.mark.parametrize("method", ["en", "l2", "fttc"])
def test_a_run_stores_the_solvers_own_traction_and_lambda(small, method):
    tree, direct = run(small.isel(frame=[4]), method), solve(small.isel(frame=[4]), method, NOISE)
    assert relative_error(traction(tree), direct.traction) < 1e-4
    for name in direct.scalars.keys() & {"lambda_l1", "lambda_l2", "residual_rms"}:
        assert tree["traction"][name].values == pytest.approx(direct.scalars[name], rel=1e-3)


@pytest.mark.quick
def test_gcv_and_discrepancy_are_their_definitions():
    scene = beating_scene(1, (9, 13), first_onset=-0.18).observe(0.1, beads=300)
    found = solve(scene, "l2", NOISE, step=2.5)
    matrix, data, _ = problem(scene, 0, 2.5)

    def gcv(log_lam):
        gram = matrix.T @ matrix
        hat = matrix @ np.linalg.solve(gram + np.exp(log_lam) * np.eye(len(gram)), matrix.T)
        return np.sum((hat @ data - data) ** 2) / (data.size - 2 - np.trace(hat)) ** 2

    best = optimize.minimize_scalar(gcv, bounds=(0, 12), method="bounded")
    assert found.scalars["lambda_l2"].item() == pytest.approx(np.exp(best.x), rel=0.01)
    morozov = solve(scene, "l2", 0.04, step=2.0, lambda_l2="discrepancy")
    assert morozov.scalars["residual_rms"].item() == pytest.approx(0.04, rel=0.01)


@pytest.mark.quick
def test_corner_of_a_known_curve_and_none_of_a_line():
    points = np.arange(-8, 12, 0.5)
    assert np.log(
        corner(points, 1 + np.exp(2 * points - 6), 1 + np.exp(6 - 2 * points))
    ) == pytest.approx(3, abs=0.1)
    assert np.isnan(corner(points, np.exp(points), np.exp(-points)))


def test_held_lambda_is_one_value_from_the_strong_frames(small):
    each = run(small, "l2", lambda_l2="noise")["traction"].lambda_l2.values
    held = run(small, "l2", lambda_l2="noise", hold_lambda=True)["traction"].lambda_l2.values
    assert held == pytest.approx(
        np.median(each[np.argsort(small.true_activity.values)[-5:]]), rel=0.05
    )
    assert np.ptp(held) == 0


@pytest.fixture(scope="module")
def spots(tmp_path_factory):
    scene = tfmseries.simulate("spots", beads=1000, seed=3)
    options = {"young_modulus": "10kPa", "poisson": 0.3, "mesh": "0.5um"}
    tfmseries.run(scene, first := tmp_path_factory.mktemp("spots") / "s.zarr", **options)
    return scene, cache(lambda method: tfmseries.run(scene, method=method, reuse=first, **options))


@pytest.mark.parametrize("method", ON_VECTORS)
def test_every_method_finds_the_fifteen_spots_by_itself(spots, method):
    scene, solved = spots
    tree = solved(method)
    assert tree["traction"].status.item() == Status.SOLVED
    assert tfmseries.snr(tree["traction"], scene) >= (8 if method == "en" else 3)
    if method == "en":
        errors = [relative_error(traction(t), true_traction(scene)) for t in (tree, solved("bl2"))]
        assert errors[0] <= 1.05 * errors[1]


def three_frames():
    scene = beating_scene(3, (15, 19), first_onset=-0.12).observe(0.02, missing=0.02)
    scene.ux.values[0] = scene.uy.values[0] = 0
    return scene


@pytest.mark.quick
@pytest.mark.parametrize("method", [name for name in ON_VECTORS if name not in NEED_A_RUN])
def test_every_solver_takes_a_thin_gel_gaps_and_the_papers_centring(method):
    scene = three_frames()
    thick, thin = (solve(scene, method, NOISE, means=1, thickness=h) for h in (None, 3.0))
    x, y = (each - each.mean() for each in mesh_of(scene).nodes())
    on_thick, on_thin = (each.traction[2] @ np.r_[x, y] * 4e-3 for each in (thick, thin))
    assert thin.status[0] == Status.AT_REST
    assert on_thick == pytest.approx(scene.true_moment[2].item(), rel=0.2)
    assert on_thin < 1.3 * on_thick


@pytest.mark.parametrize("method", ["bl2", "fttc", *NEED_A_RUN])
def test_a_run_takes_a_thin_gel_gaps_and_the_papers_centring(method):
    scene = three_frames()
    thick, thin = (
        run(scene, method, as_published=True, thickness=h)["traction"] for h in (None, "3um")
    )
    assert thin.status[0] == Status.AT_REST
    assert thick.contractile_moment[2] == pytest.approx(scene.true_moment[2].item(), rel=0.2)
    assert thin.contractile_moment[2] < 1.3 * thick.contractile_moment[2]


@pytest.mark.quick
def test_the_four_measures_by_hand():
    truth, found = np.zeros((2, 2, 2, 4))
    truth[0, 0, :2], truth[1, 0, 3] = 10, 20
    found[0, 0, :2], found[1, 0, 3], found[0, 1, :2] = (6, 12), 30, (5, -5)
    assert tfmseries.dtma(found, truth) == pytest.approx((-0.1 + 0.5) / 2)
    assert tfmseries.dma(found, truth) == pytest.approx((0.2 + 0.5) / 2)
    assert tfmseries.dtmb(found, truth) == pytest.approx(2 / 15)
    assert tfmseries.snr(found, truth) == pytest.approx(19.5 / np.sqrt(5))


def test_frames_that_do_not_converge_or_have_no_corner_are_doubtful(small, monkeypatch):
    monkeypatch.setattr(proximal, "MOST_ITERATIONS", 3)
    found = solve(small, "pgl", NOISE)
    assert (found.status[4], found.reason[4]) == (Status.DOUBTFUL, Reason.NOT_CONVERGED)
    clean = beating_scene(1, (13, 17), first_onset=-0.18, gel=Gel(1e4)).observe(0.001)
    found = run(clean, "l2", lambda_l2="lcurve")["traction"]
    assert (found.status[0], found.reason[0]) == (Status.DOUBTFUL, Reason.NO_CORNER)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--method l2 --lambda-l2 -1", "zero or more"),
        ("--method l1 --lambda-l1 gcv", "one of noise, lcurve"),
        ("--lambda-l2 5", "does not apply to --method bl2"),
        ("--method en --wavelet haar", "choose pgl, pgen"),
        ("--method pgl --wavelet squiggle", "not an orthonormal wavelet"),
        ("--method pgl --wavelet bior2.2", "not an orthonormal wavelet"),
        ("--thickness 0um", "greater than zero"),
    ],
)
def test_bad_method_options(cli, small, words, cause):
    small.to_netcdf("in.nc")
    done = cli("run", "in.nc", "--young-modulus", "10kPa", "-o", "s", *words.split())
    assert (done.code, cause in done.err) == (2, True)
