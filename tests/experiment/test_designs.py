"""Whole experiments, from the files to the page."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import film, unpacked

import tfmseries

MOMENT, GEL = "peak_moment [nN um]", {"young_modulus": "10kPa"}


@pytest.fixture(scope="module")
def before_and_after(tmp_path_factory):
    """Five cells that differ fourfold. Each loses 15%, give or take 2%."""
    folder, rng, rows = tmp_path_factory.mktemp("pairs"), np.random.default_rng(3), []
    for cell, strength in enumerate(np.geomspace(0.5, 2, 5)):
        for condition, kept in (("before", 1), ("after", rng.normal(0.85, 0.02))):
            film(folder / f"{condition}{cell}.nc", len(rows), strength * kept, layout=cell)
            rows.append({"path": f"{condition}{cell}.nc", "condition": condition, "pair": cell})
    pd.DataFrame(rows).to_csv(folder / "sheet.csv", index=False)
    tfmseries.batch(folder / "sheet.csv", folder / "out", **GEL)
    return folder / "out"


@pytest.fixture
def copy(before_and_after, tmp_path):
    return shutil.copytree(before_and_after, tmp_path / "out")


def test_pairing_finds_a_loss_that_independent_groups_miss(copy):
    paired = tfmseries.compare(copy).set_index("readout").loc[MOMENT]
    assert paired.percent_low < -15 < paired.percent_high < 0 < paired.difference_low
    pd.read_csv(copy / "recordings.csv").drop(columns="pair").to_csv(copy / "recordings.csv")
    apart = tfmseries.compare(copy).set_index("readout").loc[MOMENT]
    assert apart.difference_low < 0 < apart.difference_high


def test_the_page_opens_with_the_table_and_shows_every_cell(cli, copy):
    table = pd.read_csv(copy / "recordings.csv")
    table.assign(exclude=["out of focus"] + [""] * 9).to_csv(copy / "recordings.csv", index=False)
    shutil.rmtree(copy / "after4.zarr")
    done = cli("compare", copy, "-o", "page.html")
    assert re.search(r"after: −[\d,]+ nN·µm, −1\d.*n = 4 pairs", done.out)
    text = Path("page.html").read_text(encoding="utf-8").partition("<body>")[2]
    parts = [
        "n = 4 pairs",
        "Average beats",
        "Left out: out of focus",
        "is gone",
        "Strength of the beat",
    ]
    assert sorted(parts, key=text.index) == parts
    assert text.count('<img alt="Traction"') == 9


def test_a_table_without_any_one_column_gives_a_result_or_a_message(copy):
    expected, refused = tfmseries.compare(copy).set_index("readout").loc[MOMENT, "percent"], []
    for name in ("recordings.csv", "cells.csv"):
        table = pd.read_csv(copy / name)
        kept = [MOMENT, *(title for title in table if "[" not in title or "centre" in title)]
        for title in kept[1:14]:
            table[kept].drop(columns=title).to_csv(copy / name, index=False)
            try:
                effects = tfmseries.compare(copy).set_index("readout")
                assert effects.loc[MOMENT, "percent"] == pytest.approx(expected)
            except tfmseries.InputError as error:
                refused += re.findall(r"(\w+).csv has no column '(\w+)'", str(error))
        table.to_csv(copy / name, index=False)
    assert refused == [("recordings", "condition")] + [
        ("cells", t) for t in ("recording", "cell", "cut_off")
    ]


def test_a_number_that_a_spreadsheet_has_dressed_up_is_not_dropped(copy):
    table = pd.read_csv(copy / "cells.csv", dtype=str)
    table.loc[0, MOMENT] = "(1,200.5)"
    table.to_csv(copy / "cells.csv", index=False)
    with pytest.raises(tfmseries.InputError, match="under peak_moment"):
        tfmseries.compare(copy)


def test_a_simulated_half_effect_dose_comes_back(tmp_path):
    rng, rows = np.random.default_rng(4), []
    for cell, strength in enumerate([0.7, 1.2, 2.0]):
        for dose in (0, 10, 50, 200, 1000, 10_000):
            kept = (1 - 0.7 * dose / (dose + 150)) * rng.normal(1, 0.03)
            film(tmp_path / f"{len(rows)}.nc", len(rows), strength * kept, layout=cell)
            typed = f"{dose} nM" if dose < 1000 else f"{dose // 1000} uM"
            rows.append(
                {"path": f"{len(rows)}.nc", "condition": "drug", "pair": cell, "dose": typed}
            )
    pd.DataFrame(rows).to_csv(tmp_path / "sheet.csv", index=False)
    tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "out", **GEL)
    effects = tfmseries.compare(tmp_path / "out", tmp_path / "page.html").set_index("readout")
    row = effects.loc[MOMENT].iloc[-1]
    assert (row.dose, row.dose_unit) == (10_000, "nM")
    assert 75 < row.half_effect_dose_low < 150 < row.half_effect_dose_high < 300
    assert effects.loc["time_to_peak [s]"].half_effect_dose.isna().all()
    assert "The half-effect dose is" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_batch_of_the_first_release_still_compares(cli, tmp_path):
    """Commit 39beb6c wrote it: a cell at 10 kPa, and the same one typed as 7 kPa."""
    unpacked("format-1-batch.zip", tmp_path)
    done = cli("compare", "out", "-o", "page.html")
    assert (done.code, "stiffness (control: 10 kPa; drug: 7 kPa)" in done.err) == (0, True)
    assert tfmseries.compare("out").set_index("readout").percent[MOMENT] == pytest.approx(-30)
    assert Path("page.html").read_text(encoding="utf-8").count('<img alt="Traction"') == 2
    assert cli("batch", "sheet.csv", "-o", "out").code == 0
