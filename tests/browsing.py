"""A real Chromium, and the dashboard's server as a separate process."""

import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)

# Bokeh draws on a canvas, so its models are asked instead of the page.
_FIGURE = "[...Bokeh.documents[0].all_models].find(m => m.name == '{}' && Bokeh.index.find_one(m))"


@contextmanager
def browser_page(width=1366, height=768):
    """A page that keeps its `errors` and its `requests`."""
    flags = ["--disable-background-networking", "--disable-quic", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        page.errors, page.requests = [], []
        page.on("console", lambda m: m.type == "error" and page.errors.append(m.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page
        browser.close()


@contextmanager
def serving(*words, command="view"):
    """The address of the dashboard, or of the app."""
    start = [sys.executable, "-m", "tfmseries", command, *map(str, words)]
    with subprocess.Popen(
        [*start, "--no-browser", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield next(
                word for word in process.stdout.readline().split() if word.startswith("http")
            )
        finally:
            process.kill()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def download(page, name, folder):
    with page.expect_download() as saved:
        press(page, name)
    saved.value.save_as(path := folder / saved.value.suggested_filename)
    return path


def on_outlines(page, x, y):
    """Where a place in µm lies on the screen, in the editor of outlines."""
    code = "(svg, [x, y]) => new DOMPoint(x, y).matrixTransform(svg.getScreenCTM()).toJSON()"
    point = page.locator("svg[aria-label=Outlines]").evaluate(code, [x, y])
    return point["x"], point["y"]


def figure(name):
    return _FIGURE.format(name)


def layer(name, figure_name="map-0"):
    """The data of a map's `picture`, `colours` or `arrows`."""
    return f"{figure(figure_name)}.renderers.find(r => r.name == '{name}').data_source.data"


def wait_for_figure(page, name):
    page.wait_for_function(f"window.Bokeh?.documents[0]?.is_idle && {figure(name)}")


def on_figure(page, name, x, y):
    """Where a place in a figure's data coordinates lies on the screen."""
    return page.evaluate(
        f"""() => {{
            const view = Bokeh.index.find_one({figure(name)}), box = view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute({x}), box.y + view.frame.y_scale.compute({y})]
        }}"""
    )


def click_at(page, name, x, y):
    """Click a figure at data coordinates."""
    page.mouse.click(*on_figure(page, name, x, y))
    page.wait_for_timeout(450)  # or the next click would make a double one


def socket_answer(address, **headers):
    """The status with which the page's own server answers the opening of its socket."""
    parts = urlsplit(address)
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
        "Sec-WebSocket-Protocol": "bokeh, x",
    }
    return answer(f"http://{parts.netloc}/ws", **upgrade, **headers)


def answer(address, **headers):
    parts = urlsplit(address)
    with closing(HTTPConnection(parts.netloc)) as connection:
        connection.request("GET", f"{parts.path}?{parts.query}", headers=headers)
        return connection.getresponse().status


def click_cell(page, name):
    """Click a cell's point in the first plot of the app's comparison that has one."""
    frame = page.locator("iframe").element_handle().content_frame()
    place = frame.wait_for_function(
        """name => {
            const document = window.Bokeh?.documents[0]
            const has = r => r.data_source?.data.cell?.includes(name)
            const plot = document?.is_idle && document.roots().find(m => m.renderers?.some(has))
            if (!plot) return
            const view = Bokeh.index.find_one(plot)
            const {glyph, data_source: {data}} = plot.renderers.find(has)
            view.el.scrollIntoView({block: "center"})
            const box = view.el.getBoundingClientRect(), n = data.cell.indexOf(name)
            return [box.x + view.frame.x_scale.compute(data[glyph.x.field][n]),
                    box.y + view.frame.y_scale.compute(data[glyph.y.field][n])]
        }""",
        arg=name,
    ).json_value()
    box = page.locator("iframe").bounding_box()
    page.mouse.click(box["x"] + 1 + place[0], box["y"] + 1 + place[1])  # 1 px is the frame's border
