"""OME-Zarr 0.4 and 0.5, on stores that the tests lay out as the specification says."""

import pickle
import shutil
from pathlib import Path

import fsspec
import numpy as np
import pytest
import tifffile
import zarr

import tfmseries
from tfmseries.app.folder import Folder
from tfmseries.app.parts import file_choices
from tfmseries.experiment.finding_recordings import find_recordings
from tfmseries.io.fingerprint import file_digest
from tfmseries.io.load import Inputs
from tfmseries.io.movies.movie import Choice, Movie
from tfmseries.io.output import new_file
from tfmseries.synthetic.beads import beating_movie

DATA = np.random.default_rng(0).integers(1, 4000, (6, 2, 3, 35, 50), np.uint16)  # t, c, z, y, x
PLAIN = DATA[:, 0, 0]
AXES = {
    "t": {"type": "time", "unit": "millisecond"},
    "c": {"type": "channel"},
    **{name: {"type": "space", "unit": "nanometer"} for name in "zyx"},
}
SCALES = {"t": 40, "y": 300, "x": 200}


def write_group(place, metadata, version="0.4"):
    if version == "0.4":
        return zarr.create_group(str(place), zarr_format=2, attributes=metadata)
    return zarr.create_group(str(place), attributes={"ome": {"version": version, **metadata}})


def scaled(scale):
    return {"coordinateTransformations": [{"type": "scale", "scale": scale}]}


def write_image(place, data=PLAIN, axes="tyx", version="0.4", pyramid=(), more=(), **layout):
    scale = [SCALES.get(name, 1) for name in axes]
    pyramid = {
        "axes": [{"name": name, **AXES.get(name, {})} for name in axes],
        "datasets": [{"path": "full", **scaled(scale)}, {"path": "0", **scaled(scale)}],
        **dict(pyramid),
    }
    group = write_group(place, {"multiscales": [pyramid], **dict(more)}, version)
    group.create_array("full", data=data, **layout)
    return place


def opened(place, **choice):
    return Movie(Inputs.of(place).images, Choice(**choice))


def frames_of(movie):
    return np.array([movie.frame(number) for number in range(len(movie))])


@pytest.fixture
def bucket():
    yield "memory://lab"
    fsspec.filesystem("memory").rm("/lab", recursive=True)


@pytest.mark.parametrize(
    ("version", "layout"),
    [
        ("0.4", {"chunks": (4, 1, 2, 20, 32)}),
        ("0.5", {"chunks": (2, 1, 1, 35, 25), "shards": (4, 2, 3, 35, 50)}),
    ],
)
def test_channels_planes_and_composed_scales(tmp_path, version, layout):
    omero = {"omero": {"channels": [{"label": "cell"}, {"label": "beads"}]}}
    twice = scaled([0.5, 1, 1, 2, 2])
    write_image(tmp_path / "m", DATA, "tczyx", version, twice, omero, **layout)
    movie = opened(tmp_path / "m", channel="beads", z="2")
    assert np.array_equal(frames_of(movie), DATA[:, 1, 2])
    assert movie.header.pixel_size == pytest.approx((0.4, 0.6))
    assert movie.calibration().time == pytest.approx(0.02 * np.arange(6))


@pytest.mark.parametrize(
    ("axes", "data", "expected"),
    [
        ("yx", PLAIN[0], PLAIN[:1]),
        ("zyx", PLAIN.astype(">u2"), PLAIN),
        ("txyz", PLAIN.transpose(0, 2, 1)[..., None], PLAIN),
        (["t", "angle", "y", "x"], PLAIN[:, None].astype("i4"), PLAIN),
    ],
)
def test_axes_in_any_number_and_order(tmp_path, axes, data, expected):
    assert np.array_equal(frames_of(opened(write_image(tmp_path / "m", data, axes))), expected)


def test_scales_that_are_no_calibration(tmp_path):
    bare = {"axes": [{"name": name} for name in "tyx"]}
    unknown = {"datasets": [{"path": "full", **scaled([1, 1, 1])}]}
    for name, pyramid in (("bare", bare), ("unknown", unknown)):
        found = opened(write_image(tmp_path / name, pyramid=pyramid)).calibration()
        assert (found.pixel_size, found.time) == (None, None)


def test_series_take_their_names_and_stamps_from_the_xml(tmp_path):
    root, times = tmp_path / "m.zarr", [0, 1, 2, 4, 8, 16]
    write_group(root, {"bioformats2raw.layout": 3})
    for number in range(2):
        write_image(root / str(number), DATA[:, number, 0])
    images = "".join(
        f'<Image Name="{name}"><Pixels SizeT="6" SizeC="1" SizeZ="1" SizeY="35" SizeX="50">'
        + "".join(f'<Plane TheT="{t}" DeltaT="{pace * at}"/>' for t, at in enumerate(times))
        + "</Pixels></Image>"
        for name, pace in (("left", 1), ("right", 3))
    )
    (root / "OME").mkdir()
    (root / "OME/METADATA.ome.xml").write_text(f"<OME>{images}</OME>")
    movie = opened(root, position="right")
    assert np.array_equal(frames_of(movie), DATA[:, 1, 0])
    assert movie.calibration().time == pytest.approx(3 * np.array(times))
    with pytest.raises(tfmseries.InputError, match=r"--position: 0 \(left\), 1 \(right\)"):
        opened(root)
    write_group(root / "OME", {"series": ["1", "0"]})
    assert np.array_equal(frames_of(opened(root, position="left")), DATA[:, 1, 0])


def test_plate_in_a_bucket_reaches_a_worker(bucket):
    root, wells = f"{bucket}/plate.zarr", ["A/1", "B/3"]
    write_group(root, {"plate": {"wells": [{"path": well} for well in wells]}}, "0.5")
    for row, well in enumerate(wells):
        write_group(f"{root}/{well}", {"well": {"images": [{"path": "0"}, {"path": "1"}]}}, "0.5")
        for field in range(2):
            write_image(f"{root}/{well}/{field}", DATA[:, row, field], version="0.5")
    for place, position in ((root, "B/3/0"), (root, "2"), (f"{root}/B/3/", "0")):
        copy = pickle.loads(pickle.dumps(opened(place, position=position)))
        assert np.array_equal(frames_of(copy), DATA[:, 1, 0])
    assert Inputs.of(root).places == [root]


def test_lost_chunks_are_blank_frames_or_errors(tmp_path):
    root = write_image(tmp_path / "m", chunks=(1, 35, 25))
    for chunk in ("1.0.0", "1.0.1", "3.0.1"):
        (root / "full" / chunk).unlink()
    (root / "full/5.0.0").write_bytes(b"rubbish")
    movie = opened(root)
    assert not movie.frame(1).any()
    with pytest.raises(tfmseries.InputError, match="a chunk of frame 3 is missing"):
        movie.frame(3)
    with pytest.raises(tfmseries.InputError, match="m cannot be read"):
        movie.frame(5)
    shutil.rmtree(root)  # as when a drive drops out
    with pytest.raises(tfmseries.InputError, match="cannot be read"):
        movie.frame(0)


def test_a_part_that_is_always_black_is_not_lost(tmp_path):
    padded = PLAIN * (np.arange(50) < 25)
    root = write_image(tmp_path / "m", padded, chunks=(1, 35, 25))
    assert not (root / "full/0.0.1").exists()
    assert np.array_equal(frames_of(opened(root)), padded)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"version": "0.6"}, "of version 0.6"),
        ({"pyramid": {"version": "0.3"}}, "of version 0.3"),
        ({"axes": ["angle", "y", "x"]}, "axis 'angle' that is not read"),
        ({"axes": "tzx"}, "needs y and x"),
        ({"axes": "tcyx"}, "in 3 dimensions"),
        ({"pyramid": scaled([2])}, "1 scales for 3 axes"),
        ({"pyramid": {"datasets": [{"path": "gone"}]}}, "gone is missing"),
        ({"pyramid": {"datasets": [{"path": "../other"}]}}, "outside itself"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, written, message):
    with pytest.raises(tfmseries.InputError, match=message):
        opened(write_image(tmp_path / "m", **written))


def test_damaged_or_lost_metadata_is_named(tmp_path):
    root = write_image(tmp_path / "m.ome.zarr")
    (root / ".zattrs").write_text('{"multi')
    with pytest.raises(tfmseries.InputError, match="not valid JSON"):
        tfmseries.info(root)
    (root / ".zattrs").unlink()
    with pytest.raises(tfmseries.InputError, match="with its hidden files"):
        tfmseries.info(root)


@pytest.mark.parametrize("kind", ["content", "time of change", "bucket"])
def test_fingerprint_sees_a_chunk_and_not_the_labels(tmp_path, request, monkeypatch, kind):
    if kind == "time of change":
        monkeypatch.setattr("tfmseries.io.fingerprint.HASHED_BYTES", 0)
    folder = request.getfixturevalue("bucket") if kind == "bucket" else tmp_path
    root = write_image(f"{folder}/m", compressors=None)
    before = file_digest(files := Inputs.of(root).files)
    write_image(f"{root}/labels/cell")
    assert file_digest(files) == before
    zarr.open_array(f"{root}/full")[3, 4, 5] = 0
    assert file_digest(files) != before


def test_movies_are_told_from_vectors_and_found_in_a_folder(tmp_path, monkeypatch, small):
    monkeypatch.chdir(tmp_path)
    for name in ("a.ome.zarr", "a_relaxed.zarr"):
        write_image(name)
    small.assign_attrs(well="A1").to_zarr("v.ome.zarr", consolidated=False)
    found = {each.path.name: each for each in find_recordings(tmp_path)}
    assert {name: each.is_movie for name, each in found.items()} == {
        "a.ome.zarr": True,
        "v.ome.zarr": False,
    }
    assert found["a.ome.zarr"].options["reference"].name == "a_relaxed.zarr"
    assert Inputs.of("*.ome.zarr").files == (tmp_path / "a.ome.zarr",)
    offered = file_choices(Folder().names(), {"auto": "auto"}, "auto", images=True)
    assert list(offered.values()) == ["auto", "a.ome.zarr", "a_relaxed.zarr"]


def test_no_output_lands_in_the_movie(tmp_path, bucket):
    root, url = write_image(tmp_path / "m"), write_image(f"{bucket}/m")
    before = sorted(root.rglob("*"))
    for movie, output in (
        (root, root),
        (root, root / "out.zarr"),
        (root, f"file://{root}/out.zarr"),
        (f"file://{root}", root),
        (url, f"{url}/out.zarr"),
    ):
        with pytest.raises(tfmseries.InputError, match="Choose another -o"):
            tfmseries.displacement(movie, output, overwrite=True)
    with (
        pytest.raises(tfmseries.InputError, match="within the OME-Zarr"),
        new_file(root / ".zattrs", overwrite=True),
    ):
        pass
    (tmp_path / "sheet.csv").write_text("path,condition,young_modulus\nm,a,10kPa\n")
    with pytest.raises(tfmseries.InputError, match="within the OME-Zarr"):
        tfmseries.batch(tmp_path / "sheet.csv", root)
    assert sorted(root.rglob("*")) == before


def test_tracking_from_a_bucket_equals_that_of_a_tiff(tmp_path, bucket, monkeypatch):
    monkeypatch.chdir(tmp_path)
    film = beating_movie(4, (72, 104))
    images = np.array([film.frame(number) for number in range(4)])
    images[2] = 0  # so its chunk is not written
    tifffile.imwrite("m.tif", images, photometric="minisblack")
    tifffile.imwrite("r.tif", images[0])
    movie = write_image(f"{bucket}/m.zarr", images, chunks=(1, 72, 104))
    still = write_image(f"{bucket}/r.zarr", images[0], "yx")
    options = {"pixel_size": "0.3um", "fps": 25, "window": 24, "workers": 0}
    options["pixel_height"] = "0.3um"  # the OME-Zarr states oblong pixels, and the TIFF none
    expected = tfmseries.displacement("m.tif", reference="r.tif", **options)["displacement"]
    found = tfmseries.displacement(
        movie, "out.ome.zarr", reference=still, cell_image=still, **options
    )
    assert np.array_equal(found["displacement"].ux, expected.ux, equal_nan=True)
    assert np.isnan(expected.ux).all(["y", "x"]).values.tolist() == [False, False, True, False]
    assert "cell_picture" in found["pictures"]
    assert not Inputs.of(Path("out.ome.zarr")).is_movie
