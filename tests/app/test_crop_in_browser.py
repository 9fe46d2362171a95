"""Drawing a crop and taking channels apart, in Chromium."""

import numpy as np
import pytest
import tifffile
from browsing import CHROMIUM, browser_page, press, serving
from playwright.sync_api import expect

from tfmseries.synthetic.beads import beating_movie

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium; see ci/browser.sh")


def test_interleaved_channels_and_a_drawn_crop_reach_the_command(tmp_path):
    movie = beating_movie(4, (90, 120), peak=1)
    dark = np.random.default_rng(0).poisson(100, (4, 90, 120)).astype("u2")
    images = [image for n in range(4) for image in (dark[n], movie.frame(n))]
    tifffile.imwrite(tmp_path / "cell.tif", np.array(images), photometric="minisblack")
    with serving(tmp_path, command="app") as address, browser_page() as page:
        page.goto(address)
        page.get_by_role("listbox").select_option("cell.tif")
        press(page, "Take the channels apart")
        page.get_by_role("button", name="Channel 1: the beads").wait_for()
        (image := page.locator("svg[aria-label=Crop]")).hover(position={"x": 30, "y": 60})
        page.mouse.down()
        box = image.bounding_box()  # three times the image's size
        page.mouse.move(box["x"] + 400, box["y"] + 240)
        page.mouse.up()
        expect(page.get_by_label("Part of the image", exact=True)).to_have_value(
            "10,20,120,80", timeout=60_000
        )
        press(page, "Continue")
        page.get_by_label("Stiffness").fill("10")
        page.keyboard.press("Tab")
        page.get_by_text("--channel 1 --image-crop 10,20,120,80 --interleaved 2").wait_for()
        assert page.errors == []
