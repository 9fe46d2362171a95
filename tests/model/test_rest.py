import numpy as np
import pandas as pd
import pytest
import tifffile

import tfmseries
from tfmseries.geometry import Sites
from tfmseries.model.rest import find_rest
from tfmseries.model.tiles import Tiles
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, random_cell
from tfmseries.synthetic.twitch import beating
from tfmseries.tracking.drift import drift_weights
from tfmseries.tracking.lattice import Lattice
from tfmseries.tracking.warp import relaxed_mean

TIME = np.arange(60) / 30
X, Y = np.meshgrid(np.arange(2, 96, 2.0), np.arange(2, 62, 2.0))  # µm
CENTRES = [16 + 15j, 43 + 46j, 70 + 17j, 15 + 45j, 42 + 16j, 71 + 44j, 97 + 30j]  # the last is cut
FORCES = [200, 90, 150, 70, 180, 120, 160]
BIAS = 0.03


def scene_of(courses, which=None):
    rng = np.random.default_rng(5)
    cells = [random_cell(rng, *each, 14) for each in zip(CENTRES, [19] * 7, FORCES, strict=True)]
    return CellScene([cells[n] for n in which or range(len(courses))], np.transpose(courses))


def taking_turns(count):
    return [beating(TIME, 1, n / count) for n in range(count)]


def at_own_rates(count):
    return [beating(TIME, 0.9 + 0.17 * n, 0.37 * n) for n in range(count)]


def held(course):
    return np.clip(1 - 1.5 * course, 0, 1)


def without_drift(fields):
    weights = drift_weights(fields.shape[-2:])
    return fields - np.tensordot(np.nan_to_num(fields), weights)[..., None, None]


def rest_of(fields):
    sites = Sites(X[0], Y[:, 0], gridded=True)
    return find_rest(fields, np.ones(sites.size), sites, Tiles.over(sites))


def found_in(scene, noise=0.005, lost=False):
    """What is found in fields against frame 7, and the true displacement of that frame."""
    true = without_drift(np.tensordot(scene.courses, scene.patterns(X, Y), 1))
    fields = true - true[7] + np.random.default_rng(1).normal(0, noise, true.shape)
    fields = np.where(lost, np.nan, fields).reshape(len(true), 2, -1)
    return rest_of(fields), fields, true[7]


def shares(error, patterns):
    """How much of each cell's full contraction an error holds, where that cell moves the gel most."""
    result = []
    for pattern in patterns:
        size = np.hypot(*pattern)
        near = (size > 0.4 * size.max()) & np.isfinite(error[0])
        result.append(np.sum((error * pattern)[:, near]) / np.sum(pattern[:, near] ** 2))
    return np.abs(result)


def bias_of(scene, **options):
    rest, fields, base = found_in(scene, **options)
    state = rest.pieced.state if rest.pieced else fields[rest.frames].mean(axis=0)
    error = without_drift(base + state.reshape(base.shape))
    return shares(error, without_drift(scene.patterns(X, Y))).max()


SWING = 0.5 + 0.5 * np.sin(7 * TIME)
SCENES = {
    "two take turns": scene_of(taking_turns(2)),
    "six take turns": scene_of(taking_turns(6)),
    "six rates and a cut-off neighbour": scene_of(at_own_rates(7)),
    "one mirrors the other": scene_of([SWING, 1 - SWING]),
    "the cut-off one mirrors the other": scene_of([SWING, 1 - SWING], [0, 6]),
    "one is mostly contracted": scene_of([held(at_own_rates(3)[2]), *taking_turns(2)]),
    "six in step are mostly contracted": scene_of([held(taking_turns(1)[0])] * 6),
    "the cut-off one is mostly contracted": scene_of(
        [taking_turns(1)[0], held(at_own_rates(3)[2])], [0, 6]
    ),
}


@pytest.mark.quick
@pytest.mark.parametrize("name", SCENES)
def test_rest_is_right_for_every_cell(name):
    assert bias_of(SCENES[name]) < BIAS


@pytest.mark.quick
def test_noisy_beats():
    assert bias_of(scene_of(taking_turns(2), [0, 2]), noise=0.06) < BIAS


@pytest.mark.quick
def test_lost_vectors_and_a_hole_under_a_cell():
    lost = np.random.default_rng(2).random((TIME.size, 1, *X.shape)) < 0.05
    assert bias_of(scene_of(taking_turns(3)), lost=lost | (np.hypot(X - 22, Y - 15) < 3)) < BIAS


@pytest.mark.quick
@pytest.mark.parametrize("count", [1, 4])
def test_cells_in_step_keep_the_plain_mean(count):
    rest, *_ = found_in(scene := scene_of(taking_turns(1) * count))
    assert rest.frames.size >= 8
    assert scene.courses[rest.frames].max() < 0.05


@pytest.mark.quick
def test_frames_in_which_all_rest_are_used_as_they_are():
    scene = scene_of([beating(TIME, 0.5, 0), beating(TIME, 0.5, 0.6)])
    rest, *_ = found_in(scene)
    assert rest.frames.size >= 8
    assert scene.courses[rest.frames].max() < 0.05


@pytest.mark.quick
@pytest.mark.parametrize("courses", [[0 * TIME] * 2, [TIME / 2, 1 - TIME**2 / 4]])
def test_still_and_creeping_cells_do_not_beat(courses):
    assert not found_in(scene_of(courses))[0].beats


@pytest.mark.quick
def test_crawling_cell_does_not_beat():
    cell = scene_of([TIME])
    fields = np.array([cell.patterns(X - 25 * time, Y - 10)[0] for time in TIME[::2]])
    fields += np.random.default_rng(3).normal(0, 0.005, fields.shape)
    assert not rest_of(fields.reshape(len(fields), 2, -1)).beats


@pytest.mark.quick
def test_images_are_deformed_back_to_the_relaxed_places():
    def texture(x, y):
        return (np.sin(0.6 * x) * np.cos(0.5 * y)).astype(np.float32)

    lattice, (y, x) = Lattice.over((70, 110), 16, 8), np.indices((70, 110))
    nodes, stretch = np.array(np.meshgrid(lattice.x, lattice.y)), np.array([1.1, 0.95])
    rest = nodes * (1 / stretch - 1)[:, None, None]  # the nodes lie on the stretched image
    image = texture(x / stretch[0], y / stretch[1])
    back = relaxed_mean([image], lattice, rest, -rest[None], np.ones((1, *lattice.shape)))
    assert back[20:45, 20:80] == pytest.approx(texture(x, y)[20:45, 20:80], abs=0.06)


def test_bead_movie_in_which_the_cells_never_rest_together(tmp_path):
    scene = scene_of([each[:40] for each in taking_turns(3)], [0, 4, 2])
    assert scene.courses.max(axis=1).min() > 0.3
    movie, path = BeadMovie(scene, (136, 344), 0.25), tmp_path / "cells.tif"
    tifffile.imwrite(path, np.array([movie.frame(n) for n in range(40)]), photometric="minisblack")
    tree = tfmseries.displacement(path, pixel_size="0.25um", workers=0)
    found = tree["displacement"].to_dataset()
    patterns = without_drift(scene.patterns(*np.meshgrid(found.x, found.y)))
    errors = np.stack([found.ux, found.uy], axis=1) - np.tensordot(scene.courses, patterns, 1)
    for cell, course in enumerate(scene.courses.T):
        assert shares(errors[course < 0.02].mean(axis=0), patterns)[cell] < BIAS
    assert max(shares(error, patterns).max() for error in errors) < 0.15  # windows blunt the peaks
    assert "put together" in str([node.attrs for node in tree.subtree])


def test_bead_tracks_of_cells_that_never_rest_together(tmp_path):
    rng, scene = np.random.default_rng(4), scene_of(taking_turns(3))
    places = rng.random((2, 1200)) * [[90], [60]]
    moved = places + np.tensordot(scene.courses, scene.patterns(*places), 1)
    moved += rng.normal(0, 0.005, moved.shape) + 0.2 * TIME[:, None, None]
    frame, bead = np.indices(moved[:, 0].shape)
    seen = (bead % 3 > 0) | (frame < 35)
    columns = {"frame": frame, "particle": bead, "x": 4 * moved[:, 0], "y": 4 * moved[:, 1]}
    table = pd.DataFrame({name: values[seen] for name, values in columns.items()})
    table.to_csv(tmp_path / "tracks.csv", index=False)
    tree = tfmseries.displacement(tmp_path / "tracks.csv", pixel_size="0.25um", workers=0)
    found = tree["displacement"].to_dataset()
    patterns = scene.patterns(found.x.values, found.y.values)
    errors = np.stack([found.ux, found.uy], axis=1) - np.tensordot(scene.courses, patterns, 1)
    error = np.nanmean(errors - np.nanmedian(errors, axis=2, keepdims=True), axis=0)
    assert error.shape == (2, 1200)
    assert shares(error, patterns).max() < BIAS
