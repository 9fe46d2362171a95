"""Every image format, on small files written here."""

import sys

import av
import cv2
import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.io import paths
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice

DATA = np.random.default_rng(0).integers(0, 60_000, (5, 3, 2, 34, 46), dtype=np.uint16)  # TZCYX
FRAMES = DATA[:, 0, 0]


def frames_of(path, **choice):
    movie = Movie(paths.expand([str(path)]), Choice(**choice))
    return np.array([movie.frame(number) for number in reversed(range(len(movie)))])[::-1]


def calibration(path, **choice):
    return Movie([path], Choice(**choice)).calibration()


LAYOUTS = {
    "plain": {"metadata": None},
    "shaped": {},
    "big": {"bigtiff": True, "byteorder": ">"},
    "lzw": {"compression": "lzw"},
    "tiled": {"compression": "zlib", "tile": (16, 16)},
    "slices": {"imagej": True, "metadata": {"axes": "ZYX"}},
    "one directory": {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},
    "ome": {"ome": True, "metadata": {"axes": "TYX"}},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiff_reads_whole_and_is_refused_when_cut(tmp_path, layout):
    path = tmp_path / "m.tif"
    tifffile.imwrite(path, FRAMES, **LAYOUTS[layout])
    assert np.array_equal(frames_of(path), FRAMES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(tfmseries.InputError, match=r"m\.tif .*cut short"):
        frames_of(path)


def test_tiff_with_mangled_bytes_reads_or_is_refused_by_name(tmp_path):
    path = tmp_path / "m.tif"
    tifffile.imwrite(path, FRAMES[:3, :8, :8], imagej=True, metadata={"axes": "TYX"})
    whole = np.fromfile(path, np.uint8)
    rng = np.random.default_rng(0)
    refusals = []
    for _ in range(100):
        mangled = whole.copy()
        mangled[rng.integers(0, whole.size, 4)] = rng.integers(0, 256, 4)
        mangled.tofile(path)
        try:
            frames_of(path)
        except tfmseries.InputError as error:
            refusals.append(str(error))
    assert any("holds no image" in message for message in refusals)
    assert all("m.tif" in message for message in refusals)


def test_a_tiff_page_without_a_width_is_not_skipped(tmp_path):
    path = tmp_path / "m.tif"
    tifffile.imwrite(path, FRAMES, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[2].tags["ImageWidth"].overwrite(0)
    with pytest.raises(tfmseries.InputError, match=r"m\.tif"):
        frames_of(path)


def test_tiff_appended_frame_by_frame(tmp_path):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "m.tif", frame, append=True)
    assert np.array_equal(frames_of(tmp_path / "m.tif"), FRAMES)


def test_hyperstack_needs_choices_and_gives_its_calibration(tmp_path):
    path = tmp_path / "m.tif"
    metadata = {"axes": "TZCYX", "unit": "nm", "finterval": 40, "tunit": "ms"}
    tifffile.imwrite(path, DATA, imagej=True, resolution=(0.005, 0.005), metadata=metadata)
    assert np.array_equal(frames_of(path, z="2", channel="1"), DATA[:, 2, 1])
    assert np.array_equal(frames_of(path, z="max", channel="0"), DATA[:, :, 0].max(axis=1))
    found = calibration(path, z="0", channel="0")
    assert (found.pixel_size, found.time[4]) == pytest.approx((0.2, 0.16))
    with pytest.raises(tfmseries.InputError, match="Choose with --channel: 0 to 1"):
        frames_of(path, z="0")
    with pytest.raises(tfmseries.InputError, match="--z: 0 to 2, max or mean"):
        frames_of(path, channel="0")


def test_ome_positions_channel_names_and_uneven_times(tmp_path):
    path, stamps = tmp_path / "m.ome.tif", [1.0, 1.1, 1.25, 1.3, 1.4]
    metadata = {"axes": "TCYX", "PhysicalSizeX": 0.3, "PhysicalSizeY": 0.3}
    metadata |= {
        "Channel": {"Name": ["cell", "Beads"]},
        "Plane": {"DeltaT": np.repeat(stamps, 2).tolist()},
    }
    with tifffile.TiffWriter(path) as file:
        for z in (0, 1):
            file.write(DATA[:, z], metadata=metadata)
    assert np.array_equal(frames_of(path, position="1", channel="beads"), DATA[:, 1, 1])
    found = calibration(path, position="1", channel="1")
    assert found.pixel_size == 0.3
    assert found.time == pytest.approx(np.array(stamps) - 1)


@pytest.mark.parametrize(
    ("resolution", "unit", "size"),
    [(72, "inch", None), (300, "inch", None), (5e4, "centimeter", 0.2)],
)
def test_a_printers_resolution_is_no_calibration(tmp_path, resolution, unit, size):
    tifffile.imwrite(tmp_path / "m.tif", FRAMES, resolution=(resolution,) * 2, resolutionunit=unit)
    assert calibration(tmp_path / "m.tif").pixel_size == size


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_folder_of_16_bit_or_colour_frames(tmp_path, suffix):
    for number, frame in zip((8, 9, 10, 11, 12), DATA[:, :, 0], strict=True):
        cv2.imwrite(str(tmp_path / f"t{number}{suffix}"), frame[::-1].transpose(1, 2, 0))
    assert np.array_equal(frames_of(tmp_path, channel="red"), FRAMES)
    assert np.array_equal(frames_of(tmp_path), DATA[:, :, 0].sum(axis=1))
    cv2.imwrite(str(tmp_path / f"t10{suffix}"), FRAMES[0, :30])
    with pytest.raises(tfmseries.InputError, match="must be of one size"):
        frames_of(tmp_path)


def write_video(path, frames, codec, layout, source):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25)
        stream.height, stream.width, stream.pix_fmt = *frames[0].shape, layout
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=source)))
        container.mux(stream.encode())


def test_lossless_video_keeps_16_bits(tmp_path):
    path = tmp_path / "m.avi"
    write_video(path, FRAMES, "ffv1", "gray16le", "gray16le")
    assert np.array_equal(frames_of(path), FRAMES)
    assert calibration(path).time[1] == pytest.approx(0.04)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(tfmseries.InputError, match="cut short"):
        frames_of(path)


@pytest.mark.parametrize(
    ("name", "codec"), [("m.mp4", "h264"), ("m.avi", "h264"), ("m.avi", "mpeg4")]
)
def test_compressed_video_gives_the_right_frame_in_any_order(tmp_path, name, codec):
    frames = np.zeros((70, 48, 160), np.uint8)
    for number, frame in enumerate(frames):
        frame[:, 2 * number : 2 * number + 2] = 255
    write_video(tmp_path / name, frames, codec, "yuv420p", "gray")
    assert (frames_of(tmp_path / name).mean(axis=1).argmax(axis=1) // 2).tolist() == list(range(70))


@pytest.mark.parametrize("suffix", ["tif", "png", "nd2", "czi", "lif", "avi", "mp4"])
def test_file_of_rubbish(cli, tmp_path, suffix):
    (tmp_path / f"m.{suffix}").write_bytes(DATA.tobytes())
    done = cli("displacement", f"m.{suffix}", "--pixel-size", "1um", "-o", "s")
    assert (done.code, f"m.{suffix}" in done.err) == (2, True)


def test_missing_extra_gives_its_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    (tmp_path / "m.nd2").touch()
    with pytest.raises(tfmseries.InputError, match=r'pip install "tfmseries\[nd2\]"'):
        tfmseries.info(tmp_path / "m.nd2")
