"""Parts of the image without light or without beads."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import tfmseries
from tfmseries.checks.assessment import all_checks
from tfmseries.synthetic.ordinary.microscope import expose, gaussian_spots
from tfmseries.tracking.window_size import build_tracker

SHAPE = 200, 232
Y, X = np.indices(SHAPE)
RADIUS = np.hypot(X - 120, Y - 97)
LIGHTS = {
    "round": np.clip((104 - RADIUS) / 4, 0, 1),
    "soft": np.clip((110 - RADIUS) / 20, 0, 1),
    "small": 1.0 * (RADIUS < 62),
    "border": 1.0 * ((X < 190) & (Y > 5)),
}


def photons(shift=(0, 0), pull=0.0):
    """One bead of sd 1.3 px in 70 px² on haze. Two spots pull the gel towards each other."""
    rng = np.random.default_rng(3)
    x, y = rng.uniform(-10, 250, (2, 260**2 // 70))
    for side in (-1, 1):
        x = x - side * pull / np.sqrt(1 + ((x - 120 - 35 * side) ** 2 + (y - 97) ** 2) / 100)
    places = np.array([x + shift[0], y + shift[1]])
    return 300 + gaussian_spots(places, np.full(x.size, 1.3), np.full(x.size, 300.0), SHAPE)


def pair(light, **motion):
    rng = np.random.default_rng(4)
    return expose(rng, light * photons()), expose(rng, light * photons(**motion))


@pytest.mark.parametrize("name", LIGHTS)
def test_dark_parts_have_no_vectors_and_spoil_nothing(name):
    relaxed, frame = pair(LIGHTS[name], shift=(0.6, -0.4))
    tracker, texture = build_tracker(relaxed, [frame], None, "movie")
    usual = build_tracker(pair(1)[0], [], None, "movie")[1]
    assert texture.bead_size == pytest.approx(usual.bead_size, rel=0.08)
    assert texture.density == pytest.approx(usual.density, rel=0.15)
    assert len(tracker.flattener.hot) == 0
    tracked = tracker.track(frame)
    light = LIGHTS[name][np.ix_(tracker.lattice.y.astype(int), tracker.lattice.x.astype(int))]
    assert np.isnan(tracked.field[:, light < 0.5]).all()
    assert tracker.in_field[light == 1].mean() > 0.7
    assert np.isfinite(tracked.error[tracker.in_field]).mean() > 0.95
    assert tracked.drift == pytest.approx([0.6, -0.4], abs=0.02)
    rim = tracker.in_field & ndimage.binary_dilation(~tracker.in_field)
    assert np.nanmean((tracked.field / tracked.error)[:, rim] ** 2) < 1.3**2  # it does not lag
    assert np.nanmax(np.abs(tracked.field / tracked.error)) < 4.5


def test_lit_part_without_beads_is_outside():
    image = expose(np.random.default_rng(5), np.where(X < 70, 300, photons()))
    inside = build_tracker(image, [], None, "movie")[0].flattener.view.inside
    assert not inside[:, :55].any()
    assert inside[:, 90:].all()


def test_border_that_only_the_movie_has_is_outside():
    tracker, _ = build_tracker(pair(1)[0], [pair(LIGHTS["border"])[1]], None, "movie")
    assert not tracker.flattener.view.inside[:, 190:].any()


def test_vignetted_corners_keep_their_vectors_with_a_larger_error():
    relaxed, frame = pair(1 - 0.75 * (RADIUS / RADIUS.max()) ** 2)
    tracker, _ = build_tracker(relaxed, [frame], None, "movie")
    error = tracker.track(frame).error
    far = RADIUS[np.ix_(tracker.lattice.y.astype(int), tracker.lattice.x.astype(int))]
    assert tracker.flattener.view is None
    assert np.isfinite(error[far > 120]).mean() > 0.9
    assert np.nanmedian(error[far > 120]) > 1.2 * np.nanmedian(error[far < 60])


def test_dark_corners_are_not_lost_vectors_even_when_the_store_is_run_again(tmp_path):
    for name, image in zip(("relaxed", "cell"), pair(LIGHTS["round"], pull=2.0), strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    images = {"reference": tmp_path / "relaxed.tif", "pixel_size": "0.3um"}
    tfmseries.run(tmp_path / "cell.tif", tmp_path / "a.zarr", young_modulus="10kPa", **images)
    again = tfmseries.run(tmp_path / "a.zarr", young_modulus="5kPa")
    for tree in (tfmseries.open_store(tmp_path / "a.zarr"), again):
        assert np.isnan(tree["displacement"].ux).mean() > 0.1  # at which lost vectors are named
        raised = {check.code: check.raised for check in all_checks(tree)}
        assert not any(raised[code] for code in ("lost_vectors", "missing_vectors", "lost_at_peak"))
