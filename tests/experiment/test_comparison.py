import numpy as np
import pandas as pd
import pytest

from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.statistics import effect

MOMENT = "peak_moment [nN um]"


def experiment(**columns):
    usual = {"status": "done", "method": "bl2", "mesh [um]": 2.0, "masked": "True", "replicate": ""}
    table = pd.DataFrame(usual | {"beats": 3, "doubtful_frames": 0} | columns)
    return Comparison.of(table.assign(recording=table.index.astype(str)))


def test_effect_sizes_by_hand():
    found = effect(np.array([1.0, 2, 3]), np.array([3.0, 4, 5]))
    assert (found.difference[0], found.percent[0], found.hedges_g[0]) == pytest.approx(
        (2, 100, 1.6)
    )


def test_intervals_cover_the_truth_in_small_experiments():
    rng = np.random.default_rng(0)
    ends = np.array(
        [effect(rng.normal(0, 1, 5), rng.normal(1, 1, 5)).difference for _ in range(200)]
    )
    assert 0.92 < np.mean((ends[:, 1] < 1) & (ends[:, 2] > 1)) < 0.995


def test_the_replicate_is_the_unit_where_given():
    values = {MOMENT: [1.0, 1, 1, 1, 5, 4, 4]}
    comparison = experiment(condition=[*"aaaaabb"], replicate=[*"1111212"], **values)
    (row,) = comparison.effects().to_dict("records")
    assert (row["unit"], row["n_control"], row["mean_control"]) == ("replicate", 2, 3)
    assert np.isnan(row["difference_low"])
    assert "No intervals" in comparison.warnings[0]


@pytest.mark.parametrize(
    ("column", "values"),
    [("method", ["bl2", "l1"]), ("mesh [um]", [2, 3]), ("masked", ["True", "False"])],
)
def test_conditions_analysed_differently_get_a_warning(column, values):
    assert "differ in" in experiment(condition=["a", "b"], **{column: values}).warnings[0]
