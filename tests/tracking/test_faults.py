"""What real microscopes do to bead images."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.checks.tracking import window_checks
from tfmseries.readouts.deformation import measure_deformation
from tfmseries.status import Reason
from tfmseries.synthetic.adhesions import Adhesion
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, cell_movie
from tfmseries.synthetic.faults import Faults
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.tracking.outliers import normalised_median_residual

GEL = {"young_modulus": "10kPa", "pixel_size": "0.25um"}


def still(movie, *activities):
    scene = replace(movie.scene, courses=np.array(activities, float)[:, None], time=None)
    return replace(movie, scene=scene, drift=(0, 0), bleaching=0)


@pytest.fixture(scope="module")
def cell():
    return still(cell_movie(150, 400, shape=(192, 256), seed=11), 1)


@pytest.fixture
def film(tmp_path):
    def write(movie, relaxed=None):
        frames = [movie.frame(n) for n in range(len(movie))]
        tifffile.imwrite(tmp_path / "cell.tif", frames, photometric="minisblack")
        tifffile.imwrite(tmp_path / "relaxed.tif", movie.relaxed() if relaxed is None else relaxed)
        return {"inputs": tmp_path / "cell.tif", "reference": tmp_path / "relaxed.tif"}

    return write


def tracked(files, movie, frame=0, **options):
    """The displacement, its error and its true size, the last two in pixels."""
    found = tfmseries.displacement(**files, pixel_size="0.25um", **options)["displacement"]
    truth = movie.scene.courses[frame, 0] * movie.displacement(
        *np.meshgrid(4 * found.x, 4 * found.y)
    )
    return (
        found,
        np.hypot(*(4 * np.array([found.ux[frame], found.uy[frame]]) - truth)),
        np.hypot(*truth),
    )


def codes(tree):
    return {check.code for check in raised_checks(tree)}


def dipole(peak, photons, seed):
    """Two adhesions of sd 3.5 x 2.5 um. At a `peak` of 20 px the gradient is over 0.7."""
    pair = [Adhesion(40 + 28j + side * (17 + 5j), -side * (17 + 5j), 3.5, 2.5) for side in (1, -1)]
    movie = BeadMovie(
        CellScene([pair], np.ones((1, 1))),
        (224, 320),
        0.25,
        photons=photons,
        background=0.4 * photons,
        seed=seed,
    )
    largest = np.hypot(*movie.displacement(*np.mgrid[0:320:2.0, 0:224:2.0])).max()
    return still(movie, peak / largest)


@pytest.mark.parametrize(("photons", "window"), [(300, 16), (300, 32), (50, None)])
def test_large_steep_displacement_is_followed(film, photons, window):
    movie = dipole(20, photons, seed=31)
    found, error, size = tracked(film(movie), movie, window=window)
    assert np.isnan(error[size > 12]).mean() < 0.1
    assert np.nanmedian(error[size > 12]) < 0.05 * 20
    assert "too large for linear elasticity" in " ".join(found.attrs["warnings"])


def test_what_cannot_be_followed_is_named(film):
    found = tfmseries.displacement(**film(dipole(60, 300, seed=32)), pixel_size="0.25um")
    assert {"strain", "lost_at_peak"} <= codes(found)


def test_a_hole_among_noisy_vectors_is_no_lost_peak():
    y, x = np.indices((20, 24)).reshape(2, -1) * 1.0
    distance = np.hypot(x - 9, y - 8)
    error = np.where(distance < 3.5, 0.5, 0.05)  # as around a gap between the beads
    field = np.random.default_rng(0).normal(0, error, (2, x.size))
    field[:, distance < 1.5] = np.nan
    assert measure_deformation(field, x, y).lost_at_peak > 0.1
    assert measure_deformation(field, x, y, error).lost_at_peak == 0


def test_a_hole_at_the_peak_of_imported_vectors_is_named():
    scene = beating_scene(2, first_onset=-0.15).observe(0.01)
    size = np.hypot(scene.ux, scene.uy).max("frame")
    assert "lost_at_peak" not in codes(
        tfmseries.displacement(scene.where(size > size.quantile(0.3)))
    )
    assert "lost_at_peak" in codes(tfmseries.displacement(scene.where(size < 0.75 * size.max())))


@pytest.mark.parametrize(
    "faults", [Faults(hot_pixels=0.005), Faults(clumps=6)], ids=["hot", "clumps"]
)
def test_hot_pixels_and_clumps_change_nothing(film, cell, faults):
    clean, dirty = (tfmseries.run(**film(m), **GEL) for m in (cell, replace(cell, faults=faults)))
    assert dirty["displacement"].attrs["window"] == clean["displacement"].attrs["window"]
    assert (
        len(clean["displacement"].attrs["notes"]),
        len(dirty["displacement"].attrs["notes"]),
    ) == (1, 2)
    for name in ("contractile_moment", "strain_energy"):
        assert dirty["traction"][name].item() == pytest.approx(
            clean["traction"][name].item(), rel=0.1
        )


@pytest.mark.parametrize(("brightness", "saturation"), [(30, 2**16 - 1), (8, 1500)])
def test_swelling_clump_is_no_traction(film, cell, brightness, saturation):
    faults = Faults(clumps=3, clump_brightness=brightness, swelling=1.25, saturation=saturation)
    movie = replace(still(cell, 0), faults=faults)
    _, error, _ = tracked(film(movie), movie)
    assert np.nanmax(error) < 0.4  # the clumps' rims move by 2 px


def test_dirt_is_removed_where_drift_reveals_it_and_named_where_not(film, cell):
    dirty = replace(still(cell, 0, 2), faults=Faults(dirt=0.2))
    assert "dirt" in codes(tfmseries.displacement(**film(dirty), pixel_size="0.25um"))
    drifting = replace(still(dirty, 1, 1, 1), drift=(14.0, 9.0))
    tree = tfmseries.run(**film(drifting), **GEL)
    assert "dirt" not in codes(tree)
    assert tree["traction"].contractile_moment[0] == pytest.approx(
        cell.scene.moments().item(), rel=0.1
    )


def test_focus_is_judged_against_the_reference(film, cell):
    movie = replace(
        still(cell, 1, 1, 1, 1, 1), faults=Faults(defocus={0: 3.5, 1: 3.5, 2: 3.5, 3: 1.2})
    )
    found, error, size = tracked(film(movie), movie, frame=3)
    assert found.reason.values.tolist() == [Reason.OUT_OF_FOCUS] * 3 + [Reason.NONE] * 2
    assert found.sharpness.values[3:] == pytest.approx([1.3 / np.hypot(1.3, 1.2), 1], rel=0.08)
    assert np.nanmedian(error[size < 0.5]) < 0.15


def test_blurred_pair_is_refused_by_its_cause(film, cell):
    blurred = replace(still(cell, 0), faults=Faults(defocus={0: 3.0}))
    with pytest.raises(tfmseries.InputError, match="the image is out of focus"):
        tfmseries.run(**film(blurred), **GEL)
    with pytest.raises(tfmseries.InputError, match="the reference is out of focus"):
        tfmseries.run(**film(cell, relaxed=blurred.frame(0)), **GEL)


def test_shift_from_the_reference_is_stored_apart_from_the_drift(film, cell):
    found, _, _ = tracked(film(cell, np.roll(cell.relaxed(), (-9, 12), axis=(0, 1))), cell)
    assert (found.reference_shift_x.item(), found.reference_shift_y.item()) == pytest.approx(
        (-3, 2.25), abs=0.02
    )
    assert abs(found.drift_x[0]) < 0.01


def test_jpeg_gets_a_caution(tmp_path, cell):
    for name, image in (("a.jpg", cell.frame(0)), ("b.png", cell.relaxed())):
        cv2.imwrite(tmp_path / name, np.minimum(image // 6, 255).astype(np.uint8))
    tree = tfmseries.displacement(
        tmp_path / "a.jpg", reference=tmp_path / "b.png", pixel_size="1um"
    )
    assert "Lossy compression was used for a.jpg." in " ".join(
        tree["displacement"].attrs["warnings"]
    )


@pytest.mark.quick
def test_window_that_had_to_grow_is_named():
    assert [check.code for check in window_checks(64, 16, given=False)] == ["window_grown"]
    assert window_checks(64, 16, given=True) == window_checks(24, 16, given=False) == []


def test_info_tells_the_error_to_expect(film, cell):
    movie = still(cell, 0)
    text, error = tfmseries.info(**(files := film(movie))), tracked(files, movie)[1]
    assert "Beads: fit to track" in text
    assert float(re.search(r"([\d.]+) px wide", text)[1]) == pytest.approx(2.355 * 1.3, rel=0.12)
    assert float(re.search(r"error of about ([\d.]+)", text)[1]) == pytest.approx(
        np.sqrt(np.nanmean(error**2) / 2), rel=0.3
    )
    assert "pixels are saturated. Expose" in tfmseries.info(
        **film(replace(movie, faults=Faults(saturation=500)))
    )
    assert "not fit to track" in tfmseries.info(**film(replace(movie, photons=0)))


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(3))
def test_median_test_is_that_of_a_plain_sort(seed):
    field = np.random.default_rng(seed).normal(size=(2, 7, 9))
    around = np.delete(field[:, 2:5, 3:6].reshape(2, 9), 4, axis=1)
    median = np.median(around, axis=1)
    spread = np.median(np.abs(around - median[:, None]), axis=1)
    assert normalised_median_residual(field)[3, 4] == pytest.approx(
        np.hypot(*((field[:, 3, 4] - median) / (spread + 0.1)))
    )
