from itertools import product

import pytest

from tfmseries.io.name_labels import guess_labels

pytestmark = pytest.mark.quick


def guessed(layout, replicates, conditions=("control", "drug")):
    """Two cells in each replicate of each condition: what was meant, and what is guessed."""
    meant = list(product(conditions, replicates, "12"))
    paths = [layout.format(c=c, r=r, n=n) for c, r, n in meant]
    return zip(meant, guess_labels(paths), strict=True)


@pytest.mark.parametrize(
    "layout", ["{c}/{r}/cell{n}.tif", "{c}_{r}_cell{n}.ome.tif", "{c}/{r}-{n}.nd2"]
)
@pytest.mark.parametrize(
    "dishes",
    [
        ("dish1", "dish2", "dish3"),
        ("d1", "d2"),
        ("well B3", "well B4"),
        ("B3", "B4", "C3"),
        ("gel_2", "gel_7"),
        ("Dish A", "Dish B"),
    ],
)
def test_dishes_of_one_name_under_two_conditions_are_different_replicates(layout, dishes):
    for (condition, dish, _), found in guessed(layout, dishes):
        assert (found.condition, found.pair) == (condition, "")
        assert found.replicate == f"{condition} {dish}"


@pytest.mark.parametrize(
    ("layout", "replicates"),
    [
        ("{r}/{c}/cell{n}.tif", ("dish1", "dish2")),
        ("{r}/{c}/cell{n}.tif", ("1", "2", "3")),
        ("{c}/{r}/cell{n}.tif", ("2026-03-01", "2026-03-08")),
        ("{r}_{c}_{n}.tif", ("260301", "260308")),
        ("{c}/{r}/cell{n}.tif", ("rep1", "rep3")),
        ("lab 2026-01-01/{r}/{c}/dish{n}/a.tif", ("mouse 4", "mouse 7", "mouse 9")),
    ],
)
def test_a_replicate_that_holds_every_condition_is_the_pair(layout, replicates):
    for (condition, replicate, _), found in guessed(layout, replicates):
        assert (found.condition, found.replicate, found.pair) == (condition, replicate, replicate)


def test_the_same_numbered_folders_under_each_condition_are_dishes():
    for (condition, number, _), found in guessed("{c}/{r}/cell{n}.tif", "123"):
        assert (found.condition, found.replicate) == (condition, f"{condition} {number}")


def test_dishes_alone_are_not_conditions():
    found = guess_labels(["dish1/a1.tif", "dish1/a2.tif", "dish2/a1.tif", "dish2/a2.tif"])
    assert [each.replicate for each in found] == ["dish1", "dish1", "dish2", "dish2"]
    found = guess_labels(["d1/cell1.tif", "d1/cell2.tif", "d2/cell1.tif"])
    assert {each.condition for each in found} == {""}


@pytest.mark.parametrize(
    "conditions",
    [
        ("gel 5 kPa", "gel 10 kPa"),
        ("gel_5kPa", "gel_0.5kPa"),
        ("d7", "d14"),
        ("day1", "day2"),
        ("H1", "H9"),
        ("0", "10", "100"),
    ],
)
def test_stiffnesses_days_lines_and_doses_stay_conditions(conditions):
    for (condition, *_), found in guessed("{c}/cell{n}.tif", "x", conditions):
        assert (found.condition, found.replicate) == (condition, "")


@pytest.mark.parametrize("cells", [("cell1", "cell2"), ("c1", "c2"), ("Pos1", "Pos2")])
def test_a_folder_for_each_cell_is_no_replicate(cells):
    assert {found.replicate for _, found in guessed("{c}/{r}/movie{n}.tif", cells)} == {""}


def test_times_of_day_are_not_dates():
    found = guess_labels(["a/101512.tif", "a/101608.tif", "b/110203.tif", "b/120410.tif"])
    assert {each.replicate for each in found} == {""}
