"""The app and the comparison, as Chromium shows them."""

from pathlib import Path

import numpy as np
import pandas as pd
from browsing import browser_page, download, press, serving, wait_for_figure

import tfmseries
from tfmseries.synthetic.scenes import beating_scene


def pictures():
    with browser_page() as page:
        yield from app(page)
        yield comparison(page)


def shot(page, name, **options):
    page.mouse.move(0, 0)
    page.wait_for_timeout(2500)
    page.screenshot(path=name, **options)
    return name


def app(page):
    Path("my-recordings").mkdir()
    with serving("my-recordings", command="app") as address:
        page.goto(address)
        press(page, "Try the demo")
        page.get_by_role("button", name="Channel 0: the beads").wait_for()
        yield shot(page, "app-file.png")
        press(page, "Continue")
        press(page, "Preview")
        wait_for_figure(page, "preview-traction")
        yield shot(page, "app-preview.png")
        press(page, "Run")
        wait_for_figure(page, "map-0")
        yield shot(page, "app-results.png")
        press(page, "Save")
        page.get_by_label("Resolution").fill("110")
        page.keyboard.press("Tab")
        yield download(page, "Save figure", Path()).rename("figure.png").name


def comparison(page):
    rng, rows = np.random.default_rng(0), []
    for cell, strength in enumerate(np.geomspace(0.5, 2, 5), start=1):
        for condition, kept in (("before", 1), ("after", rng.normal(0.85, 0.02))):
            scene = beating_scene(70, (25, 33), seed=cell).scaled(strength * kept)
            scene.observe(0.02, seed=len(rows)).to_netcdf(path := f"cell{cell}_{condition}.nc")
            rows.append({"path": path, "condition": condition, "pair": cell})
    pd.DataFrame(rows).to_csv("sheet.csv", index=False)
    tfmseries.batch("sheet.csv", "experiment", young_modulus="10kPa")
    tfmseries.compare("experiment", "comparison.html")
    page.goto(Path("comparison.html").resolve().as_uri())
    page.wait_for_timeout(3000)
    end = page.get_by_role("heading", name="Strength of the beat").bounding_box()["y"] + 410
    return shot(
        page, "comparison.png", full_page=True, clip={"x": 50, "y": 0, "width": 1266, "height": end}
    )
