"""Running a movie again in the app does not track it again."""

from pathlib import Path

import pytest
import tifffile
import xarray as xr
from helpers import contents, wait_until

import tfmseries
from tfmseries.app.experiment import Experiment
from tfmseries.app.folder import RESULTS, Folder
from tfmseries.app.project import Project
from tfmseries.app.tasks import Task

READING = {"pixel_size": "0.25um", "reference": "0"}


@pytest.fixture
def tracks(filmed, tmp_path, monkeypatch):
    """Waits for a project's last task, and says whether it tracked any beads."""
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite(
        "cell.tif", tifffile.imread(filmed)[[18, 30], 0], imagej=True, metadata={"axes": "TYX"}
    )
    stages = []
    monkeypatch.setattr(Task, "_report", lambda task, stage, *_: stages.append((task, stage)))

    def wait(project):
        last = project.tasks[-1]
        wait_until(lambda: not last.going)
        assert last.fault == ""
        return any("Tracking" in stage for task, stage in stages if task is last)

    return wait


def assert_as_fresh(store, **options):
    found, fresh = tfmseries.open_store(store), tfmseries.run("cell.tif", **READING, **options)
    assert set(found.children) == set(fresh.children)
    for group in fresh.children:
        xr.testing.assert_equal(found[group].dataset, fresh[group].dataset)


def test_other_settings_reuse_the_tracking_even_after_a_restart(tracks):
    project = Project(Folder())
    project.entry("cell.tif").typed = {"young_modulus": "10", **READING}
    project.run(project.entry("cell.tif"))
    assert tracks(project)

    first, project = contents(RESULTS / "cell.zarr"), Project(Folder())
    project.entry("cell.tif").typed |= {"young_modulus": "7", "method": "bfttc", "stress": True}
    project.run(project.entry("cell.tif"))
    assert not tracks(project)
    assert_as_fresh(RESULTS / "cell-2.zarr", young_modulus="7kPa", method="bfttc", stress=True)
    assert contents(RESULTS / "cell.zarr") == first


def test_an_experiment_with_another_stiffness_reuses_the_tracking(tracks):
    experiment = Experiment(project := Project(Folder()))
    project.entry("cell.tif").typed = {"young_modulus": "10", **READING}
    experiment.tick(["cell.tif"])
    experiment.row("cell.tif")["condition"] = "control"
    experiment.start()
    assert tracks(project)
    experiment.row("cell.tif")["young_modulus"] = "7"
    experiment.start()
    assert not tracks(project)
    assert_as_fresh(RESULTS / "experiment-2/cell.zarr", young_modulus="7kPa")


def test_only_a_store_can_be_reused(small, tmp_path):
    with pytest.raises(tfmseries.InputError, match=r"typo\.zarr is none"):
        tfmseries.run(small, tmp_path / "s", young_modulus="10kPa", reuse=Path("typo.zarr"))
    assert not any(tmp_path.iterdir())
