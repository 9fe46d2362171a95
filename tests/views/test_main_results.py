"""One result has the same main numbers wherever they stand, and names are told apart."""

import re

import pandas as pd
import pytest
from protocols import cells_beating

import tfmseries
from tfmseries import summary
from tfmseries.experiment.comparison import Comparison
from tfmseries.io.export.tables import write_xlsx
from tfmseries.views.headline import headline
from tfmseries.views.sources import open_recording
from tfmseries.wording import number, quantity, short_names


@pytest.mark.parametrize("kind", ["two beating cells", "no whole beat"])
def test_header_terminal_workbook_and_batch_agree(kind, small, tmp_path):
    beating = kind == "two beating cells"
    vectors = cells_beating({0.2: 1}, {0.4: 0.6}, seconds=1.2) if beating else small
    vectors.isel(frame=slice(None if beating else 5)).to_netcdf(tmp_path / "a.nc")
    (tmp_path / "sheet.csv").write_text("path,condition\na.nc,control\n")
    tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "e", young_modulus="10kPa")
    recording = open_recording(tmp_path / "e/a.zarr")
    write_xlsx(recording, tmp_path / "a.xlsx")
    main = pd.read_excel(tmp_path / "a.xlsx", "main_results")
    compared = Comparison.of_folder(tmp_path / "e").every_cell.set_index("cell")
    assert main["column in the other tables"].tolist()[:2] == (
        ["peak_contractile_force [nN]", "peak_moment [nN um]"]
        if beating
        else ["max_contractile_force [nN]", "median_contractile_moment [nN um]"]
    )
    header = re.findall(r"<(?:b|td)>([−\d][^<]*)", headline([recording]))
    said = [text for topic, text in summary.describe(recording) if topic == "Result"]
    assert len(said) == len(compared) == 1 + beating
    for shown, (cell, _, _, value, unit, column) in zip(header, main.values, strict=True):
        assert value == pytest.approx(compared.loc[cell, column], rel=1e-5)
        assert shown == quantity(value, unit)
        assert f"{number(value)} {unit}" in said[cell - 1]


def test_long_names_are_cut_where_they_agree():
    name = "2026-03-14_iPSC-CM_day30/{}_dish{}_10kPa_60x_beads_cell{}_MMStack_Pos0.ome.tif"
    parts = [(c, d, n) for c in ("control", "drug") for d in "12" for n in "12"]
    short = short_names([*(name.format(*each) for each in parts), "notes.txt"], 40)
    assert list(short.values())[:-1] == [name.format(*each) for each in parts]
    for cut, (condition, dish, cell) in zip(short, parts, strict=False):
        assert len(cut) <= 40
        assert re.search(f"{condition}_dish{dish}.*cell{cell}", cut)
    assert short["notes.txt"] == "notes.txt"


@pytest.mark.parametrize(
    "names", [["a_" * 30, "a_" * 31, "a_" * 32], ["x" * 40 + c + "x" * 40 for c in "ab"], ["", "…"]]
)
def test_no_name_is_lost_by_shortening(names):
    assert list(short_names(names, 20).values()) == names
