"""Beats and their rhythm, from signals whose every twitch is known."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import tfmseries
from tfmseries.checks.rhythm import rhythm_checks, rhythm_phrases
from tfmseries.readouts.beats import Beats, measure_beats
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.protocol import Protocol
from tfmseries.store import schema
from tfmseries.store.result import Result
from tfmseries.summary.beats import beat_lines
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.synthetic.twitch import beating, twitch

TIME = np.arange(372) / 30
ONSETS = 0.3 + 1.007 * np.arange(12)
ONES = np.ones(12)


def train(onsets=ONSETS, sizes=1.0, time=TIME, rise=0.14, fall=0.23):
    return np.sum(np.reshape(sizes, (-1, 1)) * twitch(time - np.c_[onsets], rise, fall), axis=0)


def measure(clean, time=TIME, noise=0.005, seed=0, crosstalk=0.0, formal=None, **protocol):
    signal = clean + noise * np.random.default_rng(seed).normal(size=time.size)
    traces = {"total_force": signal, "contractile_force": signal, "contractile_moment": -signal}
    traces |= {"strain_energy": signal**2, "work": signal**2}
    contraction = Contraction(signal, formal or noise / 1.5, crosstalk)
    return measure_beats(time, contraction, traces, Protocol(**protocol))


def raised(beats, interval=1 / 30):
    rhythm = beats.rhythm(interval)
    json.dumps(rhythm, allow_nan=False)
    assert all(np.ndim(rhythm[name]) == 0 for name in schema.RHYTHM)
    assert all(beats.column(name).size == len(beats.rows) for name in schema.BEATS)
    return {check.code for check in rhythm_checks(rhythm) if check.raised}


SLOWLY = np.r_[0.3, 1.3, 2.3, 3.3 + 0.4 * np.arange(10), 8.3, 9.3, 10.3, 11.3]
# The signal, its number of beats, the verdict, and some of the findings.
EVENTS = {
    "steady": (train(), 12, set(), {"beat_rate": 1 / 1.007}),
    "one small beat": (train(sizes=np.where(np.arange(12) == 5, 0.07, 1)), 12, set(), {}),
    "deep alternans": (train(sizes=[1, 0.1] * 6), 12, {"alternans"}, {"alternans_depth": 0.9}),
    "mild alternans": (train(sizes=[0.8, 1] * 6), 12, {"alternans"}, {"alternans_depth": 0.2}),
    "late alternans": (
        train(sizes=[1] * 5 + [0.3, 1] * 3 + [0.3]),
        12,
        {"alternans"},
        {"alternans_times": [4.4]},
    ),
    "some after-contractions": (
        train() + train(ONSETS[[3, 7]] + 0.5, 0.2),
        12,
        {"after_contractions"},
        {"after_contraction_times": ONSETS[[3, 7]] + 0.64, "beat_rate": 1 / 1.007},
    ),
    "after-contractions throughout": (
        train() + train(ONSETS + 0.38, 0.2),
        12,
        {"after_contractions"},
        {"after_contractions": 12},
    ),
    "premature": (
        train(ONSETS - 0.45 * (np.arange(12) == 5), np.where(np.arange(12) == 5, 0.4, 1)),
        12,
        {"premature_beats"},
        {"premature_times": [ONSETS[5] - 0.38]},
    ),
    "skipped": (train(np.delete(ONSETS, 4)), 11, {"skipped_beats"}, {"skipped_times": [4.4]}),
    "pause": (train(np.delete(ONSETS, [4, 5, 6, 7])), 8, {"pauses"}, {"longest_pause": 4.8}),
    "late start": (train(ONSETS[4:]), 8, {"pauses"}, {"longest_pause": 4.4}),
    "arrest": (train(ONSETS[:5]), 5, {"arrest"}, {"arrest_time": 4.62, "arrest_duration": 7.75}),
    "fading": (train(sizes=np.geomspace(1, 0.1, 12)), 12, {"fading"}, {"amplitude_change": -0.9}),
    "growing": (train(sizes=np.linspace(0.5, 1, 12)), 12, {"growing"}, {}),
    "rising rest": (train() + 0.04 * TIME, 12, {"baseline_rise"}, {}),
    "glitch": (train() + 2.0 * (np.arange(372) == 90), 12, {"beats_left_out"}, {}),
    "glitch on a peak": (train() + 2.0 * (np.arange(372) == 104), 12, {"beats_left_out"}, {}),
}


@pytest.mark.quick
@pytest.mark.parametrize("case", EVENTS)
def test_each_event_is_named_and_timed_and_no_other(case):
    signal, count, codes, findings = EVENTS[case]
    beats = measure(signal)
    assert len(beats.rows) == count
    assert raised(beats) == codes
    assert beats.column("amplitude").max() < 1.03
    for name, value in findings.items():
        assert beats.rhythm(1 / 30)[name] == pytest.approx(value, rel=0.02, abs=0.02)


@pytest.mark.quick
def test_beats_that_overlap_relax_incompletely_and_the_others_do_not():
    beats = measure(train(SLOWLY, rise=0.16, fall=0.55))
    assert beats.column("incomplete_relaxation").tolist() == [0] * 3 + [1] * 9 + [0] * 5
    assert any("9 incomplete relaxations" in each for each in rhythm_phrases(beats.rhythm(1 / 30)))


@pytest.mark.quick
@pytest.mark.parametrize("frames", [2.3, 2.5, 3, 3.4, 4.5, 6.5])
def test_a_slow_camera_counts_the_beats_and_says_that_they_are_too_low(frames):
    time = np.arange(100) / 10
    clean = beating(time, 10 / frames, 0.03)
    beats = measure(clean, time, noise=0.002)
    assert len(beats.rows) == pytest.approx(100 / frames - 1, abs=1.5)
    assert beats.rhythm(0.1)["beat_rate"] == pytest.approx(10 / frames, rel=0.02)
    assert raised(beats, 0.1) == {"peaks_missed"}
    assert -beats.column("peak_moment").min() < clean.max() + 0.01
    assert beats.column("contraction_velocity").max() < 10 * np.diff(clean).max() + 0.15
    assert beats.column("peak_power").max() < 10 * np.diff(clean**2).max() + 0.15


@pytest.mark.quick
def test_three_frames_a_beat_are_enough_on_a_faster_camera_too():
    beats = measure(beating(TIME, 9.7, 0.03), noise=0.002)
    assert beats.rhythm(1 / 30)["beat_rate"] == pytest.approx(9.7, rel=0.02)
    assert len(beats.rows) == pytest.approx(9.7 * TIME[-1], abs=2)


@pytest.mark.quick
@pytest.mark.parametrize("rate", [10, 30])
@pytest.mark.parametrize("case", ["still", "shared noise", "slow noise", "creep", "glitch", "step"])
def test_what_is_no_beat_gives_none(case, rate):
    frames = np.arange(600)
    slow = lfilter([0.005 * 0.6], [1, -0.8], np.random.default_rng(1).normal(size=600))
    clean, options = {
        "still": (0 * frames, {"noise": 0}),
        "shared noise": (0 * frames, {"formal": 0.0005}),
        "slow noise": (slow, {"noise": 0, "formal": 0.005}),
        "creep": (np.sqrt(frames / 600), {}),
        "glitch": (1.0 * (frames == 200), {}),
        "step": (1.0 * (frames > 200), {}),
    }[case]
    beats = measure(clean, frames / rate, **options)
    assert not beats.rows
    assert raised(beats) <= {"beats_left_out"}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("first", "last", "count", "holed"), [(3.9, 7.1, 9, 0), (3.4, 3.55, 11, 1), (3.5, 7.45, 7, 2)]
)
def test_a_gap_in_the_recording_is_no_pause_of_the_cell(first, last, count, holed):
    kept = (first > TIME) | (last < TIME)
    beats = measure(train()[kept], TIME[kept], pacing=1 / 1.007)
    rhythm = beats.rhythm(1 / 30)
    assert (len(beats.rows), rhythm["left_out_holed"], rhythm["capture"]) == (count, holed, 1)
    assert rhythm["beat_rate"] == pytest.approx(1 / 1.007, rel=0.01)
    assert raised(beats) <= {"beats_left_out"}


@pytest.mark.quick
def test_a_small_beat_that_is_nearly_over_is_kept_without_its_relaxation_time():
    time = TIME[: np.searchsorted(TIME, ONSETS[-1] + 0.14 + 0.145) + 1]
    beats = measure(train(sizes=[1, 0.12] * 6, time=time), time, noise=0.0005)
    assert beats.column("amplitude")[-1] == pytest.approx(0.12, rel=0.05)
    assert np.isnan(beats.column("relaxation_time")[-1])


@pytest.mark.quick
def test_a_glitch_at_the_edge_of_the_noise_is_no_beat():
    for seed, size in enumerate(np.linspace(6, 10, 25)):
        assert not measure(0.005 * size * (np.arange(100) == 50), TIME[:100], seed=seed).rows


@pytest.mark.quick
def test_a_neighbours_beats_are_counted_apart():
    beats = measure(train() + train(ONSETS + 0.5, 0.08), crosstalk=0.12)
    assert (len(beats.rows), beats.rhythm(1 / 30)["left_out_crosstalk"]) == (12, 12)
    assert not raised(beats)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("onsets", "rate", "share"),
    [
        (ONSETS, 1, 1),
        (ONSETS, 2, 0.5),
        (np.delete(ONSETS, [3, 7, 8]), 1, 0.75),
        (ONSETS[:6], 1, 0.5),
        *((ONSETS, other, 0) for other in (0.5, 2 / 3, 0.96, 1.04, 1.5)),
        (ONSETS[:0], 1, 0),
    ],
)
def test_the_share_of_stimuli_that_were_followed(onsets, rate, share):
    beats = measure(train(onsets), pacing=rate / 1.007)
    assert beats.rhythm(1 / 30)["capture"] == pytest.approx(share, abs=0.025)
    assert len(raised(beats) & {"capture", "arrest"}) == (share < 1)


@pytest.mark.quick
def test_no_beats_and_no_pacing_raise_nothing():
    assert not raised(Beats.none(), np.inf)


def test_the_summary_names_the_events_and_does_without_them():
    scene = beating_scene(150, (15, 19))
    scene.activity[:] = train([0.2, 0.9, 1.6], time=scene.time)
    tree = tfmseries.run(scene.observe(0.02), young_modulus="10kPa", pacing="1.43Hz")
    line = dict(beat_lines(Result(tree)))["Rhythm"]
    assert float(line.split("arrest at ")[1].split()[0]) == pytest.approx(1.896, abs=1 / 60)
    assert "43% of the stimuli" in line
    tree["beats"].attrs = {"beat_rate": 1.43}
    assert set(dict(beat_lines(Result(tree)))) == {"Beats", "Mean beat"}
