"""Seeds from 100 on were not used in choosing the method's constants."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import relative_error, run_each, stacked, traction, true_traction

import tfmseries
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.status import Status
from tfmseries.synthetic import changing_scenes
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.discs import disc_traction
from tfmseries.synthetic.scenes import beating_scene


def both(scene, **options):
    return run_each(scene, "method", ("learned", "bl2"), young_modulus="10kPa", **options)


def error_ratio(results, truth):
    learned, bl2 = (relative_error(traction(tree).ravel(), truth.ravel()) for tree in results)
    return learned / bl2


def test_beating_cell_with_gaps_and_drift():
    scene = beating_scene(120, seed=101).observe(0.05, drift=0.5, missing=0.005, seed=101)
    results, truth = both(scene), true_traction(scene)
    assert error_ratio(results, truth) < 0.4
    learned, bl2 = results
    assert abs(tfmseries.dma(learned["traction"].dataset.isel(frame=13), scene)) < 0.2
    for name in ("time_to_peak", "relaxation_time", "width_50"):
        assert learned["beats"][name].values == pytest.approx(bl2["beats"][name].values, abs=1 / 60)
    moment = learned["traction"].contractile_moment.values
    assert moment == pytest.approx(
        scene.true_moment.values, abs=-0.05 * scene.true_moment.min().item()
    )
    covered = np.abs(traction(learned) - truth) < 1.96 * stacked(
        learned["traction"], "tx_std", "ty_std"
    )
    assert covered[truth != 0].mean() > 0.85
    prior = learned["prior"].dataset
    assert prior.envelope.values[scene.true_adhesion > 0].min() > 20 * prior.envelope.median()
    assert abs(np.corrcoef(prior.course[:, 0], scene.true_activity)[0, 1]) > 0.999


@pytest.mark.parametrize(
    ("scene", "most"),
    [(changing_scenes.migrating_cell(40, 102), 0.55), (changing_scenes.monolayer(10, 103), 1.0)],
    ids=["migrating", "monolayer"],
)
def test_cells_that_do_not_repeat_themselves(scene, most):
    assert error_ratio(both(scene.observe(0.05, seed=102)), scene.traction()) < most


@pytest.mark.parametrize("beads", [None, 1000])
def test_single_frame(beads):
    scene = tfmseries.simulate("spots", noise=0.04, beads=beads, seed=104)
    assert error_ratio(both(scene, poisson=0.3, mesh="0.5um"), true_traction(scene)) < (
        0.8 if beads else 0.55
    )


def test_weak_cell_tracked_from_bead_images(tmp_path):
    movie = beating_movie(40, (232, 296), peak=0.7, seed=105)
    save_movie(movie, tmp_path / "cell.tif", overwrite=False)
    tree = tfmseries.run(tmp_path / "cell.tif", young_modulus="10kPa", method="learned")
    mesh = Sites(tree["traction"].x.values, tree["traction"].y.values, True).grid
    truth = np.multiply.outer(movie.scene.activity, disc_traction(movie.scene.discs, mesh))
    assert relative_error(traction(tree).ravel(), truth.ravel()) < 0.483  # that of numerics 1


def test_rare_event_at_a_new_place_is_kept():
    scene = changing_scenes.rare_event(120, 106)
    found = traction(
        tfmseries.run(scene.observe(0.05, 106), young_modulus="10kPa", method="learned")
    )
    event = disc_traction(scene.groups[-1], scene.mesh).ravel()
    kept = found @ event / (event @ event)
    assert kept[60:63].min() > 0.65
    assert np.abs(np.delete(kept, [60, 61, 62])).max() < 0.2


def test_travelling_wave_keeps_its_delay():
    scene = changing_scenes.travelling_wave(90, 107, delay=0.1)
    found = traction(
        tfmseries.run(scene.observe(0.05, 107), young_modulus="10kPa", method="learned")
    )
    ends = [pick(scene.groups, key=lambda group: group[0].x) for pick in (min, max)]
    courses = [found @ disc_traction(group, scene.mesh).ravel() for group in ends]
    first, last = (np.angle(course @ np.exp(2j * np.pi * np.arange(90) / 30)) for course in courses)
    assert (last - first) % (2 * np.pi) / (2 * np.pi) == pytest.approx(0.1, abs=1 / 60)


@pytest.mark.parametrize("frames", [1, 5, 150])
def test_pure_noise_gives_no_traction(frames):
    scene = replace(beating_scene(frames, (21, 27)), activity=np.zeros(frames)).observe(
        0.05, seed=108
    )
    found = tfmseries.run(scene, young_modulus="10kPa", method="learned")["traction"]
    assert (found.status == Status.AT_REST).all()
    assert not found.tx.any()


def test_constraint_failed_frames_cluster_and_resume(tmp_path):
    scene = beating_scene(70, (15, 19)).observe(0.03, seed=109)
    scene.ux.values[9] = np.nan
    mask = np.broadcast_to(np.arange(19) > 1, (15, 19))
    options = {"young_modulus": "10kPa", "method": "learned", "mask": mask, "constrain": True}
    here = tfmseries.run(scene, **options)
    there = tfmseries.run(scene, tmp_path / "s", workers=2, **options).load()
    assert relative_error(np.nan_to_num(traction(there)), np.nan_to_num(traction(here))) < 0.01
    assert (here["traction"].status[9], here["traction"].tx[12, :, :2].any()) == (
        Status.FAILED,
        False,
    )
    (tmp_path / "s/traction/tx/c/0/0/0").unlink()
    xr.testing.assert_allclose(
        tfmseries.run(scene, tmp_path / "s", **options)["traction"].tx,
        there["traction"].tx,
        atol=0.01,
    )
