import numpy as np
import pytest
from helpers import relative_error, traction

import tfmseries
from tfmseries.geometry import Grid
from tfmseries.noise.strays import StrayFinder
from tfmseries.synthetic.cells import cell_movie
from tfmseries.synthetic.scenes import beating_scene

GEL = {"young_modulus": "10kPa"}


@pytest.mark.quick
@pytest.mark.parametrize("scattered", [False, True])
def test_strays_are_found_and_narrow_real_peaks_are_spared(scattered):
    rng = np.random.default_rng(1)
    points = np.column_stack(Grid(2, 2, 2, 2, 55, 39).nodes())
    if scattered:
        points = rng.random(points.shape) * [112, 80]
    fields = cell_movie(300, 1, seed=21).scene.patterns(*points.T) + rng.normal(
        0, 0.01, (1, 2, len(points))
    )
    finder = StrayFinder(points)
    assert not finder.find(fields).any()
    chosen = rng.choice(len(points), 30, replace=False)
    fields[0, :, chosen] += rng.choice([-0.6, 0.6], (30, 2))
    found = set(np.flatnonzero(finder.find(fields)))
    assert found <= set(chosen)
    assert len(found) >= 27


def test_strays_are_left_out_counted_and_kept_in_the_store(cli):
    clean = beating_scene(3, (21, 27), first_onset=-0.15).observe(0.01)
    dirty = clean.copy(deep=True)
    dirty.ux.values[1, [0, 3, 3], [20, 2, 3]] += 1
    dirty.to_netcdf("in.nc")
    assert "3 stray vectors" in cli("run", "in.nc", "--young-modulus", "10kPa", "-o", "s").out
    tree, expected = tfmseries.open_store("s"), traction(tfmseries.run(clean, **GEL))
    assert np.array_equal(tree["displacement"].ux, dirty.ux)
    assert np.array_equal(tree["displacement"].stray, dirty.ux != clean.ux)
    assert relative_error(traction(tree), expected) < 0.05
    assert "stray" not in tfmseries.run(dirty, as_published=True, **GEL)["displacement"]
    kept = tfmseries.run(dirty, keep_strays=True, **GEL)
    assert "stray" not in kept["displacement"]
    assert (
        np.hypot(*traction(kept)[1].reshape(2, -1)).max() > 1.3 * tree["traction"].peak_traction[1]
    )
