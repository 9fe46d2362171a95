import numpy as np
import pytest
import xarray as xr

import tfmseries


def read(dataset, **options):
    return tfmseries.displacement(dataset, **options)["displacement"].to_dataset()


def test_units_order_and_direction_of_axes_are_normalised(small):
    odd = small[["ux", "uy"]].isel(y=slice(None, None, -1)).transpose("x", "frame", "y")
    odd = odd.swap_dims(frame="time").drop_vars("frame")
    odd["ux"] = (odd.ux * 1000).assign_attrs(units="nm")
    odd["time"] = (odd.time * 1000).assign_attrs(units="ms")
    xr.testing.assert_allclose(read(odd)[["ux", "uy"]], small[["ux", "uy"]])


def test_y_up_is_turned_down(small):
    upward = small[["ux", "uy"]].assign(uy=-small.uy).assign_coords(y=small.y.values[::-1])
    xr.testing.assert_allclose(read(upward, y_up=True)[["ux", "uy"]], small[["ux", "uy"]])


def test_one_frame_needs_no_frame_dimension(small):
    assert np.array_equal(read(small.isel(frame=4)).ux[0], small.ux[4])


def test_half_a_vector_is_no_vector(small):
    small.ux.values[1, 2, 3] = np.inf
    assert np.isnan(read(small).uy[1, 2, 3])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.drop_vars("uy"), "has no uy"),
        (lambda d: d.expand_dims("z"), "must be on"),
        (lambda d: d.assign_coords(x=np.zeros(17)), "stand twice"),
        (lambda d: d.assign(ux=d.ux.assign_attrs(units="Pa")), "not a unit of length"),
        (lambda d: d.assign(ux=d.ux.assign_attrs(units="px")), "--pixel-size"),
        (lambda d: d.assign_coords(time=-d.time), "does not increase"),
    ],
)
def test_unusable_dataset_names_its_fault(small, spoil, cause):
    with pytest.raises(tfmseries.InputError, match=cause):
        read(spoil(small))
