"""From a folder of dishes to the figure and the workbook of a paper, in Chromium."""

from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from browsing import CHROMIUM, browser_page, click_cell, download, press, serving
from playwright.sync_api import expect

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium; see ci/browser.sh")
NAME = "../<img src=x onerror=alert(1)>"
DRUG = "=2*$x$ <i>"
REASON = "=1+1 </script><b>torn"
STRENGTHS = {
    "wt/dish1/cell1.nc": 1.0,
    "wt/dish2/cell1.nc": 1.2,
    "drug/dish1/cell1.nc": 0.5,
    "drug/dish2/cell1.nc": 0.6,
    "drug/dish2/cell2.nc": 2.0,
}
ODD = "drug_dish2_cell2"


def test_dishes_to_a_figure_and_a_workbook_past_an_exclusion_and_a_restart(small, tmp_path):
    lab, frame = tmp_path / "lab", small.isel(frame=[4])
    for name, strength in STRENGTHS.items():
        (lab / name).parent.mkdir(parents=True, exist_ok=True)
        frame.assign(ux=frame.ux * strength, uy=frame.uy * strength).to_netcdf(lab / name)
    with browser_page() as page:
        with serving(lab, command="app") as address:
            page.goto(address)
            press(page, "4  Experiment")
            press(page, "Tick all")
            replicate = page.get_by_label("Replicate of drug/dish2/cell2.nc")
            expect(replicate).to_have_value("drug dish2", timeout=90_000)
            page.get_by_label("Name of the experiment").fill(NAME)
            page.get_by_label("Gel (kPa) of").first.fill("10")
            press(page, "Fill down")
            page.get_by_label("Condition of").first.fill(DRUG)
            page.get_by_role("button", name="Fill down").drag_to(replicate)
            press(page, "Run and compare")
            click_cell(page, ODD)
            page.get_by_role("heading", name=ODD).wait_for()
            page.get_by_label("Reason to leave it out").fill(REASON)
            press(page, "Leave out")
            page.get_by_text(f"Left out: {REASON}").wait_for()
            assert page.errors == []
            page.goto("about:blank")

        with serving(lab, command="app") as address:
            page.goto(address)
            press(page, "4  Experiment")
            page.get_by_label("Experiment to show").select_option(label=f"{NAME}: wt, {DRUG}")
            figure = download(page, "Figure (SVG)", tmp_path)
            book = download(page, "Workbook", tmp_path)
            page.frame_locator("iframe").get_by_text(REASON).first.wait_for()
            page.get_by_label("Cell", exact=True).select_option(label=f"{ODD} (left out)")
            press(page, "Take it back")
            page.get_by_label("Reason to leave it out").wait_for()
            assert page.errors == []

    assert {each.name for each in tmp_path.iterdir()} == {"lab", figure.name, book.name}
    assert DRUG in {each.text for each in ElementTree.parse(figure).iter()}
    sheets = pd.read_excel(book, sheet_name=None)
    effect = sheets["effects"].set_index("readout").loc["max_contractile_force [nN]"]
    assert effect[["condition", "control", "unit", "n"]].tolist() == [DRUG, "wt", "replicate", 2]
    assert effect["percent"] == pytest.approx(-50, abs=1)
    (reason,) = sheets["cells"].query("excluded == 'yes'")["excluded_because"]
    assert reason == f"yes: {REASON}"
    cells = (cell for sheet in openpyxl.load_workbook(book) for row in sheet for cell in row)
    assert "f" not in {cell.data_type for cell in cells}
    (table,) = lab.glob("tfmseries-results/*/recordings.csv")
    assert set(pd.read_csv(table)["excluded"]) == {"no"}
