"""A cell's shape and axial force, from its picture or from a drawing, in every output."""

import shutil

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.summary import describe
from tfmseries.synthetic.discs import Disc
from tfmseries.synthetic.scenes import Scene
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.outlines import OutlineEditor, as_csv
from tfmseries.views.dashboard.state import State
from tfmseries.views.scene import MapOptions, scene_of
from tfmseries.views.sources import open_recording

OPTIONS = {"young_modulus": "10kPa", "pixel_size": "0.5um"}
CENTRE, WAY = 37 + 29j, np.exp(-0.3j)
# Four discs pull with 300 Pa along the cell, and with 100 Pa across it.
AXIAL, TRANSVERSE = 4 * np.pi * 3**2 * np.array([300, 100]) / 1000


def rectangle(length, width):
    y, x = np.indices((121, 153)) * 0.5
    own = (x + 1j * y - CENTRE) / WAY
    return (abs(own.real) < length / 2) & (abs(own.imag) < width / 2)


def photographed(path, inside):
    tifffile.imwrite(path, np.random.default_rng(0).poisson(50 + 200 * inside).astype("u2"))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One beat of a cell of 46 × 20 µm, analysed without a picture and with one."""
    folder, discs = tmp_path_factory.mktemp("shapes"), []
    for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
        place = CENTRE + WAY * (18 * corner.real + 6j * corner.imag)
        pull = -WAY * (300 * corner.real + 100j * corner.imag)
        discs.append(Disc(place.real, place.imag, 3, pull.real, pull.imag))
    time = np.arange(30) / 30
    scene = Scene(discs, Gel(1e4), Grid(0, 0, 2, 2, 39, 31), np.exp(-(((time - 0.5) / 0.12) ** 2)))
    scene.observe(0.003).to_netcdf(folder / "cell.nc", engine="h5netcdf")
    run(folder, folder / "bare.zarr")
    shutil.copytree(folder / "bare.zarr", folder / "cell.zarr")
    run(folder, folder / "cell.zarr", cell_image=photographed(folder / "a.tif", rectangle(46, 20)))
    return folder


def run(folder, store, **options):
    return tfmseries.run(folder / "cell.nc", store, fps=30, **OPTIONS, **options)


def cell(store):
    return tfmseries.table(store, "cells").iloc[0]


def test_without_a_picture_the_axis_is_that_of_the_contraction(folder):
    found = cell(store := tfmseries.open_store(folder / "bare.zarr"))
    assert found[["cell_area", "aspect_ratio", "peak_force_per_area"]].isna().all()
    assert found["peak_axial_force"] == pytest.approx(AXIAL, rel=0.05)
    assert found["peak_transverse_force"] == pytest.approx(TRANSVERSE, rel=0.1)
    assert "outline" not in [check.code for check in raised_checks(store)]
    with pytest.raises(tfmseries.InputError, match="no outline"):
        tfmseries.export(store, folder / "none.zip")


def test_a_picture_gives_the_shape_and_changes_no_force(folder):
    found, bare = cell(folder / "cell.zarr"), cell(folder / "bare.zarr")
    sizes = found[["cell_area", "cell_length", "cell_width", "aspect_ratio"]].tolist()
    assert sizes == pytest.approx([920, 46, 20, 2.3], rel=0.03)
    assert found["peak_axial_force"] == pytest.approx(AXIAL, rel=0.05)
    assert found["peak_force_per_area"] == pytest.approx(
        bare["peak_contractile_force"] / 920, rel=0.03
    )
    # The twitch is symmetric, so the gel gives the work back as fast as it took it.
    assert found["peak_relaxation_power"] == pytest.approx(found["peak_power"], rel=0.05)
    assert found["strain_energy"] == bare["strain_energy"]
    assert "in its picture" in dict(describe(tfmseries.open_store(folder / "cell.zarr")))["Shape"]


def test_another_picture_replaces_the_shape_without_solving_again(folder, tmp_path):
    store, stages = shutil.copytree(folder / "cell.zarr", tmp_path / "s"), []
    blank = photographed(tmp_path / "blank.tif", rectangle(0, 0))
    result = run(folder, store, cell_image=blank, progress=lambda *a: stages.append(a[0]))
    assert {"Computing the traction", "Finding the cells"}.isdisjoint(stages)
    assert cell(result)[["cell_area", "peak_force_per_area"]].isna().all()
    assert "no clear edge" in {c.code: c.finding for c in raised_checks(result)}["outline"]
    for suffix in ("nc", "mat", "xlsx"):  # a group of no outlines is no obstacle
        assert tfmseries.export(result, tmp_path / f"a.{suffix}")[0].stat().st_size


def test_the_outline_is_drawn_and_the_editor_starts_from_it(folder, tmp_path):
    recording = open_recording(folder / "cell.zarr")
    x, y = scene_of(recording, "traction", 3, MapOptions()).marks["own_outline"].rows.T
    assert np.nanmax(((x + 1j * y - CENTRE) / WAY).real) == pytest.approx(23, abs=0.5)
    editor = Dashboard({"a": lambda: recording}, State(tab="Cells")).panel.select(OutlineEditor)[0]
    (drawn := tmp_path / "cells.csv").write_text(as_csv(editor.outlines))
    found = cell(run(folder, None, cells=drawn))
    assert found["cell_area"] == pytest.approx(920, rel=0.04)
    assert found["peak_axial_force"] == pytest.approx(AXIAL, rel=0.05)


def test_exported_rois_lie_on_the_cell(folder, tmp_path):
    (roi,) = roifile.roiread(tfmseries.export(folder / "cell.zarr", tmp_path / "a.zip")[0])
    own = ((roi.coordinates() - 0.5) * 0.5 @ [1, 1j] - CENTRE) / WAY
    ends = [own.real.min(), own.real.max(), own.imag.min(), own.imag.max()]
    assert (roi.name, ends) == ("cell 1", pytest.approx([-23, 23, -10, 10], abs=0.4))


def test_a_mask_gives_its_own_shape_and_axis_and_keeps_its_hole(folder, tmp_path):
    mask = rectangle(52, 28) & ~rectangle(8, 6)
    result = run(folder, None, mask=mask, method="l2", lambda_l2=1e-3)
    assert result["traction"].cell_area.item() == pytest.approx(mask.sum() / 4, rel=0.01)
    assert result["traction"].axial_force.max() == pytest.approx(AXIAL, rel=0.1)
    (roi,) = roifile.roiread(tfmseries.export(result, tmp_path / "a.zip")[0])
    assert (roi.name, len(roi.coordinates(multi=True))) == ("mask", 2)


def test_cellpose_masks_are_read_and_its_pickle_is_not(folder, tmp_path):
    Image.fromarray(rectangle(50, 24).astype("u2") * 300).save(tmp_path / "a_cp_masks.png")
    np.save(tmp_path / "a_seg.npy", {"masks": rectangle(50, 24)})
    for option in ("cells", "mask"):
        with pytest.raises(tfmseries.InputError, match=r"pickle.*a_cp_masks\.png instead"):
            run(folder, None, **{option: tmp_path / "a_seg.npy"})
    found = cell(run(folder, None, cells=tmp_path / "a_cp_masks.png"))
    assert found["cell_area"] == pytest.approx(1200, rel=0.01)


def test_a_batch_compares_shapes(folder, tmp_path):
    wide = photographed(tmp_path / "b.tif", rectangle(46, 26))
    rows = [
        f"{folder}/cell.nc,{name},{name},{image}"
        for name, image in (("a", folder / "a.tif"), ("b", wide))
    ]
    (sheet := tmp_path / "sheet.csv").write_text(
        "\n".join(["path,name,condition,cell_image", *rows])
    )
    table = tfmseries.batch(sheet, tmp_path / "out", fps=30, **OPTIONS)
    assert table["cell_area [um2]"].tolist() == pytest.approx([46 * 20, 46 * 26], rel=0.03)
    tfmseries.compare(tmp_path / "out", tmp_path / "page.html")
    assert "Shape of the cell" in (tmp_path / "page.html").read_text(encoding="utf-8")
