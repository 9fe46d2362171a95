"""The figure and the workbook of an experiment, whose labels are hard to print."""

import re
import shutil
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import film
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image
from scipy import stats

import tfmseries
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.exclusions import with_exclusions
from tfmseries.experiment.figure import lettering
from tfmseries.experiment.figure.layout import comparison_figure
from tfmseries.experiment.workbook import experiment_sheets
from tfmseries.io.tabular.batch_tables import read_whole
from tfmseries.io.tabular.writing import write_workbook
from tfmseries.store import schema

FORCE = "peak_contractile_force [nN]"
CONTROL, DRUG, REASON = "=1+1 <b>", r"_$\frac$", "=blurred\a & dim"
STRENGTHS = {CONTROL: (0.9, 1.0, 1.2), DRUG: (0.5, 0.6, 0.55, 3.0)}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """One cell in each of three dishes for each condition, and one more that is excluded."""
    folder, rows = tmp_path_factory.mktemp("paper"), []
    for condition, strengths in STRENGTHS.items():
        for strength in strengths:
            film(folder / f"{len(rows)}.nc", len(rows), strength, layout=0)
            rows.append([f"{len(rows)}.nc", condition, f"dish {min(len(rows), 5)}", "", "007"])
    rows[-1][3] = REASON
    titles = ["path", "condition", "replicate", "exclude", "my lot"]
    pd.DataFrame(rows, columns=titles).to_csv(folder / "sheet.csv", index=False)
    tfmseries.batch(folder / "sheet.csv", folder / "out", young_modulus="10kPa", workers=0)
    return folder / "out"


@pytest.fixture(scope="module")
def book(batch):
    tfmseries.compare(batch, batch / "all.xlsx")
    return batch / "all.xlsx"


def test_the_workbook_leads_with_the_force_and_its_wide_table_gives_the_same_p(book):
    sheets = pd.read_excel(book, sheet_name=None)
    assert {"effects", "replicates", "cells", "beats", "checks", "settings"} < sheets.keys()
    assert next(iter(sheets.values()))["read-out"][0] == "Peak contractile force"
    effect, wide = sheets["effects"].iloc[0], sheets["peak_contractile_force"]
    true = stats.gmean(STRENGTHS[DRUG][:3]) / stats.gmean(STRENGTHS[CONTROL])
    assert (effect.readout, effect.ratio) == (FORCE, pytest.approx(true, rel=0.05))
    test = stats.ttest_ind(np.log(wide[DRUG]), np.log(wide[CONTROL]), equal_var=False)
    assert effect.p_value == pytest.approx(test.pvalue)
    assert wide["excluded cell"].count() == 1
    assert sheets["replicates"]["excluded"].tolist() == ["no"] * 5 + ["partly"]
    assert set(sheets["settings"]["young_modulus"]) == {"10000Pa"}


def test_every_table_flags_the_excluded_recording_with_its_reason(batch, book):
    for name in ("recordings", "cells", "beats", "frames"):
        table = pd.read_csv(batch / f"{name}.csv")
        assert list(table)[-3:] == ["my lot", "excluded", "excluded_because"]
        assert table["excluded"].eq("yes").equals(table["recording"] == 6)
        assert set(table["excluded_because"].dropna()) == {f"'{REASON}"}
    for table in pd.read_excel(
        book, ["recordings", "cells", "beats", "checks", "settings"]
    ).values():
        assert table["excluded"].eq("yes").equals(table["recording"] == 6)
        assert set(table["excluded_because"].dropna()) == {REASON.replace("\a", " ")}


def test_no_cell_of_the_workbook_is_a_formula(book):
    cells = [c for sheet in openpyxl.load_workbook(book) for row in sheet for c in row]
    assert {cell.data_type for cell in cells if cell.value in (CONTROL, "007")} == {"s"}
    assert {CONTROL, "007"} < {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}


def test_the_figure_has_editable_text_and_the_width_of_its_columns(batch, tmp_path):
    tfmseries.compare(batch, tmp_path / "a.svg")
    drawing = ElementTree.parse(tmp_path / "a.svg").getroot()
    texts = list(drawing.iter("{http://www.w3.org/2000/svg}text"))
    words = [each.text for each in texts]
    assert min(words.count(CONTROL), words.count(DRUG)) == 6  # maps, beats and four read-outs
    assert {*"abcdef", "Traction (Pa)", "5 µm", "Peak contractile force (nN)"} < set(words)
    assert {re.search(r"([\d.]+)px", each.get("style"))[1] for each in texts} == {"7", "8"}
    assert float(drawing.get("width").removesuffix("pt")) == pytest.approx(180 / 25.4 * 72)

    tfmseries.compare(batch, tmp_path / "a.PDF")
    content = (tmp_path / "a.PDF").read_bytes()
    assert (content[:4], b"/FontFile2" in content, b"/Type3" in content) == (b"%PDF", True, False)
    tfmseries.compare(batch, tmp_path / "a.png", width=85)
    assert Image.open(tmp_path / "a.png").width == pytest.approx(85 / 25.4 * 600, abs=1)


def test_a_figure_is_not_replaced_unasked_and_only_it_has_a_width(batch, tmp_path):
    (tmp_path / "a.svg").write_text("edited")
    with pytest.raises(tfmseries.InputError, match="exists"):
        tfmseries.compare(batch, tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text() == "edited"
    for name, width in (("a.html", 85), ("b.pdf", 3.5)):
        with pytest.raises(tfmseries.InputError, match="width"):
            tfmseries.compare(batch, tmp_path / name, width=width)


def test_the_tables_alone_give_a_workbook_that_follows_their_edits(batch, tmp_path):
    for name in ("cells.csv", "beats.csv"):
        shutil.copy(batch / name, tmp_path)
    table = pd.read_csv(batch / "recordings.csv")
    table.assign(exclude="", condition=[*"aaabbbb"])[1:].to_csv(
        tmp_path / "recordings.csv", index=False
    )
    sheets = experiment_sheets(Comparison.of_folder(tmp_path), tmp_path)
    assert sheets["beats"]["excluded"].tolist() == ["yes"] + ["no"] * 6
    assert sheets["beats"]["condition"][1:].tolist() == [*"aabbbb"]
    assert set(sheets["checks"]["finding"]) == {"Its store is gone or damaged."}


def of_table(conditions, **columns):
    forces = np.random.default_rng(0).lognormal(4, 0.3, 4 * len(conditions))
    table = pd.DataFrame({"condition": np.repeat(conditions, 4), FORCE: forces, **columns})
    return Comparison.of(table.assign(recording=table.index.astype(str), store="gone.zarr"))


@pytest.mark.parametrize(("groups", "width"), [(1, 180), (2, 80), (4, 85), (7, 180), (12, 180)])
def test_no_text_of_the_figure_overlaps_another_or_its_edge(tmp_path, groups, width):
    names = [f"isoprenaline with propranolol {number}" for number in range(groups)]
    moments = {"peak_moment [nN um]": -np.geomspace(900, 9000, 4 * groups)}
    with matplotlib.rc_context(lettering.settings(names)):
        figure = comparison_figure(of_table(names, **moments), tmp_path, width)
        FigureCanvasAgg(figure).draw()
        shown = [*figure.texts]
        for axes in figure.axes:
            shown += [*axes.texts, *axes.get_xticklabels(), axes.yaxis.label]
        boxes = [Text.get_window_extent(text).padded(-0.5) for text in shown]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert len({text.get_text() for text in figure.axes[0].get_xticklabels()}) == groups
    assert "n = 4 cells" in figure.axes[0].texts[-1].get_text()


def test_a_new_row_of_the_schema_is_compared_and_shown(monkeypatch, tmp_path):
    row = replace(schema.BEATS["peak_contractile_force"], units="1", label="Glow")
    monkeypatch.setitem(schema.BEATS, "glow", row)
    comparison = of_table(["a", "b"], glow=np.arange(1.0, 9))
    sheets = experiment_sheets(comparison, tmp_path)
    assert sheets["glow"]["b"].tolist() == pytest.approx([5, 6, 7, 8])
    assert "Glow" in sheets["summary"]["read-out"].tolist()
    assert comparison_figure(comparison, tmp_path, 180).axes[-1].get_ylabel() == "Glow"


@pytest.mark.quick
def test_rows_of_several_cells_are_flagged_cell_by_cell():
    recordings = pd.DataFrame(
        {
            "recording": [*"abc"],
            "exclude": ["cell 2: torn", "no", ""],
            "whole_cells": [2, 1, np.nan],
        }
    ).assign(status=["done", "done", "failed"])
    assert with_exclusions(recordings, recordings)["excluded"].tolist() == ["partly", "no", "yes"]
    cells = pd.DataFrame({"recording": [*"aabb"], "cell": [1, 2, 1, 2], "cut_off": [0, 0, 0, 1]})
    reasons = with_exclusions(cells, recordings)["excluded_because"].tolist()
    assert reasons == ["", "cell 2: torn", "", "it reaches beyond the field"]


@pytest.mark.quick
def test_names_and_characters_that_excel_refuses_are_made_to_fit(tmp_path):
    table = pd.DataFrame({"a\x00": ["b\uffff\ud800c"]}, dtype=object)
    write_workbook(tmp_path / "a.xlsx", {"x" * 40: table, "X" * 41: table, "'a/b[c]'": table})
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["x" * 31, "X" * 29 + " 2", "a b c"]
    assert list(book.active.values) == [("a ",), ("b  c",)]


@pytest.mark.quick
def test_a_table_that_a_spreadsheet_saved_keeps_its_numbers_and_its_text(tmp_path):
    (tmp_path / "a.csv").write_text(
        "recording;thickness [um];lot\n1;inf;007\n2;1,25E+01;8\n3;thin;9"
    )
    assert read_whole(tmp_path / "a.csv").to_dict("list") == {
        "recording": ["1", "2", "3"],
        "thickness [um]": [np.inf, 12.5, "thin"],
        "lot": ["007", "8", "9"],
    }
