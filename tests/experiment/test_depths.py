"""The beads' depth in an experiment."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deep_beads import FORCE, deep_vectors
from helpers import contents

import tfmseries
from tfmseries import summary
from tfmseries.experiment.differences import differences
from tfmseries.experiment.gel_depths import gels_of
from tfmseries.experiment.sheet import read_rows
from tfmseries.io.tabular.results import depth_row
from tfmseries.model.depth import DepthEvidence
from tfmseries.store.result import Result
from tfmseries.units import DepthRange


def warns(control, drug, margin=None):
    """Whether conditions with these depths, or ranges, are said to differ."""
    rows = []
    for group, depths in {"control": control, "drug": drug}.items():
        for each in depths:
            depth = DepthRange(*np.broadcast_to(each, 2))
            interval = margin and (depth.mean - margin, depth.mean + margin)
            rows.append({"group": group, "recording": len(rows)} | depth_row(depth, interval))
    return any("depth of their beads" in each for each in differences(pd.DataFrame(rows)))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("control", "drug", "margin", "expected"),
    [
        ([0, 0, 0], [0, 0], None, False),
        ([0], [1], None, True),
        ([1, 1], [(0, 2), (0, 2)], None, True),
        ([0, 1, 0, 1], [1, 0], None, False),
        ([1.0, 1.3, 0.8], [1.1, 0.9, 1.4], None, False),
        ([1.0] * 9, [1.3] * 9, 0.3, False),
        ([1.0] * 9, [2.0] * 9, 0.3, True),
        ([0.4, 0.6, 0.5], [1.9, 2.2, 1.7], 0.4, True),
    ],
)
def test_which_depths_are_a_difference(control, drug, margin, expected):
    assert warns(control, drug, margin) == expected


@pytest.mark.quick
def test_depths_that_vary_by_chance_are_rarely_a_difference():
    depths = np.random.default_rng(0).normal(1.5, 0.3, (100, 2, 5))
    assert sum(warns(*each, margin=0.1) for each in depths) <= 10


@pytest.fixture
def lab(tmp_path):
    """Two recordings from a gel with beads 2 µm deep, and one from a gel with beads on top."""
    for seed, (name, depth) in enumerate({"a": 2, "b": 2, "c": 0}.items()):
        deep_vectors(depth, seed=seed).to_netcdf(tmp_path / f"{name}.nc")
    rows = ["path,condition,Gel,bead_depth", "a.nc,x,one,", "b.nc,x,One,auto", "c.nc,y,two,"]
    (tmp_path / "sheet.csv").write_text("\n".join([*rows, "gone.txt,y,two,"]))
    (tmp_path / "gone.txt").write_text("no vectors")
    return tmp_path


def test_a_depth_that_the_data_do_not_tell_has_no_interval():
    vectors = deep_vectors(2, noise=2.0)
    result = Result(tfmseries.run(vectors, young_modulus="10kPa", bead_depth="auto", workers=0))
    assert (result.bead_depth.high, result.bead_depth_interval) == (0, None)
    assert "the data do not tell" in dict(summary.describe(result))["Beads"]


@pytest.mark.parametrize("depth", [2, 3])
def test_a_layer_under_broad_adhesions_is_found_within_half_a_micrometre(depth):
    tree = tfmseries.run(deep_vectors(depth), young_modulus="10kPa", bead_depth="auto", workers=0)
    assert Result(tree).bead_depth.mean == pytest.approx(depth, abs=0.5)
    assert Result(tree).overall.at_peak("contractile_force") == pytest.approx(4 * FORCE, rel=0.1)


def test_each_gel_gets_one_depth_and_a_second_batch_does_no_work(cli, lab):
    words = [
        "batch",
        "sheet.csv",
        "-o",
        "out",
        "--young-modulus",
        "10kPa",
        "--workers",
        "0",
        "--depth-by",
        "gel",
    ]
    done = cli(*words)
    table = pd.read_csv("out/recordings.csv")
    assert table["status"].tolist() == ["done", "done", "done", "failed"]
    a, b, c = table["bead_depth [um]"][:3]
    kept = (json.loads(Path(f"out/{name}.depth.json").read_bytes())["evidence"] for name in "ab")
    pooled = DepthEvidence.pooled(list(map(DepthEvidence.from_attrs, kept))).found()
    assert a == b == pooled.depth.mean > c == 0
    assert table["bead_depth_low [um]"][0] <= a <= table["bead_depth_high [um]"][0]
    assert Result(tfmseries.open_store("out/b.zarr")).bead_depth.mean == a
    assert "at the surface (1)" in done.out

    written = {path: path.stat().st_mtime_ns for path in contents("out/a.zarr")}
    cli(*words)
    assert {path: path.stat().st_mtime_ns for path in contents("out/a.zarr")} == written
    pd.testing.assert_frame_equal(pd.read_csv("out/recordings.csv"), table)
    assert "differ in the depth" in cli("compare", "out", "-o", "page.html").err


@pytest.mark.quick
@pytest.mark.parametrize(
    ("column", "options", "cause"),
    [
        ("dish", {}, "Choose from all, condition, replicate, Gel"),
        ("replicate", {}, "is empty for a, b, c"),
        ("all", {"bead_depth": "1um"}, "every recording is given a depth"),
        ("all", {"as_published": True}, "either that or --depth-by"),
    ],
)
def test_a_pooling_that_cannot_be_done_is_refused(lab, column, options, cause):
    (lab / "sheet.csv").write_text("path,condition,Gel\na.nc,x,1\nb.nc,x,1\nc.nc,y,2")
    rows = read_rows(lab / "sheet.csv", {"young_modulus": "10kPa"} | options)
    with pytest.raises(tfmseries.InputError, match=cause):
        gels_of(rows, column)


@pytest.mark.quick
def test_a_batch_of_depths_found_one_by_one_mentions_pooling(lab, caplog):
    gels_of(read_rows(lab / "sheet.csv", {"young_modulus": "10kPa", "bead_depth": "auto"}), None)
    assert "--depth-by all" in caplog.text
