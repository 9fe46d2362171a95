"""What is worked out from a store: trusted frames, the strongest one, and the frames' numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import unpacked

import tfmseries
from tfmseries.checks.assessment import cautions
from tfmseries.status import Status
from tfmseries.store.reading import peak_frame, trusted_frames
from tfmseries.store.result import Result
from tfmseries.summary import describe
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views import text_blocks
from tfmseries.views.sources import open_recording

GEL = {"young_modulus": "10kPa"}
PENDING, SOLVED, AT_REST, DOUBTFUL, FAILED = Status


@pytest.mark.parametrize(
    ("status", "energy", "trusted", "strongest"),
    [
        ([AT_REST, SOLVED, DOUBTFUL, SOLVED], [0, 2, 9, 3], [0, 1, 3], 3),
        ([AT_REST, DOUBTFUL, DOUBTFUL, FAILED], [0, 2, 9, np.nan], [0, 1, 2], 2),
        ([FAILED, AT_REST, PENDING], [np.nan, 0, 5], [1], 1),
        ([SOLVED, SOLVED], [np.nan, 1], [0, 1], 1),
    ],
    ids=["a doubtful spike", "only doubtful frames pull", "nothing pulls", "a cell enters"],
)
def test_trusted_and_strongest_frames(status, energy, trusted, strongest):
    traces = {"status": status, "strain_energy": energy}
    assert np.flatnonzero(trusted_frames(traces)).tolist() == trusted
    assert peak_frame(traces) == strongest


def test_a_doubtful_frame_sets_no_value_of_a_batch(tmp_path):
    """The first beat's peak is made three times too large, and doubtful for want of bare gel."""
    clean = beating_scene(70, (19, 25), first_onset=0.15).observe(0.02, seed=2)
    spoilt, frame = clean.copy(deep=True), int(np.argmax(clean.true_activity.values[:30]))
    for name in ("ux", "uy"):
        spoilt[name].values[frame] *= 3
    spoilt.ux.values[frame, :4, :5] = np.nan
    clean.to_netcdf(tmp_path / "clean.nc")
    spoilt.to_netcdf(tmp_path / "spoilt.nc")
    (tmp_path / "sheet.csv").write_text("path,condition\nclean.nc,a\nspoilt.nc,b\n")
    out = tmp_path / "out"
    tfmseries.batch(tmp_path / "sheet.csv", out, noise_region="0,0,10,8", workers=0, **GEL)

    recordings, frames = (pd.read_csv(out / f"{name}.csv") for name in ("recordings", "frames"))
    assert recordings["doubtful_frames"].tolist() == [0, 1]
    largest = frames.groupby("condition")["contractile_force [nN]"].max()
    assert largest["b"] > 2.5 * largest["a"]  # the table of frames hides nothing
    for table in (recordings, pd.read_csv(out / "cells.csv")):
        for column in ("max_contractile_force [nN]", "peak_contractile_force [nN]"):
            assert table[column].tolist() == pytest.approx([largest["a"]] * 2, rel=0.1)
    summary = dict(describe(tfmseries.open_store(out / "spoilt.zarr")))
    assert float(summary["Contractile force"].split()[2]) == pytest.approx(largest["a"], rel=0.1)
    assert tfmseries.table(out / "spoilt.zarr", "cells")["frame"].item() != frame


def test_frames_are_named_by_their_number_in_the_whole_recording(tmp_path):
    scene = beating_scene(50, (19, 25), first_onset=0.75).observe(0.02, seed=2).drop_vars("time")
    scene.ux.values[23] = np.nan
    tree = tfmseries.run(scene, frames="20:40", **GEL)
    strongest = 20 + int(np.argmax(scene.true_activity.values[20:40]))

    assert cautions(tree)[0].startswith("Frame 23 failed")
    assert text_blocks.frame_status(open_recording(tree), 3).startswith("Frame 23: failed")
    assert tfmseries.table(tree, "cells")["source_frame"].item() == strongest
    assert tfmseries.table(tree, "cell_frames")["source_frame"].tolist() == list(range(20, 40))
    assert tfmseries.plot(tree, "strain_energy").Curve.I["time"].tolist() == list(range(20, 40))
    tfmseries.report(tree, report := tmp_path / "report.html")
    assert f"At the peak: frame {strongest}<" in report.read_text(encoding="utf-8")
    assert ">frame 31<" in tfmseries.export(tree, tmp_path / "a.svg", frame=11)[0].read_text()


def test_a_frame_is_asked_for_by_its_index_in_the_store(cli, small):
    tree = tfmseries.run(small, "s.zarr", frames="6:12", **GEL)
    expected = np.hypot(tree["traction"].tx[3], tree["traction"].ty[3]).max()
    shown = tfmseries.plot(tree, frame=3).traverse(lambda each: each, ["Image"])[0]
    assert shown.dimension_values(2).max() == pytest.approx(float(expected), rel=1e-3)
    assert cli("export", "s.zarr", "-o", "a.png", "--frame", 3).code == 0
    assert "no frame 9. They are 0 to 5" in cli("export", "s.zarr", "-o", "b.png", "--frame", 9).err
    previewed = tfmseries.preview(small, 3, frames="6:12", **GEL)
    assert previewed["displacement"].source_frame.item() == 9


def test_an_early_store_is_summed_over_its_mask_or_its_field(tmp_path):
    plain = Result(tfmseries.open_store(unpacked("format-1.zip", tmp_path / "plain.zarr")))
    masked = Result(tfmseries.open_store(unpacked("format-1-movie.zip", tmp_path) / "cell.zarr"))
    assert (plain.summed_over, masked.summed_over) == ("field", "mask")
    assert (masked.cells, masked.is_monolayer) == ({}, False)


def test_a_masked_monolayer_shows_its_mean_traction_and_no_moment(tmp_path):
    tree = tfmseries.open_store(unpacked("format-1-movie.zip", tmp_path) / "cell.zarr").load()
    assert "Moment" in dict(describe(tree))
    tree["traction"].attrs["summed_over"] = "mask"
    tree["traction"]["mean_traction"] = xr.full_like(tree["traction"].total_force, 565)
    summary = dict(describe(tree))
    assert (summary["Mean traction"], "Moment" in summary) == ("565 Pa", False)
    assert "moment" not in summary["Mean beat"]
