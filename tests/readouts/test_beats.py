from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import tfmseries
from tfmseries.synthetic.discs import disc_displacement, disc_moment
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.synthetic.twitch import twitch

FRAME = 1 / 30


def record(time, activity, noise=0.05, seed=0, **options):
    scene = replace(beating_scene(seed=seed), activity=activity, time=time)
    seen = scene.observe(noise, drift=0.5, seed=seed)
    return scene, tfmseries.run(seen, young_modulus="10kPa", **options)


def train(time, onsets, rise, fall, strengths=None):
    strengths = np.ones(len(onsets)) if strengths is None else strengths
    return sum(s * twitch(time - t, rise, fall) for s, t in zip(strengths, onsets, strict=True))


def crossings(level, rise, fall):
    ends = [(0, rise), (rise, rise + fall)]
    return [brentq(lambda t: twitch(t, rise, fall) - level, *end) for end in ends]


CASES = {
    "1 Hz": {},
    "0.3 Hz": {"period": 1 / 0.3, "rise": 0.45, "fall": 1.1, "count": 3},
    "4 Hz": {"period": 0.25, "rise": 0.075, "fall": 0.13},
    "drifting baseline": {"drift": 0.12},
    "alternans": {"strengths": [1, 0.45] * 3},
    "skipped beat": {"skip": 3},
    "uneven frames": {"uneven": 0.3},
}


@pytest.mark.parametrize("case", CASES)
def test_timing_and_strength(case):
    given = {"period": 1.013, "rise": 0.16, "fall": 0.4, "count": 6} | CASES[case]
    period, rise, fall = given["period"], given["rise"], given["fall"]
    onsets = np.delete(period * (0.21 + np.arange(given["count"])), given.get("skip", []))
    strengths = np.array(given.get("strengths", np.ones(onsets.size)))
    time = np.arange(0, onsets[-1] + period, FRAME)
    time += given.get("uneven", 0) * FRAME * np.random.default_rng(1).uniform(-1, 1, time.size)
    activity = train(time, onsets, rise, fall, strengths) + given.get("drift", 0) * time
    scene, tree = record(time, activity)
    beats = tree["beats"]
    (up10, down10), (up50, down50) = (crossings(level, rise, fall) for level in (0.1, 0.5))
    assert beats.sizes["beat"] == onsets.size
    assert beats.interval.values[1:] == pytest.approx(np.diff(onsets), rel=0.01)
    assert beats.time_to_peak.values == pytest.approx(rise - up10, abs=FRAME / 2)
    assert beats.relaxation_time.values == pytest.approx(down10 - rise, abs=FRAME / 2)
    assert beats.width_50.values == pytest.approx(down50 - up50, abs=FRAME / 2)
    filmed = strengths * [twitch(time - onset, rise, fall).max() for onset in onsets]
    assert beats.peak_moment.values == pytest.approx(filmed * disc_moment(scene.discs), rel=0.1)
    assert beats.attrs["irregular"] == (case == "skipped beat")
    assert beats.attrs["undersampled"] == (case == "4 Hz")
    assert not beats.attrs["double_peaks"]


@pytest.fixture(scope="module")
def steady():
    time = np.arange(200) / 60
    return record(time, 0.2 + train(time, [0.2, 1.2, 2.2], 0.16, 0.4), noise=0.01)


def test_work_is_stored_as_energy_and_returned(steady):
    beats = steady[1]["beats"]
    assert (np.abs(beats.contraction_work / beats.peak_energy - 1) < 0.02).all()
    assert (np.abs(beats.net_work / beats.peak_energy) < 0.02).all()


def test_speeds_power_and_impulse_follow_from_the_twitch(steady):
    scene, tree = steady
    beats, time = tree["beats"], np.linspace(0, 0.56, 2000)
    shape = twitch(time, 0.16, 0.4)
    reach = np.sort(np.hypot(*disc_displacement(scene.discs, scene.gel, *scene.mesh.nodes())))[-5:]
    slope = np.gradient(shape, time)
    assert beats.contraction_velocity.values == pytest.approx(reach.mean() * slope.max(), rel=0.05)
    assert beats.relaxation_velocity.values == pytest.approx(-reach.mean() * slope.min(), rel=0.05)
    energy = beats.peak_energy.values / (1.2**2 - 0.2**2)  # at an activity of one
    assert beats.peak_power.values.mean() == pytest.approx(
        energy.mean() * np.max(2 * (0.2 + shape) * slope), rel=0.06
    )
    assert beats.impulse.values == pytest.approx(
        beats.peak_force.values * np.trapezoid(shape, time), rel=0.15
    )
    average = tree["twitch"].average_beat
    lag = average.lag.values + crossings(0.5, 0.16, 0.4)[0]
    assert average.values == pytest.approx(
        reach.mean() * twitch(lag, 0.16, 0.4), abs=0.03 * reach.mean()
    )


@pytest.mark.parametrize(("start", "stop"), [(0.05, 3.3), (0.16, 3.1), (0.3, 3.42)])
def test_beats_cut_by_the_ends_are_left_out(start, stop):
    time = np.arange(start, stop, FRAME)
    beats = record(time, train(time, [0, 1, 2, 3], 0.16, 0.4))[1]["beats"]
    assert beats.peak_time.values == pytest.approx([1.16, 2.16], abs=FRAME)
    assert np.isnan(beats.interval[0])


def test_a_double_peak_is_one_flagged_beat():
    time = np.arange(120) * FRAME
    activity = train(time, [0.2, 1.4, 1.68, 2.9], 0.14, 0.4, [1, 1, 0.7, 1])
    beats = record(time, activity)[1]["beats"]
    assert beats.double_peak.values.tolist() == [0, 1, 0]
    assert "two peaks" in " ".join(beats.attrs["warnings"])


def test_a_neighbour_outside_the_mask_is_not_counted():
    mine, other = (beating_scene(120, (25, 61), rate=rate) for rate in (1.0, 1.7))
    mine = replace(mine, discs=[replace(d, x=d.x - 32) for d in mine.discs])
    other = replace(other.scaled(2), discs=[replace(d, x=d.x + 36) for d in other.scaled(2).discs])
    both = mine.observe(0.03)[["ux", "uy"]] + other.observe(0)[["ux", "uy"]]
    mask = np.broadcast_to(np.arange(61) < 25, (25, 61))
    beats = tfmseries.run(both, young_modulus="10kPa", mask=mask)["beats"]
    assert beats.attrs["beat_rate"] == pytest.approx(1, rel=0.01)


def test_a_failed_frame_does_not_break_a_beat():
    scene = beating_scene(70, (21, 27)).observe(0.02)
    scene.ux.values[18] = np.nan
    beats = tfmseries.run(scene, young_modulus="10kPa")["beats"]
    assert beats.width_50[0] == pytest.approx(beats.width_50.values[1], abs=FRAME / 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("creep", [0, 1], ids=["noise", "slow creep"])
def test_no_beats_in_a_cell_that_does_not_beat(cli, seed, creep):
    scene = replace(beating_scene(90, (15, 19)), activity=np.linspace(0, creep, 90))
    scene.observe(0.05, seed=seed).to_netcdf("in.nc")
    assert "does not beat" in cli("run", "in.nc", "--young-modulus", "10kPa", "-o", "s").out
    assert tfmseries.open_store("s")["beats"].peak_moment.size == 0
