"""Files as converters leave them, and inputs beyond the limits."""

import struct

import av
import cv2
import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries import limits
from tfmseries.experiment.sheet import read_rows
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice
from tfmseries.io.paths import expand
from tfmseries.tracking.warp import Sampler

IMAGES = np.random.default_rng(0).integers(0, 256, (40, 24, 32), np.uint8)


def chunk(name, *parts):
    return name + struct.pack("<I", sum(map(len, parts))) + b"".join(parts)


def write_avi_with_palette(path, images, title=b"beads\0"):
    """Write uncompressed 8-bit frames, bottom row first, by Microsoft's description of AVI."""
    count, rows, columns = images.shape
    size = rows * columns
    main = struct.pack("<14I", 40_000, 0, 0, 0x10, count, 0, 1, size, columns, rows, 0, 0, 0, 0)
    stream = b"vidsDIB " + struct.pack("<12I", 0, 0, 0, 1, 25, 0, count, size, 0, 0, 0, 0)
    bitmap = struct.pack("<3I2H6I", 40, columns, rows, 1, 8, 0, size, 0, 0, 256, 0)
    palette = b"".join(bytes([255 - n] * 3 + [0]) for n in range(256))
    described = chunk(b"LIST", b"strl", chunk(b"strh", stream), chunk(b"strf", bitmap, palette))
    frames = [chunk(b"00db", (255 - image[::-1]).tobytes()) for image in images]
    index = [b"00db" + struct.pack("<3I", 0x10, 4 + n * (size + 8), size) for n in range(count)]
    parts = (
        chunk(b"LIST", b"hdrl", chunk(b"avih", main), described),
        chunk(b"LIST", b"INFO", chunk(b"INAM", title)),
        chunk(b"LIST", b"movi", *frames),
        chunk(b"idx1", *index),
    )
    path.write_bytes(chunk(b"RIFF", b"AVI ", *parts))


def grey(movie, number):
    return movie.frame(number) / 3  # the sum of the three colours


def test_an_avi_keeps_its_palette_after_a_seek(tmp_path):
    write_avi_with_palette(path := tmp_path / "a.avi", IMAGES)
    movie = Movie([path], Choice())
    for number in (35, 2, 20, 0):
        assert np.array_equal(grey(movie, number), IMAGES[number])


def test_a_videos_title_need_not_be_utf_8(tmp_path):
    write_avi_with_palette(path := tmp_path / "a.avi", IMAGES, "0,2 µm\0\0".encode("latin-1"))
    with pytest.raises(UnicodeDecodeError):
        av.open(str(path))
    assert np.array_equal(grey(Movie([path], Choice()), 0), IMAGES[0])


def test_an_ome_series_without_data_keeps_the_numbers_of_the_others(tmp_path):
    sizes = (
        'DimensionOrder="XYCZT" Type="uint8" SizeX="32" SizeY="24" SizeC="1" SizeZ="1" SizeT="2"'
    )
    data = [
        '<TiffData IFD="0" PlaneCount="2"/>',
        "<MetadataOnly/>",
        '<TiffData IFD="2" PlaneCount="2"/>',
    ]
    series = (
        f'<Image ID="Image:{n}"><Pixels {sizes}>{each}</Pixels></Image>'
        for n, each in enumerate(data)
    )
    start = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
    description = f"{start}{''.join(series)}</OME>"
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(
        path,
        IMAGES[:4],
        photometric="minisblack",
        description=description,
        metadata=None,
        ome=False,
    )
    assert np.array_equal(Movie([path], Choice("2")).frame(1), IMAGES[3])
    with pytest.raises(tfmseries.InputError, match="no image of the chosen position"):
        Movie([path], Choice("1"))


def test_a_blank_time_is_that_of_the_other_rows_of_its_frame(tmp_path):
    rows = [
        f"{x},{y},{0.01 * x * frame},0.1,{frame},{'' if (frame, x, y) == (1, 0, 0) else 0.25 * frame}"
        for frame in range(3)
        for x, y in np.ndindex(6, 5)
    ]
    (path := tmp_path / "a.csv").write_text(
        "\n".join(["x [um],y [um],u [um],v [um],frame,time [s]", *rows])
    )
    assert tfmseries.displacement(path)["displacement"]["time"].values.tolist() == [0, 0.25, 0.5]


def test_wildcards_work_in_a_folder_with_brackets_in_its_name(tmp_path):
    (folder := tmp_path / "dishes [May]").mkdir()
    for number in range(2):
        tifffile.imwrite(folder / f"a{number}.tif", IMAGES[number])
    (folder / "sheet.csv").write_text("path,condition,young_modulus\na*.tif,control,10kPa\n")
    (row,) = read_rows(folder / "sheet.csv", {})
    assert expand([row.path]) == [folder / "a0.tif", folder / "a1.tif"]


def test_the_widest_image_that_is_allowed_can_be_deformed():
    image = np.tile(np.arange(limits.IMAGE_SIDE, dtype=np.float32), (12, 1))
    assert Sampler(image).displaced(2.0, 0.0)[5, -9] == image[5, -7]


def test_a_huge_jpeg_is_refused_from_its_header(tmp_path, monkeypatch):
    data = cv2.imencode(".jpg", IMAGES[0])[1].tobytes()
    huge = data.replace(
        b"\x08" + struct.pack(">2H", 24, 32), b"\x08" + struct.pack(">2H", 30_000, 30_000)
    )
    (path := tmp_path / "a.jpg").write_bytes(huge)
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(tfmseries.InputError, match="30,000 pixels a side"):
        Movie([path], Choice())


def test_a_sheet_of_too_many_rows_is_refused_before_any_is_checked(tmp_path):
    (path := tmp_path / "sheet.csv").write_text("path\n" + "a.tif\n" * 100_000)
    with pytest.raises(tfmseries.InputError, match="100,000 rows, and the limit is 10,000"):
        read_rows(path, {})
