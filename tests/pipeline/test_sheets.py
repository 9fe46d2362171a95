"""Beating sheets are counted and timed, whether or not they ever rest."""

from dataclasses import dataclass

import numpy as np
import pytest

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.commands.simulate import save_movie
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, random_cell
from tfmseries.synthetic.sheets import SheetScene, fine_mesh, uneven_tension
from tfmseries.synthetic.twitch import beating, twitch

GEL = {"young_modulus": "10kPa", "method": "bfttc"}
OF_ANY_SHEET = {"monolayer", "no_quiet_region", "noise_course"}  # it has no bare gel
MESH = fine_mesh((30, 38), 8.0)  # 304 x 240 µm, of which 224 x 160 are in view
PLACES = MESH.x + 1j * MESH.y[:, None] - (152 + 120j)
X, Y = np.meshgrid(np.arange(2, 96, 3.0), np.arange(2, 62, 3.0))


def codes(tree):
    return {check.code for check in raised_checks(tree)} - OF_ANY_SHEET


def sheet(time, onsets, delays, duration, heights=1.0):
    """Each place twitches at the `onsets`, after its own delay."""
    since = (time[:, None, None] - delays)[..., None] - onsets
    activity = np.sum(heights * twitch(since, 0.35 * duration, 0.65 * duration), axis=-1)
    outline = np.pad(np.ones(np.subtract(MESH.shape, 8)), 4)
    scene = SheetScene(activity[:, None] * uneven_tension(MESH, outline, 10, 3), MESH, time)
    return scene.observe(0.01, border=5)


def from_first_frame(vectors):
    return vectors.assign(
        {n: vectors[n].copy(data=vectors[n] - vectors[n][0].values) for n in ("ux", "uy")}
    )


def vectors_of(fields, time):
    fields = fields + np.random.default_rng(2).normal(0, 0.005, fields.shape)
    return schema.displacement_dataset(Sites(X[0], Y[:, 0], gridded=True), fields, time)


def scaled(change):
    return np.multiply.outer(change, [X - 40, Y - 25])


@pytest.mark.parametrize("measured", [lambda vectors: vectors, from_first_frame])
def test_a_wave_that_is_always_in_view_is_counted_at_eight_frames_a_beat(measured):
    time, onsets = np.arange(43) / 16.4, 0.15 + np.arange(-2, 7) / 2
    tree = tfmseries.run(measured(sheet(time, onsets, PLACES.real / 500, 0.3)), **GEL)
    beats = tree["beats"]
    assert tree["traction"].attrs["summed_over"] == "layer"
    assert beats.peak_time.values == pytest.approx(0.255 + np.arange(5) / 2, abs=0.12)
    assert beats.attrs["beat_rate"] == pytest.approx(2, rel=0.02)
    assert beats.attrs["wave_speed"] == pytest.approx(500, rel=0.15)
    assert codes(tree) == {"no_rest"}
    (message,) = (each.finding for each in raised_checks(tree) if each.code == "no_rest")
    need, do_not = message.split("need a true rest")
    assert all(word in need for word in ("Strengths", "widths"))
    assert all(word in do_not for word in ("count", "rate", "intervals", "wave"))


@pytest.mark.parametrize("cells", ["auto", "none"])
def test_halves_that_take_turns_give_one_beat_and_no_wave(cells):
    onsets = np.array([0.2, 1.1, 2.3, 3.2, 4.3])
    halves = sheet(np.arange(108) / 20, onsets, 0.45 * (PLACES.real > 10), 0.35)
    tree = tfmseries.run(halves, cells=cells, **GEL)
    assert tree["beats"].interval.values[1:] == pytest.approx(np.diff(onsets), abs=0.02)
    assert tree["beats"].attrs["wave_speed"] is None
    assert "no_rest" in codes(tree)


def test_a_spiral_is_counted():
    turning = np.angle(PLACES - 30 + 20j) / (2 * np.pi) * 0.4
    tree = tfmseries.run(sheet(np.arange(81) / 40, np.arange(-2, 8) * 0.4, turning, 0.3), **GEL)
    assert tree["beats"].sizes["beat"] in (4, 5)  # of five turns, each place may have one cut
    assert tree["beats"].attrs["beat_rate"] == pytest.approx(2.5, rel=0.02)


def test_a_wave_with_rest_keeps_its_weak_beats_despite_drift():
    time, heights = np.arange(125) / 20, np.tile([1, 0.3], 3)
    vectors = sheet(time, 0.3 + np.arange(6), PLACES.imag / 800, 0.45, heights)
    vectors["ux"] += 0.3 * float(vectors.ux.max()) * vectors.time / 6 * (vectors.x / 200) ** 2
    tree = tfmseries.run(vectors, **GEL)
    amplitude = tree["beats"].amplitude.values
    assert amplitude / amplitude[0] == pytest.approx(heights, abs=0.05)
    assert codes(tree) == {"alternans"}


def test_a_sheet_in_step_that_never_relaxes_gets_one_check():
    time, onsets = np.arange(68) / 30, 0.05 + np.arange(-2, 7) / 2
    tree = tfmseries.run(from_first_frame(sheet(time, onsets, 0 * PLACES.real, 0.68)), **GEL)
    assert tree["beats"].peak_time.values == pytest.approx(0.29 + np.arange(4) / 2, abs=0.04)
    assert codes(tree) == {"no_rest"}


def test_a_change_of_scale_with_each_beat_is_the_beat():
    time = np.arange(70) / 16
    tree = tfmseries.run(vectors_of(scaled(-0.004 * beating(time, 1.85, 0.1)), time), **GEL)
    assert tree["traction"].attrs["summed_over"] == "layer"
    assert "scale_change" not in tree["displacement"]
    assert tree["beats"].sizes["beat"] == 8
    assert tree["beats"].attrs["beat_rate"] == pytest.approx(1.85, rel=0.01)


def test_a_mask_on_such_a_sheet_is_solved():
    time = np.arange(30) / 16
    vectors = vectors_of(scaled(-0.004 * beating(time, 1.85, 0.1)), time)
    force = tfmseries.run(vectors, mask="20,15,70,45", **GEL)["traction"].total_force.values
    assert np.corrcoef(force, beating(time, 1.85, 0.1))[0, 1] > 0.9


@dataclass(frozen=True)
class Breathing:
    """A gel that shrinks by 0.5% with each beat, towards a place far out of view."""

    time = np.arange(36) / 15
    courses = beating(time, 1.85, 0.15)[:, None]

    def patterns(self, x, y):
        return -0.005 * np.array([[x + 200, y - 90]])


@pytest.mark.parametrize("reference", ["auto", "4"])  # frame 4 is contracted
def test_a_filmed_sheet_that_shows_only_a_scale_and_a_shift_is_counted(reference, tmp_path):
    save_movie(BeadMovie(Breathing(), (150, 190), 0.5), tmp_path / "sheet.tif", overwrite=False)
    tree = tfmseries.run(tmp_path / "sheet.tif", reference=reference, **GEL)
    assert tree["traction"].attrs["summed_over"] == "layer"
    assert tree["beats"].peak_time.values == pytest.approx(0.255 + np.arange(4) / 1.85, abs=0.05)


@pytest.mark.parametrize(
    ("interval", "change"),
    [
        (0.05, np.random.default_rng(0).normal(0, 1e-3, 60)),  # a focus that jitters
        (0.05, np.random.default_rng(0).normal(0, 4e-4, 60).cumsum()),  # one that wanders
        (2.0, 2e-3 * np.sin(np.arange(60) / 2)),  # a thermostat
    ],
)
def test_bare_gel_whose_scale_changes_does_not_beat(interval, change):
    tree = tfmseries.run(vectors_of(scaled(change), interval * np.arange(60)), **GEL)
    assert tree["traction"].attrs["summed_over"] != "layer"
    assert tree["beats"].sizes["beat"] == 0
    assert tree["displacement"].scale_change.values == pytest.approx(change, abs=1e-4)


def test_a_slow_change_of_scale_around_a_beating_cell_is_removed():
    time, change = np.arange(60) / 20, np.linspace(1e-3, 4e-3, 60)
    cell = random_cell(np.random.default_rng(5), 48 + 30j, 30, 100, 14)
    scene = CellScene([cell], beating(time, 1, 0.2)[:, None])
    fields = np.tensordot(scene.courses, scene.patterns(X, Y), 1) + scaled(change)
    tree = tfmseries.run(vectors_of(fields, time), **GEL)
    assert tree["cells"].cut_off.values.tolist() == [0]
    assert tree["beats"].sizes["beat"] == 3
    assert tree["displacement"].scale_change.values == pytest.approx(change, abs=2e-4)
