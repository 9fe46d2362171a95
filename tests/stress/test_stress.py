"""The stress within cells. Seeds from 800 on were not used in choosing any constant."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import io

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.commands.simulate import save_movie
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.store import schema
from tfmseries.stress.sheet import ElasticSheet
from tfmseries.synthetic.adhesions import Adhesion, adhesion_displacement, adhesion_moment
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import random_cell
from tfmseries.synthetic.sheets import beating_sheet, colony

GEL = {"young_modulus": "10kPa", "stress": True}
TENSOR = ("sxx", "sxy", "syy")


def tensor(tree, frame=0):
    return np.array([tree["stress"][name].values[frame] for name in TENSOR])


def codes(tree):
    return {check.code for check in raised_checks(tree)}


@pytest.fixture(scope="module")
def solved():
    scene, mask = colony(800)
    return scene, mask, tfmseries.run(scene.observe(0.01, 800), mask=mask, **GEL)


@pytest.mark.quick
def test_a_bar_pulled_at_its_ends_has_an_even_tension():
    mesh, pull = Grid(0, 0, 2.0, 3.0, 23, 7), np.zeros((1, 2, 7, 23))
    pull[0, 0, :, 0], pull[0, 0, :, -1] = 100, -100
    bar = ElasticSheet(
        np.ones(mesh.shape, bool), mesh, held=False, poisson=0
    )  # so that it does not narrow
    found = bar.stress(pull.reshape(1, 2, -1)).reshape(3, *mesh.shape)[..., 1:-1]
    assert found == pytest.approx(np.broadcast_to([[[200]], [[0]], [[0]]], found.shape), abs=1e-6)


def test_a_known_stress_comes_back_through_gel_and_noise(solved):
    scene, mask, tree = solved
    truth, found = scene.seen(scene.stress[0]), tensor(tree)
    assert np.array_equal(np.isfinite(found[0]), mask)
    true_normal, normal = ((each[0] + each[2])[mask] / 2 for each in (truth, found))
    assert normal.mean() == pytest.approx(true_normal.mean(), rel=0.1)
    assert np.corrcoef(normal, true_normal)[0, 1] > 0.9
    assert not codes(tree)


def test_the_mean_is_minus_the_moment_over_twice_the_area(solved):
    _, mask, tree = solved
    found = tree["traction"].dataset.isel(frame=0)
    x, y = (axis - axis[mask].mean() for axis in np.meshgrid(found.x, found.y))
    moment = float((x * found.tx.values + y * found.ty.values)[mask].sum(dtype=float)) * 9e-3
    assert tree["traction"].contractile_moment.item() == pytest.approx(moment, rel=0.02)
    expected = -moment / (2 * 9 * mask.sum())
    assert tree["stress"].mean_normal_stress.item() == pytest.approx(expected, rel=1e-4)
    assert tree["traction"].mean_normal_stress.item() == pytest.approx(expected, rel=1e-4)


def test_turning_the_scene_turns_the_tensor(solved):
    scene, mask, tree = solved
    seen = scene.observe(0.01, 800)
    field = np.rot90([-seen.uy.values, seen.ux.values], -1, (2, 3)).swapaxes(0, 1)
    turned = schema.displacement_dataset(Sites(seen.y.values, seen.x.values, True), field)
    other = tfmseries.run(turned, mask=np.rot90(mask, -1), **GEL)
    xx, xy, yy = np.rot90(tensor(tree), -1, (1, 2))
    assert tensor(other) == pytest.approx(np.array([yy, -xy, xx]), abs=0.03, nan_ok=True)
    angles = [each["stress"].principal_direction.item() for each in (tree, other)]
    assert (angles[1] - angles[0]) % 180 == pytest.approx(90, abs=0.5)


def test_the_sheets_poisson_ratio_matters_little(solved):
    _, mask, tree = solved
    mesh = Sites(tree["traction"].x.values, tree["traction"].y.values, True).grid
    pull = np.array([tree["traction"][name].values[:, mask] for name in ("tx", "ty")]).swapaxes(
        0, 1
    )
    half, third = (
        ElasticSheet(mask, mesh, held=False, poisson=nu).stress(pull) for nu in (0.5, 0.3)
    )
    assert half.mean(axis=2) == pytest.approx(third.mean(axis=2))
    assert 0 < np.linalg.norm(half - third) < 0.1 * np.linalg.norm(half)


def cell_pair(force=30.0):
    """Two cells side by side, each with its own inner pull, and a rope of `force` nN between them."""
    rng = np.random.default_rng(801)
    left, right = (random_cell(rng, x + 45j, 24, 60, 12) for x in (42, 82))
    rope = [Adhesion(28 + y * 1j, force / 3, 2, 2) for y in (38, 45, 52)]
    rope += [Adhesion(96 + y * 1j, -force / 3, 2, 2) for y in (38, 45, 52)]
    x, y = np.arange(63) * 2.0, np.arange(47) * 2.0
    field = adhesion_displacement([*left, *right, *rope], Gel(1e4), *np.meshgrid(x, y))
    field = np.array([0 * field, 0.5 * field, field]) + rng.normal(0, 0.005, (3, *field.shape))
    labels = (np.abs(y - 45)[:, None] < 17) * ((x > 23) * (x < 61) + 2 * (x > 63) * (x < 101))
    return schema.displacement_dataset(Sites(x, y, True), field), labels


def test_touching_cells_give_their_force_and_every_export_has_it(tmp_path):
    seen, labels = cell_pair()
    tree = tfmseries.run(seen, tmp_path / "s", cells=labels, **GEL)
    pair = tree["stress"].dataset.isel(pair=0)
    assert (pair.first_cell, pair.second_cell) == (1, 2)
    assert pair.pair_force_x.values == pytest.approx([0, 15, 30], abs=1.5)
    assert abs(pair.pair_force_y[2]) < 3
    assert pair.border_tension[2].item() == pytest.approx(30 / 32, rel=0.15)
    for name in ("out.csv", "out.tif", "out.mat", "out.png"):
        tfmseries.export(tree, tmp_path / name)
    assert pd.read_csv(tmp_path / "out_pairs.csv")["pair_force [nN]"].tolist() == pytest.approx(
        pair.pair_force.values
    )
    assert "mean_normal_stress [mN/m]" in pd.read_csv(tmp_path / "out_cell_frames.csv")
    assert np.array_equal(
        tifffile.imread(tmp_path / "out.tif")[2, 3:], tensor(tree, 2), equal_nan=True
    )
    assert np.array_equal(
        io.loadmat(tmp_path / "out.mat")["stress"]["sxx"].item(), pair.sxx, equal_nan=True
    )
    tfmseries.report(tree, tmp_path / "report.html")
    assert "pull on each other" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_region_may_change_and_a_failed_frame_has_no_stress():
    seen, labels = cell_pair()
    seen.ux.values[0] = np.nan
    masks = np.array([labels > 0, labels == 1, np.roll(labels > 0, 1, axis=1) | (labels > 0)])
    tree = tfmseries.run(seen, mask=masks, method="en", **GEL)
    assert np.array_equal(np.isfinite(tree["stress"].sxx.values[1:]), masks[1:])
    assert np.isnan(tree["stress"].sxx[0]).all()


def test_found_cells_are_solved_one_by_one():
    x, y = np.arange(71) * 2.0, np.arange(41) * 2.0
    rng = np.random.default_rng(802)
    cells = [
        random_cell(rng, place, 30, force, 12)
        for place, force in ((35 + 40j, 200), (105 + 42j, 90))
    ]
    field = adhesion_displacement([*cells[0], *cells[1]], Gel(1e4), *np.meshgrid(x, y))
    seen = schema.displacement_dataset(
        Sites(x, y, True), field[None] + rng.normal(0, 0.005, field.shape)
    )
    tree = tfmseries.run(seen, **GEL)
    expected = [-adhesion_moment(cell) for cell in cells] / (2 * tree["cells"].area.values[0])
    assert tree["stress"].mean_normal_stress.values[0] == pytest.approx(expected, rel=0.1)


def test_a_thin_region_is_refused_with_a_mesh_that_works_and_half_a_colony_is_doubted():
    seen, labels = cell_pair()
    with pytest.raises(tfmseries.InputError, match=r"the mask is only about .* too thin") as error:
        tfmseries.run(seen, mask="20,43,100,47", **GEL)
    mesh = str(error.value).split("--mesh ")[1].split(",")[0]
    finer = tfmseries.run(seen, mask="20,43,100,47", mesh=mesh, method="fttc", frames="2:3", **GEL)
    assert finer["stress"].mean_normal_stress.item() > 0
    assert "stress_balance" in codes(tfmseries.run(seen, mask=labels == 1, **GEL))


def test_a_layer_that_runs_out_gives_differences_only():
    scene = beating_sheet(803, np.inf, 0, frames=16)
    scene = replace(scene, stress=scene.stress[-1:], time=None)
    tree = tfmseries.run(scene.observe(0.01, border=8), **GEL)
    assert "stress_relative" in codes(tree)
    assert np.isnan(tree["stress"].mean_normal_stress).all()
    assert "mean_normal_stress" not in tree["traction"]
    truth, found = scene.seen(scene.stress[0], 8), tensor(tree)
    inner = [(each[0] + each[2])[3:-3, 3:-3].ravel() for each in (truth, found)]
    assert np.corrcoef(inner)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("speed", "source", "heading"),
    [(2000, -1e5 - 5e4j, 26.6), (500, 1e5j, 270), (1000, 170 + 150j, None), (np.inf, 0, None)],
)
def test_a_beating_sheet_has_its_rate_and_its_wave(speed, source, heading):
    scene = beating_sheet(804, speed, source, frames=130)
    tree = tfmseries.run(scene.observe(0.02, border=8), **GEL)
    rhythm, times = tree["beats"].attrs, tree["wave"].activation_time
    assert rhythm["beat_rate"] == pytest.approx(1, rel=0.02)
    if np.isinf(speed):
        assert rhythm["wave_speed"] is None
        return
    assert rhythm["wave_speed"] == pytest.approx(speed, rel=0.15)
    assert rhythm["wave_direction"] == (heading and pytest.approx(heading, abs=8))
    distance = np.abs(times.x.values + 1j * times.y.values[:, None] - source)
    known = np.isfinite(times.values)
    assert np.corrcoef(distance[known], times.values[known])[0, 1] > 0.9


def test_compare_reads_the_stress(tmp_path):
    scene, mask = colony(805)
    tifffile.imwrite(tmp_path / "mask.tif", mask.astype(np.uint8))
    scene.observe(0.01).to_netcdf(tmp_path / "a.nc")
    replace(scene, stress=scene.stress / 2).observe(0.01).to_netcdf(tmp_path / "b.nc")
    (tmp_path / "sheet.csv").write_text("path,condition\na.nc,control\nb.nc,drug\n")
    tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "out", mask=tmp_path / "mask.tif", **GEL)
    effects = tfmseries.compare(tmp_path / "out", tmp_path / "out.html").set_index("readout")
    row = effects.loc["max_mean_normal_stress [mN/m]"]
    assert row["mean"] / row["mean_control"] == pytest.approx(0.5, rel=0.05)


def test_a_filmed_sheet_finds_its_rest_under_a_slow_wave(tmp_path):
    scene = beating_sheet(901, 600, -1e5 - 5e4j, frames=90)
    scene = replace(scene, stress=3 * scene.stress, mesh=replace(scene.mesh, x0=-64, y0=-64))
    save_movie(
        BeadMovie(scene, (256, 362), 0.75, seed=901), tmp_path / "sheet.tif", overwrite=False
    )
    tree = tfmseries.run(tmp_path / "sheet.tif", young_modulus="10kPa", method="bfttc")
    energy = tree["traction"].strain_energy.values
    assert energy.min() < 0.01 * energy.max()
    assert "rotation" not in tree["displacement"]
    assert tree["beats"].attrs["wave_speed"] == pytest.approx(600, rel=0.15)
