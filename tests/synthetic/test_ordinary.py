"""Recordings from the ordinary ranges hold what their truth says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.geometry import Grid
from tfmseries.readouts.forces import force_readouts
from tfmseries.synthetic.ordinary.microscope import gaussian_spots
from tfmseries.synthetic.ordinary.recording import draw_recording
from tfmseries.synthetic.ordinary.rhythm import Rhythm, draw_filmed_rhythm


def field_mesh(recording, step):
    rows, columns = np.multiply(recording.scene.shape, recording.scene.microscope.pixel_size) / step
    return Grid(0, 0, step, step, round(columns), round(rows))


def test_spots_of_any_width_are_gaussians():
    rng = np.random.default_rng(0)
    places = rng.uniform(-6, [[67], [50]], (2, 40))
    sizes, peaks = np.geomspace(1.1, 10, 40), rng.uniform(0.5, 1, 40)
    y, x = np.indices((44, 61))[..., None]
    true = peaks * np.exp(-((x - places[0]) ** 2 + (y - places[1]) ** 2) / (2 * sizes**2))
    assert np.abs(gaussian_spots(places, sizes, peaks, (44, 61)) - true.sum(axis=2)).max() < 0.01


def test_a_movie_shows_as_many_peaks_as_it_has_whole_beats():
    rng, restless = np.random.default_rng(0), 0
    for _ in range(200):
        rhythm, time = draw_filmed_rhythm(rng)
        activity = rhythm.activity(np.linspace(0, time[-1], 5000))
        peaks = signal.find_peaks(activity, prominence=0.9)[0]
        assert 3 <= peaks.size == rhythm.whole_beats(time[-1]).size <= 5
        assert time.size <= 150
        assert 14.99 < 1 / time[1] < 200.3
        restless += not rhythm.rests
    assert 15 < restless < 50


def test_a_beat_that_an_end_of_the_movie_almost_shows_is_in_doubt():
    rhythm = Rhythm(rate=1, rise=0.2, fall=0.3, sharpness=1, onset=0.3)
    assert rhythm.whole_beats(3.0) == pytest.approx([0.5, 1.5, 2.5])
    assert rhythm.whole_beats(3.4).size == 3  # the fourth has not reached its peak
    assert rhythm.whole_beats(3.7) is None
    assert replace(rhythm, onset=-0.05).whole_beats(3.0) is None


@pytest.mark.parametrize(("kind", "seed"), [("surface", 0), ("surface", 1), ("crawling", 0)])
def test_the_true_map_balances_and_has_the_true_force_and_moment(kind, seed):
    recording = draw_recording(kind, seed)
    (cell,), mesh = recording.truth.cells, field_mesh(recording, 0.4)
    frame = cell.timing.peak_frames[-1]
    centre = complex(cell.x, cell.y) + recording.scene.travel / 2
    traction = recording.traction(frame, mesh.x, mesh.y).reshape(2, -1)
    pull = (traction[0] + 1j * traction[1]) * mesh.cell_area / 1e3 / cell.timing.peak_activity[-1]
    offsets = mesh.nodes()[0] + 1j * mesh.nodes()[1] - centre
    moments = offsets.conj() * pull
    assert abs(pull.sum()) < 0.005 * cell.force
    assert abs(moments.imag.sum()) < 0.005 * abs(cell.moment)
    assert moments.real.sum() == pytest.approx(cell.moment, rel=0.005)
    assert -(moments.real / np.abs(offsets)).sum() == pytest.approx(cell.force, rel=0.005)


@pytest.mark.parametrize("kind", ["sheet", "free_edge"])
def test_a_sheets_true_energy_is_the_read_out_of_its_true_map(kind):
    recording = draw_recording(kind, 0)
    sheet, mesh = recording.truth.sheet, field_mesh(recording, 0.5)
    traction = recording.traction(sheet.timing.peak_frames[0], mesh.x, mesh.y).reshape(1, 2, -1)
    moved = Convolution(offset_table(recording.gel, mesh))(traction)
    energy = force_readouts(traction, moved, mesh)["strain_energy"][0] / mesh.size / mesh.cell_area
    true = sheet.energy_density * sheet.timing.peak_activity[0] ** 2
    assert energy == pytest.approx(true, rel=0.01)


def test_a_seed_gives_the_same_images_whatever_is_asked_first():
    first, second = draw_recording("still", 0), draw_recording("still", 0)
    images, relaxed = first.images, first.relaxed
    assert np.array_equal(second.relaxed, relaxed)
    assert np.array_equal(second.images, images)


def test_a_front_reaches_each_place_after_its_distance_over_its_speed():
    recording = draw_recording("wave", 0)
    scene, x, y = recording.scene, np.array([10.0, 80.0]), np.array([15.0, 75.0])
    spread, places = scene.loads[0].spread, (x + 1j * y[:, None]).ravel()
    shares = np.array([spread.shares(part.part, places) for part in scene.loads])
    assert shares.sum(axis=0) == pytest.approx(1)
    time = np.linspace(0, scene.time[-1], 20000)
    activity = np.transpose([each.activity(time) for each in scene.rhythms]) @ shares
    second = np.abs(time - scene.time[scene.timing.peak_frames[1]]) < 0.45 / scene.timing.rate
    peaks, distances = (
        time[second][activity[second].argmax(axis=0)],
        np.abs(places - spread.places[0]),
    )
    assert np.polyfit(peaks, distances, 1)[0] == pytest.approx(spread.speed, rel=0.1)
