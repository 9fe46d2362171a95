"""The maps' resolution, and their intervals at that resolution."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

import tfmseries
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.synthetic.adhesions import Adhesion, adhesion_displacement, adhesion_traction
from tfmseries.synthetic.cells import random_cell
from tfmseries.synthetic.scoring import coverage
from tfmseries.synthetic.trials import STRONG, single_pair

GRID = Sites(np.arange(0, 82, 2.0), np.arange(0, 58, 2.0), gridded=True)
CELL = random_cell(np.random.default_rng(11), 38 + 27j, 45, 150)


def vectors(adhesions=CELL, sites=GRID, window=0.0, noise=0.02):
    """The displacement, averaged over square windows of this side in µm, with independent noise."""
    x, y = sites.points()
    offsets = window * (np.arange(5) - 2) / 5 if window else [0]
    moved = [
        adhesion_displacement(adhesions, Gel(1e4), x + a, y + b) for a in offsets for b in offsets
    ]
    field = np.mean(moved, axis=0) + noise * np.random.default_rng(12).normal(size=(2, x.size))
    return schema.displacement_dataset(sites, field[None])


def solved(source, **options):
    tree = tfmseries.run(source, young_modulus="10kPa", cells="none", **options)
    return tree["traction"].to_dataset().isel(frame=0)


def truth(x, y):
    return adhesion_traction(CELL, *np.meshgrid(x, y))


@pytest.mark.parametrize("window", [0, 6])
def test_resolution_is_that_of_a_point_force_under_the_same_smoothing(window):
    told = {"window": 4 * window, "pixel_size": "0.25um"} if window else {}
    found = solved(vectors(window=window), noise_std="0.06um", **told)
    point = vectors([Adhesion(40 + 28j, 1, 0.8, 0.8)], window=window, noise=0)
    spot = solved(point, method="l2", lambda_l2=found.lambda_l2.item())
    # A Gaussian of 1,000 pN with this height, less the force's own width.
    variance = 1e3 / (2 * np.pi * spot.tx.max().item()) - 0.8**2
    assert found.resolution.item() == pytest.approx(np.sqrt(8 * np.log(2) * variance), rel=0.15)


def test_deeper_beads_resolve_less():
    surface, deep = (
        solved(vectors(), noise_std="0.05um", bead_depth=depth) for depth in ("0um", "1um:3um")
    )
    assert deep.resolution.item() > 1.1 * surface.resolution.item()


@pytest.mark.parametrize("method", ["bl2", "bfttc", "learned"])
def test_intervals_hold_from_bead_images(tmp_path, method):
    movie = replace(single_pair(STRONG, 13).movie, area_per_bead=100)
    tifffile.imwrite(tmp_path / "cell.tif", movie.frame(0))
    tifffile.imwrite(tmp_path / "gel.tif", movie.relaxed())
    found = solved(
        tmp_path / "cell.tif", reference=tmp_path / "gel.tif", pixel_size="0.25um", method=method
    )
    on, off = coverage(found, lambda x, y: movie.scene.traction(0, *np.meshgrid(x, y)))
    assert 0.88 < on < 0.995
    assert 0.9 < off < 0.995


def test_intervals_hold_for_scattered_beads():
    places = np.random.default_rng(14).uniform(0, [80, 56], (600, 2))
    on, off = coverage(solved(vectors(sites=Sites(*places.T, gridded=False))), truth)
    assert 0.88 < on < 0.995
    assert 0.9 < off < 0.995


def test_the_map_is_less_certain_in_a_hole():
    holed = vectors()
    holed.ux.values[0, 2:9, 3:10] = holed.uy.values[0, 2:9, 3:10] = np.nan
    std = solved(holed).tx_std.values
    assert std[5, 6] > 2 * np.median(std)


def test_as_published_states_no_resolution():
    assert np.isnan(solved(vectors(), as_published=True).resolution.item())
