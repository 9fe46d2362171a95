"""Beads at many depths are told from beads in one plane, however those are crowded or clumped."""

from dataclasses import replace

import numpy as np
import pytest

from tfmseries.synthetic.ordinary.microscope import Beads, Lighting, Microscope, expose
from tfmseries.tracking.defocus import measure_defocus
from tfmseries.tracking.flattening import Flattener
from tfmseries.tracking.texture import bead_size_of

pytestmark = pytest.mark.quick

SHAPE = (300, 380)
USUAL = Microscope(0.33, Beads.SURFACE, 0.0, 90, 1.3, 250, 250, Lighting.EVEN, 0.05, 0)


def at_many_depths(microscope, seed, clumped=0, shape=SHAPE, sign=1):
    rng = np.random.default_rng(seed)
    places, depth, brightness = microscope.scatter_beads(rng, shape, 3)
    places[:, :clumped] = np.repeat(places[:, -clumped // 5 or None :], 5, axis=1)[:, :clumped]
    places[:, :clumped] += rng.normal(0, 0.4, (2, clumped))
    light = microscope.illumination(shape) * microscope.light(places, depth, brightness, shape)
    image = sign * expose(rng, light).astype(float)
    flattener = Flattener(bead_size_of(image))
    return measure_defocus(flattener.flatten(image).image, flattener).at_many_depths


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("area", [50, 200])
def test_a_gel_that_is_full_of_beads_shows_it(area, sign):
    filled = replace(USUAL, beads=Beads.THROUGHOUT, focus=0.7, area_per_bead=area)
    assert all(at_many_depths(filled, seed, sign=sign) for seed in range(3))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"area_per_bead": 12},
        {"photons": 70},
        {"vignetting": 0.7},
        {"focus": 1.0},
        {"bead_size": 0.8},
    ],
)
def test_beads_in_one_plane_do_not(changes):
    assert not any(at_many_depths(replace(USUAL, **changes), seed) for seed in range(3))


def test_neither_do_clumps_nor_a_tiny_image():
    assert not any(at_many_depths(USUAL, seed, clumped=200) for seed in range(3))
    assert not at_many_depths(USUAL, 0, shape=(14, 16))
