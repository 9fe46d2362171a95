"""Recordings in several files. Each image's first pixels hold its position, time, channel and z."""

import itertools
import json
import logging
import pickle
import struct

import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.io import paths
from tfmseries.io.load import Inputs
from tfmseries.io.movies.formats import companion_files
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice


def image(*place):
    pixels = np.zeros((6, 10), "<u2")
    pixels[0, :4] = place
    return pixels


def movie_of(path, **choice):
    return Movie(Inputs.of(path).files, Choice(**choice))


def places(movie):
    movie = pickle.loads(pickle.dumps(movie))
    return [tuple(movie.frame(number)[0, :4].tolist()) for number in range(len(movie))]


def write_stack(path, planes, summary, closed=True):
    """A Micro-Manager stack, laid out as its documentation says."""
    text = json.dumps({"MicroManagerVersion": "2.0", "Prefix": "a"} | summary).encode()
    data, index = bytearray(40) + text, []
    first = len(data)
    for p, t, c, z in planes:
        record = {"ElapsedTime-ms": 250 * t + 10 * c, "PixelSizeUm": 0.3, "PositionName": f"Pos{p}"}
        record |= {"PositionIndex": p, "FrameIndex": t, "ChannelIndex": c, "SliceIndex": z}
        note, start = json.dumps(record).encode() + b"\0", len(data) + 2 + 9 * 12 + 4
        index += [c, z, t, p, len(data)]
        values = {256: 10, 257: 6, 258: 16, 259: 1, 262: 1, 273: start, 278: 6, 279: 120}
        data += struct.pack("<H", 9)
        for tag, value in values.items():
            data += struct.pack("<HHII", tag, 4, 1, value)
        data += struct.pack("<HHII", 51123, 2, len(note), start + 120)
        last = closed and (p, t, c, z) == planes[-1]
        data += struct.pack("<I", 0 if last else start + 120 + len(note))
        data += image(p, t, c, z).tobytes() + note
    pointers = (54773648, len(data) if closed else 0, 483765892, 0, 99384722, 0, 2355492, len(text))
    data[:40] = struct.pack("<2sH9I", b"II", 42, first, *pointers)
    if closed:
        data += struct.pack(f"<{2 + len(index)}I", 3453623, len(planes), *index)
    path.write_bytes(data)


@pytest.fixture
def run(tmp_path):
    """Two positions, each split in two, and stopped within the fourth of ten time points."""
    summary = {
        "Frames": 10,
        "Positions": 2,
        "Channels": 2,
        "Slices": 2,
        "ChNames": ["cell", "beads"],
    }
    for p in range(2):
        planes = list(itertools.product([p], range(4), range(2), range(2)))[:-1]
        write_stack(tmp_path / f"a_MMStack_Pos{p}.ome.tif", planes[:6], summary)
        write_stack(tmp_path / f"a_MMStack_Pos{p}_1.ome.tif", planes[6:], summary)
        (tmp_path / f"a_MMStack_Pos{p}_metadata.txt").write_text("{}")
    return tmp_path


@pytest.mark.parametrize("name", ["a_MMStack_Pos1.ome.tif", "a_MMStack_Pos1_1.ome.tif"])
def test_micro_manager_reads_the_named_position_across_its_split(run, name):
    movie = movie_of(run / name, channel="beads", z="0")
    assert places(movie) == [(1, t, 1, 0) for t in range(4)]
    assert movie.calibration().time == pytest.approx([0, 0.25, 0.5, 0.75])
    assert movie.calibration().pixel_size == 0.3
    assert "4 of the 10 frames" in " ".join(movie.notes)
    other = movie_of(run / name, position="Pos0", channel="beads", z="max")
    assert places(other) == [(0, t, 1, 1) for t in range(3)]
    assert set(Inputs.of(run / name).companions) == set(run.glob("*.tif")) - {run / name}


def test_micro_manager_folder_needs_a_position_also_as_a_reference(run):
    with pytest.raises(tfmseries.InputError, match=r"--position: 0 \(Pos0\), 1 \(Pos1\)"):
        movie_of(run, channel="0", z="0")
    reference = Movie(paths.expand([str(run)]), Choice("1", "cell", "1"), lenient=True)
    assert places(reference) == [(1, t, 0, 1) for t in range(4)]
    assert tfmseries.info(run).count("T 4, C 2, Z 2, Y 6, X 10") == 2


def test_micro_manager_position_copied_alone_or_cut(run):
    for path in run.glob("*Pos0*"):
        path.unlink()
    assert places(movie_of(run, channel="0", z="0")) == [(1, t, 0, 0) for t in range(4)]
    rest = run / "a_MMStack_Pos1_1.ome.tif"
    rest.write_bytes(rest.read_bytes()[:900])
    with pytest.raises(tfmseries.InputError, match=r"Pos1_1\.ome\.tif is damaged or cut short"):
        movie_of(run, channel="0", z="0")


def test_micro_manager_crash_and_a_channel_that_skips_frames(tmp_path):
    planes = [(0, t, c, 0) for t in range(7) for c in range(2) if c == 0 or t % 3 == 0]
    write_stack(tmp_path / "a_MMStack.ome.tif", planes, {"Frames": 9}, closed=False)
    assert len(movie_of(tmp_path, channel="0")) == 7
    movie = movie_of(tmp_path, channel="1")
    assert places(movie) == [(0, t, 1, 0) for t in (0, 3, 6)]
    assert movie.calibration().time == pytest.approx([0, 0.75, 1.5])
    assert movie.numbers().tolist() == [0, 1, 2]


@pytest.fixture
def companion(tmp_path):
    """A file for each channel, in an order that only the companion file gives."""
    start, data = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME"', ""
    for c, name in enumerate(["red.ome.tif", "green.ome.tif"]):
        pointer = f'{start} UUID="u{c}"><BinaryOnly MetadataFile="a.companion.ome"/></OME>'
        frames = [image(0, t, c, 0) for t in range(5)]
        tifffile.imwrite(tmp_path / name, frames, description=pointer, metadata=None)
        data += (
            f'<TiffData FirstC="{c}" PlaneCount="5"><UUID FileName="{name}">u{c}</UUID></TiffData>'
        )
    (tmp_path / "a.companion.ome").write_text(
        f'{start}><Image><Pixels DimensionOrder="XYTZC" SizeX="10" SizeY="6" SizeZ="1" SizeC="2" '
        'SizeT="5" PhysicalSizeX="200" PhysicalSizeXUnit="nm" TimeIncrement="0.1">'
        f"{data}</Pixels></Image></OME>"
    )
    return tmp_path


@pytest.mark.parametrize("name", ["red.ome.tif", "a.companion.ome", "", "*.tif"])
def test_companion_ome_tiff_by_any_of_its_names(companion, name):
    movie = movie_of(companion / name, channel="1")
    assert places(movie) == [(0, t, 1, 0) for t in range(5)]
    assert (movie.calibration().pixel_size, movie.calibration().time[4]) == pytest.approx(
        (0.2, 0.4)
    )
    assert {*movie.files, *companion_files(movie.files)} == set(companion.iterdir())


@pytest.mark.parametrize("lost", ["green.ome.tif", "a.companion.ome"])
def test_a_missing_file_is_named_and_is_no_damage(companion, lost):
    (companion / lost).unlink()
    with pytest.raises(tfmseries.InputError, match=f"{lost}, which is missing") as refusal:
        movie_of(companion / "red.ome.tif", channel="1")
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_renamed_colour_ome_tiff(tmp_path, planar):
    frames = np.array([[image(0, t, c, 0) for c in range(3)] for t in range(5)])
    data, axes = (frames, "TSYX") if planar == "separate" else (np.moveaxis(frames, 1, 3), "TYXS")
    options = {"photometric": "rgb", "planarconfig": planar, "metadata": {"axes": axes}}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, **options)
    movie = movie_of((tmp_path / "a.ome.tif").rename(tmp_path / "b.tif"), channel="2")
    assert places(movie) == [(0, t, 2, 0) for t in range(5)]


SPELLINGS = [
    "c{c}_p{p}_t{t}_z{z}.tif",
    "img_channel{c:03}_position{p:03}_time{t:09}_z{z:03}.tif",
    "Pos{p}/img_{t:09}_{word}_{z:03}.tif",
    "cell 3_w{c1}{word}_s{p1}_t{t}_z{z}.TIF",
    "Experiment_Position{p1:03}_t{t:02}_z{z}_ch{c:02}.tif",
    "cellt{t:02}xy{p1}z{z}c{c1}.tif",
    "cellxy{p1}c{c1}z{z}t{t:02}.tif",
    "C{c1}-pos_{p}-z{z}-{t:04}.tif",
    "s{p}_z{z}_t{t}_{word}.tif",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_names_hold_position_channel_z_and_time(tmp_path, spelling):
    for p, t, c, z in itertools.product(range(2), (8, 9, 11), range(2), range(2)):
        word = ["Cy5", "GFP"][c]
        path = tmp_path / spelling.format(p=p, t=t, c=c, z=z, p1=p + 1, c1=c + 1, word=word)
        path.parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, image(p, t, c, z))
    given = tmp_path / "*/*.tif" if "/" in spelling else tmp_path
    movie = movie_of(given, position="1", channel="GFP" if "word" in spelling else "1", z="0")
    assert places(movie) == [(1, t, 1, 0) for t in (8, 9, 11)]
    assert movie.numbers().tolist() == [0, 1, 3]
    with pytest.raises(tfmseries.InputError, match="has 2 channels"):
        movie_of(given, position="1", z="0")


@pytest.mark.parametrize("spelling", ["s{}.tif", "slice{}.tif", "pic{}.tif", "c1_t{0}_{0}5ms.tif"])
def test_names_that_only_count_are_frames(tmp_path, spelling):
    for t in (1, 2, 3):
        tifffile.imwrite(tmp_path / spelling.format(t), image(0, t, 0, 0))
    assert places(movie_of(tmp_path)) == [(0, t, 0, 0) for t in (1, 2, 3)]


def test_a_time_of_day_is_no_position(tmp_path):
    for t in range(5):
        tifffile.imwrite(tmp_path / f"a_12h{t // 2:02}m{t % 2 * 30:02}s.tif", image(0, t, 0, 0))
    assert places(movie_of(tmp_path)) == [(0, t, 0, 0) for t in range(5)]


def test_a_movie_for_each_channel_beside_metamorphs_own_files(tmp_path):
    for c, word in enumerate(["w1Trans", "w2TIRF 561"]):
        tifffile.imwrite(tmp_path / f"a_{word}.tif", [image(0, t, c, 0) for t in range(5)])
        tifffile.imwrite(tmp_path / f"a_{word}_thumb_1.tif", np.zeros((2, 2), np.uint8))
    (tmp_path / "a.nd").touch()
    assert places(movie_of(tmp_path, channel="tirf 561")) == [(0, t, 1, 0) for t in range(5)]


def test_two_counts_without_a_word_are_a_caution(tmp_path):
    for t, c in itertools.product(range(3), range(2)):
        tifffile.imwrite(tmp_path / f"a_{t}_{c}.tif", image(0, t, c, 0))
    assert "differ in two places, with 3 and 2 values" in tfmseries.info(tmp_path)


def test_damage_is_found_with_logging_off(tmp_path):
    path = tmp_path / "m.tif"
    for t in range(5):
        tifffile.imwrite(path, image(0, t, 0, 0), append=True, metadata=None)
    with tifffile.TiffFile(path) as file:
        end = file.pages[3].offset
    path.write_bytes(path.read_bytes()[:end])
    logging.disable()
    try:
        with pytest.raises(tfmseries.InputError, match="cut short"):
            movie_of(path)
    finally:
        logging.disable(logging.NOTSET)
