"""A reversed v, on fields from the closed form for loaded discs."""

import numpy as np
import pytest
from scipy import ndimage

import tfmseries
from tfmseries.checks.displacement import deformation_checks
from tfmseries.elasticity.gel import Gel
from tfmseries.readouts.deformation import measure_deformation
from tfmseries.synthetic.discs import Disc, disc_displacement, disc_moment

X, Y = (each.ravel() for each in np.meshgrid(3.0 * np.arange(33), 3.0 * np.arange(25)))


def cell(degrees, x=45, y=38, length=18):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return [
        Disc(x + n * length * c, y + n * length * s, 5, -n * c * 900, -n * s * 900) for n in (1, -1)
    ]


def observed(discs, x=X, y=Y, noise=0.04, poisson=0.5):
    field = disc_displacement(discs, Gel(10e3, poisson), x, y)
    return field + np.abs(field).max() * np.random.default_rng(0).normal(0.5, noise, field.shape)


def called_flipped(field, x=X, y=Y, **more):
    return "is flipped" in deformation_checks(measure_deformation(field, x, y), **more)[0].finding


@pytest.mark.quick
@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 150])
@pytest.mark.parametrize("beads", [False, True])
def test_only_the_reversed_field_is_called_flipped(degrees, beads):
    x, y = np.random.default_rng(1).uniform(0, [96, 72], (900, 2)).T if beads else (X, Y)
    field = observed(cell(degrees), x, y)
    field[:, ::23] = np.nan
    assert not called_flipped(field, x, y)
    assert called_flipped(field * [[1], [-1]], x, y)
    assert not called_flipped(field * [[1], [-1]], x, y, tracked=True)


@pytest.mark.quick
def test_several_cells_on_a_compressible_gel():
    discs = cell(0, 25, 20, 12) + cell(70, 72, 45, 14) + cell(10, 5, 60)
    field = observed(discs, noise=0.01, poisson=0.35)
    assert (called_flipped(field), called_flipped(field * [[1], [-1]])) == (False, True)


@pytest.mark.quick
@pytest.mark.parametrize("blur", [0, 1, 3])
def test_noise_and_a_turned_dish_are_not_called_flipped(blur):
    for seed in range(4):
        noise = np.random.default_rng(seed).normal(size=(2, 25, 33))
        field = ndimage.gaussian_filter(noise, (0, blur, blur)).reshape(2, -1)
        assert not called_flipped(field + 0.01 * seed * np.array([-Y, X]))


def test_the_remedy_gives_the_true_moment(tmp_path):
    u, v = observed(cell(0), noise=0.01)
    np.savetxt(tmp_path / "v.txt", np.column_stack([X, Y, u, -v]))
    options = {"length_unit": "um", "young_modulus": "10kPa"}
    for turned in (False, True):
        wrong = tfmseries.displacement(tmp_path / "v.txt", length_unit="um", y_up=turned)
        assert "Add --negate-v" in wrong["displacement"].attrs["warnings"][0]
    tree = tfmseries.run(tmp_path / "v.txt", negate_v=True, **options)
    assert tree["displacement"].attrs["warnings"] == []
    assert tree["traction"].contractile_moment.item() == pytest.approx(
        disc_moment(cell(0)), rel=0.05
    )
