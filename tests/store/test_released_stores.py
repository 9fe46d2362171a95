"""Stores that released versions wrote. They are never made again."""

import holoviews as hv
import pytest
import xarray as xr
from helpers import relative_error, traction, unpacked

import tfmseries
from tfmseries.views import plots
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.sources import open_recording, openers


@pytest.fixture
def learned(tmp_path):
    """From a simulated bead movie, with a mask and `--method learned`."""
    return unpacked("format-1-movie.zip", tmp_path) / "cell.zarr"


def test_store_of_format_1_opens_whole(tmp_path):
    store = unpacked("format-1.zip", tmp_path / "old.zarr")
    tree = tfmseries.open_store(store).load()
    assert set(tree.children) == {"displacement", "traction", "beats", "twitch"}
    assert tree["beats"].attrs["beat_rate"] == pytest.approx(1, rel=0.02)
    xr.testing.assert_equal(xr.open_datatree(store), tree)
    peak = int(tree["traction"].strain_energy.values.argmax())
    noise = f"{tree['traction'].noise_std.values[peak]}um"
    again = tfmseries.run(store, young_modulus="10kPa", noise_std=noise)
    assert relative_error(traction(again)[peak], traction(tree)[peak]) < 0.05
    assert tfmseries.export(store, tmp_path / "old.xlsx")[0].exists()


def test_store_from_a_movie_opens_whole(learned):
    tree = tfmseries.open_store(learned).load()
    assert set(tree.children) == {"displacement", "traction", "beats", "twitch", "prior"}
    assert {"picture", "drift_x"} <= set(tree["displacement"].variables)
    assert tree["traction"].mask.any()
    xr.testing.assert_equal(xr.open_datatree(learned), tree)
    assert "components" in tfmseries.info(learned)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "tif", "mat", "nc", "png", "svg"])
def test_store_from_a_movie_exports(learned, tmp_path, suffix):
    assert tfmseries.export(learned, tmp_path / f"out.{suffix}")[0].stat().st_size > 1000


def test_store_from_a_movie_is_viewed(learned, tmp_path):
    for kind in plots.available(open_recording(learned)):
        assert hv.render(tfmseries.plot(learned, kind), backend="bokeh").renderers
    dashboard = Dashboard(openers([learned]))
    for name in dashboard.tabs.options:
        dashboard.tabs.value = name
        assert len(dashboard.content) > 0
    tfmseries.report(learned, tmp_path / "report.html")
    assert "learned from the recording" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_store_with_cells_stress_and_pictures_opens_whole(with_new_groups, tmp_path):
    tree = tfmseries.open_store(with_new_groups).load()
    assert {"cells", "cell_beats", "stress", "pictures", "image_fit"} <= set(tree.children)
    xr.testing.assert_equal(xr.open_datatree(with_new_groups), tree)
    assert tree["cells"].beat_rate.values == pytest.approx([1], rel=0.02)
    assert tfmseries.export(tree, tmp_path / "all.xlsx")[0].exists()
    tfmseries.report(with_new_groups, tmp_path / "report.html")
    assert "Stress within the cells" in (tmp_path / "report.html").read_text(encoding="utf-8")
    dashboard = Dashboard(openers([with_new_groups]))
    dashboard.tabs.value = "Beats"
    assert "Peak time" in dashboard.content[-1].object
