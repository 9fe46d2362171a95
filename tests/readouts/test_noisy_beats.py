"""Counting and sizing the beats of ordinary rhythms, from far above the noise to just within it."""

import numpy as np
import pytest

from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.readouts.beats import measure_beats
from tfmseries.readouts.contraction import Contraction
from tfmseries.synthetic.ordinary.rhythm import draw_filmed_rhythm
from tfmseries.synthetic.ordinary.truth import true_timing
from tfmseries.synthetic.twitch import beating


def measure(time, signal, noise):
    traces = {"contractile_force": 14 * signal, "contractile_moment": -300 * signal}
    traces |= {"total_force": np.abs(signal), "strain_energy": signal**2, "work": signal**2}
    return measure_beats(time, Contraction(signal, noise), traces)


def warnings(beats, time):
    return {check.code for check in rhythm_checks(beats.rhythm(time[1])) if check.raised}


def film(rng, time, clean, noise):
    """Add a drift of 3% and the noise, which is stated to within 30%."""
    drift = 0.03 * np.sin(2 * np.pi * (rng.uniform(0.2, 1) * time / time[-1] + rng.random()))
    signal = clean + drift + noise * rng.normal(size=time.size)
    return measure(time, signal, noise * rng.uniform(0.77, 1.3))


def rhythms(seed, count, wanted):
    rng = np.random.default_rng(seed)
    while count:
        rhythm, time = draw_filmed_rhythm(rng)
        if wanted(truth := true_timing(rhythm, time)):
            count -= 1
            yield rng, time, rhythm.activity(time), truth


def plain(truth):
    return truth.rests and truth.upstroke_frames >= 3


def is_counted(beats, time, truth):
    rate = beats.rhythm(time[1])["beat_rate"]
    return len(beats.rows) == truth.beats and rate == pytest.approx(truth.rate, rel=0.03)


@pytest.mark.parametrize("peak_over_noise", [6, 30, 1000])
def test_regular_beats_are_counted_and_sized_without_a_warning(peak_over_noise):
    faults, errors, attainable = 0, [], []
    for rng, time, clean, truth in rhythms(peak_over_noise, 40, plain):
        beats = film(rng, time, clean, 1 / peak_over_noise)
        faults += not is_counted(beats, time, truth) or bool(warnings(beats, time))
        size = beats.column("amplitude")
        assert beats.column("peak_contractile_force") == pytest.approx(14 * size, rel=1e-6)
        assert beats.column("peak_moment") == pytest.approx(-300 * size, rel=1e-6)
        errors.append(size.mean() - 1)
        attainable.append(1 / peak_over_noise / np.linalg.norm(clean - clean.mean()))
    assert faults <= 1
    assert abs(np.mean(errors)) < 0.01 + 2 * np.mean(attainable) / np.sqrt(len(errors))
    assert (np.abs(errors) < np.hypot(0.03, 4 * np.array(attainable))).all()


def test_beats_of_three_standard_deviations_are_mostly_counted():
    drawn = rhythms(3, 40, plain)
    assert sum(is_counted(film(rng, t, a, 1 / 3), t, truth) for rng, t, a, truth in drawn) >= 35


@pytest.mark.parametrize(
    ("wanted", "causes"),
    [
        (lambda t: t.rests and t.upstroke_frames < 2.5, {"undersampled", "peaks_missed"}),
        (lambda t: not t.rests and t.upstroke_frames >= 3, {"incomplete_relaxations"}),
    ],
    ids=["few frames", "no rest"],
)
def test_a_hard_rhythm_is_right_or_warned_of_its_own_cause(wanted, causes):
    for rng, time, clean, truth in rhythms(7, 20, wanted):
        beats = film(rng, time, clean, 0.03)
        right = is_counted(beats, time, truth) and abs(beats.column("amplitude").mean() - 1) < 0.1
        assert warnings(beats, time) <= causes
        assert right or warnings(beats, time)


def test_noise_and_drift_are_no_beats():
    drawn = rhythms(0, 200, plain)
    found = [film(rng, t, 0 * a, 10 ** rng.uniform(-3, -0.5)).rows for rng, t, a, _ in drawn]
    assert sum(map(bool, found)) <= 1


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: (1 - np.exp(-np.square(t / 0.08))) * np.exp(-t / 0.2),
        lambda t: 1 / (1 + np.exp((0.15 - t) / 0.025)) / (1 + np.exp((t - 0.5) / 0.04)),
    ],
    ids=["long tail", "plateau"],
)
def test_a_twitch_of_another_shape_is_sized_as_well(shape):
    time = np.arange(320) / 60
    clean = shape(np.maximum(time - np.c_[0.3 + 1.254 * np.arange(4)], 0)).sum(axis=0)
    beats = film(np.random.default_rng(0), time, clean / shape(time / 4).max(), 0.02)
    assert (len(beats.rows), warnings(beats, time)) == (4, set())
    assert beats.column("amplitude").mean() == pytest.approx(1, rel=0.03)


def test_a_long_noisy_movie_is_counted_exactly():
    time = np.arange(10_000) / 30
    noise = 0.2 * np.random.default_rng(0).normal(size=time.size)
    beats = measure(time, beating(time, 0.999, 0.2) + noise, 0.2)
    assert (len(beats.rows), warnings(beats, time)) == (333, set())
    assert beats.column("amplitude").mean() == pytest.approx(1, rel=0.02)
