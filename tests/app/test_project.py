"""The app without its pages."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import wait_until

import tfmseries
from tfmseries.app.experiment import PAGE, SHEET, Experiment
from tfmseries.app.folder import Folder
from tfmseries.app.project import Project
from tfmseries.app.tasks import Phase
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.outlines import OutlineEditor, as_csv
from tfmseries.views.dashboard.state import State


@pytest.fixture
def project(small, tmp_path, monkeypatch):
    (lab := tmp_path / "lab").mkdir()
    for place in (lab / "cell.nc", tmp_path / "secret.nc"):
        small.to_netcdf(place, engine="h5netcdf")
    monkeypatch.chdir(lab)
    return Project(Folder())


def finished(task):
    wait_until(lambda: not task.going)
    return task


def ran(project, name, **typed):
    project.entry(name).typed = {"young_modulus": "10"} | typed
    project.run(project.entry(name))
    assert finished(project.tasks[-1]).phase == Phase.DONE, project.tasks[-1].fault
    return project.results()[project.dashboard.first]()


def test_nothing_outside_the_folder_is_listed_or_read(project, tmp_path):
    Path("link.nc").symlink_to(tmp_path / "secret.nc")
    Path("up").symlink_to(tmp_path)
    Path("frames").mkdir()
    Path("frames/1.txt").symlink_to(tmp_path / "secret.nc")
    assert project.folder.names() == ["cell.nc"]
    for name in ("link.nc", "up/secret.nc", "../secret.nc", str(tmp_path / "secret.nc"), "frames"):
        project.choose(name)
        assert "outside the app's folder" in finished(project.chosen.inspection).fault
        for option in ("mask", "cells", "reference", "cell_image", "noise_region"):
            project.entry("cell.nc").typed = {"young_modulus": "10", option: name}
            with pytest.raises(tfmseries.InputError, match="outside the app's folder"):
                project.run(project.entry("cell.nc"))


def test_nothing_is_written_through_a_link(project, tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    Path("tfmseries-results").symlink_to(elsewhere)
    with pytest.raises(tfmseries.InputError, match="outside the app's folder"):
        ran(project, "cell.nc")
    assert list(elsewhere.iterdir()) == []


def test_the_command_and_the_config_give_the_same_result(cli, project):
    shutil.move("cell.nc", name := "-a $cell's.nc")
    expected = ran(project, name, poisson="0.4").per_frame.tx.values
    recipe = project.recipe(project.entry(name))
    Path("saved.toml").write_text(recipe.config(Path()))
    assert cli(*shlex.split(recipe.command)[1:-1], "typed").code == 0
    for tree in (tfmseries.open_store("typed"), tfmseries.run(f"./{name}", config="saved.toml")):
        assert tree["traction"].tx.values == pytest.approx(expected, abs=1e-2)


def test_other_settings_keep_the_first_result_and_are_remembered(project):
    soft, stiff = ran(project, "cell.nc"), ran(project, "cell.nc", young_modulus="20")
    assert set(project.results()) == {"cell", "cell-2"}
    assert stiff.overall.trace("peak_traction") == pytest.approx(
        2 * soft.overall.trace("peak_traction"), rel=1e-3
    )
    assert Project(Folder()).entry("cell.nc").typed == {"young_modulus": "20kPa"}


def test_outlines_are_applied_without_the_input(project):
    first = ran(project, "cell.nc")
    Path("cell.nc").unlink()
    project.apply_outlines(
        first, "cells", "polygon,x (um),y (um)\n1,3,3\n1,29,3\n1,29,21\n1,3,21\n"
    )
    assert finished(project.tasks[-1]).fault == ""
    label = project.results()["cell-corrected"]().group("cells").label[0]
    assert (label == (np.abs(label.y - 12) < 9) & (np.abs(label.x - 16) < 13)).all()


def test_a_cancelled_task_leaves_no_result(project):
    project.entry("cell.nc").typed = {"young_modulus": "10"}
    project.run(project.entry("cell.nc"))
    project.tasks[-1].cancel.set()
    assert (finished(project.tasks[-1]).phase, project.results()) == (Phase.CANCELLED, {})


def test_ticked_files_give_a_sheet_that_the_command_line_runs(project, small):
    Path("drug").mkdir()
    small.assign(ux=small.ux / 2, uy=small.uy / 2).to_netcdf("drug/=a.nc", engine="h5netcdf")
    experiment = Experiment(project)
    experiment.ticked = ["cell.nc", "drug/=a.nc"]
    experiment.row("cell.nc")["condition"] = ""
    with pytest.raises(tfmseries.InputError, match=r"(?s)cell.nc: give its condition.*stiffness"):
        experiment.start()
    experiment.row("cell.nc")["condition"] = "control"
    project.chosen = project.entry("cell.nc")
    project.chosen.typed["young_modulus"] = "10"
    experiment.start()
    assert (finished(experiment.task).fault, (experiment.folder / PAGE).is_file()) == ("", True)
    table = tfmseries.batch(experiment.folder / SHEET, "again")
    assert list(table["condition"]) == ["control", "drug"]
    forces = table["max_contractile_force [nN]"]
    assert forces[1] == pytest.approx(forces[0] / 2, rel=0.01)


def test_found_outlines_that_are_applied_as_they_are_keep_the_cell_whole(project):
    beating_scene(1, (11, 15), first_onset=-0.15).observe(0.02).to_netcdf("tight.nc")
    first = ran(project, "tight.nc")
    label = first.group("cells").label[0].values
    assert label.sum() > label[1:-1, 1:-1].sum()
    dashboard = Dashboard({"first": lambda: first}, State(tab="Cells"))
    project.apply_outlines(
        first, "cells", as_csv(dashboard.panel.select(OutlineEditor)[0].outlines)
    )
    finished(project.tasks[-1])
    assert project.results()["tight-corrected"]().group("cells").cut_off.values.tolist() == [0]


def test_numbered_movies_are_recordings_and_numbered_images_are_frames(project):
    for folder, frames in (("movies", 9), ("images", 1)):
        Path(folder).mkdir()
        for number in range(3):
            tifffile.imwrite(f"{folder}/{number}.tif", np.zeros((frames, 20, 30), "u1"))
    assert [name for name in project.folder.names() if name.endswith("/")] == ["images/"]


def test_a_movie_hands_its_gel_to_vectors_but_not_its_channel(project):
    project.chosen = project.entry("movie.tif")
    project.chosen.typed |= {"young_modulus": "10", "channel": "1"}
    inherited = [Experiment(project).inherited(name) for name in ("cell.nc", "other.tif")]
    assert inherited == [{"young_modulus": "10"}, project.chosen.typed]
