"""Whole runs on movies that a camera has spoiled, beside the flawless one."""

import numpy as np
import pytest

import tfmseries
from tfmseries.checks.assessment import all_checks
from tfmseries.status import Reason, Status
from tfmseries.synthetic.ordinary.camera import with_fault
from tfmseries.synthetic.ordinary.recording import draw_recording

RECORDING = draw_recording("flawless", 0)  # 150 frames of 91 x 173 pixels
INTERVAL = float(RECORDING.scene.time[1])
READOUTS = ("peak_contractile_force", "peak_energy", "contraction_velocity")


def run(images, interval=INTERVAL, **options):
    options = RECORDING.options | {"frame_interval": f"{interval}s"} | options
    return tfmseries.run(images, workers=0, **options)


def warnings(result):
    return {check.code for check in all_checks(result) if check.raised}


@pytest.fixture(scope="module")
def flawless():
    return run(RECORDING.images)


def assert_same_beats(result, flawless):
    assert result["beats"].sizes["beat"] == RECORDING.truth.cells[0].timing.beats
    for name in READOUTS:
        found, wanted = (float(each["beats"][name].mean()) for each in (result, flawless))
        assert found == pytest.approx(wanted, rel=0.15), name


def test_copies_are_left_out_and_each_cause_is_named_once(flawless):
    images = RECORDING.images.copy()
    images[[30, 61], 40:] = images[[21, 52], 40:]
    shown = np.r_[[25] * 20, (np.arange(225) / 1.5).astype(int)]
    result = run(images[shown], INTERVAL / 1.5)
    assert_same_beats(result, flawless)
    assert warnings(result) == {"frozen_frames", "repeated_frames", "torn_image"}
    moved = result["displacement"]
    assert shown[moved["source_frame"].values].tolist() == list(range(150))
    np.testing.assert_allclose(np.diff(moved["time"].values), INTERVAL, rtol=0.01)
    assert np.flatnonzero(moved["status"].values == Status.FAILED).tolist() == [30, 61]
    assert moved["reason"].values[30] == Reason.TORN_IMAGE
    with pytest.raises(tfmseries.InputError, match="a copy from an earlier frame"):
        run(images, reference=30)


@pytest.mark.parametrize(
    ("fault", "code"), [("bands", "lamp_bands"), ("flash", "dye_flash"), ("shaking", "shaking")]
)
def test_light_and_shaking_are_removed_and_named(flawless, fault, code):
    result = run(with_fault(RECORDING, fault).images)
    assert_same_beats(result, flawless)
    assert warnings(result) <= {code}
    assert code in {check.code for check in all_checks(result)}
    assert code not in {check.code for check in all_checks(flawless)}
    assert ("shake_x" in result["displacement"]) == (fault == "shaking")
