"""Videos in which a bright bar at x = 2n marks frame n."""

import av
import numpy as np
import pytest

import tfmseries
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice


def write(path, codec, stamps, options=None, layout="yuv420p"):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        stream.height, stream.width, stream.pix_fmt = 32, 112, layout
        for number, stamp in enumerate(stamps):
            pixels = np.zeros((32, 112), np.uint8)
            pixels[:, 2 * number : 2 * number + 2] = 255
            frame = av.VideoFrame.from_ndarray(pixels, format="gray")
            frame.pts = stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


OPEN_GOP = {"x264-params": "open-gop=1:keyint=10:bframes=3:b-adapt=0:scenecut=0"}


@pytest.mark.parametrize(
    ("name", "codec", "options", "trimmed"),
    [
        ("m.avi", "mpeg4", {"bf": "2", "g": "12"}, 0),
        ("m.avi", "h264", OPEN_GOP, 0),
        ("m.mp4", "h264", OPEN_GOP, 0),
        ("m.mp4", "h264", OPEN_GOP, 7),
        ("m.mov", "h264", OPEN_GOP, 24),
    ],
)
def test_any_frame_alone_is_that_of_a_plain_decode(tmp_path, name, codec, options, trimmed):
    path = tmp_path / name
    write(path, codec, range(-trimmed, 50 - trimmed), options)  # an edit list hides those before 0
    with av.open(str(path)) as container:
        plain = [
            frame.to_ndarray(format="rgb24").sum(axis=2) for frame in container.decode(video=0)
        ]
    assert [image.mean(axis=0).argmax() // 2 for image in plain] == list(range(trimmed, 50))
    movie = Movie([path], Choice())
    assert movie.calibration().time == pytest.approx(np.arange(50 - trimmed) / 25)
    for number in np.random.default_rng(0).permutation(len(plain)):
        assert np.array_equal(movie.frame(number), plain[number])


@pytest.mark.parametrize(("name", "codec"), [("m.avi", "mjpeg"), ("m.mp4", "h264")])
def test_dropped_frames_leave_a_gap_in_time(tmp_path, name, codec):
    stamps = [*range(20), *range(23, 40)]
    write(tmp_path / name, codec, stamps, layout="yuvj420p")
    movie = Movie([tmp_path / name], Choice())
    assert movie.numbers().tolist() == stamps
    assert movie.calibration().time == pytest.approx(np.array(stamps) / 25)
    assert movie.frame(20).mean(axis=0).argmax() // 2 == 20
    assert "3 missing, first after frame 19" in tfmseries.info(tmp_path / name, fps=100)


@pytest.mark.parametrize(
    ("codec", "options", "lossy"),
    [
        ("h264", {}, True),
        ("h264", {"qp": "5"}, True),
        ("mpeg4", {}, True),
        ("h264", {"qp": "0"}, False),
        ("h264", {"crf": "0"}, False),
        ("ffv1", {}, False),
        ("rawvideo", {}, False),
    ],
)
def test_lossy_codecs_are_told_from_lossless(tmp_path, codec, options, lossy):
    write(tmp_path / "m.avi", codec, range(3), options)
    assert Movie([tmp_path / "m.avi"], Choice()).header.lossy == lossy


def test_an_unknown_codec_is_named_and_is_no_damage(tmp_path):
    path = tmp_path / "m.avi"
    write(path, "ffv1", range(3))
    path.write_bytes(path.read_bytes().replace(b"FFV1", b"QQQQ"))
    with pytest.raises(tfmseries.InputError, match="uses a video codec that cannot be decoded"):
        Movie([path], Choice())
