import dask.array as da
import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import tfmseries

X, Y = 5 + 0.8 * np.arange(61), -3 + 1.1 * np.arange(45)


def test_tables_are_named_as_the_store_and_hold_its_values(with_new_groups):
    tree = tfmseries.open_store(with_new_groups)
    frames, beats, cells = (
        tfmseries.table(with_new_groups, k) for k in ("frames", "beats", "cells")
    )
    np.testing.assert_array_equal(frames.contractile_force, tree["traction"].contractile_force)
    np.testing.assert_array_equal(beats.peak_moment, tree["beats"].peak_moment)
    np.testing.assert_allclose(cells.strain_energy, tree["cells"].strain_energy.max("frame"))
    assert cells.cell.tolist() == tree["cells"].cell.values.tolist()
    assert cells.attrs["units"]["area"] == tree["cells"].area.units
    assert len(tfmseries.table(tree, "cell_frames")) == len(frames) * len(cells)
    with pytest.raises(tfmseries.InputError, match="Choose from frames, beats, cells"):
        tfmseries.table(tree, "frame")


def test_a_result_without_beats_or_cells_has_empty_tables(small):
    tree = tfmseries.displacement(small)
    kinds = ("frames", "beats", "cells", "cell_frames", "cell_beats")
    assert [len(tfmseries.table(tree, kind)) for kind in kinds] == [12, 0, 0, 0, 0]


@pytest.mark.parametrize("chunks", [{}, "auto", {"frame": 7}, -1])
def test_a_store_opens_as_dask_arrays(with_new_groups, chunks):
    lazy, plain = (
        tfmseries.open_store(with_new_groups, each)["traction"].tx for each in (chunks, None)
    )
    assert (isinstance(lazy.data, da.Array), isinstance(plain.data, da.Array)) == (True, False)
    np.testing.assert_array_equal(lazy.max("frame"), plain.max("frame"))


def test_the_forward_operator_gives_boussinesqs_field_far_from_a_force():
    operator = tfmseries.forward_operator(X, Y, young_modulus="8kPa", poisson=0.3)
    traction = np.zeros((2, Y.size, X.size))
    traction[1, 9, 14] = 500
    x, y = np.meshgrid(X - X[14], Y - Y[9])
    far, radius = np.hypot(x, y) > 15, np.hypot(x, y) + 1e-9
    factor = 500 * 0.8 * 1.1 * 1.3 / (np.pi * 8000 * radius**3)
    expected = factor * np.array([0.3 * x * y, 0.7 * radius**2 + 0.3 * y**2])
    found = (operator @ traction.ravel()).reshape(traction.shape)
    np.testing.assert_allclose(found[:, far], expected[:, far], rtol=0.01, atol=1e-9)

    thin = tfmseries.forward_operator(X, Y, young_modulus="8kPa", poisson=0.3, thickness="2um")
    sheared = (thin @ np.ones(thin.shape[1], int)).reshape(traction.shape)[:, 22, 30]
    assert sheared == pytest.approx([2 * 2 * 1.3 / 8000] * 2, rel=0.01)


def test_the_forward_operator_serves_scipys_solvers():
    operator = tfmseries.forward_operator(X[:7], Y[:5], young_modulus="1kPa")
    matrix, traction = operator @ np.eye(70), np.random.default_rng(0).normal(size=70)
    np.testing.assert_allclose(operator.T @ traction, matrix.T @ traction, atol=1e-15)
    np.testing.assert_allclose(
        lsqr(operator, matrix @ traction, atol=1e-12, btol=1e-12)[0], traction, atol=1e-6
    )


@pytest.mark.parametrize(
    ("x", "modulus", "cause"),
    [
        (X[::-1], "1kPa", "ascend"),
        (X**2, "1kPa", "even"),
        ("x", "1kPa", "axes"),
        (X, 10, "no unit"),
    ],
)
def test_the_forward_operator_guesses_nothing(x, modulus, cause):
    with pytest.raises(tfmseries.InputError, match=cause):
        tfmseries.forward_operator(x, Y, young_modulus=modulus)


def test_info_has_a_reservation_about_a_channel_that_shows_only_the_cell(filmed):
    beads, cell = tfmseries.info(filmed).split("Channel 1", 1)
    assert "Channel 0: fit to track" in beads
    assert ("Beads were found in only" in beads, "Beads were found in only" in cell) == (
        False,
        True,
    )
