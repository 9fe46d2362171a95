"""Outlines and their sizes, on arrays."""

import numpy as np
import pytest

from tfmseries.model.cell_loads import CellLoads
from tfmseries.shape.finding import Doubt, find_outline
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape
from tfmseries.synthetic.shaped_cells import Light, render

pytestmark = pytest.mark.quick

CENTRE, WAY, PIXEL, SHAPE = 47 + 33j, np.exp(0.4j), 0.4, (181, 251)
TURN = np.linspace(0, 2 * np.pi, 300, endpoint=False)
ELLIPSE = WAY * (26 * np.cos(TURN) + 8j * np.sin(TURN))
LOADS = CENTRE + WAY * np.array([-19 + 2j, -16 - 3j, 17 + 3j, 20 - 1j])


def picture(light, *centres):
    image = render(np.random.default_rng(3), [ELLIPSE + c for c in centres], light, SHAPE, PIXEL)
    return Picture(image, tuple((np.array([0, 0, *SHAPE[::-1]]) - 0.5) * PIXEL))


def test_sizes_of_a_turned_rectangle_with_a_hole():
    y, x = np.indices((301, 411)) * 0.2
    own = (x + 1j * y - (41 + 29j)) / WAY
    inside = (abs(own.real) < 25) & (abs(own.imag) < 6) & (abs(own) > 3)
    shape = Shape.of_pixels(inside, 5 - 2j, 0.2)
    assert shape.area == pytest.approx(50 * 12 - 9 * np.pi, rel=0.002)
    assert (shape.length, shape.width) == pytest.approx((50, 12), abs=0.25)
    assert (shape.axis, shape.centre) == pytest.approx((np.degrees(0.4), 46 + 27j), abs=0.05)
    assert (shape.contains(x + 5, y - 2) == inside).all()


@pytest.mark.parametrize("light", Light)
def test_an_ellipse_is_outlined_beside_a_neighbour(light):
    found = find_outline(picture(light, CENTRE, CENTRE + 22j * WAY), LOADS, [LOADS + 22j * WAY])
    assert (found.area, found.length, found.width) == pytest.approx(
        (np.pi * 26 * 8, 52, 16), rel=0.05
    )
    assert found.centre == pytest.approx(CENTRE, abs=0.5)


@pytest.mark.parametrize("light", Light)
def test_a_picture_without_the_cell_gives_no_outline(light):
    assert find_outline(picture(light), LOADS, []) == Doubt.FAINT


def test_a_cell_that_touches_another_has_no_outline():
    touching = picture(Light.CALCIUM, CENTRE, CENTRE + (9 + 14j) * WAY)
    assert find_outline(touching, LOADS, []) == Doubt.TOUCHING


def test_an_outline_must_hold_the_loads():
    beyond = np.append(LOADS, CENTRE + WAY * np.array([5 + 21j, -6 - 20j]))
    assert find_outline(picture(Light.STAIN, CENTRE), beyond, []) == Doubt.ELSEWHERE


def test_a_cell_at_the_edge_of_the_picture_has_no_outline():
    assert find_outline(picture(Light.STAIN, CENTRE - 25), LOADS - 25, []) == Doubt.CUT_OFF


def test_pull_along_and_across_an_axis_by_hand():
    offsets = WAY * np.array([8 + 6j, 8 - 6j, -8 + 6j, -8 - 6j])
    beat = WAY * np.array([-3 - 1j, -3 + 1j, 3 - 1j, 3 + 1j])
    steady = WAY * np.array([-2j, 2j, -2j, 2j]) / 10
    loads = CellLoads(offsets, np.array([steady, beat]), np.zeros((0, 2)))
    loads = loads.in_frames(np.array([[0.0], [1.0]]))
    contractile = 4 * np.array([0.2 * 0.6, 3 * 0.8 + 1.2 * 0.6])
    expected = np.array([[0, 0.8], [12, 4.8]])
    assert loads.along_and_across(contractile, None) == pytest.approx(expected)
    across = loads.along_and_across(contractile, np.degrees(0.4) + 90)
    assert across == pytest.approx(expected[:, ::-1])
