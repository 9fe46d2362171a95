"""Finding the beads' depth. The displacements come from Fourier transforms that no solver uses."""

import json

import numpy as np
import pytest
import xarray as xr

import tfmseries
from benchmarks.campaign_cache import cached_recording
from benchmarks.campaign_run import score
from tfmseries.checks.assessment import all_checks
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.model.depth import DEPTHS, DepthEvidence
from tfmseries.synthetic.depth import DisplacedGel
from tfmseries.synthetic.ordinary.loads import draw_cell
from tfmseries.units import SURFACE

GRID = Grid(-55, -50, 0.5, 0.5, 220, 200)
X, Y = np.arange(-50, 50, 2.0), np.arange(-45, 45, 2.0)


def found_with_auto(depth, seed, force=150):
    rng = np.random.default_rng(seed)
    cell, (x, y) = draw_cell(rng, force), np.meshgrid(X, Y)
    gel = DisplacedGel(cell.traction(GRID), GRID, Gel(1e4), depth, depth)
    ux, uy = gel.at(x.ravel(), y.ravel(), x).reshape(2, *x.shape) + rng.normal(
        0, 0.01, (2, *x.shape)
    )
    vectors = xr.Dataset({"ux": (("y", "x"), ux), "uy": (("y", "x"), uy)}, {"x": X, "y": Y})
    result = tfmseries.run(vectors, young_modulus="10kPa", bead_depth="auto")
    (check,) = (each for each in all_checks(result) if each.code == "bead_depth")
    return cell, result["traction"], check


def gaussian(mean, sd, in_focus=None):
    return DepthEvidence(-(((DEPTHS - mean) / sd) ** 2) / 2, in_focus)


@pytest.mark.parametrize(("depth", "seed", "broad"), [(0, 1, True), (0, 2, False), (1.5, 1, True)])
def test_a_layers_depth_is_found_and_the_force_is_right(depth, seed, broad):
    cell, traction, check = found_with_auto(depth, seed)
    low, high = traction.attrs["bead_depth_interval_um"]
    assert (cell.broad, low <= depth <= high, check.raised) == (broad, True, False)
    assert traction.attrs["bead_depth_um"] == pytest.approx(depth, abs=0.5 * bool(depth))
    assert float(traction.contractile_force[0]) == pytest.approx(150, rel=0.05)


def test_without_a_cell_the_run_says_that_it_cannot_tell():
    _, traction, check = found_with_auto(1.0, 1, force=0.01)
    assert (traction.attrs["bead_depth_um"], check.raised) == (0, True)


@pytest.mark.quick
def test_recordings_that_cannot_tell_alone_do_so_together():
    weak = gaussian(1.2, 0.9)
    assert (weak.found().depth, weak.found().known) == (SURFACE, False)
    stored = DepthEvidence.from_attrs(json.loads(json.dumps(weak.attrs())))
    found = DepthEvidence.pooled([stored] * 16).found()
    assert found.interval == pytest.approx((1.2 - 1.96 * 0.9 / 4, 1.2 + 1.96 * 0.9 / 4), abs=0.06)
    assert (found.depth.low, found.depth.high) == pytest.approx((1.2, 1.2), abs=0.11)


@pytest.mark.quick
def test_a_gel_that_is_full_of_beads_gets_a_range_from_the_surface():
    depth = gaussian(1.5, 0.05, in_focus=1.0).found().depth
    assert (depth.low, depth.high) == pytest.approx((0, 3), abs=0.15)


def test_a_movie_of_a_filled_gel_warns_by_default_and_is_right_with_auto(tmp_path):
    folder = cached_recording(tmp_path, "deep", 32)
    default, auto = score(folder), score(folder, "auto")
    assert default["parameters"]["beads"] == "throughout"
    assert ("bead_depth" in default["warnings"], default["errors"]["force"] < -0.1) == (True, True)
    assert ("bead_depth" in auto["warnings"], auto["faults"]) == (False, [])
