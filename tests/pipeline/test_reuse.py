"""A rerun does only the stages that its change affects, and gives what a fresh run gives."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from helpers import write_frames

import tfmseries
from tfmseries.commands.simulate import save_movie
from tfmseries.io.movies.tiff import TiffReader
from tfmseries.store import ledger
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.changing_scenes import monolayer
from tfmseries.views import plots
from tfmseries.views.sources import open_recording

GEL = {"young_modulus": "10kPa"}
STAGES = {
    "Checking the reference": "reference",
    "Tracking": "measure",
    "Checking the vectors": "condition",
    "Computing the traction": "solve",
    "Measuring forces": "quantify",
    "Finding the stress": "stress",
    "Finding beats": "rhythm",
}


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    path = tmp_path_factory.mktemp("reuse") / "cell.tif"
    save_movie(beating_movie(32, (104, 136), peak=2), path, overwrite=False)
    return path


@pytest.fixture(scope="module")
def first(movie):
    tfmseries.run(movie, store := movie.with_name("first.zarr"), **GEL)
    return store


def watched(function, *arguments, **options):
    """The result, and the stages that did any work."""
    seen = set()
    result = function(*arguments, progress=lambda stage, *_: seen.add(stage), **options)
    return result, {name for words, name in STAGES.items() if any(words in each for each in seen)}


def assert_identical(one, other):
    assert set(one.children) == set(other.children)
    for group in one.children:
        xr.testing.assert_identical(one[group].dataset, other[group].dataset)


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({}, ""),
        ({"pacing": "1Hz"}, "rhythm"),
        ({"stress": True}, "stress rhythm"),
        ({"cells": "none"}, "quantify rhythm"),
        ({"young_modulus": "7kPa"}, "solve quantify rhythm"),
        ({"method": "bfttc", "mesh": "1.5um"}, "solve quantify rhythm"),
        ({"mask": "20,20,120,90"}, "condition solve quantify rhythm"),
        ({"window": 24}, "reference measure condition solve quantify rhythm"),
    ],
    ids=str,
)
def test_overwrite_redoes_only_what_changed(movie, first, tmp_path, change, redone):
    store = shutil.copytree(first, tmp_path / "s")
    again, stages = watched(tfmseries.run, movie, store, overwrite=True, **GEL | change)
    assert stages == set(redone.split())
    fresh = tfmseries.run(movie, **GEL | change) if change else tfmseries.open_store(first)
    assert_identical(again, fresh)


def test_a_fit_to_the_images_reuses_the_tracking_and_leaves_nothing_behind(movie, first, tmp_path):
    store, options = shutil.copytree(first, tmp_path / "s"), {"method": "image", **GEL}
    fitted, stages = watched(tfmseries.run, movie, store, overwrite=True, **options)
    assert not stages & {"reference", "measure"}
    assert "image_fit" in fitted.children
    assert_identical(
        tfmseries.run(movie, store, overwrite=True, **GEL), tfmseries.open_store(first)
    )


def test_a_changed_movie_or_a_damaged_chunk_is_not_reused(movie, first, tmp_path):
    store = shutil.copytree(first, tmp_path / "s")
    (chunk := store / "displacement/ux/c/0/0/0").write_bytes(chunk.read_bytes()[:-5])
    mended, stages = watched(tfmseries.run, movie, store, overwrite=True, **GEL)
    assert stages == {"measure"}
    assert_identical(mended, tfmseries.open_store(first))
    save_movie(
        beating_movie(32, (104, 136), peak=1), other := tmp_path / "cell.tif", overwrite=False
    )
    assert "measure" in watched(tfmseries.run, other, store, overwrite=True, **GEL)[1]


def test_a_batch_with_another_stiffness_does_not_track_again(movie, tmp_path):
    pd.DataFrame({"path": [movie], "condition": "a"}).to_csv(sheet := tmp_path / "sheet.csv")
    soft = tfmseries.batch(sheet, tmp_path / "out", young_modulus="5kPa")
    stiff, stages = watched(tfmseries.batch, sheet, tmp_path / "out", **GEL)
    assert stages == {"solve", "quantify", "rhythm"}
    force = next(name for name in soft if "contractile_force" in name)
    assert stiff[force].item() == pytest.approx(2 * soft[force].item(), rel=1e-4)


@pytest.fixture
def dropouts(monkeypatch):
    """Makes the next `count` reads of the last frame fail, once the tracking has begun."""
    state, real = {"count": 0, "tracking": False}, TiffReader.plane

    def plane(self, position, index):
        if state["tracking"] and index["T"] == 31 and state["count"]:
            state["count"] -= 1
            raise OSError(116, "Stale file handle")
        return real(self, position, index)

    monkeypatch.setattr(TiffReader, "plane", plane)
    state["progress"] = lambda stage, *_: state.update(tracking=stage == "Tracking")
    return state


def test_a_read_that_fails_for_a_moment_is_tried_again(movie, first, dropouts):
    dropouts["count"] = 3
    found = tfmseries.run(movie, progress=dropouts["progress"], **GEL)
    assert dropouts["count"] == 0
    assert_identical(found, tfmseries.open_store(first))


@pytest.mark.parametrize("then", [{}, {"pacing": "1Hz"}], ids=["the same", "another"])
def test_a_longer_dropout_keeps_the_finished_blocks(movie, tmp_path, monkeypatch, dropouts, then):
    monkeypatch.setattr("tfmseries.execution.blocks._MOST_FRAMES", 8)
    dropouts["count"], store = 100, tmp_path / "s"
    with pytest.raises(tfmseries.InputError, match=r"Stale file handle.*work so far is kept"):
        tfmseries.run(movie, store, workers=0, progress=dropouts["progress"], **GEL)
    dropouts["count"], tracked = 0, []
    found = tfmseries.run(movie, store, progress=lambda *a: tracked.append(a), **GEL | then)
    assert next(total for stage, _, total in tracked if stage == "Tracking") == 8
    assert_identical(found, tfmseries.run(movie, **GEL | then))


def codes(tree, group):
    return [check["code"] for check in tree[group].attrs["checks"] if check["verdict"] != "pass"]


def test_saturation_is_named_by_a_run_and_by_one_that_starts_from_its_store(movie, first, tmp_path):
    images = tifffile.imread(movie)
    clipped = np.minimum(images, np.quantile(images, 0.95).astype(images.dtype))
    tfmseries.run(clipped, tmp_path / "s.zarr", pixel_size="0.25um", fps=30, **GEL)
    assert codes(tfmseries.open_store(tmp_path / "s.zarr"), "displacement") == ["saturated"]
    assert codes(tfmseries.run(tmp_path / "s.zarr", **GEL), "displacement") == ["saturated"]
    assert codes(tfmseries.open_store(first), "displacement") == []


@pytest.mark.parametrize("seed", [1, 3])
def test_a_mask_on_a_layer_changes_neither_its_noise_nor_its_mean_traction(seed):
    vectors = monolayer(1, seed).observe(0.02)
    mask = np.zeros(vectors.ux.shape[1:], bool)
    mask[8:30, 10:38] = True
    whole, part = (
        tfmseries.run(vectors, cells="auto", mask=each, **GEL)["traction"] for each in (None, mask)
    )
    expected = np.hypot(whole.tx, whole.ty).values[0][mask].mean()
    assert part.mean_traction.item() == pytest.approx(expected, rel=0.03)
    assert part.noise_std.item() == pytest.approx(whole.noise_std.item(), rel=0.03)


@pytest.mark.parametrize("stopped", ["Computing the traction", "Measuring forces"])
def test_a_run_that_is_under_way_shows_its_traction_and_no_forces(
    small, small_result, tmp_path, monkeypatch, stopped
):
    def stop(stage, done, total):
        if stage == stopped and done:
            raise KeyboardInterrupt

    monkeypatch.setattr("tfmseries.execution.blocks._MOST_FRAMES", 8)
    with pytest.raises(KeyboardInterrupt):
        tfmseries.run(small, store := tmp_path / "s", progress=stop, workers=0, **GEL)
    said, shown = tfmseries.info(store), open_recording(store, unfinished=True)
    assert ("Unfinished" in said, "Noise" in said, "force" in said) == (True, True, False)
    peak = float(small_result["traction"].peak_traction[:8].max())
    assert shown.scale("traction") == pytest.approx(peak, rel=0.2)
    assert "contractile_force" not in plots.available(shown)
    tfmseries.view(store)


def test_a_changed_reference_or_mask_is_not_reused(movie, tmp_path):
    """Their names stay the same, and only their content changes."""
    images, store = tifffile.imread(movie)[:16], tmp_path / "s"
    reference, mask = tmp_path / "relaxed.tif", tmp_path / "mask.csv"
    options = {"pixel_size": "0.25um", "mask": mask, "overwrite": True, **GEL}

    def redone(reference):
        return watched(tfmseries.run, images[10:12], store, reference=reference, **options)[1]

    tifffile.imwrite(reference, images[0])
    mask.write_text("x,y\n20,20\n120,20\n120,90\n20,90\n")
    redone(reference)
    mask.write_text("x,y\n20,20\n100,20\n100,90\n20,90\n")
    assert redone(reference) & {"measure", "quantify"} == {"quantify"}
    tifffile.imwrite(reference, images[1])
    assert "measure" in redone(reference)
    assert ["measure" in redone(images[n]) for n in (0, 0, 1)] == [True, False, True]


def test_another_file_in_the_folder_is_named_and_costs_no_work(small, tmp_path):
    folder, options = write_frames(tmp_path / "piv", small, 0.25), {"pixel_size": "0.25um", **GEL}
    tfmseries.run(folder, tmp_path / "first", **options)
    (folder / "notes.md").write_text("Dish 3")
    seen = []
    found = tfmseries.run(
        folder, reuse=tmp_path / "first", progress=lambda stage, *_: seen.append(stage), **options
    )
    assert not {"Reading", "Computing the traction"} & set(seen)
    assert "Not read as frames: notes.md." in found["displacement"].attrs["notes"]


def test_the_work_of_another_version_is_not_reused(movie, first, monkeypatch):
    monkeypatch.setattr("tfmseries.pipeline.stages.VERSION", "99")
    assert {"reference", "measure", "solve"} <= watched(tfmseries.run, movie, reuse=first, **GEL)[1]


@pytest.mark.parametrize("then", ["copied", "made anew"])
def test_a_copy_that_is_cut_off_is_not_taken_for_whole(movie, first, tmp_path, monkeypatch, then):
    real, store = ledger._copy, tmp_path / "s"

    def cut_off(donor, location, stage):
        real(donor, location, stage)
        if stage == "measure":
            (store / "displacement/ux/c/0/0/0").write_bytes(b"")
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ledger, "_copy", cut_off)
        with pytest.raises(KeyboardInterrupt):
            tfmseries.run(movie, store, reuse=first, **GEL)
    reuse = first if then == "copied" else None
    found, stages = watched(tfmseries.run, movie, store, reuse=reuse, **GEL)
    assert ("measure" in stages) == (reuse is None)
    assert_identical(found, tfmseries.open_store(first))


def test_a_result_in_a_bucket_is_reused_in_its_replacement(movie, first, tmp_path):
    bucket = f"memory://{tmp_path.name}/cell.zarr"
    assert watched(tfmseries.run, movie, bucket, reuse=first, **GEL)[1] == set()
    found, stages = watched(tfmseries.run, movie, bucket, overwrite=True, young_modulus="7kPa")
    assert stages == {"solve", "quantify", "rhythm"}
    assert_identical(found, tfmseries.run(movie, young_modulus="7kPa"))


def test_a_refused_run_leaves_nothing_that_has_no_work(small, movie, first, tmp_path):
    small.ux.values[:] = np.nan
    with pytest.raises(tfmseries.InputError, match="no frame has more than 0 usable vectors"):
        tfmseries.run(small, tmp_path / "s", **GEL)
    assert list(tmp_path.iterdir()) == []

    store, mask = shutil.copytree(first, tmp_path / "s"), np.ones((32, 104, 136), bool)
    mask[20] = False
    with pytest.raises(tfmseries.InputError, match="is empty where the vectors are, in frame 20"):
        tfmseries.run(movie, store, mask=mask, overwrite=True, **GEL)
    assert list(tmp_path.iterdir()) == [store]


def test_a_replacement_that_was_given_up_hands_on_its_tracking(movie, first, tmp_path):
    def stop(stage, *_):
        if stage == "Finding beats":
            raise KeyboardInterrupt

    store, options = shutil.copytree(first, tmp_path / "s"), {"window": 24, "overwrite": True}
    with pytest.raises(KeyboardInterrupt):
        tfmseries.run(movie, store, stress=True, progress=stop, **options, **GEL)
    found, stages = watched(tfmseries.run, movie, store, young_modulus="7kPa", **options)
    assert stages == {"condition", "solve", "quantify", "rhythm"}
    fresh = tfmseries.run(movie, window=24, young_modulus="7kPa")
    assert_identical(found, fresh)
    assert found.attrs | {"run_id": ""} == fresh.attrs | {"run_id": ""}


def test_workers_read_the_copied_stages_from_the_new_store(movie, first, tmp_path):
    donor = shutil.copytree(first, tmp_path / "donor")

    def remove_donor(stage, *_):
        if stage == "Computing the traction":
            shutil.rmtree(donor, ignore_errors=True)

    found = tfmseries.run(
        movie, reuse=donor, workers=1, young_modulus="20kPa", progress=remove_donor
    )
    assert not donor.exists()
    expected = 2 * tfmseries.open_store(first)["traction"].contractile_force.values
    assert found["traction"].contractile_force.values == pytest.approx(expected, rel=1e-3)
