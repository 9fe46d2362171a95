"""Ripples, stimuli and steps, in trains whose every twitch is known."""

import numpy as np
import pytest
import xarray as xr

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.readouts.beats import measure_beats
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.protocol import Protocol
from tfmseries.synthetic.cells import CellScene, random_cell
from tfmseries.synthetic.ordinary.trains import Trait, draw_train
from tfmseries.synthetic.twitch import twitch

TIME = np.arange(600) / 40
ONSETS = 0.5 + 1.5 * np.arange(10)
VERDICTS = {
    Trait.ALTERNANS: {"alternans"},
    Trait.FADING: {"fading"},
    Trait.EXTRA: {"extra_beats"},
    Trait.MISSED: {"capture"},
    Trait.STEP: {"strength_step", "rate_step"},
}


def train(onsets=ONSETS, sizes=1.0):
    return np.sum(np.reshape(sizes, (-1, 1)) * twitch(TIME - np.c_[onsets], 0.13, 0.22), axis=0)


def measure(clean, time=TIME, noise=0.004, **protocol):
    signal = clean + noise * np.random.default_rng(0).normal(size=time.size)
    traces = {"total_force": signal, "contractile_force": signal, "contractile_moment": -signal}
    traces |= {"strain_energy": signal**2, "work": signal**2}
    beats = measure_beats(time, Contraction(signal, noise), traces, Protocol(**protocol))
    rhythm = beats.rhythm(time[1])
    sampling = ("undersampled", "peaks_missed")
    verdicts = [c for c in rhythm_checks(rhythm) if c.raised and c.code not in sampling]
    return beats, rhythm, [check.code for check in verdicts]


@pytest.mark.parametrize("trait", Trait)
def test_a_random_train_is_counted_and_gets_its_own_verdict(trait):
    for seed in range(700, 706):
        true, time = draw_train(np.random.default_rng(seed), trait)
        known = np.array(true.stimuli) if true.stimuli and not true.pacing else None
        beats, _, codes = measure(true.activity(time), time, pacing=true.pacing, stimuli=known)
        assert beats.column("paced").tolist() == list(true.paced)
        assert len(codes) == (trait in VERDICTS)
        assert set(codes) <= VERDICTS.get(trait, set())


@pytest.mark.quick
@pytest.mark.parametrize("rate", [1.1, 1.9, 2.9])
def test_ripples_are_measured_and_are_neither_beats_nor_after_contractions(rate):
    beats, rhythm, codes = measure(train() + 0.06 * np.sin(2 * np.pi * rate * TIME) * (1 - train()))
    assert (len(beats.rows), codes) == (10, [])
    assert rhythm["ripple_size"] == pytest.approx(0.12, rel=0.25)
    assert rhythm["ripple_rate"] == pytest.approx(rate, rel=0.15)
    assert beats.column("peak_contractile_force").mean() == pytest.approx(1, abs=0.03)


@pytest.mark.quick
def test_weak_beats_as_small_as_the_ripples_still_count():
    ripples = 0.04 * np.sin(2 * np.pi * 1.7 * TIME)
    beats, rhythm, codes = measure(train(sizes=[1, 0.1] * 5) + ripples * (1 - train(ONSETS[::2])))
    assert (len(beats.rows), codes) == (10, ["alternans"])
    assert rhythm["ripple_size"] == pytest.approx(0.08, rel=0.25)


@pytest.mark.quick
def test_bursts_between_the_stimuli_leave_the_capture_whole_and_the_mean_beat_as_it_is():
    extra = np.r_[ONSETS[[1, 4, 5]] + 0.45, ONSETS[[1, 4, 5]] + 0.95, ONSETS[7] + 0.7]
    beats, rhythm, codes = measure(train() + train(extra, 0.6), pacing=1 / 1.5)
    assert [rhythm[name] for name in ("capture", "stimuli", "extra_beats", "bursts")] == [
        1,
        10,
        7,
        3,
    ]
    assert (codes, beats.column("in_burst").sum()) == (["extra_beats"], 6)
    assert beats.average.max() == pytest.approx(1, abs=0.02)


@pytest.mark.quick
def test_beats_at_random_times_follow_no_stimulus():
    rng = np.random.default_rng(0)
    trains = (0.3 + np.cumsum(rng.uniform(0.5, 1.8, 8)) for _ in range(20))
    assert (
        sum(measure(train(each[each < 14]), pacing=1.0)[1]["capture"] > 0 for each in trains) <= 1
    )


@pytest.mark.quick
def test_each_beat_of_a_changing_protocol_has_the_rate_of_its_stimulus():
    stimuli = 0.4 + np.cumsum([0, *[2] * 3, *[1] * 4, *[0.5] * 7])
    sizes = [1] * 4 + [0.8] * 4 + [0.6] * 7
    beats, rhythm, codes = measure(
        train(np.delete(stimuli, 10) + 0.03, sizes[:-1]), stimuli=stimuli
    )
    assert beats.column("stimulus_rate") == pytest.approx([0.5] * 4 + [1] * 4 + [2] * 6)
    assert (rhythm["capture"], codes) == (pytest.approx(14 / 15), ["capture"])
    assert rhythm["missed_times"] == pytest.approx([stimuli[10]])


@pytest.mark.quick
def test_a_sudden_change_is_a_step_with_its_time():
    _, rhythm, codes = measure(train(sizes=[1] * 6 + [0.5] * 4))
    assert (codes, rhythm["amplitude_change"]) == (["strength_step"], 0)
    assert [rhythm["strength_step"], rhythm["strength_step_time"]] == pytest.approx(
        [-0.5, ONSETS[6] + 0.065], abs=0.02
    )
    beats, rhythm, codes = measure(
        train(np.r_[ONSETS[:6], 8.75 + 0.75 * np.arange(8)]), event_time=8.4
    )
    assert codes == ["rate_step"]
    assert [rhythm["rate_step"], rhythm["rate_step_time"]] == pytest.approx([1, 8.065], abs=0.02)
    assert beats.column("after_event").tolist() == [0] * 6 + [1] * 8


@pytest.mark.quick
def test_a_beat_that_the_user_leaves_out_is_neither_skipped_nor_missed():
    beats, rhythm, codes = measure(train(), pacing=1 / 1.5, left_out=(ONSETS[3] + 0.2, 1.4))
    assert (len(beats.rows), rhythm["left_out_chosen"], rhythm["capture"], codes) == (9, 1, 1, [])
    assert rhythm["beat_rate"] == pytest.approx(1 / 1.5, rel=0.01)


def test_the_second_cell_is_checked_and_named():
    rng, courses = (
        np.random.default_rng(0),
        np.column_stack([train(), train(ONSETS[:4] + 0.6)])[::2],
    )
    cells = [random_cell(rng, 30 + 25j, 36, 200), random_cell(rng, 95 + 28j, 36, 120)]
    x, y = np.arange(0, 125, 3.0), np.arange(0, 55, 3.0)
    fields = np.tensordot(
        courses, CellScene(cells, courses).patterns(*np.reshape(np.meshgrid(x, y), (2, -1))), 1
    )
    ux, uy = rng.normal(fields, 0.01).reshape(-1, 2, y.size, x.size).swapaxes(0, 1)
    dims = ("frame", "y", "x")
    vectors = xr.Dataset({"ux": (dims, ux), "uy": (dims, uy)}, {"x": x, "y": y})
    result = tfmseries.run(vectors, young_modulus="10kPa", frame_interval="50ms")
    (verdict,) = (each for each in raised_checks(result) if "shows" in each.finding)
    assert verdict.finding.startswith("Cell 2 shows arrest at 5.8")
