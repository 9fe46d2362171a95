"""Stimuli, an event and excluded beats, from the options to the tables, the summary and the plots."""

import shutil

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from protocols import RISE, cells_beating

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.summary import describe
from tfmseries.synthetic.sheets import beating_sheet
from tfmseries.views.dashboard.beat_choice import BeatChooser
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.state import State
from tfmseries.views.headline import headline
from tfmseries.views.sources import open_recording

GEL = {"young_modulus": "10kPa"}
# Four stimuli at 0.8 Hz and then five at 1.6 Hz, at which the beats are 1.4 times as strong.
STIMULI = np.r_[0.4 + 1.25 * np.arange(4), 4.15 + 0.625 * np.arange(1, 6)]
HEIGHTS = np.r_[[1.0] * 4, [1.4] * 5]
PACED = dict(zip(STIMULI + 0.05, HEIGHTS, strict=True))
EXTRA = {2.35: 0.5}
STEADY = dict.fromkeys(0.2 + 0.9 * np.arange(9), 1.0)  # a cell that ignores the stimuli


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    cells_beating(PACED | EXTRA, STEADY, seconds=8.3).to_netcdf(folder / "cells.nc")
    np.savetxt(folder / "stimuli.txt", STIMULI)
    tfmseries.run(
        folder / "cells.nc", folder / "a.zarr", stimulus_file=folder / "stimuli.txt", **GEL
    )
    return folder


def again(lab, **options):
    return tfmseries.run(lab / "cells.nc", reuse=[lab / "a.zarr"], **GEL, **options)


def lines(tree, topic):
    return [text for each, text in describe(tree) if each == topic]


def unused(tree):
    return [check.finding for check in raised_checks(tree) if check.code == "no_effect"]


def test_the_mean_beat_is_that_of_the_paced_beats_or_says_that_it_is_not(lab):
    beats, cells = (tfmseries.table(lab / "a.zarr", kind) for kind in ("beats", "cells"))
    slow = beats.query("cell == 1")["peak_contractile_force"].iloc[0]
    assert cells["beats"].tolist() == [10, 9]
    assert cells["paced_beats"].tolist() == [9, 0]
    # With the extra beat, the mean would be 6% lower.
    assert cells["peak_contractile_force"][0] == pytest.approx(slow * HEIGHTS.mean(), rel=0.02)
    steady = beats.query("cell == 2")["peak_contractile_force"].mean()
    assert cells["peak_contractile_force"][1] == pytest.approx(steady)
    said = lines(tfmseries.open_store(lab / "a.zarr"), "Mean beat")
    assert {"cell 1: of 9 paced beats", "cell 2: of all beats, since none answers a stimulus"} < {
        *said
    }
    assert "mean paced beat" in headline([open_recording(lab / "a.zarr")])


def test_several_rates_give_force_against_rate(lab, tmp_path):
    rates = tfmseries.table(lab / "a.zarr", "rates")
    assert rates[["cell", "stimulus_rate", "beats"]].values.tolist() == [[1, 0.8, 4], [1, 1.6, 5]]
    slow, fast = rates["peak_contractile_force"]
    assert fast / slow == pytest.approx(1.4, rel=0.02)
    assert len(lines(tfmseries.open_store(lab / "a.zarr"), "By rate")) == 2
    book = pd.read_excel(tfmseries.export(lab / "a.zarr", tmp_path / "a.xlsx")[0], sheet_name=None)
    assert book["rates"]["peak_contractile_force [nN]"].tolist() == pytest.approx([slow, fast])
    (points,) = tfmseries.plot(lab / "a.zarr", "force_frequency").traverse(
        specs=[hv.Scatter], fn=lambda e: e
    )
    assert points.array() == pytest.approx(np.array([[0.8, slow], [1.6, fast]]))


def test_stimuli_and_extra_beats_are_marked_on_the_trace(lab):
    plot = tfmseries.plot(lab / "a.zarr", "contractile_force")
    marks = {e.opts.get(backend="bokeh").kwargs.get("marker"): e["time"] for e in plot}
    assert marks["triangle"] == pytest.approx(STIMULI)
    assert marks["diamond"] == pytest.approx([2.35 + RISE], abs=1 / 30)


def test_an_event_puts_the_beats_before_and_after_side_by_side(lab, tmp_path):
    tree = again(lab, stimulus_file=lab / "stimuli.txt", event_time="4.6s")
    event = tfmseries.table(tree, "event").set_index(["cell", "period"])
    assert event["beats"].tolist() == [5, 5, 5, 4]
    change = event.xs("after", level=1) / event.xs("before", level=1)
    assert change["peak_contractile_force"].tolist() == pytest.approx([1.4, 1], rel=0.02)
    assert event["beat_rate"].tolist()[1:] == pytest.approx([1.6, 1 / 0.9, 1 / 0.9], rel=0.01)
    assert "cell 2: at 4.6 s, with 5 beats before and 4 after" in lines(tree, "Event")
    curves = {
        e.label: e.dimension_values(1) for e in tfmseries.plot(tree, "average_beat") if e.label
    }
    assert np.ptp(curves["cell 1, after"]) / np.ptp(curves["cell 1, before"]) == pytest.approx(
        1.4, rel=0.05
    )
    for show, words in (("contractile_force", "¦ event"), ("average_beat", "cell 1, after")):
        assert words in tfmseries.export(tree, tmp_path / f"{show}.svg", show=show)[0].read_text()


def test_a_beat_is_left_out_of_one_cell_or_of_all(lab):
    tree = again(lab, exclude_beats=["cell2:3s", "cell1:570ms", "7.45s", "cell1:1.2s", "cell3:3s"])
    peaks = tfmseries.table(tree, "beats").groupby("cell")["peak_time"]
    expected = np.sort([*PACED, *EXTRA])[1:-1], np.delete([*STEADY], [3, 8])
    for (_, found), onsets in zip(peaks, expected, strict=True):
        assert found.values == pytest.approx(onsets + RISE, abs=0.03)
    (finding,) = unused(tree)
    assert "at cell1:1.2s, cell3:3s," in finding


def test_times_outside_the_recording_are_said_to_have_no_effect(lab, tmp_path):
    np.savetxt(tmp_path / "ms.txt", 1000 * STIMULI)
    tree = again(lab, stimulus_file=tmp_path / "ms.txt", event_time="2min")
    assert [finding.split()[0] for finding in unused(tree)] == ["--stimulus-file", "--event-time"]
    assert tfmseries.table(tree, "event").empty


def test_a_changed_file_of_stimuli_is_noticed_and_redoes_only_the_beats(lab, tmp_path):
    store, file = shutil.copytree(lab / "a.zarr", tmp_path / "a.zarr"), tmp_path / "stimuli.txt"
    options, stages = (
        GEL | {"stimulus_file": file, "event_time": "3s", "exclude_beats": "3s"},
        set(),
    )
    np.savetxt(file, STIMULI)
    tfmseries.run(
        lab / "cells.nc", store, overwrite=True, progress=lambda s, *_: stages.add(s), **options
    )
    assert "Finding beats" in stages
    assert not any(word in stage for stage in stages for word in ("vectors", "traction", "forces"))
    np.savetxt(file, STIMULI[:4])
    with pytest.raises(tfmseries.InputError, match="of stimuli"):
        tfmseries.run(lab / "cells.nc", store, **options)
    assert (
        tfmseries.run(lab / "cells.nc", store, overwrite=True, **options)["beats"].paced.sum() == 3
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"event_time": "1s"}, "--event-time needs the frames' times"),
        ({"exclude_beats": "1s"}, "--exclude-beats needs the frames' times"),
        ({"exclude_beats": "2,5s"}, "'2' has no unit"),
        ({"exclude_beats": "2:4s"}, "cell2:4.1s"),
        ({"pacing": "1Hz", "stimulus_file": "a.txt"}, "exclude each other"),
    ],
)
def test_what_cannot_be_applied_is_refused(small, options, cause):
    with pytest.raises(tfmseries.InputError, match=cause):
        tfmseries.run(small.drop_vars("time"), **GEL, **options)


def test_a_sheet_has_an_event_and_a_beat_to_leave_out_too(tmp_path):
    sheet = beating_sheet(803, 500, 1e5j, frames=110).observe(0.01, border=8)
    tree = tfmseries.run(sheet, tmp_path / "a.zarr", method="bfttc", event_time="1.2s", **GEL)
    peaks, event = tree["beats"].peak_time.values, tfmseries.table(tree, "event")
    assert event["beats"].sum() == peaks.size
    assert event["amplitude"][1] == pytest.approx(event["amplitude"][0], rel=0.1)
    dashboard = Dashboard({"a": lambda: open_recording(tmp_path / "a.zarr")}, State(tab="Beats"))
    chooser = BeatChooser(dashboard._tab, None)
    chooser.click(peaks[1], 0)
    (beat,) = chooser.choice.excluded
    assert (beat.time, beat.cell) == (pytest.approx(peaks[1], abs=0.02), None)


def test_an_old_store_has_the_new_tables_without_rows(with_new_groups):
    assert [len(tfmseries.table(with_new_groups, kind)) for kind in ("event", "rates")] == [0, 0]
