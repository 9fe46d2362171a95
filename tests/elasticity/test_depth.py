"""The displacement below the surface, against Cerruti's solution and a solution by differences."""

import numpy as np
import pytest
from scipy.integrate import quad_vec, solve_bvp

from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import node_response
from tfmseries.units import DepthRange

pytestmark = pytest.mark.quick

NU, DX, DY = 0.45, 2.0, 1.5
X, Y = np.array([0, 0.7, -3, 9, 40]), np.array([0, 1.1, 2, -4, 25])


def cerruti(depth):
    """Sum Cerruti's point force at this depth over a node's bilinear shape."""
    steps = (np.arange(120) + 0.5) / 60 - 1
    a, b = np.meshgrid(steps, steps)
    weights = (1 - np.abs(a)) * (1 - np.abs(b)) * DX * DY / 60**2
    x, y = X[:, None, None] - a * DX, Y[:, None, None] - b * DY
    r = np.sqrt(x**2 + y**2 + depth**2)
    same = 1 / r + (1 - 2 * NU) / (r + depth)
    paired = 1 / r**3 - (1 - 2 * NU) / (r * (r + depth) ** 2)
    green = np.array([same + x * x * paired, x * y * paired, same + y * y * paired])
    return (1 + NU) / (2 * np.pi) * (green * weights).sum(axis=(2, 3))


@pytest.mark.parametrize("depth", [0.25, 1.0, 4.0])
def test_a_layer_of_beads_moves_as_cerruti_says(depth):
    found = node_response(Gel(1.0, NU, None, DepthRange(depth, depth)), X, Y, DX, DY)
    assert found == pytest.approx(cerruti(depth), rel=0.005, abs=1e-4)


def test_a_range_is_the_mean_over_its_depths():
    found = node_response(Gel(1.0, NU, None, DepthRange(0.1, 3.0)), X, Y, DX, DY)
    expected = quad_vec(cerruti, 0.1, 3.0, epsrel=1e-3)[0] / 2.9
    assert found == pytest.approx(expected, rel=0.005, abs=1e-4)


@pytest.mark.parametrize("k", [0.02, 0.3, 1.5])
def test_a_thin_gel_obeys_naviers_equation(k):
    thickness, shear, m = 5.0, 1 / (2 * (1 + NU)), 1 / (1 - 2 * NU)

    def navier(_, state):  # u cos kx along the wave, w sin kx upward, and v cos kx across it
        u, du, w, dw, v, dv = state
        bent_u = k * k * u - m * k * (dw - k * u)
        return np.array([du, bent_u, dw, (k * k * w + m * k * du) / (1 + m), dv, k * k * v])

    def ends(glass, top):
        u, du, w, dw, _, dv = top
        pressure = NU * m * (dw - k * u) + dw
        return np.array([*glass[::2], shear * (du + k * w) - 1, pressure, shear * dv - 1])

    solved = solve_bvp(navier, ends, np.linspace(0, thickness, 50), np.zeros((6, 50)), tol=1e-7)
    for depth in (0.0, 0.8, 3.0):
        found = Gel(1.0, NU, thickness, DepthRange(depth, depth)).compliance(np.array([k]))
        assert np.ravel(found) == pytest.approx(solved.sol(thickness - depth)[[0, 4]], rel=1e-4)


@pytest.mark.parametrize("thickness", [None, 1.0, 8.0])
def test_beads_just_under_the_surface_move_with_it(thickness):
    under = node_response(Gel(1.0, NU, thickness, DepthRange(1e-4, 1e-4)), X, Y, DX, DY)
    expected = node_response(Gel(1.0, NU, thickness), X, Y, DX, DY)
    assert under == pytest.approx(expected, abs=0.012 * expected.max())


def test_a_thickening_gel_approaches_the_half_space():
    thick, endless = (Gel(1.0, NU, each, DepthRange(0.5, 2.0)) for each in (1e5, None))
    expected = node_response(endless, X, Y, DX, DY)
    assert node_response(thick, X, Y, DX, DY) == pytest.approx(expected, abs=1e-4)
