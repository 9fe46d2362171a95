import numpy as np
import pandas as pd
import pytest

from tfmseries import InputError
from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.comparison import Comparison
from tfmseries.io.tabular.cell_table import PLACE

MOMENT = "peak_moment [nN um]"
PLACES = np.array([[30.0, 20], [80, 25], [35, 70], [90, 75]])


def experiment(values=1.0, found=None, control=None, **columns):
    table = pd.DataFrame({MOMENT: values} | columns)
    return Comparison.of(table.assign(recording=table.index.astype(str)), control, found)


def only_row(comparison):
    (row,) = comparison.effects.to_dict("records")
    return row


def fields(*each):
    """From the places and the moments of each recording's cells."""
    rows = [
        (str(recording), number + 1, 0, *place, 700, value)
        for recording, (places, values) in enumerate(each)
        for number, (place, value) in enumerate(zip(places, values, strict=True))
    ]
    return pd.DataFrame(rows, columns=["recording", "cell", "cut_off", *PLACE, MOMENT])


def test_the_replicate_is_the_unit_where_given():
    comparison = experiment([1.0, 1, 1, 1, 5, 4, 4], condition=[*"aaaaabb"], replicate=[*"1111212"])
    row = only_row(comparison)
    assert (row["unit"], row["n_control"], row["mean_control"]) == ("replicate", 2, 3)
    assert np.isnan(row["difference_low"])
    assert "No intervals" in cautions(comparison)[0]


def test_pairs_are_found_by_name_and_one_without_a_partner_is_named():
    values, pairs = [10.0, 20, 40, 99, 20, 5, 10], ["x", "y", "z", "w", "Z ", "x", "y"]
    comparison = experiment(values, condition=[*"aaaabbb"], pair=pairs)
    row = only_row(comparison)
    assert (row["paired"], row["n"], row["n_control"]) == (True, 3, 3)
    assert [row["percent_low"], row["percent_high"]] == pytest.approx([-50, -50])
    assert "No partner was found for 1 cell (3)" in cautions(comparison)[0]


@pytest.mark.parametrize(
    ("replicates", "unit", "count"), [("11221122", "replicate", 2), ("11112222", "pair", 4)]
)
def test_pairs_within_replicates_are_averaged(replicates, unit, count):
    row = only_row(experiment(condition=[*"aaaabbbb"], pair=[*"wxyzwxyz"], replicate=[*replicates]))
    assert (row["unit"], row["n"]) == (unit, count)


@pytest.mark.parametrize("shift", [(0, 0), (4, -3), (31, 12)])
def test_cells_are_matched_by_place_whatever_their_numbers(shift):
    before, order = np.array([40.0, 30, 20, 10]), [2, 0, 3]
    after = PLACES[order] + shift + [[1, -2], [-1, 0], [2, 1]]
    found = fields((PLACES, before), (after, 0.8 * before[order]))
    comparison = experiment(found=found, condition=[*"ab"], pair="dish")
    row = only_row(comparison)
    assert [row["n"], row["percent_low"], row["percent_high"]] == pytest.approx([3, -20, -20])
    assert "(0, cell 2)" in cautions(comparison)[0]


def test_other_fields_of_a_dish_are_averaged_and_not_matched():
    found = fields((PLACES, [4.0, 3, 2, 1]), ([[0, 50], [140, 0], [150, 130]], [1.0, 2, 3]))
    comparison = experiment(found=found, condition=[*"ab"], pair="dish")
    assert [only_row(comparison)[key] for key in ("n", "mean_control", "mean")] == [1, 2.5, 2]
    assert "do not lie at the same places" in cautions(comparison)[0]


def test_a_column_leaves_out_cells_and_recordings():
    found = fields((PLACES, [1.0, 50, 3, 60]), (PLACES[:1], [4.0]), (PLACES[:1], [90.0]))
    exclude = ["cells 2 and 4: out of focus", "no", "it died"]
    row = only_row(experiment(found=found, condition=[*"abb"], exclude=exclude))
    assert (row["mean_control"], row["mean"]) == (2, 4)
    with pytest.raises(InputError, match="Write 'cell 2'"):
        experiment(condition=[*"ab"], exclude=["2", ""])


def test_spellings_of_a_condition_are_one():
    row = only_row(experiment(condition=["drug", "Control", "control ", "DRUG"], control="CONTROL"))
    assert (row["control"], row["n_control"], row["condition"], row["n"]) == (
        "Control",
        2,
        "drug",
        2,
    )


def test_each_drug_is_set_against_its_own_dose_zero():
    doses = {"dose": [1.0, 0, 0, 1], "dose_unit": "nM"}
    effects = experiment([5.0, 10, 20, 30], condition=[*"aabb"], **doses).effects
    assert effects[["group", "control", "percent"]].values.tolist() == [
        ["a, 1 nM", "a, dose 0", -50],
        ["b, dose 0", "a, dose 0", 100],
        ["b, 1 nM", "b, dose 0", 50],
    ]


@pytest.mark.parametrize(
    ("column", "values", "words"),
    [
        ("method", ["bl2", "l1"], "method (a: bl2; b: l1)"),
        ("mesh [um]", [2, 3], "mesh (a: 2 µm; b: 3 µm)"),
        ("masked", ["True", "False"], "mask use"),
        ("young_modulus [Pa]", [1e4, 7e3], "stiffness (a: 10 kPa; b: 7 kPa)"),
        ("thickness [um]", [np.inf, 40], "thickness (a: not given; b: 40 µm)"),
        ("window [px]", [16, 32], "window (a: 16 px; b: 32 px)"),
        ("reference_kind", ["auto", "file"], "reference (a: between beats; b: a separate image)"),
    ],
)
def test_conditions_analysed_differently_are_named(column, values, words):
    assert words in cautions(experiment(condition=["a", "b"], **{column: values}))[0]


def test_gels_that_every_condition_has_alike_raise_no_alarm():
    gels = {"young_modulus [Pa]": [5e3, 1e4, 2e4] * 2, "mesh [um]": [2.56] * 3 + [2.588] * 3}
    assert cautions(experiment(condition=[*"aaabbb"], **gels)) == []


def test_one_odd_recording_does_not_choose_the_main_readouts_but_is_named():
    force, layer = "max_contractile_force [nN]", "median_mean_traction [Pa]"
    odd = {force: 5.0, layer: [np.nan] * 5 + [300], "checks": [""] * 5 + ["direction:fail"]}
    comparison = experiment([-9.0] + [np.nan] * 5, condition=[*"aaabbb"], **odd)
    assert comparison.main_readouts == [force]
    assert "A check has failed for 5" in cautions(comparison)[0]
