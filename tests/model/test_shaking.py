"""A rolling shutter's shaking, told from the cells on arrays."""

import numpy as np
import pytest

from tfmseries.geometry import Sites
from tfmseries.model.components import decompose
from tfmseries.model.shaking import Shaking
from tfmseries.model.tiles import Tiles
from tfmseries.synthetic.twitch import beating

pytestmark = pytest.mark.quick

SITES = Sites(3.0 * np.arange(23), 3.0 * np.arange(17), gridded=True)
X, Y = SITES.points()
TIME, NOISE = np.arange(90) / 30, 0.01
PULL = (
    np.array([0.2 * (30 - X), 22 - Y]) * np.exp(-((X - 30) ** 2) / 200 - (Y - 22) ** 2 / 150) / 40
)


def shaking_in(fields):
    fields = fields + np.random.default_rng(1).normal(0, NOISE, fields.shape)
    return fields, Shaking.of(decompose(Tiles.over(SITES), fields, np.ones(SITES.size)))


def hum(frequency):
    wave = np.sin(2 * np.pi * frequency * (TIME[:, None] + 0.025 * Y / Y.max()))
    return 0.1 * wave[:, None] * [[0.6], [0.8]]


def centred(fields):
    return fields - fields.mean(axis=2, keepdims=True)


@pytest.mark.parametrize("frequency", [50.0, 41.3, 62.4])  # the last looks like 2.4 Hz
def test_a_hum_is_removed_and_the_rows_that_the_cell_moves_stay(frequency):
    cell = beating(TIME, 1.0, 0.15)[:, None, None] * PULL
    fields, shaking = shaking_in(cell + hum(frequency))
    left = centred(fields - np.tensordot(shaking.amounts(fields), shaking.at_sites, 1))
    assert np.std(left - centred(cell)) < 1.05 * NOISE
    rows, true = (each.reshape(-1, 2, 17, 23).mean(axis=3) for each in (left, centred(cell)))
    assert np.sum(rows * true) / np.sum(true**2) == pytest.approx(1, abs=0.03)
    assert shaking.doubt < 0.04


def test_a_hum_is_found_on_bare_gel():
    fields, shaking = shaking_in(hum(62.4))
    left = fields - np.tensordot(shaking.amounts(fields), shaking.at_sites, 1)
    assert np.std(centred(left - left.mean(axis=0))) < 1.05 * NOISE


def test_a_hum_in_step_with_the_beats_is_doubted_or_removed():
    cell = beating(TIME, 1.0, 0.15)[:, None, None] * PULL
    fields, shaking = shaking_in(cell + hum(61.0))
    left = centred(fields - np.tensordot(shaking.amounts(fields), shaking.at_sites, 1))
    error = np.linalg.norm(left - centred(fields - hum(61.0))) / np.linalg.norm(centred(cell))
    assert error < 0.15 or shaking.doubt > 0.04


def test_neither_a_cell_nor_a_sheet_that_contracts_along_the_columns_is_shaking():
    course = beating(TIME, 1.0, 0.15)[:, None, None]
    assert shaking_in(course * PULL)[1] is None
    assert shaking_in(course * np.array([0 * X, (22 - Y) / 100]))[1] is None


def test_a_jolt_at_random_times_that_lies_in_one_mode_is_found():
    jolts = np.random.default_rng(2).normal(0, 0.3, TIME.size)
    bend = np.array([np.cos(2 * np.pi * (Y + 1.5) / 51), 0 * Y])
    cell = beating(TIME, 1.0, 0.15)[:, None, None] * PULL
    fields, shaking = shaking_in(cell + jolts[:, None, None] * bend)
    assert abs(np.corrcoef(shaking.amounts(fields)[:, 0], jolts)[0, 1]) > 0.95
