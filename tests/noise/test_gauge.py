import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter

import tfmseries
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.status import Reason, Status
from tfmseries.synthetic.scenes import beating_scene, spots_scene


def measured_over_true(scene, **options):
    found = tfmseries.run(scene, young_modulus="10kPa", **options)["traction"]
    return (found.noise_std / scene.true_noise_std).values


@pytest.mark.parametrize("options", [{}, {"noise_region": "0,0,30,20"}], ids=["found", "given"])
def test_far_field_does_not_count_as_noise(options):
    scene = beating_scene(4, first_onset=-0.13).observe(0.005)
    assert measured_over_true(scene, **options) == pytest.approx(1, abs=0.15)


def test_scattered_beads_in_one_frame():
    scene = spots_scene().observe(0.02, beads=600)
    assert measured_over_true(scene, mesh="1um") == pytest.approx(1, abs=0.15)


def test_noise_of_half_overlapping_windows_is_not_underestimated():
    scene = beating_scene(6, first_onset=-0.1).observe(0)
    for name, seed in (("ux", 0), ("uy", 1)):
        white = np.random.default_rng(seed).normal(size=scene.ux.shape)
        scene[name].values += 0.02 * 2 * uniform_filter(white, (0, 2, 2), mode="wrap")
    tree = tfmseries.run(scene, young_modulus="10kPa")
    assert tree["traction"].noise_std.values == pytest.approx(0.02, rel=0.15)
    assert not tree["traction"].attrs["warnings"]


@pytest.mark.quick
@pytest.mark.parametrize("points", [12, 40, 900])
def test_gauge_is_unbiased_and_ignores_stray_vectors(points):
    rng = np.random.default_rng(0)
    gauge = NoiseGauge(*rng.uniform(0, np.sqrt(points), (2, points)), 7.0)
    fields = 0.3 * rng.normal(size=(60, 2, points)) + 5
    fields[:, 0, : points // 100] += 40
    assert np.sqrt(np.mean(gauge.measure(fields) ** 2)) == pytest.approx(0.3, rel=0.08)


def test_quiet_region_avoids_adhesions_masks_and_zeroed_vectors():
    scene = beating_scene(4, first_onset=-0.13).observe(0.01)
    scene.ux.values[:, 30:, :10] = scene.uy.values[:, 30:, :10] = 0
    cell = np.zeros((37, 49), bool)
    cell[:5, 40:] = True
    found = tfmseries.run(scene, young_modulus="10kPa", mask=cell)["displacement"]
    region = found.noise_region.values[0] > 0
    assert region.mean() > 0.25
    assert not region[scene.true_adhesion > 0].any()
    assert not region[:7, 38:].any()
    assert not region[30:, :10].any()


def test_a_field_that_pulls_everywhere_warns_and_goes_on(small):
    scene = beating_scene(3, (25, 31)).observe(0)
    for name, seed in (("ux", 0), ("uy", 1)):
        rng = np.random.default_rng(seed)
        scene[name].values += gaussian_filter(rng.normal(size=scene.ux.shape), (0, 1.5, 1.5))
        scene[name].values += 0.01 * rng.normal(size=scene.ux.shape)
    found = tfmseries.run(scene, young_modulus="10kPa")["traction"]
    assert "--noise-std" in found.attrs["warnings"][0]
    assert (found.status == Status.SOLVED).all()


def test_noise_that_swells_with_the_beat_gets_a_warning(cli):
    beating_scene(30, (21, 27)).observe(0.005).to_netcdf("in.nc")
    words = ("run", "in.nc", "--young-modulus", "10kPa", "--noise-region", "0,0,14,12")
    assert "more than doubles" in cli(*words, "--as-published", "-o", "raw").err
    assert "more than doubles" not in cli(*words, "-o", "robust").err


def test_a_frame_that_lost_its_noise_region_is_doubtful(small):
    small.ux.values[3, :4, :5] = np.nan
    found = tfmseries.run(small, young_modulus="10kPa", noise_region="0,0,10,8")["traction"]
    assert np.flatnonzero(found.status == Status.DOUBTFUL).tolist() == [3]
    assert found.reason[3] == Reason.NOISE_UNKNOWN
