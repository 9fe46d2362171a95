import numpy as np
import pytest

import tfmseries
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.readouts.forces import force_readouts
from tfmseries.synthetic.discs import Disc
from tfmseries.synthetic.scenes import Scene


@pytest.mark.quick
def test_two_point_forces_by_hand():
    mesh = Grid(10, 20, 2, 1, 7, 9)
    traction = np.zeros((1, 2, 9, 7))
    traction[0, :, 1, 1], traction[0, :, 7, 5] = (400, 300), (-400, -300)  # 10 um apart
    traction[0, :, 0, 6] = 900, 0
    mask = np.ones((1, 9, 7), bool)
    mask[0, 0] = False
    traction = traction.reshape(1, 2, -1)
    found = force_readouts(traction, traction * 1e-3, mesh, mask.reshape(1, -1))
    assert {name: value.item() for name, value in found.items()} == pytest.approx(
        {
            "total_force": 2.0,
            "contractile_moment": -10.0,
            # The mask's centroid is (16, 24.5), and the forces are 1 nN along (0.8, 0.6).
            "contractile_force": (0.8 * 4 + 0.6 * 3.5) / np.hypot(4, 3.5)
            + (0.8 * 4 + 0.6 * 2.5) / np.hypot(4, 2.5),
            "contraction_axis": np.degrees(np.arctan(3 / 4)),
            "force_imbalance": 0,
            "peak_traction": 500,
            "strain_energy": 0.5,
            "axial_force": 2.0,
            "transverse_force": 0,
        }
    )


def test_energy_moment_and_axis_of_two_distant_discs():
    discs = [Disc(15, 40, 5, 400, -200), Disc(55, 20, 5, -400, 200)]
    scene = Scene(discs, Gel(1e4), Grid(0, 0, 1.5, 1.5, 49, 39), np.ones(1)).observe(0.002)
    found = tfmseries.run(scene, young_modulus="10kPa")["traction"]
    force, distance = np.hypot(400, 200) * np.pi * 25, np.hypot(40, 20)
    # The mean of 1/r over a disc, seen from within it, is 16/(3πR).
    own, mutual = 0.75 * 16 / (3 * np.pi * 5), 1 / distance
    energy = force**2 * 1.5 / (np.pi * 1e4) * (own - mutual) * 1e-3
    assert found.strain_energy.item() == pytest.approx(energy, rel=0.03)
    assert found.contractile_moment.item() == pytest.approx(-force * distance * 1e-3, rel=0.03)
    assert found.contraction_axis.item() == pytest.approx(180 - np.degrees(np.arctan(0.5)), abs=1)
