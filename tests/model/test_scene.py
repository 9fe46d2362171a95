"""What pulls on the gel, from vectors on arrays. The truth is that of each scene's adhesions."""

import numpy as np
import pytest

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.model.cell_fit import fit_cell
from tfmseries.model.components import decompose
from tfmseries.model.following import follow
from tfmseries.model.optics import optical_field
from tfmseries.model.responses import Patch, Responses
from tfmseries.model.samples import Samples
from tfmseries.model.scene import fit_scene
from tfmseries.model.selection import weakest_pull
from tfmseries.model.tiles import Tiles
from tfmseries.model.tracing import Tracer
from tfmseries.synthetic.adhesions import Adhesion, adhesion_force
from tfmseries.synthetic.cells import CellScene, random_cell
from tfmseries.synthetic.changing_scenes import monolayer
from tfmseries.synthetic.twitch import beating

pytestmark = pytest.mark.quick

SITES = Sites(np.arange(1, 130, 3.0), np.arange(4, 85, 3.0), gridded=True)
NANONEWTONS = 10.0  # for each µm², on a gel of 10 kPa


def cell_at(centre, force=100, seed=0):
    return random_cell(np.random.default_rng(seed), centre, 36, force, 20)


def vectors(cells, courses=None, noise=0.01, seed=0, sites=SITES):
    courses = np.ones((1, len(cells))) if courses is None else courses
    fields = np.tensordot(courses, CellScene(cells, courses).patterns(*sites.points()), 1)
    return fields + np.random.default_rng(seed).normal(0, noise, fields.shape)


def fitted(fields, sites=SITES, **how):
    tiles = Tiles.over(sites)
    decomposition = decompose(tiles, fields, np.ones(sites.size))
    how = {"signed": True, "steady": True} | how
    return fit_scene(decomposition, Responses(tiles, Gel(1.0)), **how)


def traced(scene, fields, steady=True):
    samples = Samples.of_tiles(scene.decomposition)
    whole = {n: fit_cell(scene, n, samples, Gel(1.0), steady=steady) for n in scene.whole_cells}
    traces = Tracer.of(scene, whole, steady=steady).trace(fields)
    return NANONEWTONS * traces.values[:, 2:], NANONEWTONS * traces.std[:, 2:]


def true_sums(adhesions):
    centre = np.average([a.place for a in adhesions], weights=[abs(a.force) for a in adhesions])
    return adhesion_force(adhesions, centre), CellScene([adhesions], np.ones((1, 1))).moments()[
        0, 0
    ]


def test_a_patch_moves_the_far_gel_as_cerruti_says():
    responses = Responses(Tiles.over(SITES), Gel(1.0, 0.4))
    x, y = np.meshgrid(SITES.x - SITES.x[5] - 1.5, SITES.y - SITES.y[7] - 1.5)
    r = np.hypot(x, y)
    expected = 1.4 / np.pi * np.array([0.6 / r + 0.4 * x**2 / r**3, 0.4 * x * y / r**3])
    found = responses.columns(Patch(0, 15, 11))[0]
    assert found[:, r > 30] == pytest.approx(expected[:, r > 30], abs=3e-5)


def test_correlating_by_fft_is_the_transpose_of_the_columns():
    responses, rng = Responses(Tiles.over(SITES), Gel(1.0, 0.45, 20.0)), np.random.default_rng(0)
    field, weights = rng.normal(size=(1, 2, *SITES.shape)), rng.random(SITES.shape)
    pulls, information = responses.correlate(field)[0], responses.information(weights)
    for index in rng.integers(pulls.shape[1], size=20):
        columns = responses.columns(responses.candidate(index))
        assert pulls[:, index] == pytest.approx(np.tensordot(columns, field[0], 3), abs=1e-9)
        normal = np.einsum("acyx,bcyx,yx->ab", columns, columns, weights)
        assert information[:, index] == pytest.approx(normal.ravel()[[0, 1, 3]], abs=1e-9)


def test_nothing_pulls_in_noise():
    scenes = [
        fitted(vectors([cell_at(60 + 40j)], np.zeros((1, 1)), seed=seed)) for seed in range(100)
    ]
    assert sum(bool(each.cells or each.is_layer) for each in scenes) <= 1


def test_a_cell_of_the_weakest_pull_that_is_named_is_found():
    bare = fitted(vectors([cell_at(60 + 40j)], np.zeros((1, 1)), noise=0.02))
    force = NANONEWTONS * weakest_pull(bare.decomposition.noise, bare.responses)
    found = [
        [len(fitted(vectors([cell], noise=0.02, seed=seed)).whole_cells) for seed in range(10)]
        for share in (1, 0.3)
        for cell in [
            [Adhesion(35 + 44j, share * force / 2), Adhesion(95 + 44j, -share * force / 2)]
        ]
    ]
    assert sum(found[0]) >= 9 > 3 >= sum(found[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_has_the_force_and_moment_of_its_adhesions(seed):
    scene = fitted(fields := vectors([cell := cell_at(70 + 40j, seed=seed)], seed=seed))
    assert (len(scene.cells), scene.whole_cells) == (1, [0])
    assert traced(scene, fields)[0][0] == pytest.approx(true_sums(cell), rel=0.05)


def test_a_cell_that_fills_the_field_is_whole_and_no_layer():
    cell = [Adhesion(8 + 9j, 40 + 12j), Adhesion(10 + 20j, 40), Adhesion(48 + 21j, -80 - 12j)]
    sites = Sites(np.arange(3, 54, 3.0), np.arange(3, 27, 3.0), gridded=True)
    scene = fitted(fields := vectors([cell], sites=sites), sites)
    assert (scene.is_layer, scene.whole_cells) == (False, [0])
    assert traced(scene, fields)[0][0] == pytest.approx(true_sums(cell), rel=0.1)


def test_a_cut_off_neighbour_and_a_change_of_the_optics_do_not_count():
    fields = vectors([cell := cell_at(80 + 40j), cell_at(-2 + 45j, 150, 1)])
    fields += optical_field(*SITES.points(), np.array([0.003]), np.array([-0.2]))
    scene = fitted(fields)
    assert sorted(each.whole for each in scene.cells) == [False, True]
    values = Tracer.of(scene, {}, steady=True).trace(fields).values[0]
    assert values[:2] == pytest.approx([0.003, np.radians(-0.2)], abs=3e-4)
    first = 2 * scene.whole_cells[0]
    assert traced(scene, fields)[0][0, first : first + 2] == pytest.approx(
        true_sums(cell), rel=0.07
    )


def test_a_cell_between_swapped_images_pushes():
    assert [each.pushes for each in fitted(-vectors([cell_at(70 + 40j)])).outlines] == [True]


@pytest.mark.parametrize("seed", range(3))
def test_a_layer_is_no_set_of_cells(seed):
    layer = monolayer(1, seed).observe(0.02)
    sites = Sites(layer.x.values, layer.y.values, gridded=True)
    scene = fitted(np.reshape([layer.ux, layer.uy], (1, 2, -1)), sites)
    assert (scene.is_layer, scene.cells) == (True, [])


def test_a_beat_under_the_noise_is_measured_in_full_and_within_its_error():
    course, cell = beating(np.arange(120) / 30, 1, 0.3), cell_at(70 + 40j, 8)
    gains, misses = [], []
    for seed in range(12):
        fields = vectors([cell], course[:, None], noise=0.025, seed=seed)
        values, std = traced(fitted(fields, signed=False, steady=False), fields, steady=False)
        gains.append(np.polyfit(course, values / true_sums(cell), 1)[0])
        misses.append(np.abs(values - course[:, None] * true_sums(cell)) > 1.96 * std)
    assert np.mean(gains, axis=0) == pytest.approx([1, 1], abs=0.07)
    assert np.mean(misses) < 0.1


def test_cells_out_of_step_keep_their_own_courses():
    time, cells = np.arange(60) / 20, [cell_at(35 + 40j, 200), cell_at(95 + 45j, 40, 1)]
    courses = np.column_stack([beating(time, 1, 0.1), beating(time, 1.3, 0.5)])
    values, _ = traced(fitted(fields := vectors(cells, courses)), fields)
    for number, cell in enumerate(cells):
        force = true_sums(cell)[0]
        assert values[:, 2 * number] == pytest.approx(courses[:, number] * force, abs=0.1 * force)


def test_what_no_component_holds_is_kept_if_it_is_significant():
    course, cell = beating(np.arange(40) / 20, 1, 0.1)[:, None], cell_at(70 + 40j)
    scene = fitted(vectors([cell], course))
    strongest = max(cell, key=lambda each: abs(each.force))
    other = [strongest, Adhesion(2 * (70 + 40j) - strongest.place, -strongest.force)]
    values, _ = traced(scene, 3 * vectors([other], noise=0.003))
    assert values[0, 1] == pytest.approx(3 * true_sums(other)[1], rel=0.15)


def test_cells_that_pass_each_other_keep_their_numbers():
    paths = [(28 + 12 * n + 22j, 100 - 12 * n + 66j) for n in range(7)]
    moments = [fitted(vectors([cell_at(a, 80), cell_at(b, 100, 1)])).outlines for a, b in paths]
    followed = [
        [moments[m][index].centre for m, index in track.items()] for track in follow(moments)
    ]
    assert np.transpose(followed[::-1]) == pytest.approx(np.array(paths), abs=6)


def test_weak_loads_all_along_the_rim_are_no_second_cell():
    rim = [3 + 30j, 127 + 55j, 50 + 5j, 82 + 81j]
    false = [Adhesion(place, 1.5 * (66 + 43j - place) / abs(66 + 43j - place)) for place in rim]
    courses = np.column_stack([beating(np.arange(40) / 20, 1.0, 0.15), np.linspace(0, 1, 40)])
    scene = fitted(vectors([cell_at(60 + 40j), false], courses, noise=0.002))
    assert len(scene.cells) == 1
