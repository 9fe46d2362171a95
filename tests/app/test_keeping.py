"""Names, corrected outlines and deletions, without the app's pages."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import contents, wait_until

import tfmseries
from tfmseries.app.experiment import Experiment, experiments_using
from tfmseries.app.folder import RESULTS, Folder
from tfmseries.app.project import Project

BOX = "polygon,x (um),y (um)\n1,3,3\n1,29,3\n1,29,21\n1,3,21\n"
BOX_AREA = 13 * 9 * 2**2  # µm², of the nodes within it


@pytest.fixture
def experiment(small, tmp_path, monkeypatch):
    """An experiment of one frame that has been run, and whose page is not drawn."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tfmseries, "compare", lambda *given: None)
    small.isel(frame=[4]).to_netcdf("a.nc", engine="h5netcdf")
    experiment = Experiment(Project(Folder()))
    experiment.tick(["a.nc"])
    experiment.row("a.nc").update(condition="control", young_modulus="10")
    experiment.name = "../<b>March</b>"
    experiment.start()
    finish(experiment._project)
    return experiment


def finish(project):
    wait_until(lambda: not project.tasks[-1].going)
    assert project.tasks[-1].fault == ""


def restarted(folder):
    (experiment := Experiment(project := Project(Folder()))).open(folder)
    return project, experiment


def area(experiment):
    return pd.read_csv(experiment.folder / "cells.csv")["area [um2]"].item()


def test_a_corrected_outline_is_used_after_a_restart_and_the_loss_of_its_source(experiment):
    project, folder, found = experiment._project, experiment.folder, area(experiment)
    (result,) = project.catalogue.results().values()
    project.apply_outlines(project.results()[result.name](), "cells", BOX)
    finish(project)
    assert "March</b> uses this result." in experiments_using(result)[0]
    project.delete(result)

    project, experiment = restarted(folder)
    assert "a.nc" in experiment.outdated()
    experiment.start(replace=True)
    finish(project)
    assert (experiment.folder, experiment.outdated()) == (folder, "")
    assert area(experiment) == BOX_AREA != found
    corrected = project.catalogue.results()["a-corrected"]
    assert "uses this result's outlines" in experiments_using(corrected)[0]

    experiment.row("a.nc")["pixel_size"] = "0.4"
    assert experiment.corrections() == {"a.nc": {}}
    experiment.row("a.nc")["pixel_size"], experiment.uses_corrections = "", False
    assert experiment.replaced() == ["a.nc"]
    experiment.start()
    finish(project)
    assert area(experiment) == found
    assert [title.partition(":")[0] for title in experiment.earlier()] == [
        "../<b>March</b>",
        "../<b>March</b> (2)",
    ]
    assert {each.parent for each in experiment.earlier().values()} == {RESULTS}


def test_renaming_and_deleting_touch_only_that_result(experiment):
    project = experiment._project
    project.entry("a.nc").typed = {"young_modulus": "5"}
    before = contents(Path())
    project.run(project.entry("a.nc"))
    finish(project)
    own, other = project.catalogue.results().values()
    assert [(r.recording.name, r.settings["young_modulus"]) for r in (own, other)] == [
        ("a.nc", "5000Pa"),
        ("a.nc", "10000Pa"),
    ]
    with pytest.raises(tfmseries.InputError, match="Another result is called"):
        project.rename(own, other.name)
    project.rename(own, "../a.nc")
    own = Project(Folder()).catalogue.results()["../a.nc"]
    assert (own.store, experiments_using(own)) == (RESULTS / "a.zarr", [])

    (note := own.store / "notes.txt").write_text("mine")
    with pytest.raises(tfmseries.InputError, match=r"also holds notes\.txt"):
        project.delete(own)
    note.unlink()
    (link := RESULTS / "link.zarr").symlink_to(other.store.resolve())
    with pytest.raises(tfmseries.InputError, match="is a link"):
        project.delete(project.catalogue.results()["link"])
    link.unlink()
    project.delete(own)
    (RESULTS / "results.json").unlink()
    assert contents(Path()) == before


def test_an_experiment_from_before_names_opens_as_it_was_run(experiment):
    form = json.loads((file := experiment.folder / "app.json").read_text())
    del form["name"], form["uses_corrections"]
    form["rows"] = {f"{c}/dish{n}/a.nc": {"condition": c} for c in ("drug", "wt") for n in "123"}
    file.write_text(json.dumps(form))
    _, reopened = restarted(experiment.folder)
    assert (reopened.name, reopened.conditions()) == (experiment.folder.name, ["drug", "wt"])
    assert {row["replicate"] for row in reopened.labelled().values()} == {""}
