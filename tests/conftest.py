import gc
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from helpers import unpacked
from hypothesis import settings

import tfmseries
from tfmseries.cli.main import main
from tfmseries.commands.simulate import save_movie
from tfmseries.execution.workers import Workers
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.scenes import beating_scene

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no process is left waiting for one at the end."""
    items.sort(key=lambda item: item.path.name != "test_site.py")


def pytest_collection_finish():
    """The libraries and the tests stay for the whole run, so no garbage collection need visit them."""
    gc.freeze()
    # Plots make many small objects, and with Python's defaults a tenth of their time goes on this.
    gc.set_threshold(20_000, 10, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A quick test, with its fixtures, may not run the pipeline, which always needs `Workers`."""

    def refuse(*arguments, **options):
        pytest.fail("This test runs the pipeline. Test on arrays, or take its mark `quick` away.")

    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("quick"):
            patch.setattr(Workers, "__init__", refuse)
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """One cache for all processes of this test run, so that each factorisation is made once."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFMSERIES_CACHE", str(folder / "cache"))
        yield


@pytest.fixture(autouse=True)
def _no_pauses_between_reads(monkeypatch):
    monkeypatch.setattr("tfmseries.errors.PAUSES", (0, 0, 0))


@pytest.fixture(scope="session")
def samples():
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TFMSERIES_SAMPLES", beside))
    if not folder.is_dir():
        pytest.skip("the public sample files are not here; set TFMSERIES_SAMPLES")
    return folder


def _small():
    return beating_scene(12, (13, 17), first_onset=-0.05).observe(0.02, seed=1)


@pytest.fixture
def small():
    """Twelve frames of a contracting cell on an oblong, odd-sized grid; the gel is 10 kPa."""
    return _small()


@pytest.fixture(scope="session")
def small_result():
    """The default run of `small`. Tests share it, so none may change it."""
    return tfmseries.run(_small(), young_modulus="10kPa")


@pytest.fixture(scope="session")
def filmed(tmp_path_factory):
    """A TIFF of 45 frames with one whole beat on 10 kPa. Channel 0 has the beads, and 1 the cell."""
    path = tmp_path_factory.mktemp("filmed") / "cell.tif"
    save_movie(beating_movie(45, (136, 184), peak=2), path, with_cell=True, overwrite=False)
    return path


@pytest.fixture(scope="session")
def with_new_groups(tmp_path_factory):
    """A store of version 0.2.0: two beats from a bead movie, with `--method image --stress`."""
    return unpacked("format-1-groups.zip", tmp_path_factory.mktemp("released")) / "cell.zarr"


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["tfmseries", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call
