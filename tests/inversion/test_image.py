"""`--method image`, from bead movies. Seeds from 500 on were not used in choosing its constants."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import xarray as xr
from helpers import relative_error, traction

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.commands.simulate import save_movie
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.patches import patch_response
from tfmseries.geometry import Grid
from tfmseries.inversion.image.scatter import depth_derivative
from tfmseries.status import Status
from tfmseries.synthetic.adhesions import Adhesion, adhesion_traction
from tfmseries.synthetic.cells import CellScene, ChangedOptics, cell_movie, random_cell
from tfmseries.synthetic.depth import DisplacedGel
from tfmseries.synthetic.faults import Faults
from tfmseries.synthetic.scoring import map_error
from tfmseries.synthetic.trials import Trial, in_a_filled_gel, in_a_layer, without_adhesions
from tfmseries.synthetic.twitch import beating
from tfmseries.units import DepthRange

GEL, SHAPE = {"young_modulus": "10kPa"}, (142, 203)


def small_movie(seed, courses=None, force=120, photons=200):
    """A cell of ten adhesions. Without `courses` it beats once, at 10 frames a second."""
    cell, time = random_cell(np.random.default_rng(seed), 27 + 17j, 24, force, 10), None
    if courses is None:
        time = np.arange(12) / 10
        courses = beating(time, 1.0, 0.22)[:, None]
    scene = CellScene([cell], np.array(courses, float), time)
    return replace(cell_movie(force, photons, shape=SHAPE, seed=seed), scene=scene, holes=1)


def pair(folder, movie, seen=lambda image: image, **options):
    tifffile.imwrite(folder / "cell.tif", seen(movie.frame(len(movie) - 1)))
    tifffile.imwrite(folder / "relaxed.tif", seen(movie.relaxed()))
    reading = {"reference": folder / "relaxed.tif", "pixel_size": "0.25um", "method": "image"}
    return tfmseries.run(folder / "cell.tif", **GEL | reading | options)


def moment_ratio(tree, scene):
    return tree["traction"].contractile_moment.item() / scene.moments()[-1].sum()


def test_a_pair_is_sharper_than_bl2_and_its_intervals_hold(tmp_path):
    movie = small_movie(500, [[1]])
    found, bl2 = (pair(tmp_path, movie, method=m)["traction"].dataset for m in ("image", "bl2"))
    assert map_error(found, 0, movie, 1.0) < 0.6 * map_error(bl2, 0, movie, 1.0)
    truth = movie.scene.traction(0, *np.meshgrid(found.x, found.y))
    on = np.hypot(*truth) > 0.2 * np.hypot(*truth).max()
    miss = (np.array([found.tx[0], found.ty[0]]) - truth)[:, on]
    std = np.array([found.tx_std[0], found.ty_std[0]])[:, on]
    assert np.mean(np.abs(miss) < 1.96 * std) > 0.85
    assert 1 / 1.5 < np.linalg.norm(std) / np.linalg.norm(miss) < 1.5
    assert found.total_force.item() == pytest.approx(120, rel=0.25)
    assert float(found.x[1] - found.x[0]) <= found.resolution.item() < 3


def test_dim_beads_resolve_less(tmp_path):
    bright, dim = (
        pair(tmp_path, small_movie(501, [[1]], photons=photons))["traction"]
        for photons in (2000, 40)
    )
    assert dim.resolution.item() > 1.1 * bright.resolution.item()
    assert dim.noise_std.item() > 2 * bright.noise_std.item()


@pytest.fixture(scope="module")
def beat(tmp_path_factory):
    folder, movie = tmp_path_factory.mktemp("beat"), small_movie(502)
    save_movie(movie, folder / "cell.tif", overwrite=False)
    return (
        movie,
        folder,
        tfmseries.run(folder / "cell.tif", folder / "s", method="image", **GEL).load(),
    )


def test_a_beat_is_one_component_through_drift_and_bleaching(beat):
    movie, _, tree = beat
    found, truth = tree["traction"].dataset, movie.scene.moments()[:, 0]
    assert tree["image_fit"].sizes["component"] == 1
    assert not found.own_fit.any()
    assert map_error(found, truth.argmin(), movie, 1.0) < 0.3
    assert found.contractile_moment.values == pytest.approx(truth, abs=-0.05 * truth.min())
    assert found.total_force.values[truth == 0].max() < 0.03 * 120
    assert {c.code for c in raised_checks(tree)} <= {
        "undersampled",
        "peaks_missed",
    }  # at 10 a second


def test_it_resumes_on_a_cluster_with_the_same_result(beat):
    _, folder, tree = beat
    for chunk in ("traction/tx/c/0/0/0", "image_fit/template/c/0/0"):
        (folder / "s" / chunk).unlink()
    again = tfmseries.run(folder / "cell.tif", folder / "s", method="image", workers=2, **GEL)
    assert relative_error(traction(again), traction(tree)) < 0.02
    xr.testing.assert_allclose(again["image_fit"].course, tree["image_fit"].course, atol=1e-4)


def test_its_store_is_exported_and_reported(beat, tmp_path):
    for name in ("all.xlsx", "all.nc", "all.mat"):
        tfmseries.export(beat[1] / "s", tmp_path / name)
    tfmseries.report(beat[1] / "s", tmp_path / "report.html")
    assert "A point force was resolved to" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_frame_that_the_components_miss_gets_its_own_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("tfmseries.pipeline.solve.images.stage._MOST_VALUES", 1)  # one component
    movie, event = small_movie(503), np.arange(12) == 10
    dipole = [Adhesion(8 + 30j, 12), Adhesion(18 + 30j, -12)]
    courses = np.column_stack([movie.scene.courses, event])
    scene = replace(movie.scene, cells=[*movie.scene.cells, dipole], courses=courses)
    save_movie(replace(movie, scene=scene), tmp_path / "cell.tif", overwrite=False)
    found = tfmseries.run(tmp_path / "cell.tif", method="image", **GEL)["traction"]
    near = np.hypot(found.x - 8, found.y - 30) < 4.5
    kept = found.tx.where(near).sum(["x", "y"]).values * float(found.x[1] - found.x[0]) ** 2 / 12e3
    assert found.own_fit[10] == 1
    assert kept[10] > 0.7
    assert np.abs(kept[~event]).max() < 0.2


def test_changed_optics_and_dark_beads(tmp_path):
    movie = small_movie(504, [[0], [1]])
    changed = replace(movie, scene=ChangedOptics(movie.scene, 0.003, 0.5, 25 + 18j))
    tree = pair(tmp_path, changed, lambda image: 5000 - image)
    assert moment_ratio(tree, movie.scene) == pytest.approx(1, abs=0.05)


def test_a_mask_constrains_it_and_a_thin_gel_needs_more_force(tmp_path):
    movie, options = small_movie(505, [[1]]), {"mask": "40,15,175,125", "constrain": True}
    thick, thin = (
        pair(tmp_path, movie, thickness=h, mesh="1.5um", **options) for h in (None, "6um")
    )
    assert not thick["traction"].tx.values[thick["traction"]["mask"].values == 0].any()
    assert moment_ratio(thick, movie.scene) == pytest.approx(1, abs=0.05)
    assert moment_ratio(thin, movie.scene) > 1.3


def test_a_mild_change_of_focus_and_clumps_do_no_harm(tmp_path):
    movie = replace(
        small_movie(506, [[1]]), faults=Faults(defocus={0: 1.2}, clumps=2, swelling=1.3)
    )
    assert map_error(pair(tmp_path, movie)["traction"].dataset, 0, movie, 1.0) < 0.4


def test_images_in_which_nothing_moved_give_no_traction(tmp_path):
    found = pair(tmp_path, small_movie(507, [[0]]))["traction"]
    assert found.status.item() == Status.AT_REST
    assert not found.tx.any()


def test_vectors_are_refused_and_bl2_names_it_for_a_movie(cli, small, beat):
    small.to_netcdf("in.nc")
    refused = cli("run", "in.nc", "--young-modulus", "10kPa", "--method", "image", "-o", "a")
    assert refused.code == 2
    assert "--method l1" in refused.err
    assert "--method image" not in cli("run", "in.nc", "--young-modulus", "10kPa", "-o", "b").out
    assert (
        "--method image"
        in cli("run", beat[1] / "cell.tif", "--young-modulus", "10kPa", "-o", "c").out
    )


def error(tree, movie, frame=0):
    return map_error(tree["traction"].dataset, frame, movie, 1.0)


def test_the_change_with_depth_is_that_between_two_planes():
    grid = Grid(0, 0, 0.5, 0.5, 141, 103)
    cell = [Adhesion(25 + 20j, 8 + 3j, 2, 1.5), Adhesion(41 + 26j, -8 - 3j, 2, 1.5)]
    traction = adhesion_traction(cell, *np.meshgrid(grid.x, grid.y))
    top, below = (DisplacedGel(traction, grid, Gel(1e4), z, z).planes[0] for z in (0, 0.01))
    expected = (below - top) / 0.01
    found = depth_derivative(top, grid.dx)
    assert np.abs(found - expected).max() < 0.02 * np.abs(expected).max()


def test_a_cell_without_adhesions_gets_no_specks_from_beads_of_unknown_depth(tmp_path):
    movie = without_adhesions(Trial(small_movie(510, [[1]], photons=400), (0,))).movie
    image, bl2 = (pair(tmp_path, movie, young_modulus="4.5kPa", method=m) for m in ("image", "bl2"))
    found = image["traction"]
    peak = np.hypot(*movie.scene.traction(0, *np.meshgrid(found.x, found.y))).max()
    assert float(np.hypot(found.tx, found.ty).max()) == pytest.approx(peak, rel=0.4)
    assert error(image, movie) < error(bl2, movie)


def test_a_layer_of_known_depth_gives_the_traction_at_the_surface(tmp_path):
    movie = in_a_layer(Trial(small_movie(511, [[1]], photons=400), (0,)), 2.0).movie
    given, default = (pair(tmp_path, movie, bead_depth=depth) for depth in ("2um", None))
    assert error(given, movie) < 0.4 < error(default, movie)
    assert moment_ratio(given, movie.scene) == pytest.approx(1, abs=0.05)


class RoundPatches(CellScene):
    """Round adhesions on any gel, whose kernel is tested in tests/elasticity."""

    def patterns(self, x, y):
        moved = 0
        for each in self.cells[0]:
            xx, xy, yy = patch_response(self.gel, x + 1j * y - each.place, each.width)
            moved += 1e3 * (
                each.force.real * np.array([xx, xy]) + each.force.imag * np.array([xy, yy])
            )
        return moved[None]


def test_a_layer_within_a_thin_gel(tmp_path):
    movie = small_movie(512, [[1]], force=200, photons=400)
    cell = [replace(each, length=1.0, width=1.0) for each in movie.scene.cells[0]]
    gel = Gel(1e4, thickness=6.0, bead_depth=DepthRange(1.0, 1.0))
    movie = replace(movie, scene=RoundPatches([cell], movie.scene.courses, gel=gel))
    tree = pair(tmp_path, movie, thickness="6um", bead_depth="1um")
    assert error(tree, movie) < 0.4
    assert moment_ratio(tree, movie.scene) == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def filled_beat(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    movie = in_a_filled_gel(Trial(small_movie(513, photons=400), (0,))).movie
    save_movie(movie, folder / "cell.tif", overwrite=False)
    return movie, *(
        tfmseries.run(folder / "cell.tif", method="image", bead_depth=depth, **GEL)
        for depth in (None, "0um:1.5um")
    )


def test_a_beat_on_a_filled_gel_of_known_depth_needs_no_fits_of_single_frames(filled_beat):
    movie, _, given = filled_beat
    assert error(given, movie, movie.scene.courses.argmax()) < 0.4
    assert not given["traction"].own_fit.any()


def test_scatter_is_found_in_a_filled_gel_and_not_at_the_surface(beat, filled_beat):
    assert beat[2]["image_fit"].attrs["depth_sd_um"] == 0
    assert filled_beat[1]["image_fit"].attrs["depth_sd_um"] > 0


@pytest.mark.xfail(strict=True, reason="Among adhesions, the map takes up part of the scatter.")
def test_the_scatter_that_is_found_is_near_the_true_one(filled_beat):
    """The beads in focus have an sd of 0.43 µm."""
    assert 0.15 < filled_beat[1]["image_fit"].attrs["depth_sd_um"] < 0.6
