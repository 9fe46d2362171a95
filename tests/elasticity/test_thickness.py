import numpy as np
import pytest
from helpers import relative_error, solve
from scipy.linalg import expm

from tfmseries.elasticity.forward import offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.store import schema

pytestmark = pytest.mark.quick
MESH = Grid(0, 0, 2.0, 1.5, 41, 47)


def test_a_thickening_gel_approaches_the_half_space():
    half_space = offset_table(Gel(1e4, 0.45), MESH)
    errors = [
        relative_error(offset_table(Gel(1e4, 0.45, h), MESH), half_space) for h in (1e3, 1e4, 1e5)
    ]
    assert errors[0] < 0.05
    assert np.divide(errors[:2], errors[1:]) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("thickness", [0.1, 0.7, 4.0])
def test_uniform_traction_is_simple_shear(thickness):
    xx, xy, yy = offset_table(Gel(9e3, 0.5, thickness), MESH).sum(axis=(1, 2))
    assert (xx, yy) == pytest.approx((thickness / 3e3,) * 2, rel=0.005)
    assert abs(xy) < 1e-12


@pytest.mark.parametrize("k", [0.05, 0.4, 2.0])
def test_compliance_solves_naviers_equations_in_the_layer(k):
    mu, lame, h = 1 / 2.6, 0.3 / (1.3 * 0.4), 1.7
    full = lame + 2 * mu
    # d/dz of (u, w, shear, normal) for u ∝ cos kx and w ∝ sin kx, from the glass upward.
    system = [
        [0, -k, 1 / mu, 0],
        [k * lame / full, 0, 0, 1 / full],
        [k * k * (full - lame**2 / full), 0, 0, -k * lame / full],
        [0, 0, k, 0],
    ]
    top = expm(h * np.array(system))[:, 2:]
    moved = top[0] @ np.linalg.solve(top[2:], [1, 0])
    assert Gel(1, 0.3, h).compliance(np.array(k))[0] == pytest.approx(moved)


@pytest.mark.parametrize("method", ["bl2", "bfttc"])
@pytest.mark.parametrize("thickness", [1.5, 6.0])
def test_thin_gel_gives_the_true_traction_where_the_half_space_falls_short(thickness, method):
    large = Grid(0, 0, 2.0, 1.5, 160, 200)
    x, y = np.meshgrid(large.x, large.y)
    spot = np.exp(-((x - 28) ** 2 + (y - 40) ** 2) / 60) - np.exp(
        -((x - 54) ** 2 + (y - 28) ** 2) / 60
    )
    truth = np.array([500 * spot, -230 * spot])
    k = (
        np.array(
            np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, d) for n, d in ((160, 2.0), (200, 1.5))))
        )
        + 1e-9
    )
    along, across = Gel(1e4, 0.5, thickness).compliance(np.hypot(*k))
    spectrum, unit = np.fft.fft2(truth), k / np.hypot(*k)
    moved = np.fft.ifft2(
        across * spectrum + (along - across) * unit * (unit * spectrum).sum(axis=0)
    ).real
    scene = schema.displacement_dataset(Sites(MESH.x, MESH.y, True), moved[None, :, :47, :41])
    thin, thick = (solve(scene, method, 0.001, thickness=h).traction for h in (thickness, None))
    assert relative_error(thin[0], truth[:, :47, :41].ravel()) < 0.03
    assert np.hypot(*thick.reshape(2, -1)).max() < 0.9 * np.hypot(*thin.reshape(2, -1)).max()
