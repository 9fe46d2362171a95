"""The decomposition in time, and the noise that it leaves."""

import numpy as np
import pytest
from scipy import ndimage

from tfmseries.geometry import Sites
from tfmseries.model.components import decompose, runs_of_frames, smoothed_if_noisy
from tfmseries.model.tiles import Tiles
from tfmseries.synthetic.twitch import beating

pytestmark = pytest.mark.quick

SITES = Sites(3.0 * np.arange(23), 5 + 3.0 * np.arange(14), gridded=True)
X, Y = SITES.points()
TIME = np.arange(70) / 20


def bump(x, y=25):
    return np.array([1, 0.4])[:, None] * np.exp(-((X - x) ** 2 + (Y - y) ** 2) / 100)


def noise(seed, window=1, frames=TIME.size):
    white = np.random.default_rng(seed).normal(size=(frames, 2, *SITES.shape))
    shared = window * ndimage.uniform_filter(white, (0, 0, window, window), mode="wrap")
    return shared.reshape(frames, 2, -1)


def decomposed(fields, window=1):
    return decompose(Tiles.over(SITES, window), fields, np.ones(SITES.size))


@pytest.mark.parametrize("window", [1, 2])
def test_noise_has_no_components(window):
    uneven = np.linspace(1, 3, SITES.size) * np.linspace(1, 1.3, TIME.size)[:, None, None]
    ranks = [decomposed(uneven * noise(seed, window), window).rank for seed in range(40)]
    assert np.count_nonzero(ranks) <= 2


@pytest.mark.parametrize(("window", "inflation"), [(1, 1), (2, 4)])
def test_what_is_left_is_the_noise(window, inflation):
    sd = np.linspace(1, 2, SITES.size)
    beat = 30 * beating(TIME, 1, 0.2)[:, None, None] * (bump(20) - bump(45))
    found = decomposed(beat + sd * noise(1, window), window)
    assert found.rank == 1
    assert found.noise.inflation == pytest.approx(inflation, rel=0.1)
    assert np.mean(np.sqrt(found.noise.variance).ravel() / sd) == pytest.approx(1, abs=0.04)


def test_a_beat_below_the_noise_is_found_and_its_map_holds_no_more_than_a_frames_noise():
    course, pattern = beating(TIME, 1, 0.2), 1.2 * (bump(20) - bump(45))
    found = decomposed(course[:, None, None] * pattern + noise(2))
    assert (found.rank, found.returns()) == (1, True)
    size = found.courses[:, 0] @ course
    assert abs(size) > 0.8 * np.linalg.norm(course - course.mean())
    assert np.std(found.at_sites[1] - size * pattern) == pytest.approx(1, abs=0.08)


def test_vectors_that_are_lost_at_every_peak_do_not_lower_the_map():
    course = beating(TIME, 1, 0.2)
    fields = 100 * course[:, None, None] * bump(20) + noise(3)
    strongest = bump(20)[0] > 0.8
    fields[np.ix_(course > 0.7, [0, 1], strongest)] = np.nan
    found = decomposed(fields)
    expected = 100 * (found.courses[:, 0] @ course) * bump(20)[0, strongest]
    assert found.at_sites[1, 0, strongest] == pytest.approx(expected, rel=0.1)


def test_a_load_that_travels_does_not_return_but_one_on_a_drift_does():
    travelling = np.array([20 * bump(10 + 12 * time) for time in TIME])
    assert not decomposed(travelling + noise(4)).returns()
    drifting = 3 * TIME[:, None, None] * bump(50) + 10 * beating(TIME, 1, 0.2)[
        :, None, None
    ] * bump(15)
    assert decomposed(drifting + noise(5)).returns()


def test_a_noisy_course_is_predicted_without_its_own_noise():
    course, errors = (
        beating(np.arange(600) / 30, 1, 0),
        np.random.default_rng(6).normal(0, 0.3, 600),
    )
    smoothed = smoothed_if_noisy(course + errors, 0.3)
    assert np.std(smoothed - course) < 0.2
    assert abs(np.corrcoef(smoothed - course, errors)[0, 1]) < 0.1
    assert smoothed_if_noisy(course, 0.001) is course


def test_a_long_movie_is_sampled_in_runs_from_end_to_end():
    frames = runs_of_frames(5000, 160)
    assert (frames.size, frames[0], frames[-1], np.sum(np.diff(frames) > 1)) == (160, 0, 4999, 4)
