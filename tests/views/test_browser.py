import re
import urllib.error
import urllib.request

import numpy as np
import pytest
from browsing import CHROMIUM, browser_page, click_at, figure, serving, wait_for_figure
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

import tfmseries
from tfmseries.synthetic.scenes import beating_scene

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium; see ci/browser.sh")
HOSTILE = "<img src=x onerror=alert(1)>"
BRIGHTEST = f"Math.max(...{figure('map-traction')}.renderers[0].data_source.data.image[0])"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / f"{HOSTILE}.zarr"
    tfmseries.run(beating_scene(70, (21, 27)).observe(0.02), path, young_modulus="10kPa")
    return path


def test_dashboard_plays_follows_clicks_and_draws_a_mask(store, tmp_path):
    with serving(store) as address, browser_page() as page:
        page.goto(address)
        wait_for_figure(page, "map-traction")
        assert page.get_by_text(HOSTILE).last.is_visible()
        peak = page.evaluate(BRIGHTEST)
        page.evaluate(f"{figure('map-traction')}.x_range.setv({{start: 5, end: 45}})")
        page.locator("input[type=range]").fill("2")
        page.get_by_text("Frame 2, 0.067 s").wait_for()
        page.wait_for_function(f"{BRIGHTEST} < {peak / 20}")
        assert page.evaluate(f"{figure('map-traction')}.x_range.end") == 45

        click_at(page, "trace-strain_energy", 1.5, 0)
        page.get_by_text("Frame 45, 1.500 s").wait_for()
        click_at(page, "map-traction", 14, 18)
        page.wait_for_function(
            "[...Bokeh.documents[0].all_models].some(m => /x = 14.0, y = 18.0/.test(m.text))"
        )
        for name in [
            "Residual",
            "Posterior sd",
            "Checks",
            "Beats",
            "Average beat",
            "Kymograph",
            "Settings",
            "Draw",
        ]:
            page.get_by_text(name, exact=True).first.click()
            page.wait_for_timeout(300)
        page.get_by_text("Click the corners").wait_for()
        for corner in [(9, 9), (41, 9), (41, 31), (9, 31)]:
            click_at(page, "map-traction", *corner)
        page.wait_for_function(
            f"{figure('map-traction')}.renderers.at(-1).data_source.data.x.length == 4"
        )
        with page.expect_download() as download:
            page.get_by_text("Save as mask.csv").click()
        download.value.save_as(tmp_path / "mask.csv")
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
    with serving(store) as address:
        assert address.startswith("http://127.0.0.1:")
        request = HTTPRequest(
            address.replace("http", "ws") + "ws", headers={"Origin": "http://localhost:1"}
        )
        with pytest.raises(HTTPClientError, match="403"):
            IOLoop(make_current=False).run_sync(
                lambda: websocket_connect(request, subprotocols=["bokeh", "x"])
            )
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                address + "pyproject.toml"
            )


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
        assert page.get_by_text("Young's modulus 10 kPa").is_visible()
        assert (page.errors, [url for url in page.requests if not url.startswith("data:")]) == (
            [],
            [path.as_uri()],
        )
