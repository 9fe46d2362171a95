"""Step 4 of the app, without its page."""

import shutil
from pathlib import Path

import panel as pn
import pytest
import tifffile
from deep_beads import deep_vectors
from helpers import contents, wait_until, write_frames

from tfmseries.app.comparison_view import ComparisonFrame
from tfmseries.app.experiment import PAGE, Experiment
from tfmseries.app.experiment_step import ExperimentStep
from tfmseries.app.folder import RESULTS, Folder
from tfmseries.app.project import Project

FORCE = "max_contractile_force [nN]"


@pytest.fixture
def lab(small, tmp_path, monkeypatch):
    """One strong frame of the same cell under four names."""
    monkeypatch.chdir(tmp_path)
    for name in "abcd":
        small.isel(frame=[4]).to_netcdf(f"{name}.nc", engine="h5netcdf")


def started(chosen=None, **typed):
    """The app as it starts, and then with a file chosen and its settings typed."""
    project = Project(Folder())
    if chosen:
        project.chosen = project.entry(chosen)
        project.chosen.typed |= typed
    return project, Experiment(project)


def ran(experiment, *names):
    """Run the ticked files, or these as a condition each."""
    if names:
        experiment.tick(list(names))
    for name in names:
        experiment.row(name)["condition"] = name
    experiment.start()
    wait_until(lambda: not experiment.task.going)
    assert experiment.task.fault == ""
    return experiment.task.result


def test_a_recording_is_not_given_the_pixel_size_of_another(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = small.isel(frame=[4])
    for name, pixel_size in (("coarse", 0.4), ("fine", 0.25)):
        write_frames(Path(name), frame, pixel_size)
    _, experiment = started("coarse/piv1.txt", young_modulus="10", pixel_size="0.4")
    table = ran(experiment, "coarse/piv1.txt", "fine/piv1.txt")
    assert table["status"].tolist() == ["done", "failed"]
    assert "--pixel-size" in table["message"][1]

    experiment.row("fine/piv1.txt")["pixel_size"] = "0.25"
    forces = ran(experiment)[FORCE]
    assert forces[1] == pytest.approx(forces[0], rel=1e-3)
    assert list(experiment.earlier().values()) == [RESULTS / "experiment"]


def test_a_movie_keeps_its_own_calibration(filmed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images = tifffile.imread(filmed)[[18, 30], 0]
    tifffile.imwrite("bare.tif", images, imagej=True, metadata={"axes": "TYX"})
    calibrated = {"resolution": (4, 4), "metadata": {"axes": "TYX", "unit": "um"}}
    tifffile.imwrite("calibrated.tif", images, imagej=True, **calibrated)
    _, experiment = started("bare.tif", young_modulus="10", pixel_size="0.4")
    for name in ("bare.tif", "calibrated.tif"):
        experiment.row(name)["reference"] = "0"
    forces = ran(experiment, "bare.tif", "calibrated.tif")[FORCE]
    # The same images give the same strain, so the force goes with the area of a pixel.
    assert forces[1] == pytest.approx(forces[0] * (0.25 / 0.4) ** 2, rel=0.05)


def test_calibration_is_shared_only_on_request_and_only_from_the_named_file(lab):
    calibration = {"pixel_size": "0.4", "fps": "30", "time_step": "1s", "length_unit": "px"}
    project, experiment = started("a.nc", young_modulus="10", frames="2:9", **calibration)
    assert experiment.inherited("b.nc") == {"young_modulus": "10"}
    experiment.use_template("a.nc", with_calibration=True)
    project.chosen = project.entry("c.nc")
    project.chosen.typed |= {"young_modulus": "5", "pixel_size": "0.1"}
    assert experiment.inherited("b.nc") == {"young_modulus": "10", **calibration}
    project.entry("b.nc").typed["frame_interval"] = "2"
    assert "fps" not in experiment.inherited("b.nc")


def test_no_experiment_replaces_another(lab):
    project, experiment = started("a.nc", young_modulus="10")
    soft = ran(experiment, "a.nc", "b.nc")[FORCE]
    first = contents(RESULTS / "experiment")
    project.entry("a.nc").typed["young_modulus"] = "20"
    assert ran(experiment)[FORCE].values == pytest.approx(2 * soft.values, rel=1e-4)
    second = contents(RESULTS / "experiment-2")

    project.chosen = project.entry("c.nc")
    project.chosen.typed["young_modulus"] = "5"
    assert ran(experiment, "c.nc", "d.nc")[FORCE].values == pytest.approx(soft.values / 2, rel=1e-4)
    assert [contents(RESULTS / name) for name in ("experiment", "experiment-2")] == [first, second]
    assert [(each / PAGE).is_file() for each in experiment.earlier().values()] == [True] * 3


def test_an_experiment_is_there_after_a_restart(lab):
    _, experiment = started("c.nc", young_modulus="10", poisson="0.4")
    experiment.row("a.nc").update(replicate="dish 2", young_modulus="20")
    before = ran(experiment, "b.nc", "a.nc")

    project, experiment = started("d.nc", young_modulus="3")
    assert experiment.earlier() == {"experiment: b.nc, a.nc": RESULTS / "experiment"}
    step = ExperimentStep(project, experiment).panel
    step.select(pn.widgets.Select)[0].value = (RESULTS / "experiment").as_posix()
    assert "Conditions compared" in step.select(ComparisonFrame)[0].page
    assert (experiment.ticked, experiment.row("a.nc")["replicate"]) == (["b.nc", "a.nc"], "dish 2")
    experiment.row("a.nc")["condition"] = "drug"
    after = ran(experiment)
    assert after[FORCE].tolist() == before[FORCE].tolist()
    assert list(experiment.earlier()) == ["experiment: b.nc, drug"]


@pytest.mark.parametrize("form", [None, "{", "[]", '{"rows": {"a.nc": 1}}'])
def test_an_experiment_whose_form_is_missing_or_damaged_is_listed_and_kept(lab, form, monkeypatch):
    (folder := RESULTS / "experiment").mkdir(parents=True)
    shutil.copy("a.nc", folder / "sheet.xlsx")
    if form:
        (folder / "app.json").write_text(form)
    before, (project, experiment) = contents(folder), started("a.nc", young_modulus="10")
    monkeypatch.setattr(project, "start", lambda title, work: None)
    experiment.open(experiment.earlier()["experiment"])
    experiment.tick(["a.nc"])
    experiment.row("a.nc")["condition"] = "control"
    experiment.start()
    assert (experiment.folder, contents(folder)) == (RESULTS / "experiment-2", before)


def test_one_depth_for_all_recordings_is_another_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        deep_vectors(2, seed=seed).to_netcdf(f"{name}.nc")
    _, experiment = started("a.nc", young_modulus="10")
    assert ran(experiment, "a.nc", "b.nc")["bead_depth [um]"].tolist() == [0, 0]
    first, experiment.depth_by = experiment.folder, "all"
    one, other = ran(experiment)["bead_depth [um]"]
    assert one == other > 0
    assert experiment.folder != first
    assert experiment.commands()[0].endswith("--depth-by all")
