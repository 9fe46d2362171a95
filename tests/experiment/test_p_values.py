"""The tests of every design against SciPy's, and their false findings where nothing has an effect."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.findings import finding, notes_on_n, p_in_words
from tfmseries.experiment.plot_data import super_plot
from tfmseries.experiment.statistics import holm, t_test

pytestmark = pytest.mark.quick

FORCE, MOMENT = "peak_contractile_force [nN]", "peak_moment [nN um]"
EXPERIMENTS = 20_000  # so a rate of 5% has a standard error of 0.15%


def cells(conditions=("control", "drug"), dishes=4):
    """Dishes that differ, each with 1 to 5 cells. Every later condition is a third weaker."""
    rng, rows = np.random.default_rng(1), []
    for step, condition in enumerate(conditions):
        for dish in range(dishes):
            forces = rng.lognormal(rng.normal(4 - 0.4 * step, 0.2), 0.4, rng.integers(1, 6))
            rows += [(condition, f"day {dish}", force) for force in forces]
    table = pd.DataFrame(rows, columns=["condition", "replicate", FORCE])
    return table.assign(recording=table.index.astype(str))


def logs_by_dish(table):
    return np.log(table[FORCE]).groupby([table["condition"], table["replicate"]]).mean()


def assert_is(row, test):
    assert [row.p_value, row.t, row.degrees_of_freedom] == pytest.approx(
        [test.pvalue, test.statistic, test.df]
    )
    assert np.log([row.ratio_low, row.ratio_high]) == pytest.approx(test.confidence_interval())


def test_dishes_are_compared_by_the_geometric_means_of_their_cells():
    table = cells()
    force, moment = Comparison.of(table.assign(**{MOMENT: -7 * table[FORCE]})).effects.itertuples()
    logs, means = logs_by_dish(table), table.groupby(["condition", "replicate"])[FORCE].mean()
    for row in (force, moment):
        assert_is(row, stats.ttest_ind(logs["drug"], logs["control"], equal_var=False))
    assert (force.test, force.n, force.p_adjusted) == (
        "Welch's t test of logarithms",
        4,
        force.p_value,
    )
    assert moment.geometric_mean == pytest.approx(-7 * np.exp(logs["drug"].mean()))
    plain = stats.ttest_ind(means["drug"], means["control"], equal_var=False)
    assert force.p_value_linear == pytest.approx(plain.pvalue)


def test_replicates_that_hold_every_condition_are_paired_on_request():
    table = cells(("control", "a", "b", "c"))
    assert "copy the column 'replicate' to 'pair'" in notes_on_n(Comparison.of(table))[0][1]
    comparison, logs = Comparison.of(table.assign(pair=table["replicate"])), logs_by_dish(table)
    tests = [stats.ttest_rel(logs[name], logs["control"]) for name in "abc"]
    for row, test in zip(comparison.effects.itertuples(), tests, strict=True):
        assert_is(row, test)
    weakest, middle, strongest = (test.pvalue for test in tests)
    assert weakest > 2 * middle > 3 * strongest
    assert comparison.effects.p_adjusted.tolist() == pytest.approx(
        [weakest, 2 * middle, 3 * strongest]
    )
    assert notes_on_n(comparison) == []


def test_events_and_doses_are_tested_against_their_own_start():
    before, after = np.random.default_rng(2).lognormal(4, 0.3, (2, 8))
    columns = {f"before_{FORCE}": before, f"after_{FORCE}": after, "recording": [*"abcdefgh"]}
    table = pd.DataFrame(columns).assign(condition="drug", dose=[1.0] * 4 + [5] * 4, dose_unit="nM")
    low, high = Comparison.of(table).effects.itertuples()
    assert_is(low, stats.ttest_rel(np.log(after[:4]), np.log(before[:4])))
    assert_is(high, stats.ttest_rel(np.log(after[4:]), np.log(before[4:])))
    assert min(low.p_adjusted, high.p_adjusted) == min(2 * low.p_value, 2 * high.p_value, 1)


@pytest.mark.parametrize(("odd", "has_ratio"), [(-3.0, False), (0.0, False), (0.1, True)])
def test_a_cell_that_has_stopped_puts_the_linear_scale_first(odd, has_ratio):
    table = cells().drop(columns="replicate")
    table.loc[0, FORCE] = odd
    comparison, values = Comparison.of(table), dict(list(table.groupby("condition")[FORCE]))
    (row,) = comparison.effects.itertuples()
    test = stats.ttest_ind(values["drug"], values["control"], equal_var=False)
    assert (row.scale, row.test, np.isfinite(row.ratio)) == ("linear", "Welch's t test", has_ratio)
    assert row.p_value == pytest.approx(test.pvalue)
    found = finding(comparison, FORCE, comparison.groups.members[1])
    assert " nN (" in found.change
    assert found.count == f"n = {len(values['drug'])} cells, not replicates"


def test_holm_by_hand():
    adjusted = holm(np.array([0.01, np.nan, 0.04, 0.03, 0.005, 0.6]))
    assert adjusted == pytest.approx([0.04, np.nan, 0.09, 0.09, 0.025, 0.6], nan_ok=True)


def test_a_p_value_never_rounds_across_five_percent():
    assert [p_in_words(p) for p in (0.04996, 0.0504, 0.3, 1e-5)] == [
        "p = 0.04996",
        "p = 0.0504",
        "p = 0.30",
        "p < 0.001",
    ]


def test_equal_values_are_no_finding_whatever_their_rounding():
    assert t_test(np.full(3, 0.1 + 0.2), np.full(3, 0.3)).p_value == 1


def null_dishes(dishes, paired):
    """The mean logarithm of each dish's cells, as `[experiment, condition, dish]`.

    Dishes differ by 30% and their 2 to 12 cells by 50%. Paired dishes share a day, of 40%.
    """
    rng, shape = np.random.default_rng([dishes, paired]), (EXPERIMENTS, 4, dishes)
    days = rng.normal(0, 0.4 * paired, (EXPERIMENTS, 1, dishes))
    return rng.normal(days, 0.3, shape) + rng.normal(0, 0.5 / np.sqrt(rng.integers(2, 13, shape)))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("dishes", [3, 4, 8])
def test_a_null_experiment_gives_at_most_five_percent_false_findings(dishes, paired):
    logs = null_dishes(dishes, paired)
    test = t_test(logs[:, :1], logs[:, 1:], paired=paired)
    _, low, high = test.difference
    assert np.array_equal(test.p_value < 0.05, low * high > 0)
    raw, adjusted = np.mean(test.p_value < 0.05), np.mean((holm(test.p_value) < 0.05).any(axis=1))
    print(f"{dishes} dishes, paired {paired}: {raw:.1%} raw, {adjusted:.1%} adjusted")
    # Welch's test is known to be cautious in very small groups.
    assert (0.045 if paired or dishes == 8 else 0.03) < raw < 0.055
    assert 0.02 < adjusted < 0.055


def test_two_dishes_get_no_p_value():
    (row,) = Comparison.of(cells(dishes=2)).effects.itertuples()
    assert np.isnan([row.p_value, row.p_adjusted, row.ratio_low]).all()
    assert np.isfinite(row.ratio)


def test_the_plot_shows_each_cell_in_the_colour_of_its_replicates_mean():
    table = cells()
    plot, logs = super_plot(Comparison.of(table), FORCE), logs_by_dish(table)
    assert plot.means["value"].tolist() == pytest.approx(np.exp(logs).tolist())
    assert plot.cells["recording"].tolist() == table["recording"].tolist()
    pairs = pd.concat([plot.cells, plot.means])[["replicate", "colour"]].drop_duplicates()
    assert len(pairs) == pairs["colour"].nunique() == 4
