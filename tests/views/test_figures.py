import re

import av
import matplotlib
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import tfmseries
from tfmseries.options.plotting import MapOptions
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views.figures.layout import MapFigure
from tfmseries.views.sources import open_recording

SCENE = beating_scene(24, (15, 21), fps=15)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures") / "cell.zarr"
    tfmseries.run(SCENE.observe(0.02), path, young_modulus="10kPa")
    return path


def texts(store, path, **options):
    return re.findall(r">([^<>]+)</text>", tfmseries.export(store, path, **options)[0].read_text())


def test_picture_has_its_resolution_and_colours(store, tmp_path):
    options = {"width": 50.8, "dpi": 400, "colours": "viridis", "overlays": "none", "arrows": 0}
    image = Image.open(tfmseries.export(store, tmp_path / "p.png", colour_range=1e7, **options)[0])
    assert image.width == 800
    middle = np.asarray(image)[image.height // 2, 250, :3]
    assert middle / 255 == pytest.approx(colormaps["viridis"](0)[:3], abs=0.01)


@pytest.mark.parametrize("width", [70, 110])
def test_the_label_of_the_colour_bar_is_not_cut_off(store, tmp_path, width):
    path = tfmseries.export(
        store, tmp_path / "p.png", width=width, colour_range=2500, overlays="none"
    )[0]
    assert np.asarray(Image.open(path).convert("L"))[:, -2:].min() == 255


def test_vector_formats_keep_text_as_text(store, tmp_path):
    assert {"Traction (Pa)", "Contractile force (nN)"} <= {*texts(store, tmp_path / "map.svg")}
    assert "Average beat ± sd" in texts(store, tmp_path / "beat.svg", show="average_beat")
    assert b"/FontFile2" in tfmseries.export(store, tmp_path / "map.pdf")[0].read_bytes()


def test_one_scale_across_recordings(store, tmp_path):
    tfmseries.run(SCENE.scaled(10).observe(0.02), tmp_path / "strong", young_modulus="10kPa")
    peak = tfmseries.open_store(store)["traction"].peak_traction.max()
    own, shared = (
        max(
            int(t)
            for t in texts(store, tmp_path / f"{n}.svg", overlays="none", **more)
            if t.isdigit()
        )
        for n, more in enumerate([{}, {"scale_with": tmp_path / "strong"}])
    )
    assert own <= peak < shared / 7


def test_movies(store, tmp_path):
    small = {"width": 60, "overlays": "none"}
    with av.open(str(tfmseries.export(store, tmp_path / "m.mp4", **small)[0])) as movie:
        frames = [frame.to_ndarray(format="gray").mean() for frame in movie.decode(video=0)]
    assert np.corrcoef(frames, SCENE.observe(0).true_activity)[0, 1] > 0.95
    with Image.open(tfmseries.export(store, tmp_path / "m.gif", width=60)[0]) as gif:
        assert gif.n_frames == 24


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.csv", {"dpi": 600}, "is for pictures and movies"),
        ("a.png", {"show": "beads"}, "no plot 'beads'"),
        ("a.png", {"show": "strain_energy", "colours": "hot"}, "is for maps"),
        ("a.mp4", {"show": "strain_energy"}, "only a map"),
        ("a.png", {"crop": "900,900,950,950"}, "outside the field"),
        ("a.png", {"dpi": 2400, "width": 500}, "pixels wide"),
    ],
)
def test_options_that_cannot_apply_are_refused(store, tmp_path, name, options, words):
    with pytest.raises(tfmseries.InputError, match=words):
        tfmseries.export(store, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_two_recordings_side_by_side_share_their_scale_and_show_their_own_peaks(store):
    late = beating_scene(24, (21, 13), fps=15, first_onset=0.7).observe(0.02)
    name = "2026-03-14_iPSC-CM_day30_{}_dish1_10kPa_60x_beads_cell01"
    both = [
        open_recording(store, name.format("control")),
        open_recording(tfmseries.run(late, young_modulus="10kPa"), name.format("blebbistatin")),
    ]
    with matplotlib.rc_context({"font.size": 8}):
        maps = MapFigure(both, {"traction": MapOptions()}, 6.3)
        maps.show(None)
        FigureCanvasAgg(figure := maps.figure).draw()
    left, right, trace = figure.axes
    one, other = (np.ptp(each.get_xlim()) / each.bbox.width for each in (left, right))
    assert one == pytest.approx(other, rel=1e-3)
    assert left.bbox.width > 0.38 * figure.bbox.width
    assert not left.title.get_window_extent().overlaps(right.title.get_window_extent())
    whole = figure.get_tightbbox()
    assert (whole.min >= 0).all()
    assert (whole.max <= figure.get_size_inches()).all()
    names = [each.get_text() for each in trace.get_legend().texts]
    assert both[0].peak_frame != both[1].peak_frame
    for axes, each, word, key in zip(
        (left, right), both, ("control", "blebbistatin"), names, strict=True
    ):
        assert word in axes.get_title()
        assert word in key
        assert each.when(each.peak_frame) in [text.get_text() for text in axes.texts]
