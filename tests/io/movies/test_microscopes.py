"""STK, LSM, CZI and ND2, on small files laid out as those formats say."""

import struct
from types import SimpleNamespace
from unittest.mock import MagicMock

import cv2
import imagecodecs
import nd2
import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice

DATA = np.random.default_rng(0).integers(0, 60_000, (5, 3, 6, 10)).astype("<u2")  # TCYX


def frames_of(path, **choice):
    movie = Movie([path], Choice(**choice))
    return np.array([movie.frame(number) for number in range(len(movie))])


def test_stk_with_its_calibration_and_times_across_midnight(tmp_path):
    path, pixels = tmp_path / "m.stk", DATA[:, 0].tobytes()
    days, ms = divmod(86_399_000 + 500 * np.arange(5), 86_400_000)
    planes = np.array(
        [[0, 1, 2_460_000 + d, t, 0, 0] for d, t in zip(days, ms, strict=True)], "<u4"
    )
    scale = 8 + len(pixels) + planes.nbytes
    extras = struct.pack("<III4s8I", 1, 4, 4, b"um", 3, 1, 4, scale, 5, scale, 6, scale + 8)
    values = {256: 10, 257: 6, 258: 16, 259: 1, 262: 1, 273: 8, 278: 6, 279: 120}
    tags = [(tag, 4, 1, value) for tag, value in values.items()]
    tags += [(33628, 4, 4, scale + 16), (33629, 5, 5, 8 + len(pixels))]
    page = struct.pack("<H", 10) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    head = struct.pack("<2sHI", b"II", 42, scale + len(extras))
    path.write_bytes(head + pixels + planes.tobytes() + extras + page)
    assert np.array_equal(frames_of(path), DATA[:, 0])
    found = Movie([path], Choice()).calibration()
    assert (found.pixel_size, *found.time) == pytest.approx((0.25, 0, 0.5, 1, 1.5, 2))


@pytest.mark.parametrize("positions", [1, 2])
def test_lsm_without_its_thumbnails(tmp_path, positions):
    path, info = tmp_path / "m.lsm", np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 0x400494C, "StructureSize": info.nbytes, "ScanType": 3}
    fields |= {"DimensionX": 10, "DimensionY": 6, "DimensionZ": 1, "DimensionChannels": 3}
    fields |= {"DimensionTime": 5, "DimensionP": positions, "TimeIntervall": 2}
    for name, value in (fields | {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7}).items():
        info[name] = value
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as file:
        for frame in np.concatenate([DATA + p for p in range(positions)]):
            file.write(frame, extratags=[(34412, 1, info.nbytes, info.tobytes())], **options)
            file.write(np.zeros((3, 4, 4), np.uint8), subfiletype=1, **options)
    choice = {"channel": "1", "position": "1" if positions > 1 else None}
    assert np.array_equal(frames_of(path, **choice), DATA[:, 1] + positions - 1)
    found = Movie([path], Choice(**choice)).calibration()
    assert (found.pixel_size, found.time[4]) == pytest.approx((0.2, 8))


def write_czi(path, blocks, pixel_type, compression):
    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    data, entries = b"", b""
    for t, block in enumerate(blocks):
        entry = struct.pack("<2siqii6xi", b"DV", pixel_type, 544 + len(data), 0, compression, 3)
        for axis, start, size in ((b"X", 0, 10), (b"Y", 0, 6), (b"T", t, 1)):
            entry += struct.pack("<4siifi", axis, start, size, 0, size)
        entries += entry
        head = struct.pack("<iiq", 0, 0, len(block)) + entry.ljust(240, b"\0")
        data += segment(b"ZISRAWSUBBLOCK", head + block)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x4s", 4, 0, b"<a/>"))
    at = 544 + len(data)
    head = struct.pack("<ii40xiqqiq", 1, 0, 0, at, at + len(directory), 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", head) + data + directory + metadata)


def low_then_high(values):
    return bytes((values % 256).ravel().tolist() + (values // 256).ravel().tolist())


PACKINGS = {
    "raw": (0, lambda values: values.tobytes()),
    "zstd0": (5, lambda values: imagecodecs.zstd_encode(values.tobytes())),
    "zstd1": (6, lambda values: b"\1" + imagecodecs.zstd_encode(values.tobytes())),
    "zstd1 plain": (6, lambda values: b"\3\1\0" + imagecodecs.zstd_encode(values.tobytes())),
    "zstd1 packed": (6, lambda values: b"\3\1\1" + imagecodecs.zstd_encode(low_then_high(values))),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_czi_in_grey_and_in_blue_green_red(tmp_path, packing):
    path, (code, pack) = tmp_path / "m.czi", PACKINGS[packing]
    write_czi(path, [pack(frame) for frame in DATA[:, 0]], 1, code)
    assert np.array_equal(frames_of(path), DATA[:, 0])
    write_czi(path, [pack(np.moveaxis(frame, 0, 2)) for frame in DATA], 4, code)
    assert np.array_equal(frames_of(path, channel="red"), DATA[:, 2])
    assert not Movie([path], Choice()).header.lossy


def test_jpeg_is_lossy_in_any_wrapper_and_keeps_red_as_red(tmp_path):
    red = np.full((6, 10, 3), (250, 0, 0), np.uint8)
    cv2.imwrite(str(tmp_path / "m.jpg"), red[..., ::-1])
    write_czi(tmp_path / "m.czi", [(tmp_path / "m.jpg").read_bytes()], 3, 1)
    tifffile.imwrite(tmp_path / "m.tif", red, compression="jpeg")
    for path in tmp_path.iterdir():
        movie = Movie([path], Choice(channel="red"))
        assert (movie.header.lossy, movie.frame(0).min() > 240) == (True, True)


def test_an_unknown_compression_is_named_and_is_no_damage(tmp_path):
    write_czi(tmp_path / "m.czi", [b"1234"], 1, 104)
    tifffile.imwrite(tmp_path / "m.tif", DATA[0, 0])
    with tifffile.TiffFile(tmp_path / "m.tif", mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(32909)
    for path in tmp_path.iterdir():
        with pytest.raises(tfmseries.InputError, match=r"uses a compression \(.*be decoded"):
            frames_of(path)


@pytest.mark.parametrize(("legacy", "first"), [(False, "blue"), (True, "red")])
def test_colour_order_of_an_nd2_that_was_stopped_early(tmp_path, monkeypatch, legacy, first):
    """nd2 cannot write files, so a stand-in gives what it would read."""
    file = MagicMock(sizes={"T": 9, "Y": 6, "X": 10, "S": 3}, is_legacy=legacy, experiment=[])
    file.__enter__.return_value = file
    file.loop_indices = [{"T": t} for t in range(9)]
    file.attributes = SimpleNamespace(sequenceCount=5, compressionType=None)
    file.metadata.channels = []
    file.read_frame = lambda number: np.moveaxis(DATA[number], 0, 2)
    monkeypatch.setattr(nd2, "ND2File", lambda path: file)
    assert np.array_equal(frames_of(tmp_path / "m.nd2", channel=first), DATA[:, 0])
