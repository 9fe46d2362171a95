"""From an empty start to a figure, in Chromium."""

import shlex
import shutil
from urllib.parse import urlsplit

import pandas as pd
import pytest
from browsing import (
    CHROMIUM,
    answer,
    browser_page,
    click_at,
    download,
    layer,
    on_figure,
    press,
    serving,
    socket_answer,
    wait_for_figure,
)
from PIL import Image
from playwright.sync_api import expect
from protocols import RISE, cells_beating

import tfmseries

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium; see ci/browser.sh")
HOSTILE = "<img src=x onerror=alert(1)>.txt"


def choose(page, name):
    page.get_by_role("listbox").select_option(name)


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Tab")


def test_a_beating_movie_to_a_figure_past_mistakes_and_a_closed_tab(filmed, tmp_path):
    shutil.copy(filmed, tmp_path)
    (tmp_path / HOSTILE).write_text("Dear diary")
    with serving(tmp_path, command="app") as address, browser_page() as page:
        home, token = address.split("?token=")
        cookie = {"Cookie": f"tfmseries-{urlsplit(home).port}={token}"}
        for path in ("", "?token=wrong", "static/js/bokeh.min.js", "cell.tif"):
            assert answer(home + path) == 403
        assert [socket_answer(home, **each) for each in ({}, cookie)] == [403, 101]
        assert answer(home + "cell.tif", **cookie) == 404

        page.goto(address)
        choose(page, HOSTILE)
        page.get_by_text(f"{HOSTILE} holds no table of numbers").wait_for()
        choose(page, "cell.tif")
        page.get_by_role("button", name="Channel 0: the beads").wait_for()
        press(page, "Continue")
        press(page, "Run")
        page.get_by_text("Enter the stiffness of the gel: its").wait_for()
        enter(page, "Stiffness", "10")
        press(page, "Preview")
        wait_for_figure(page, "preview-traction")
        assert page.evaluate(f"{layer('arrows', 'preview-beads')}.x0.length") > 50
        page.get_by_text("tfmseries run cell.tif --channel 0 --young-modulus 10kPa").wait_for()
        press(page, "Run")
        page.get_by_role("button", name="Cancel").wait_for()
        page.goto("about:blank")

        page.goto(address)
        wait_for_figure(page, "map-0")
        assert page.evaluate(f"{layer('picture')}.image[0].length") == 136 * 184
        press(page, "Save")
        enter(page, "Resolution", "254")
        assert Image.open(download(page, "Save figure", tmp_path)).width == 1600
        assert page.errors == []
        assert [u for u in page.requests if not u.startswith((home, "data:", "blob:"))] == []


def test_a_stretch_and_a_beat_are_chosen_on_the_trace_and_the_command_repeats_that(cli, tmp_path):
    onsets = [0.3, 1.3, 2.3, 3.3, 4.3, 5.3]
    cells_beating(dict.fromkeys(onsets, 1.0), seconds=6.2).to_netcdf(tmp_path / "cell.nc")
    with serving(tmp_path, command="app") as address, browser_page() as page:
        page.goto(address)
        choose(page, "cell.nc")
        press(page, "Continue")
        enter(page, "Stiffness", "10")
        press(page, "Run")
        wait_for_figure(page, "map-0")
        press(page, "Beats")
        wait_for_figure(page, "beat-choice")
        page.wait_for_timeout(500)  # until the page is laid out
        for onset in (2.3, 3.3, 2.3):  # the third click takes the first back
            click_at(page, "beat-choice", onset + RISE, 50)
        page.get_by_text("--exclude-beats 3.42s", exact=True).wait_for()
        page.mouse.move(*on_figure(page, "beat-choice", 1, 50))
        page.mouse.down()
        page.mouse.move(*on_figure(page, "beat-choice", 5, 60), steps=5)
        page.mouse.up()
        page.get_by_text("--time-range").wait_for()
        press(page, "Apply")
        page.get_by_text("This result was made with").wait_for()
        press(page, "Save")
        beats = pd.read_csv(download(page, "Beats (CSV)", tmp_path))
        press(page, "2  Settings")
        shown = page.get_by_text("tfmseries run cell.nc")
        expect(shown).to_contain_text("cell-2.zarr", use_inner_text=True, timeout=30_000)
        command = shlex.split(shown.inner_text())
        assert page.errors == []
    assert beats["peak_time [s]"].tolist() == pytest.approx([1.42, 2.42, 4.42], abs=0.02)
    assert command[-1] == "tfmseries-results/cell-2.zarr"
    assert cli(*command[1:-1], "again.zarr").code == 0
    repeated = tfmseries.table("again.zarr", "beats")["peak_moment"]
    assert repeated.tolist() == pytest.approx(beats["peak_moment [nN um]"].tolist())


def test_the_fibroblast_to_a_figure(samples, tmp_path):
    for name in ("TimeSeries", "Reference"):
        shutil.copy(next((samples / "fibroblast").glob(f"*{name}.tif")), tmp_path / f"{name}.tif")
    with serving(tmp_path, command="app") as address, browser_page(1920, 1080) as page:
        page.goto(address)
        choose(page, "TimeSeries.tif")
        press(page, "Continue")
        enter(page, "Stiffness", "10")
        page.get_by_label("Relaxed gel").select_option("Reference.tif")
        press(page, "Run")
        wait_for_figure(page, "map-0")
        assert max(each.bounding_box()["width"] for each in page.locator("canvas").all()) > 1200
        press(page, "Save")
        press(page, "SVG")
        assert "Traction (Pa)</text>" in download(page, "Save figure", tmp_path).read_text()
    traction = tfmseries.open_store(tmp_path / "tfmseries-results/TimeSeries.zarr")["traction"]
    assert (traction.contractile_moment < 0).all()
