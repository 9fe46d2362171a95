"""The pictures that a store keeps, the preview, and what the workbook says of a movie."""

import shutil
from threading import Event

import numpy as np
import pandas as pd
import pytest
import tifffile

import tfmseries
from tfmseries.views.sources import open_recording

OPTIONS = {"young_modulus": "10kPa", "channel": 0}


@pytest.fixture(scope="module")
def folder(filmed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    tfmseries.run(shutil.copy(filmed, folder), folder / "cell.zarr", **OPTIONS)
    return folder


def likeness(one, other):
    return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1]


def test_each_frame_shows_its_own_images_until_the_movie_is_gone(folder, filmed):
    images, recording = tifffile.imread(filmed), open_recording(folder / "cell.zarr")
    for channel, kind in enumerate(["bead", "cell"]):
        assert likeness(recording.picture(kind, 33).image, images[33, channel]) > 0.99
    gone = open_recording(folder / "cell.zarr", permit=lambda name: False)
    shown = [gone.picture("cell", frame) for frame in range(45)]
    assert 1 < len({each.frame for each in shown}) < 10
    assert shown[gone.peak_frame].frame == gone.peak_frame
    assert all(likeness(each.image, images[each.frame, 1]) > 0.99 for each in shown)


def test_pictures_move_back_with_the_drift(folder):
    recording = open_recording(folder / "cell.zarr")
    first, last = (np.array(recording.picture("bead", frame).box) for frame in (0, 44))
    assert (first - last)[:2] / 0.25 == pytest.approx([2.4, -1.8], abs=0.15)  # as simulated


def test_a_binned_image_of_the_cell_is_added_without_tracking_again(folder, filmed, tmp_path):
    tifffile.imwrite(still := tmp_path / "still.tif", tifffile.imread(filmed)[0, 1, ::2, ::2])
    store, stages = shutil.copytree(folder / "cell.zarr", tmp_path / "s"), []
    tfmseries.run(
        folder / "cell.tif",
        store,
        cell_image=still,
        progress=lambda *a: stages.append(a[0]),
        **OPTIONS,
    )
    shown = open_recording(store).picture("cell", 7)
    assert (shown.image.shape, "Tracking" in stages) == ((68, 92), False)
    assert shown.box == pytest.approx(np.array([-0.5, -0.5, 183.5, 135.5]) * 0.25)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"cell_channel": 5}, "--cell-channel"), ({"cell_image": "square.tif"}, "same field")],
)
def test_a_wrong_picture_is_refused(filmed, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("square.tif", np.eye(50, dtype="uint8"))
    with pytest.raises(tfmseries.InputError, match=words):
        tfmseries.run(filmed, reference=20, **OPTIONS, **options)


def test_preview_is_a_contracted_frame_of_the_run(folder, filmed):
    preview, whole = (
        tfmseries.preview(filmed, **OPTIONS),
        tfmseries.open_store(folder / "cell.zarr"),
    )
    moments = whole["traction"].contractile_moment.values
    expected = moments[preview["displacement"].source_frame.item()]
    assert expected < 0.5 * moments.min()
    assert preview["traction"].contractile_moment.item() == pytest.approx(expected, rel=0.05)


def test_a_cancelled_run_is_continued(small, tmp_path):
    cancel = Event()

    def stop_when_solving(stage, done, total):
        if stage == "Computing the traction":
            cancel.set()

    with pytest.raises(tfmseries.CancelledError):
        tfmseries.run(
            small, tmp_path / "s", young_modulus="10kPa", progress=stop_when_solving, cancel=cancel
        )
    continued, direct = (
        tfmseries.run(small, to, young_modulus="10kPa") for to in (tmp_path / "s", None)
    )
    assert continued["traction"].tx.values == pytest.approx(direct["traction"].tx.values, abs=1e-2)


def test_workbook_holds_the_values_that_were_used(folder, tmp_path):
    path = tfmseries.export(folder / "cell.zarr", tmp_path / "cell.xlsx")[0]
    sheets = pd.read_excel(path, sheet_name=None, index_col=0)
    used = sheets["settings"]["value"]
    assert (used["pixel_size"], used["fps"], used["mesh"]) == (
        "0.25um",
        30,
        f"{used['step'] / 4:g}um",
    )
    assert sheets["checks"]["verdict"]["signal"] == "pass"
    assert "beat_rate [Hz]" in sheets["summary"].index
