import re

import numpy as np
import pytest
from browsing import (
    CHROMIUM,
    answer,
    browser_page,
    click_at,
    download,
    figure,
    layer,
    on_outlines,
    press,
    serving,
    socket_answer,
    wait_for_figure,
)

import tfmseries
from tfmseries.synthetic.scenes import beating_scene

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium; see ci/browser.sh")
HOSTILE = "<img src=x onerror=alert(1)>"
BRIGHTEST = f"{layer('colours')}.image[0].reduce((a, b) => Math.max(a, b))"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / f"{HOSTILE}.zarr"
    tfmseries.run(beating_scene(70, (21, 27)).observe(0.02), path, young_modulus="10kPa")
    return path


def test_dashboard_plays_follows_clicks_and_draws_a_mask(store, tmp_path):
    with serving(store) as address, browser_page() as page:
        page.goto(address)
        wait_for_figure(page, "map-0")
        assert page.get_by_text(HOSTILE).last.is_visible()
        peak = page.evaluate(BRIGHTEST)
        whole = page.evaluate(right_edge := f"{figure('map-0')}.x_range.end")
        page.mouse.move(400, 400)
        page.mouse.wheel(0, -200)
        page.wait_for_function(f"{right_edge} < {whole - 1}")
        zoomed = page.evaluate(right_edge)
        page.locator("input[type=range]").fill("2")
        page.get_by_text("Frame 2, 0.07 s").wait_for()
        page.wait_for_function(f"{BRIGHTEST} < {peak / 20}")
        assert page.evaluate(right_edge) == zoomed

        click_at(page, "trace-strain_energy", 1.5, 0)
        page.get_by_text("Frame 45, 1.50 s").wait_for()
        click_at(page, "map-0", 14, 18)
        page.wait_for_function(
            "[...Bokeh.documents[0].all_models].some(m => /x = 14.0, y = 18.0/.test(m.text))"
        )
        for name in ["Residual", "Uncertainty", "Checks", "Beats", "Details", "Look", "Cells"]:
            press(page, name)
        page.locator("svg[aria-label=Outlines]").wait_for()
        page.mouse.click(*on_outlines(page, 25, 20))
        press(page, "Remove")
        press(page, "New outline")
        for corner in [on_outlines(page, *each) for each in [(9, 9), (41, 9), (41, 31), (15, 25)]]:
            page.mouse.click(*corner)  # with no pause
        press(page, "Finish outline")
        page.mouse.move(*on_outlines(page, 15, 25))
        page.mouse.down()
        page.mouse.move(*on_outlines(page, 9, 31))
        page.mouse.up()
        download(page, "Save as mask.csv", tmp_path)
        assert page.errors == []
        assert [
            url for url in page.requests if not url.startswith((address, "data:", "blob:"))
        ] == []

    mask = tfmseries.run(store, young_modulus="10kPa", mask=tmp_path / "mask.csv")["traction"][
        "mask"
    ]
    expected = (np.abs(mask.x - 25) < 16) & (np.abs(mask.y - 20) < 11)
    assert (mask == expected).all()


def test_server_refuses_other_origins_and_files(store):
    with serving(store, "--allow-origin", "localhost:2") as address:
        assert address.startswith("http://127.0.0.1:")
        assert [socket_answer(address, Origin=f"http://localhost:{n}") for n in (1, 2)] == [
            403,
            101,
        ]
        assert answer(address + "pyproject.toml") == 404


def test_report_renders_offline(store, tmp_path):
    tfmseries.report(store, path := tmp_path / "report.html")
    assert path.stat().st_size < 15e6
    assert not re.search(
        r"<\w+[^<>]*(src|href)=[\"']?(https?:)?//", path.read_text(encoding="utf-8")
    )
    with browser_page() as page:
        page.context.set_offline(True)
        page.goto(path.as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        assert page.locator("canvas").count() >= 12
        assert page.get_by_role("heading", name=HOSTILE).is_visible()
        assert page.get_by_text("Young's modulus 10 kPa").first.is_visible()
        assert (page.errors, [url for url in page.requests if not url.startswith("data:")]) == (
            [],
            [path.as_uri()],
        )
