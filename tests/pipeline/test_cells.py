"""Cells found from their forces. The truth is that of the adhesions that made each scene."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.store.schema import displacement_dataset
from tfmseries.summary import describe
from tfmseries.synthetic.adhesions import Adhesion, adhesion_force
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, ChangedOptics, cell_array, cell_movie, random_cell
from tfmseries.synthetic.changing_scenes import monolayer
from tfmseries.synthetic.trials import cell_layer

GEL = {"young_modulus": "10kPa"}
SITES = Sites(np.arange(0, 172, 3.0), np.arange(0, 105, 3.0), gridded=True)


def vectors(scene, noise=0.01, seed=0, sites=SITES):
    field = np.tensordot(scene.courses, scene.patterns(*sites.points()), 1)
    return displacement_dataset(
        sites, field + np.random.default_rng(seed).normal(0, noise, field.shape), scene.time
    )


def at_rest(*cells):
    return CellScene(list(cells), np.ones((1, len(cells))))


def cell_at(centre, force=200, seed=0):
    return random_cell(np.random.default_rng(seed), centre, 32, force, 20)


def codes(tree):
    return {check.code for check in raised_checks(tree)}


def nearest(cells, adhesions, frame=0):
    centres = cells.centre_x.values[frame] + 1j * cells.centre_y.values[frame]
    return cells.isel(cell=np.nanargmin(np.abs(centres - np.mean([a.place for a in adhesions]))))


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    """Three cells out of step and a cut-off one, from a bead movie with no reference."""
    scene, folder = cell_array(3, 301, in_step=False, frames=60), tmp_path_factory.mktemp("array")
    save_movie(
        BeadMovie(scene, (262, 432), 0.4, photons=600, seed=301), folder / "a.tif", overwrite=False
    )
    return scene, tfmseries.run(folder / "a.tif", folder / "a.zarr", **GEL), folder


def test_each_cell_has_its_own_forces_and_rate(array):
    scene, tree, _ = array
    cells = tree["cells"].dataset
    assert cells.cut_off.values.tolist() == [0, 0, 0, 1]
    for number, adhesions in enumerate(scene.cells[:3]):
        found, course = nearest(cells, adhesions), scene.courses[:, number]
        moments = scene.moments()[:, number]
        force = course * adhesion_force(adhesions, complex(found.centre_x[0], found.centre_y[0]))
        assert found.contractile_moment.values == pytest.approx(moments, abs=-0.1 * moments.min())
        assert found.contractile_force.values == pytest.approx(force, abs=0.15 * force.max())
        assert found.beat_rate == pytest.approx(scene.rates[number], rel=0.02)
    assert "direction" not in codes(tree)


def test_totals_are_the_whole_cells_and_beats_the_first_ones(array):
    tree = array[1]
    whole, totals, beats = (
        tree["cells"].dataset.sel(cell=[1, 2, 3]),
        tree["traction"],
        tree["cell_beats"],
    )
    for name in ("contractile_moment", "contractile_force", "strain_energy", "total_force"):
        assert totals[name].values == pytest.approx(whole[name].sum("cell").values)
    assert totals.peak_traction.values == pytest.approx(whole.peak_traction.max("cell").values)
    assert tree["beats"].peak_time.values == pytest.approx(beats.peak_time.values[beats.cell == 1])
    label = tree["cells"].label[0]
    assert whole.centre_x[0, 1] == pytest.approx(float(label.x.where(label == 2).mean()))


def test_summary_and_exports_list_every_cell(array):
    _, tree, folder = array
    lines = dict(describe(tree))
    assert "Hz" in lines["Cell 3"]
    assert "left out" in lines["Cell 4"]
    tfmseries.export(folder / "a.zarr", folder / "a.csv")
    table = pd.read_csv(folder / "a_cells.csv")
    assert table["beat_rate [Hz]"].to_numpy()[:3] == pytest.approx(
        tree["cells"].beat_rate.values[:3]
    )
    assert len(pd.read_csv(folder / "a_cell_frames.csv")) == 4 * 60
    assert len(pd.read_csv(folder / "a_cell_beats.csv")) == table["beats"].sum()
    beats, stored = pd.read_csv(folder / "a_beats.csv"), tree["cell_beats"]
    assert beats["cell"].unique().tolist() == [1, 2, 3]
    assert beats["peak_time [s]"].values == pytest.approx(stored.peak_time.values[stored.cell < 4])
    named = [text.partition(":")[0] for topic, text in describe(tree) if topic == "Beats"]
    assert named == ["cell 1", "cell 2", "cell 3"]


def test_paced_cells_end_to_end_stay_apart_and_tied_ones_are_one():
    def dipole(left, right):
        return [Adhesion(left + 50j, 60), Adhesion(right + 50j, -60)]

    apart = tfmseries.run(vectors(at_rest(dipole(30, 80), dipole(95, 145))), **GEL)["cells"]
    assert apart.contractile_moment.values[0] == pytest.approx([-3000, -3000], rel=0.1)
    tied = [
        Adhesion(30 + 50j, 90),
        Adhesion(80 + 50j, -30),
        Adhesion(95 + 50j, 30),
        Adhesion(145 + 50j, -90),
    ]
    group = tfmseries.run(vectors(at_rest(tied)), **GEL)["cells"]
    assert group.contractile_moment.values[0] == pytest.approx([-90 * 115 + 30 * 15], rel=0.1)


def test_quiet_cell_does_not_take_its_neighbours_beat():
    time = np.arange(50) / 20
    courses = np.column_stack([np.sin(np.pi * time) ** 6, np.ones(50)])
    scene = CellScene([cell_at(60 + 50j, 400), cell_at(108 + 50j, 150, 1)], courses, time)
    tree = tfmseries.run(vectors(scene, 0.004), **GEL)
    assert tree["cells"].sizes["cell"] == 2
    assert set(tree["cell_beats"].cell.values) == {
        int(nearest(tree["cells"].dataset, scene.cells[0]).cell)
    }


def test_moving_cells_keep_their_numbers():
    paths = [(35 + 9 * n + 28j, 135 - 9 * n + 76j) for n in range(10)]
    cells = [each for one, other in paths for each in (cell_at(one, 250), cell_at(other, 150, 1))]
    scene = CellScene(cells, np.kron(np.eye(10), [1, 1]), np.arange(10) * 600.0)
    found = tfmseries.run(vectors(scene), **GEL)["cells"]
    assert found.centre_x.values == pytest.approx(np.real(paths), abs=5)
    assert found.contractile_moment.values == pytest.approx(
        np.tile(scene.moments()[0, :2], (10, 1)), rel=0.1
    )


def test_noise_has_no_cells_and_a_layer_is_named():
    scene = at_rest(cell_at(80 + 50j))
    noise = tfmseries.run(vectors(replace(scene, courses=np.zeros((3, 1)))), **GEL)
    assert "cells" not in noise.children
    assert "cells" in codes(noise)
    layer = tfmseries.run(monolayer(2, 302).observe(0.02, seed=1), **GEL)
    assert "monolayer" in codes(layer)
    found = layer["traction"]
    assert found.mean_traction.values == pytest.approx(
        np.hypot(found.tx, found.ty).mean(["x", "y"]).values, rel=1e-4
    )
    assert "Moment" not in dict(describe(layer))


def test_swapped_images_are_told_cell_by_cell():
    scene = CellScene([cell_at(55 + 50j), cell_at(110 + 50j, seed=1)], -np.ones((1, 2)))
    tree = tfmseries.run(vectors(scene), **GEL)
    assert "direction" in codes(tree)
    assert float(tree["traction"].contractile_moment[0]) == pytest.approx(
        scene.moments().sum(), rel=0.1
    )


def test_neighbours_that_twist_a_cell_are_not_taken_for_a_turned_dish():
    movie = cell_layer(7).movie
    tree = tfmseries.run(movie.frame(0), reference=movie.relaxed(), pixel_size="0.25um", **GEL)
    assert not tree["cells"].cut_off.all()
    assert "direction" not in codes(tree)


def test_without_a_whole_cell_the_field_is_summed():
    cut = vectors(at_rest(cell_at(50j)))
    tree, plain = tfmseries.run(cut, **GEL), tfmseries.run(cut, cells="none", **GEL)
    assert tree["cells"].cut_off.values.all()
    assert "cells" in codes(tree) - codes(plain)
    assert tree["traction"].contractile_moment == plain["traction"].contractile_moment


def test_label_image_names_the_cells_and_must_fit(tmp_path, cli):
    scene = at_rest(cell_at(45 + 50j, 100), cell_at(125 + 50j, 250, 1))
    labels = np.zeros(SITES.shape, np.uint8)
    labels[6:28, 5:26], labels[6:28, 31:53] = 3, 7
    tifffile.imwrite(path := tmp_path / "labels.tif", labels)
    vectors(scene).to_netcdf(tmp_path / "v.nc")
    tree = tfmseries.run(tmp_path / "v.nc", tmp_path / "o.zarr", cells=path, **GEL)
    assert tree["cells"].contractile_moment.values == pytest.approx(scene.moments(), rel=0.05)
    tifffile.imwrite(path, labels[::-1, ::-1])
    with pytest.raises(tfmseries.InputError, match="file of cells"):
        tfmseries.run(tmp_path / "v.nc", tmp_path / "o.zarr", cells=path, **GEL)
    tifffile.imwrite(path, labels[:20])
    assert (
        cli(
            "run",
            tmp_path / "v.nc",
            "--cells",
            path,
            "--young-modulus",
            "10kPa",
            "-o",
            tmp_path / "p.zarr",
        ).code
        == 2
    )


@pytest.mark.parametrize(("scale", "degrees"), [(0.003, 0), (-0.003, 0.5), (0, 0)])
def test_scale_and_rotation_are_removed_from_a_bead_movie(tmp_path, scale, degrees):
    movie = cell_movie(300, 300, seed=303)
    scene = replace(movie.scene, courses=np.array([[0.0], [1.0]]), time=None)
    save_movie(
        replace(movie, scene=ChangedOptics(scene, scale, degrees, 30 + 60j)),
        tmp_path / "a.tif",
        overwrite=False,
    )
    tree = tfmseries.run(tmp_path / "a.tif", reference=0, **GEL)
    assert float(tree["traction"].contractile_moment[1]) == pytest.approx(
        scene.moments()[1, 0], rel=0.05
    )
    if scale:
        assert float(tree["displacement"].scale_change[1]) == pytest.approx(scale, abs=2e-4)
        assert float(tree["displacement"].rotation[1]) == pytest.approx(degrees, abs=0.02)
    else:
        assert "rotation" not in tree["displacement"]
    assert "direction" not in codes(tree)


def test_as_published_keeps_the_optics():
    scene = ChangedOptics(replace(at_rest(cell_at(80 + 50j)), courses=np.ones((2, 1))), 0.003, 0, 0)
    moved = vectors(
        scene, sites=Sites(np.arange(30, 130, 4.0), np.arange(10, 90, 4.0), gridded=True)
    )
    assert "rotation" in tfmseries.run(moved, **GEL)["displacement"]
    assert "rotation" not in tfmseries.run(moved, as_published=True, **GEL)["displacement"]


def test_moments_standard_deviation_is_its_scatter_under_repeated_noise():
    scene = CellScene([cell_at(80 + 50j, 120)], np.ones((60, 1)))
    found = tfmseries.run(vectors(scene, 0.02), **GEL)["traction"]
    assert float(found.contractile_moment_std.mean()) == pytest.approx(
        float(found.contractile_moment.std()), rel=0.3
    )
    assert found.contractile_force_std.mean() > 0.7 * found.contractile_force.std()


def test_compare_counts_the_cells_of_a_field(tmp_path):
    rows = ["path,condition,young_modulus"]
    for name, factor in (("control", 1), ("drug", 2)):
        cells = [
            cell_at(35 + 50 * n + 50j, factor * force) for n, force in enumerate((100, 120, 140))
        ]
        vectors(at_rest(*cells)).to_netcdf(tmp_path / f"{name}.nc")
        rows.append(f"{name}.nc,{name},10kPa")
    (tmp_path / "sheet.csv").write_text("\n".join(rows))
    tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "out")
    effect = (
        tfmseries.compare(tmp_path / "out", tmp_path / "page.html")
        .set_index("readout")
        .loc["max_contractile_force [nN]"]
    )
    assert (effect["n"], effect["n_control"]) == (3, 3)
    assert effect["percent"] == pytest.approx(100, abs=15)


def test_pacing_without_times_is_refused(small):
    with pytest.raises(tfmseries.InputError, match="--pacing needs"):
        tfmseries.run(small.drop_vars("time"), pacing="1Hz", **GEL)
