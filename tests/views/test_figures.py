import re

import av
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import tfmseries
from tfmseries.synthetic.scenes import beating_scene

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
