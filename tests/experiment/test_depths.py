"""The beads' depth in an experiment."""

import numpy as np
import pandas as pd
import pytest

from tfmseries.experiment.differences import differences
from tfmseries.io.tabular.results import depth_row
from tfmseries.units import DepthRange


def warns(control, drug, margin=None):
    """Whether conditions with these depths, or ranges, are said to differ."""
    rows = []
    for group, depths in {"control": control, "drug": drug}.items():
        for each in depths:
            depth = DepthRange(*np.broadcast_to(each, 2))
            interval = margin and (depth.mean - margin, depth.mean + margin)
            rows.append({"group": group, "recording": len(rows)} | depth_row(depth, interval))
    return any("depth of their beads" in each for each in differences(pd.DataFrame(rows)))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("control", "drug", "margin", "expected"),
    [
        ([0, 0, 0], [0, 0], None, False),
        ([0], [1], None, True),
        ([1, 1], [(0, 2), (0, 2)], None, True),
        ([0, 1, 0, 1], [1, 0], None, False),
        ([1.0, 1.3, 0.8], [1.1, 0.9, 1.4], None, False),
        ([1.0] * 9, [1.3] * 9, 0.3, False),
        ([1.0] * 9, [2.0] * 9, 0.3, True),
        ([0.4, 0.6, 0.5], [1.9, 2.2, 1.7], 0.4, True),
    ],
)
def test_which_depths_are_a_difference(control, drug, margin, expected):
    assert warns(control, drug, margin) == expected


@pytest.mark.quick
def test_depths_that_vary_by_chance_are_rarely_a_difference():
    depths = np.random.default_rng(0).normal(1.5, 0.3, (100, 2, 5))
    assert sum(warns(*each, margin=0.1) for each in depths) <= 10
