"""Calcium through the whole pipeline, on one small movie."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import tifffile

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.experiment.sheet import read_rows
from tfmseries.io.movies.movie import Choice, Movie
from tfmseries.io.movies.zeiss_blocks import full_size_blocks
from tfmseries.options.reading import InputOptions
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.calcium import calcium_channel

FPS = 30
OPTIONS = {"young_modulus": "10kPa", "channel": 0, "workers": 0}
TRUE = {"calcium_peak": 1.5, "calcium_decay": 0.2}
LEAD = 0.06


@pytest.fixture(scope="module")
def images():
    """Two beats, as `[frame, channel, y, x]`."""
    movie = beating_movie(76, (104, 152), peak=2)
    dye = calcium_channel(movie)
    return np.array([(movie.frame(n), dye.frame(n)) for n in range(len(movie))])


def saved(path, images, axes="TCYX", interval=1 / FPS):
    metadata = {"axes": axes, "unit": "um", "finterval": interval}
    tifffile.imwrite(path, images, imagej=True, resolution=(4, 4), metadata=metadata)
    return path


def codes(tree):
    return [check.code for check in raised_checks(tree)]


@pytest.fixture(scope="module")
def lab(images, tmp_path_factory):
    """A result to which calcium was added, its stages of work, and its tables from before."""
    folder, stages = tmp_path_factory.mktemp("calcium"), set()
    movie, store = saved(folder / "cell.tif", images), folder / "cell.zarr"
    plain = tfmseries.run(movie, store, **OPTIONS)
    kinds = "frames", "beats", "cells", "cell_frames", "cell_beats"
    before = {kind: tfmseries.table(plain, kind) for kind in kinds}
    added = {"calcium_channel": 1, "progress": lambda stage, done, total: stages.add(stage)}
    return folder, tfmseries.run(movie, store, overwrite=True, **added, **OPTIONS), stages, before


def test_each_beat_has_its_transient(lab):
    beats = lab[1]["beats"]
    assert beats.sizes["beat"] == 2
    for name, true in TRUE.items():
        assert beats[name].values == pytest.approx(true, rel=0.1)
    assert beats.calcium_lead.values == pytest.approx(LEAD, abs=0.5 / FPS)
    assert lab[1]["calcium"].fluorescence.dims == ("frame", "cell")
    assert not [code for code in codes(lab[1]) if code.startswith("calcium")]


def test_adding_calcium_repeats_no_work_and_moves_no_column(lab):
    _, tree, stages, before = lab
    assert "Measuring calcium" in stages
    assert not [s for s in stages if any(w in s for w in ("Track", "reference", "Solv", "images"))]
    for kind, old in before.items():
        new = tfmseries.table(tree, kind)
        pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old)
        assert {"fluorescence", "calcium_peak"} & set(new.columns[old.shape[1] :])


def test_summary_workbook_and_plots_show_it(lab):
    folder, tree = lab[:2]
    assert "2 transients at 1" in tfmseries.info(folder / "cell.zarr")
    tfmseries.export(tree, folder / "cell.xlsx")
    assert pd.read_excel(folder / "cell.xlsx", "transients")["contracts"].tolist() == [1, 1]
    ratio, force = tfmseries.plot(tree, "calcium_loop").Curve.I.array().T
    anticlockwise = np.nansum(ratio * np.roll(force, -1) - force * np.roll(ratio, -1)) / 2
    assert anticlockwise > 0.2 * np.ptp(ratio) * np.ptp(force)


def test_transients_without_any_beat_are_a_result_also_in_turns_and_cropped(images, tmp_path):
    still = images.copy()
    still[:, 0] = np.random.default_rng(0).poisson(images[20, 0], still[:, 0].shape)
    movie = saved(tmp_path / "still.tif", still.reshape(-1, *still.shape[2:]), "TYX", 0.5 / FPS)
    options = {"interleaved": 2, "image_crop": "6,2,152,104", "frames": "10:"}
    tree = tfmseries.run(movie, calcium_channel=1, **options, **OPTIONS)
    assert codes(tree) == ["calcium_no_contraction"]
    assert tree["transients"].contracts.values.tolist() == [0, 0]
    assert (tree["calcium"].time - tree["traction"].time.values).values == pytest.approx(0.5 / FPS)
    (cell,) = tfmseries.table(tree, "cells").itertuples()
    assert cell.calcium_peak == pytest.approx(TRUE["calcium_peak"], rel=0.1)
    assert abs(tree["traction"].contractile_force).max() < 1  # nN


def test_a_transient_without_a_beat_and_a_beat_without_a_transient_are_named(images, tmp_path):
    changed, rng = images.copy(), np.random.default_rng(0)
    changed[20:50, 0] = rng.poisson(images[20, 0], changed[20:50, 0].shape)
    changed[50:, 1] = rng.poisson(images[50, 1], changed[50:, 1].shape)
    tree = tfmseries.run(saved(tmp_path / "a.tif", changed), calcium_channel=1, **OPTIONS)
    assert {"calcium_uncoupled", "calcium_missing"} <= set(codes(tree))
    assert tree["transients"].contracts.values.tolist() == [0]
    assert tree["beats"].calcium_peak.isnull().values.tolist() == [True]


def test_a_saturated_transient_has_no_size(images, tmp_path):
    changed = images.copy()
    changed[:, 1] = changed[:, 1].clip(max=420)
    tree = tfmseries.run(saved(tmp_path / "a.tif", changed), calcium_channel=1, **OPTIONS)
    assert [code for code in codes(tree) if "calcium" in code] == ["calcium_saturated"]
    assert tree["beats"].calcium_peak.isnull().all()


@pytest.mark.parametrize(
    ("channel", "fill", "words"),
    [
        (0, None, "beads' own channel"),
        (2, None, "no --calcium-channel 2"),
        (1, lambda shape: np.zeros(shape), "is empty"),
        (1, lambda shape: np.random.default_rng(0).poisson(100, shape), "is empty"),
        (1, lambda shape: np.full(shape, 4095), "is saturated"),
    ],
)
def test_a_channel_without_an_indicator_is_refused(images, tmp_path, channel, fill, words):
    changed = images.copy()
    if fill:
        changed[:, 1] = fill(changed[:, 1].shape)
    with pytest.raises(tfmseries.InputError, match=words):
        tfmseries.run(saved(tmp_path / "a.tif", changed), calcium_channel=channel, **OPTIONS)


def test_vectors_and_split_views_are_refused(images, tmp_path):
    vectors = tfmseries.simulate("beating", frames=2)
    with pytest.raises(tfmseries.InputError, match="holds only vectors"):
        tfmseries.run(vectors, calcium_channel=1, young_modulus="10kPa")
    split = saved(tmp_path / "a.tif", np.concatenate(images.swapaxes(0, 1), axis=1), "TYX")
    with pytest.raises(tfmseries.InputError, match="split view"):
        tfmseries.run(split, calcium_channel=1, image_crop="0,0,152,104", **OPTIONS)


@pytest.mark.parametrize(("fps", "interval"), [(None, 0.05), (10, 0.1)])
def test_planes_keep_their_own_time_stamps(images, tmp_path, fps, interval):
    stamps = 3 + np.add.outer(0.05 * np.arange(20), [0.015, 0]).ravel()
    metadata = {"axes": "TCYX", "Plane": {"DeltaT": stamps.tolist()}}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", images[:20], metadata=metadata)
    beads, dye = (Movie([path], Choice(channel=channel)) for channel in "01")
    frames, time = dye.beside(beads, InputOptions(fps=fps))
    assert frames.tolist() == list(range(20))
    assert time == pytest.approx(interval * (np.arange(20) - 0.3))


def test_a_czi_tells_when_each_channel_was_exposed(samples):
    czifile = pytest.importorskip("czifile")
    (path,) = samples.rglob("CD_s_1_t_3_c_2_z_5.czi")
    first, second = (Movie([path], Choice("0", channel, "0")) for channel in "01")
    with czifile.CziFile(path) as file:
        stamps = {
            (block.start["T"], block.start["C"]): pd.Timestamp(stamp[0])
            for block in full_size_blocks(file)
            if block.start["Z"] == 0
            if (stamp := re.search(r"20\d\d-[\d:.T-]+", str(block.read_segment().metadata())))
        }
    delay = np.median([(stamps[t, 1] - stamps[t, 0]).total_seconds() for t in range(3)])
    found = second.beside(first, InputOptions())[1] - first.calibration().time
    assert delay > 0
    assert found == pytest.approx(delay, rel=0.01)


@pytest.mark.parametrize(
    ("cells", "read"),
    [(("1", ""), "1"), (("Cav1.2", "L-type"), None), (("1", "0"), None), (("green", "3"), None)],
)
def test_a_sheet_reads_only_a_column_that_names_a_channel(lab, tmp_path, caplog, cells, read):
    rows = [f"{lab[0] / 'cell.tif'},a,{n},{cell},140" for n, cell in enumerate(cells)]
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("\n".join(["path,condition,name,calcium_channel,calcium_background", *rows]))
    if read:
        sheet.write_text(sheet.read_text().removesuffix("140"))
    with caplog.at_level(logging.WARNING):
        first, _ = read_rows(sheet, {"young_modulus": "10kPa", "channel": 0})
    assert first.settings.solving.calcium.calcium_channel == read
    assert ("calcium_channel" in first.own) == ("is not read" in caplog.text) == (read is None)
