import numpy as np
import pytest
from scipy import stats

from tfmseries.experiment.statistics import effect

CONTROL, DRUG = np.array([11.0, 14, 9, 16, 12]), np.array([8.0, 13, 8, 11, 10])


def test_effect_sizes_by_hand():
    found = effect(np.array([1.0, 2, 3]), np.array([3.0, 4, 5]))
    assert [each[0] for each in vars(found).values()] == pytest.approx([2, 100, 1.6])


@pytest.mark.parametrize("paired", [False, True])
def test_ends_are_where_the_tests_turn(paired):
    found, freedom = effect(CONTROL, DRUG, paired=paired), 4 if paired else 8
    test = (
        stats.ttest_rel(DRUG, CONTROL)
        if paired
        else stats.ttest_ind(DRUG, CONTROL, equal_var=False)
    )
    assert found.difference[1:] == pytest.approx(test.confidence_interval())
    shifts = np.array(found.hedges_g[1:]) * np.sqrt(5 if paired else 2.5)
    assert stats.nct.cdf(test.statistic, freedom, shifts) == pytest.approx([0.975, 0.025])
    for end in found.percent[1:]:
        scaled = (1 + end / 100) * CONTROL
        test = (
            stats.ttest_rel(DRUG, scaled)
            if paired
            else stats.ttest_ind(DRUG, scaled, equal_var=False)
        )
        assert test.pvalue == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("count", [3, 4, 6, 10, 20])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("mean", "change"), [(100, 0), (100, -15), (-100, 60)])
def test_intervals_cover_93_to_97_percent(count, paired, mean, change):
    rng = np.random.default_rng([count, paired, abs(change)])
    own, shared = (8, 18) if paired else (20, 0)
    cells = rng.normal(mean, shared, (20_000, count))
    control, drug = rng.normal(cells, own), rng.normal(cells + change, own)
    size = change / (own * np.sqrt(2) if paired else own)
    found = effect(control, drug, paired=paired)
    for (_, low, high), truth in zip(
        vars(found).values(), (change, 100 * change / mean, size), strict=True
    ):
        assert 0.93 <= np.mean((low < truth) & (truth < high)) <= 0.97


def test_cells_that_differ_severalfold_keep_a_percentage_with_ends():
    before = np.array([1.0, 1.1, 4.0])
    value, low, high = effect(before, before * [0.84, 0.86, 0.85], paired=True).percent
    assert -20 < low < value < high < -10


def test_groups_without_spread_or_with_next_to_none():
    same = effect(np.ones(3), np.ones(3))
    assert (same.difference, same.percent) == ((0, 0, 0), (0, 0, 0))
    value, low, high = effect(1 + 1e-6 * CONTROL, 2 + 1e-6 * DRUG).hedges_g
    assert 1e5 < low < value < high < 1e6
