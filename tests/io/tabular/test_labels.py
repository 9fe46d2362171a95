"""The reasons in the column `exclude`."""

import pytest

from tfmseries.io.tabular.labels import Exclusion, reason_for, with_exclusion


@pytest.mark.parametrize("reason", ["no", "3", "ok; cell 4: fine", "cell 5 pulls on it", "=1+1"])
def test_a_reason_never_changes_what_is_left_out(reason):
    assert Exclusion.parse(with_exclusion("", None, reason)) == Exclusion(recording=True)
    assert reason_for(with_exclusion("", None, reason), None) == reason
    both = with_exclusion("cells 1 and 7: dead", 2, reason)
    assert Exclusion.parse(both) == Exclusion(cells=(1, 2, 7))
    assert reason_for(both, 2) == reason.replace(";", ",")
    assert with_exclusion(with_exclusion(both, 2, None), 1, None) == "cell 7: dead"
    assert with_exclusion(both, None, None) == ""
