import html

import numpy as np
import pandas as pd
import panel as pn
import pytest

import tfmseries
from tfmseries.checks.assessment import all_checks, raised_checks
from tfmseries.checks.check import Verdict, from_attrs
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.state import State
from tfmseries.views.sources import openers


def test_terminal_report_dashboard_and_batch_show_the_same_checks(cli, tmp_path):
    scene = beating_scene(12, (13, 17), first_onset=-0.05).observe(0.15)
    scene.ux.values[2] = np.nan
    scene.to_netcdf("in.nc")
    done = cli("run", "in.nc", "--young-modulus", "10kPa", "--cells", "none", "-o", "s")
    raised = raised_checks(tfmseries.open_store("s"))
    assert (raised[0].code, raised[0].verdict) == ("no_vectors", Verdict.FAIL)
    (weak,) = (check for check in raised if check.code == "signal")
    assert weak.numbers["ratio"] == pytest.approx(1 / 0.15, rel=0.3)

    tfmseries.report("s", "report.html")
    dashboard = Dashboard(openers(["s"]), State(tab="Checks"))
    shown = "".join(pane.object for pane in dashboard.content.select(pn.pane.HTML))
    (tmp_path / "sheet.csv").write_text("path,condition\nin.nc,a\n")
    tfmseries.batch("sheet.csv", "out", young_modulus="10kPa", cells="none")
    row = pd.read_csv("out/recordings.csv").iloc[0]
    pages = (tmp_path / "report.html").read_text(encoding="utf-8"), shown
    for text in (done.err, row["message"], *map(html.unescape, pages)):
        assert [check.code for check in raised if check.message not in text] == []
    assert row["checks"].split() == [f"{check.code}:{check.verdict}" for check in raised]


@pytest.mark.parametrize(("noise", "said"), [(0.15, True), (0.02, False)])
def test_a_weak_cell_is_measured_but_its_maps_are_said_to_be_blurred(noise, said):
    tree = tfmseries.run(beating_scene(60, fps=60).observe(noise), young_modulus="10kPa")
    assert "signal" not in [check.code for check in raised_checks(tree)]
    assert ("the maps are blurred" in str(tree["traction"].attrs["notes"])) == said


def test_a_clean_recording_passes_every_check():
    tree = tfmseries.run(beating_scene(60, fps=60).observe(0.02), young_modulus="10kPa")
    checks = all_checks(tree)
    assert {"direction", "strain", "imbalance", "residual", "signal"} <= {c.code for c in checks}
    assert [check.code for check in checks if check.raised] == []


def test_messages_of_a_store_without_checks_are_cautions():
    (check,) = from_attrs({"warnings": ["Look out."]})
    assert (check.verdict, check.message) == (Verdict.CAUTION, "Look out.")
