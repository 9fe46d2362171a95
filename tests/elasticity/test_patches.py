"""The displacement around a Gaussian patch, against closed forms and the mesh's own operator."""

import numpy as np
import pytest

from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import node_response
from tfmseries.elasticity.patches import patch_response

pytestmark = pytest.mark.quick


def test_the_far_gel_moves_as_cerruti_says():
    offsets = np.array([60 + 25j, -300 + 700j])
    x, y, r = offsets.real, offsets.imag, np.abs(offsets)
    expected = np.array([0.6 * r**2 + 0.4 * x**2, 0.4 * x * y, 0.6 * r**2 + 0.4 * y**2]) / r**3
    found = patch_response(Gel(2.0, 0.4), offsets, 0.5)
    assert found == pytest.approx(1.4 / (2 * np.pi) * expected, rel=1e-3)


def test_the_centre_moves_by_the_mean_of_cerrutis_solution_over_the_patch():
    expected = 1.4 / np.pi * (0.6 + 0.4 / 2) * np.sqrt(np.pi / 2) / 1.5
    found = patch_response(Gel(1.0, 0.4), np.array([0j]), 1.5)[:, 0]
    assert found == pytest.approx([expected, 0, expected], abs=1e-4)


def test_on_a_thin_gel_it_is_the_sum_over_a_fine_mesh():
    gel, step, offset = Gel(1.0, 0.45, 6.0), 0.25, 3 + 2j
    x, y = np.meshgrid(*[np.arange(-8, 8.1, step)] * 2)
    traction = np.exp(-(x**2 + y**2) / (2 * 1.5**2)) / (2 * np.pi * 1.5**2)
    responses = node_response(gel, offset.real - x, offset.imag - y, step, step)
    found = patch_response(gel, np.array([offset]), 1.5)[:, 0]
    assert found == pytest.approx((responses * traction).sum(axis=(1, 2)), rel=0.01)
