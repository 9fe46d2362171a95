import socket
from dataclasses import replace
from html import escape

import holoviews as hv
import numpy as np
import panel as pn
import pytest
from PIL import Image

import tfmseries
from tfmseries.store.writing import Store
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views import plots
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.sources import open_recording, openers

GEL = {"young_modulus": "10kPa"}
SCENE = beating_scene(40, (15, 21))


@pytest.fixture(scope="module")
def tree():
    return tfmseries.run(SCENE.observe(0.02), **GEL)


def drawn(dashboard, figure, name):
    (pane,) = (p for p in dashboard.panel.select(pn.pane.Bokeh) if p.object.name == figure)
    return pane.object.select_one({"name": name})


def words_of(dashboard):
    return " ".join(pane.object for pane in dashboard.panel.select(pn.pane.HTML))


def step_to(dashboard, frame):
    dashboard.panel.select(pn.widgets.Player)[0].value = frame


def test_y_runs_down_arrows_point_inward_and_the_scale_is_fixed(tree):
    peak, rest = tfmseries.plot(tree), tfmseries.plot(tree, frame=1)
    axis = hv.render(peak, backend="bokeh").y_range
    assert axis.start > axis.end
    x0, y0, x1, y1 = np.split(peak.Segments.I.array(), 3)[0].T  # the shafts, from tip to tail
    centre = np.mean([(disc.x, disc.y) for disc in SCENE.discs], axis=0)
    inward = (x0 - x1) * (centre[0] - x1) + (y0 - y1) * (centre[1] - y1)
    assert (inward[np.argsort(np.hypot(x1 - x0, y1 - y0))[-10:]] > 0).all()
    assert rest.Image.I.opts.get().kwargs["clim"] == peak.Image.I.opts.get().kwargs["clim"]
    assert len(rest.Segments.I) == 0


def test_frames_at_rest_are_shown_on_the_lambda_trace(tree):
    resting = tree["traction"].time.values[tree["traction"].status == 2]
    marks = [
        part
        for part in tfmseries.plot(tree, "lambda_l2")
        if part.opts.get().kwargs.get("marker") == "triangle"
    ]
    assert resting.size
    assert marks[0]["time"] == pytest.approx(resting)


def test_residual_layer_is_the_stored_residual(tree):
    residual = open_recording(tree).field("residual", 13)
    assert np.sqrt(np.mean(residual**2)) == pytest.approx(
        tree["traction"].residual_rms[13].item(), rel=1e-3
    )


def test_kymograph_pulls_towards_its_middle(tree):
    image = tfmseries.plot(tree, "kymograph")
    distance, force = (
        image.dimension_values(1, expanded=False),
        image.dimension_values(2, flat=False)[:, 13],
    )
    assert distance @ force * 2 == pytest.approx(
        tree["traction"].contractile_moment[13].item(), rel=0.15
    )


ODD = {
    "single frame": lambda: tfmseries.run(SCENE.observe(0.02).isel(frame=[13]), **GEL),
    "no time": lambda: tfmseries.run(
        SCENE.observe(0.02).drop_vars("time"), method="en", frames="9:14", **GEL
    ),
    "scattered": lambda: tfmseries.run(SCENE.observe(0.02, beads=200, missing=0.05), **GEL),
    "all resting": lambda: tfmseries.run(0 * SCENE.observe(0.02), **GEL),
    "failed frame": lambda: tfmseries.run(
        (d := SCENE.observe(0.02)).where(d.frame != 0), frames=":3", **GEL
    ),
    "displacement only": lambda: tfmseries.displacement(SCENE.observe(0.02)),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_recordings_all_display(case, tmp_path):
    odd = ODD[case]()
    for kind in plots.available(open_recording(odd)):
        assert hv.render(tfmseries.plot(odd, kind), backend="bokeh").renderers
    dashboard = Dashboard(openers([odd]))
    dashboard.state.place = 10, 10
    step_to(dashboard, 0)
    for tab in dashboard.tabs.options:
        dashboard.tabs.value = tab
        assert len(dashboard.content)
    assert dashboard.panel.get_root().children
    if case != "displacement only":
        tfmseries.report(odd, tmp_path / "r.html")
        assert Image.open(tfmseries.export(odd, tmp_path / "p.png")[0]).width > 900


def test_two_recordings_share_one_scale(tree):
    weak = tfmseries.run(replace(SCENE.scaled(0.3), time=SCENE.time * 2).observe(0.02), **GEL)
    dashboard = Dashboard(openers([weak, tree]))
    dashboard.second.value = "result (2)"
    step_to(dashboard, 6)
    left, right = (drawn(dashboard, f"map-{n}", "colours") for n in range(2))
    high = left.glyph.color_mapper.high
    assert high == right.glyph.color_mapper.high > 0.9 * tree["traction"].peak_traction.max()
    arrows, same_time = drawn(dashboard, "map-1", "arrows"), tfmseries.plot(tree, frame=12)
    assert arrows.data_source.data["y0"] == pytest.approx(same_time.Segments.I["y"])
    peak = np.hypot(tree["traction"].tx[12], tree["traction"].ty[12]).max().item()
    assert right.data_source.data["image"][0].max() == pytest.approx(peak, rel=0.02)


def test_every_tab_shows_both_recordings_and_is_kept(tree):
    faint = tfmseries.run(SCENE.observe(0.6), **GEL)
    dashboard = Dashboard(openers([tree, faint]))
    dashboard.tabs.value = "Checks"
    assert 'class="check caution"' not in words_of(dashboard)
    dashboard.second.value = "result (2)"
    for warning in open_recording(faint).warnings or [None]:
        assert f'class="check {warning.verdict}"><div>{escape(warning.message)}' in words_of(
            dashboard
        )
    dashboard.tabs.value = "Beats"
    assert "result (2)</span></h3>" in words_of(dashboard)


def test_strength_points_up(tree):
    axis = hv.render(tfmseries.plot(tree, "contractile_moment"), backend="bokeh").y_range
    assert axis.end < tree["traction"].contractile_moment.min() < axis.start


def test_store_that_is_being_written_shows_what_is_done(tmp_path, monkeypatch):
    real, scene = Store.write, beating_scene(100, (13, 17)).observe(0.02)

    def stop_early(store, group, frames, block):
        if group == "traction" and frames.start:
            raise tfmseries.RunError("stopped")
        real(store, group, frames, block)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", stop_early)
        with pytest.raises(tfmseries.RunError):
            tfmseries.run(scene, tmp_path / "s", workers=0, **GEL)
    dashboard = Dashboard(openers([tmp_path / "s"]))
    assert "Unfinished: 60 of 100 frames solved" in words_of(dashboard)
    tfmseries.run(scene, tmp_path / "s", **GEL)
    dashboard.refresh()
    assert "Unfinished" not in words_of(dashboard)


def test_no_store_and_busy_port(cli, small):
    assert "not a tfmseries store" in cli("view", ".").err
    tfmseries.run(small, "s", **GEL)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("view", "s", "--no-browser", "--port", taken.getsockname()[1])
    assert (done.code, "is busy" in done.err) == (2, True)
