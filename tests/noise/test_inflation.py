"""Noise that overlapping windows share."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from helpers import run_each
from scipy import ndimage

import tfmseries
from tfmseries.status import Reason
from tfmseries.synthetic.cells import cell_movie
from tfmseries.synthetic.scenes import beating_scene, spots_scene
from tfmseries.synthetic.scoring import map_error

GEL = {"young_modulus": "10kPa"}


def with_shared_noise(overlap, frames=4, shape=(37, 49), std=0.02, seed=0):
    """Noise as square windows make it that are `overlap` steps wide. Its inflation is overlap²."""
    scene = beating_scene(frames, shape, step=74 / shape[0], fps=10, first_onset=0.12).observe(0)
    for name, white in zip(
        ("ux", "uy"), np.random.default_rng(seed).normal(size=(2, *scene.ux.shape)), strict=True
    ):
        scene[name].values += (
            std * overlap * ndimage.uniform_filter(white, (0, overlap, overlap), mode="wrap")
        )
    return scene


@pytest.mark.parametrize(("overlap", "shape"), [(2, (37, 49)), (4, (69, 91)), (8, (141, 183))])
@pytest.mark.parametrize("kept", [1, 0.6], ids=["grid", "scattered"])
def test_level_is_measured_without_being_told_the_window(overlap, shape, kept):
    scene = with_shared_noise(overlap, shape=shape)
    if kept < 1:
        beads = scene[["ux", "uy"]].stack(bead=("y", "x")).reset_index("bead")
        scene = beads.isel(bead=np.random.default_rng(0).random(beads.x.size) < kept)
    found = tfmseries.run(scene, method="fttc", **GEL)["traction"]
    expected = 0.02 * np.sqrt(1 + kept * (overlap**2 - 1))
    assert float(found.noise_std[0] * np.sqrt(found.noise_inflation[0])) == pytest.approx(
        expected, rel=0.2
    )
    assert found.attrs["warnings"] == []


@pytest.mark.parametrize("noise", [0.002, 0.05])
@pytest.mark.parametrize("beads", [None, 900])
def test_independent_noise_has_none(noise, beads):
    scene = beating_scene(2, first_onset=-0.15).observe(noise, beads=beads)
    tree = tfmseries.run(scene, method="fttc", **GEL)
    assert tree["traction"].noise_inflation.values.tolist() == [1, 1]
    assert "stray" not in tree["displacement"]


def test_beta_follows_from_it_but_not_as_published():
    scene = with_shared_noise(2, shape=(27, 35))
    found, published = (
        tfmseries.run(scene, as_published=flag, **GEL)["traction"] for flag in (False, True)
    )
    assert found.noise_inflation[0] > 2.5
    assert found.beta.values == pytest.approx(
        1 / (found.noise_std**2 * found.noise_inflation).values
    )
    assert (published.noise_inflation == 1).all()


@pytest.mark.parametrize(("given", "cautioned"), [(15, True), (30, False)])
def test_given_level_is_used_as_it_is(given, cautioned):
    found = tfmseries.run(with_shared_noise(2), noise_std=f"{given}nm", **GEL)["traction"]
    assert found.beta.values == pytest.approx((given / 1000) ** -2)
    assert ("times --noise-std" in " ".join(found.attrs["warnings"])) == cautioned


def test_bayesian_methods_are_quiet_at_rest():
    scene, methods = with_shared_noise(2, shape=(27, 35)), ["bl2", "bfttc", "learned"]
    for method, tree in zip(methods, run_each(scene, "method", methods, **GEL), strict=True):
        force = tree["traction"].total_force
        assert force[:2].max() < 0.05 * force[3], method


@pytest.mark.parametrize(
    "options", [{"method": "abl2"}, {"method": "l2"}, {"method": "l2", "hold_lambda": True}]
)
def test_rules_that_infer_the_noise_say_that_they_are_misled(options):
    shared, independent = (
        tfmseries.run(with_shared_noise(n), **options, **GEL)["traction"] for n in (2, 1)
    )
    assert set(shared.reason.values) <= {Reason.SHARED_NOISE, Reason.LAMBDA_VANISHES}
    assert Reason.SHARED_NOISE not in independent.reason.values


def test_without_bare_gel_the_window_implies_it():
    scene = with_shared_noise(2, shape=(25, 31), std=0.005)
    for name, seed in (("ux", 1), ("uy", 2)):
        scene[name].values = scene[name].values * 0.01 + ndimage.gaussian_filter(
            np.random.default_rng(seed).normal(size=scene.ux.shape), (0, 1.5, 1.5)
        )
    step = float(scene.x[1] - scene.x[0])
    untold, told = (
        tfmseries.run(scene, pixel_size=f"{step / 8}um", window=window, **GEL)["traction"]
        for window in (None, 16)
    )
    assert (float(untold.noise_inflation[0]), "--window" in untold.attrs["warnings"][0]) == (
        1,
        True,
    )
    assert told.noise_inflation.values == pytest.approx(4)


def test_weak_tracked_cell_gives_one_answer_at_any_overlap(tmp_path):
    movie = cell_movie(50, 60, shape=(208, 272), seed=7)
    movie = replace(movie, scene=replace(movie.scene, courses=np.array([[0.0], [0], [1]])))
    tifffile.imwrite(
        tmp_path / "cell.tif", [movie.frame(n) for n in range(3)], photometric="minisblack"
    )
    tifffile.imwrite(tmp_path / "relaxed.tif", movie.relaxed())
    options = {"reference": tmp_path / "relaxed.tif", "pixel_size": "0.25um", "window": 16, **GEL}
    half, most = (
        tfmseries.run(tmp_path / "cell.tif", step=step, **options)["traction"].dataset
        for step in (8, 4)
    )
    assert map_error(most, 2, movie) < 1.07 * map_error(half, 2, movie) < 1
    for found in (half, most):
        assert found.total_force[:2].mean() < 0.05 * found.total_force[2]


@pytest.mark.parametrize(("method", "multiple"), [("l1", 2), ("pgen", 1)])
def test_sparse_methods_set_their_threshold_by_it(method, multiple):
    found = tfmseries.run(with_shared_noise(2, frames=1, shape=(27, 35)), method=method, **GEL)[
        "traction"
    ]
    assert found.noise_inflation[0] > 2.5
    level = found.noise_std.values * np.sqrt(found.noise_inflation.values)
    assert found.lambda_l1.values == pytest.approx(multiple * level * np.sqrt(2 * 27 * 35))


def test_adhesions_all_over_a_field_are_not_taken_for_shared_noise():
    for noise in (0.02, 0.005):
        found = tfmseries.run(spots_scene().observe(noise, beads=600), method="fttc", **GEL)
        assert found["traction"].noise_inflation[0] == 1


def test_given_window_replaces_the_measured_one():
    scene = with_shared_noise(2, frames=1, shape=(27, 35))
    pixel_size = f"{float(scene.x[1] - scene.x[0]) / 8}um"
    untold, told = (
        tfmseries.run(scene, method="fttc", pixel_size=pixel_size, window=window, **GEL)["traction"]
        for window in (None, 8)
    )
    assert untold.noise_inflation[0] > 2.5
    assert told.noise_inflation[0] == 1
