"""A store is kept only for the input and the numerics that made it."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import contents

import tfmseries
from tfmseries.io.fingerprint import fingerprints
from tfmseries.io.load import Inputs

GEL = {"young_modulus": "10kPa"}


def as_released(store, inputs, **changes):
    """Give a store the root attributes that commit 39beb6c wrote."""
    root = json.loads((store / "zarr.json").read_text())
    for name in ("numerics_version", "fingerprint_version", "sources"):
        del root["attributes"][name]
    first = fingerprints(Inputs.of(inputs), [None, None, "auto"], version=1)
    root["attributes"] |= asdict(first) | changes
    (store / "zarr.json").write_text(json.dumps(root))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign_attrs(pixel_size_um=0.5),
        lambda d: d.assign(noise_sample=d.true_noise_std),
        lambda d: d.assign(source_frame=d.frame * 2),
    ],
)
def test_all_that_is_read_of_a_dataset_counts(small, tmp_path, change):
    small = small.assign_attrs(pixel_size_um=0.25)
    tfmseries.displacement(small, tmp_path / "s")
    tfmseries.displacement(small.assign_attrs(remark="this is not read"), tmp_path / "s")
    with pytest.raises(tfmseries.InputError, match="the input has changed"):
        tfmseries.displacement(change(small), tmp_path / "s")


def test_a_masks_coordinates_and_a_wildcards_files_count(small, tmp_path):
    mask, inputs = small.true_adhesion > 0, Inputs.of(small)
    moved = mask.assign_coords(x=mask.x + 2)
    assert fingerprints(inputs, [mask], 2) != fingerprints(inputs, [moved], 2)
    (tmp_path / "a1.csv").write_text("one")
    before = fingerprints(inputs, [f"{tmp_path}/a*.csv"], 2)
    (tmp_path / "a1.csv").write_text("two")
    assert fingerprints(inputs, [f"{tmp_path}/a*.csv"], 2) != before


def test_first_fingerprint_is_the_released_one(tmp_path):
    """The digests are those that commit 39beb6c gives."""
    (tmp_path / "a.txt").write_text("1 2 3 4")
    dataset = xr.Dataset({"ux": ("x", np.arange(3.0), {"units": "um"})}, {"x": np.arange(3.0)})
    found = [
        fingerprints(Inputs.of(each), [None, None, "auto"], 1)
        for each in (tmp_path / "a.txt", dataset)
    ]
    digests = found[0].input_fingerprint, found[1].input_fingerprint, found[0].drawing_fingerprint
    assert [digest[:12] for digest in digests] == ["4b9f4c33b9db", "ff3ed88dbb53", "c99f23e61780"]


def test_released_store_is_kept_with_a_note_until_it_is_overwritten(cli, small, tmp_path):
    small.to_netcdf("in.nc")
    words = ("run", "in.nc", "--young-modulus", "10kPa", "-o", "s")
    assert "earlier version" not in cli(*words).err
    as_released(tmp_path / "s", "in.nc")
    before, done = contents("s"), cli(*words)
    assert (done.code, "--overwrite to improve" in done.err, contents("s")) == (0, True, before)
    (tmp_path / "s/traction/tx/c/0/0/0").unlink()
    assert "cannot be mended" in cli(*words).err
    assert "earlier version" not in cli(*words, "--overwrite").err


def test_released_store_does_not_answer_for_another_pixel_size(small, tmp_path):
    tfmseries.displacement(small.assign_attrs(pixel_size_um=0.25), tmp_path / "s")
    as_released(tmp_path / "s", small)
    tfmseries.displacement(small.assign_attrs(pixel_size_um=0.25), tmp_path / "s")
    with pytest.raises(tfmseries.InputError, match="pixel size has changed"):
        tfmseries.displacement(small.assign_attrs(pixel_size_um=0.5), tmp_path / "s")


def test_unfinished_store_is_not_continued_with_other_numerics(small, tmp_path):
    tfmseries.run(small, tmp_path / "s", **GEL)
    as_released(tmp_path / "s", small, complete=False)
    with pytest.raises(tfmseries.InputError, match="numerics differ"):
        tfmseries.run(small, tmp_path / "s", **GEL)
    assert tfmseries.run(small, tmp_path / "s", overwrite=True, **GEL).attrs["numerics_version"] > 1


def test_comparison_warns_of_mixed_numerics(cli, small, tmp_path):
    small.to_netcdf("in.nc")
    pd.DataFrame({"path": "in.nc", "condition": [*"ab"], "name": [*"ab"]}).to_csv("sheet.csv")
    tfmseries.batch("sheet.csv", "out", **GEL)
    assert "earlier numerics" not in cli("compare", "out", "-o", "page.html").err
    as_released(tmp_path / "out/b.zarr", "in.nc")
    tfmseries.batch("sheet.csv", "out", **GEL)
    assert "earlier numerics than the rest (b)" in cli("compare", "out", "-o", "page.html").err
