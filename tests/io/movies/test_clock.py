"""Frame times from stamps. The truth is the exposure times from which each test makes its stamps."""

import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.io.movies.clock import read_clock
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice

STEP = 0.04
COUNT = np.arange(90)
EVEN = STEP * COUNT
DROPPED = EVEN + STEP * (COUNT >= 30)
PAUSED = EVEN + 7.013 * (COUNT >= 60)
SCATTER = np.random.default_rng(0).normal(0, 0.12 * STEP, COUNT.size)


def clock_of(stamps, nominal=None):
    return read_clock(np.array(stamps, float), np.arange(len(stamps)), nominal, "the file")


def in_bunches(exposed, size):
    return exposed[COUNT // size * size + size - 1] + 0.001 * (COUNT % size)


def collected(exposed, every):
    return np.ceil(exposed / every + 0.3) * every + 1e-6 * COUNT


LATE = {
    "scatter": (EVEN + SCATTER, EVEN),
    "scatter and a lost frame": (DROPPED + SCATTER, DROPPED),
    "scatter and a pause": (PAUSED + SCATTER, PAUSED),
    "bunches": (in_bunches(EVEN, 5), EVEN),
    "bunches and a lost frame": (in_bunches(DROPPED, 3), DROPPED),
    "bunches and a pause": (in_bunches(PAUSED, 3), PAUSED),
    "collected by a timer": (collected(EVEN, 0.107), EVEN),
    "a coarse clock": (np.floor(EVEN * 64) / 64, EVEN),
}


@pytest.mark.parametrize("case", LATE)
def test_late_stamps_give_the_cameras_clock(case):
    stamps, exposed = LATE[case]
    clock = clock_of(stamps + 1.7e9)
    assert clock.time == pytest.approx(exposed, abs=0.3 * STEP)
    assert np.median(np.diff(clock.time)) == pytest.approx(STEP, rel=0.005)
    assert "steady clock" in clock.notes[0]
    assert (clock.gaps, clock.checks) == (exposed is not EVEN, ())


@pytest.mark.parametrize(
    "stamps",
    [
        EVEN,
        DROPPED,
        PAUSED,
        np.geomspace(0.1, 30, 40),
        np.cumsum(np.where(COUNT < 25, STEP, 3 * STEP)),
        np.cumsum(np.where(COUNT < 40, STEP, 1.2 * STEP)),
        np.cumsum(np.random.default_rng(1).uniform(0.02, 0.06, 90)),
        COUNT // 5 * 10 + COUNT % 5 * 0.1,
        np.cumsum(np.resize([0.02, 0.03, 0.05], 90)),
        60 * COUNT + 400 * SCATTER,  # waiting for an autofocus
    ],
)
def test_exact_and_truly_uneven_stamps_stay(stamps):
    assert np.array_equal(clock_of(stamps).time, stamps - stamps[0])


@pytest.mark.parametrize("frames", [6, 90])
@pytest.mark.parametrize("bad", [0, 1e9, np.nan, EVEN[2], EVEN[4]])
def test_one_bad_stamp_is_mended_alone(frames, bad):
    clock = clock_of(np.where(COUNT == 3, bad, EVEN)[:frames], nominal=STEP)
    assert clock.time == pytest.approx(EVEN[:frames])
    assert ("frame 3" in clock.notes[0], clock.checks) == (True, ())


def test_doubtful_stamps_are_a_caution():
    bursts = clock_of(COUNT // 3 * 0.5 + COUNT % 3 * 0.05)
    assert [check.code for check in bursts.checks] == ["stamps_in_bursts"]
    backwards = clock_of(-EVEN, nominal=0.5)
    assert (backwards.time[2], backwards.checks[0].code) == (1, "stamps_unusable")


def test_a_files_nominal_interval_is_reported_where_it_was_not_kept(tmp_path):
    path = tmp_path / "m.ome.tif"
    metadata = {"axes": "TYX", "TimeIncrement": 0.01}
    metadata["Plane"] = {"DeltaT": in_bunches(PAUSED, 3).tolist()}
    tifffile.imwrite(path, np.zeros((90, 6, 8), np.uint8), metadata=metadata)
    assert Movie([path], Choice()).calibration().time == pytest.approx(PAUSED)
    assert "nominal frame interval is 0.01 s, but its time stamps are 0.04 s" in tfmseries.info(
        path
    )
    given = tfmseries.info(path, fps=25)
    assert ("nominal" in given, "gaps or pauses" in given) == (False, True)
