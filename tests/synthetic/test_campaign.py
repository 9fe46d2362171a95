"""The campaign sorts results as its definitions say, and a seeded handful comes out right."""

import pytest

from benchmarks import campaign_judge as outcomes
from benchmarks.campaign_cache import cached_recording
from benchmarks.campaign_judge import covered, judge
from benchmarks.campaign_run import score

MEASURED = {
    "x": 41,
    "y": 29,
    "cut_off": False,
    "rate": 1.0,
    "beats": 3,
    "force": 95,
    "moment": -2100,
}


def one_cell(warnings=(), *, rests=True, extra=(), **changes):
    timing = {"beats": 3, "rate": 1.0, "rests": rests, "upstroke_frames": 5}
    timing |= {"peak_frames": [0, 2], "peak_activity": [1.0, 0.9]}
    cell = {"x": 40, "y": 30, "length": 50, "force": 100, "moment": -2000, "timing": timing}
    truth = {"scene": "cells", "cells": [cell], "sheet": None, "strain": 0.1}
    measured = {"scene": "cells", "cells": [MEASURED | changes, *extra]}
    return {"truth": truth, "measured": measured, "warnings": warnings}


def empty(*, has_reference, refusal=None, beats=0):
    truth = {"scene": "nothing", "cells": [], "sheet": None, "strain": 0}
    measured = {"scene": "nothing", "cells": [], "beats": beats, "rate": None}
    return {
        "truth": truth | {"displacement": 0, "bead_error": 0.02},
        "parameters": {"has_reference": has_reference},
        "measured": None if refusal else measured,
        "refusal": refusal,
        "warnings": ["cells"],
    }


def sheet(energy, warnings):
    timing = {"beats": 3, "rate": 1.0, "rests": True, "upstroke_frames": 5}
    timing |= {"peak_frames": [1], "peak_activity": [0.5]}
    true = {"energy_density": 4.0, "covered": 1.0, "timing": timing}
    truth = {"scene": "layer", "cells": [], "sheet": true, "strain": 0.1}
    measured = {"scene": "layer", "cells": [], "beats": 3, "rate": 1, "energy_density": [0, energy]}
    truth |= {"displacement": 1, "bead_error": 0.02}
    return {"truth": truth, "measured": measured, "warnings": warnings}


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        (one_cell(), outcomes.RIGHT),
        (one_cell(["incomplete_relaxations"]), outcomes.FALSE_ALARM),
        (one_cell(["incomplete_relaxations"], rests=False), outcomes.WARNED),
        (one_cell(["incomplete_relaxations"], rests=False, force=70), outcomes.WARNED),
        (one_cell(["imbalance"], rests=False, force=70), outcomes.SILENTLY_WRONG),
        (one_cell(force=89), outcomes.SILENTLY_WRONG),
        (one_cell(moment=float("nan")), outcomes.SILENTLY_WRONG),
        (one_cell(rate=1.04), outcomes.SILENTLY_WRONG),
        (one_cell(beats=4), outcomes.SILENTLY_WRONG),
        (one_cell(x=90), outcomes.SILENTLY_WRONG),
        (one_cell(cut_off=True), outcomes.SILENTLY_WRONG),
        (one_cell(extra=[MEASURED | {"x": 90}]), outcomes.SILENTLY_WRONG),
        (one_cell() | {"measured": None, "refusal": "nothing beats"}, outcomes.REFUSED),
        (empty(has_reference=True), outcomes.RIGHT),
        (empty(has_reference=True, beats=1), outcomes.SILENTLY_WRONG),
        (empty(has_reference=False), outcomes.SILENTLY_WRONG),
        (empty(has_reference=False, refusal="nothing beats in it"), outcomes.RIGHT),
        (empty(has_reference=False, refusal="no beads can be followed"), outcomes.REFUSED),
        (sheet(0.85, ["monolayer"]), outcomes.RIGHT),
        (sheet(0.75, ["monolayer"]), outcomes.SILENTLY_WRONG),
        (sheet(0.75, ["monolayer", "no_quiet_region"]), outcomes.WARNED),
    ],
)
def test_a_result_is_sorted_by_its_errors_and_its_warnings(row, outcome):
    assert judge(row).outcome == outcome


def test_an_interval_is_held_against_the_truth_of_its_own_frame():
    row = one_cell(force_by_frame=[96, 0, 91], force_std_by_frame=[2, 2, 2])
    assert covered(row, "force") == [False, True]


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("surface", 2),
        ("surface", 3),
        ("still", 0),
        ("crawling", 8),
        ("free_edge", 0),
        ("train", 8),
        ("empty", 1),
    ],
)
def test_a_seeded_recording_comes_out_right(kind, seed, tmp_path):
    row = score(cached_recording(tmp_path, kind, seed))
    assert row["outcome"] == outcomes.RIGHT, (row["faults"], row["errors"], row["warnings"])


def test_a_cell_of_ten_nanonewtons_is_counted_and_measured(tmp_path):
    row = score(cached_recording(tmp_path, "surface", 18))
    assert row["truth"]["cells"][0]["force"] < 11
    assert row["faults"] == []


def test_a_weak_sheet_keeps_its_energy(tmp_path):
    row = score(cached_recording(tmp_path, "sheet", 10))
    assert row["truth"]["displacement"] < 10 * row["truth"]["bead_error"]
    assert (row["faults"], "signal" in row["warnings"]) == ([], False)


def test_a_cell_in_a_tiny_field_of_sparse_beads_rests_between_its_beats(tmp_path):
    row = score(cached_recording(tmp_path, "flawless", 15))
    (cell,), (true,) = row["measured"]["cells"], row["truth"]["cells"]
    assert max(cell["force_by_frame"]) == pytest.approx(true["force"], rel=0.2)
    assert cell["energy"] > 0
