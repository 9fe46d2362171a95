"""A stretch of a recording that is chosen by its times."""

import numpy as np
import pytest
from helpers import write_frames

import tfmseries
from tfmseries.io.load import Inputs
from tfmseries.options.settings import Settings


def opened(given, **options):
    return Inputs.of(given).open_vectors(Settings.parse(options).reading)


@pytest.mark.parametrize(
    ("stretch", "frames"),
    [("100ms:0.3s", range(3, 9)), ("0:0.11s", range(4)), ("0.31s:", range(10, 12))],
)
def test_it_holds_its_start_and_not_its_end_and_keeps_the_clock(small, stretch, frames):
    series = opened(small, time_range=stretch)  # at 30 frames a second
    assert series.source_frames.tolist() == list(frames)
    assert series.calibration.time == pytest.approx(np.array(frames) / 30)


@pytest.mark.parametrize("accumulate", [False, True])
def test_files_of_vectors_give_the_same_as_with_frames(small, tmp_path, accumulate):
    folder = write_frames(tmp_path / "piv", small, 0.5)
    options = {"pixel_size": "0.5um", "length_unit": "px", "fps": 10, "accumulate": accumulate}
    by_time = opened(folder, time_range="0.3s:0.7s", **options).read(range(4))
    np.testing.assert_array_equal(
        by_time["ux"], opened(folder, frames="3:7", **options).read(range(4))["ux"]
    )


def test_a_movie(filmed):
    tree = tfmseries.displacement(filmed, channel=0, reference=0, fps=10, time_range="2s:2.2s")
    assert tree["displacement"]["source_frame"].values.tolist() == [20, 21]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_range": "2:8"}, "has no unit"),
        ({"time_range": "8s:2s"}, "does not end after it starts"),
        ({"time_range": "2s-8s"}, "Write START:STOP"),
        ({"time_range": "2s:8s"}, "lie between 0 s and 0.366667 s"),
        ({"time_range": ":1s", "frames": "2:"}, "exclude each other"),
    ],
)
def test_an_impossible_stretch_is_refused(small, options, cause):
    with pytest.raises(tfmseries.InputError, match=cause):
        opened(small, **options)


def test_it_needs_the_times_of_the_frames(small):
    with pytest.raises(tfmseries.InputError, match="needs the frames' times"):
        opened(small.drop_vars("time"), time_range=":1s")
