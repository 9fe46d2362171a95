"""What both generations of `czifile` must agree on: scenes, and sub-blocks in other files."""

import struct

import numpy as np
import pytest

import tfmseries
from tfmseries.io.movies.movie import Choice, Movie

DATA = np.arange(2 * 3 * 6 * 10, dtype="<u2").reshape(2, 3, 6, 10)  # scene, t, y, x


def write_scenes(path, last_part=0):
    """Write scenes and time points that count from 1, the last of them as of another file."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    data, entries = b"", b""
    for scene, t in np.ndindex(2, 3):
        part, block = last_part * ((scene, t) == (1, 2)), DATA[scene, t].tobytes()
        entry = struct.pack("<2siqii6xi", b"DV", 1, 544 + len(data), part, 0, 4)
        for axis, at, size in ((b"X", 0, 10), (b"Y", 0, 6), (b"T", t + 1, 1), (b"S", scene + 1, 1)):
            entry += struct.pack("<4siifi", axis, at, size, 0, size)
        entries += entry
        head = struct.pack("<iiq", 0, 0, len(block)) + entry.ljust(240, b"\0")
        data += segment(b"ZISRAWSUBBLOCK", head + block)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", 6) + entries)
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x4s", 4, 0, b"<a/>"))
    at = 544 + len(data)
    head = struct.pack("<ii40xiqqiq", 1, 0, 0, at, at + len(directory), 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", head) + data + directory + metadata)
    return path


def test_scenes_are_positions(tmp_path):
    movie = Movie([write_scenes(tmp_path / "m.czi")], Choice(position="1"))
    assert np.array_equal([movie.frame(number) for number in range(len(movie))], DATA[1])


def test_a_file_in_parts_is_refused(tmp_path):
    with pytest.raises(tfmseries.InputError, match="split into several files"):
        Movie([write_scenes(tmp_path / "m.czi", last_part=1)], Choice(position="1"))
