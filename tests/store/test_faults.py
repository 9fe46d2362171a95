"""After any fault, the result is that of an undisturbed run, or a rerun makes it so."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import contents, wait_until

import tfmseries
from tfmseries.commands.simulate import save_movie
from tfmseries.store.writing import Store
from tfmseries.synthetic.beads import beating_movie

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and permissions")
GEL = ("--young-modulus", "10kPa")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = tmp_path_factory.mktemp("film") / "cell.tif"
    save_movie(beating_movie(64, (104, 136), peak=2), path, overwrite=False)
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before


@pytest.fixture(scope="module")
def undisturbed(film):
    store = film.with_name("undisturbed.zarr")
    tfmseries.run(film, store, young_modulus="10kPa")
    return store


def assert_same(store, other):
    one, two = tfmseries.open_store(store), tfmseries.open_store(other)
    for group in two.children:
        xr.testing.assert_allclose(one[group].dataset, two[group].dataset, rtol=1e-4, atol=1e-4)


def launch(film, store, *more, prelude=""):
    """The command in a process group of its own, after some lines of Python."""
    code = f"{prelude}\nfrom tfmseries.cli.main import main\nmain()"
    words = [sys.executable, "-c", code, "run", film, *GEL, "-o", store, *more]
    return psutil.Popen(
        list(map(str, words)), stderr=subprocess.PIPE, text=True, start_new_session=True
    )


def killed_at(function, count, condition="True"):
    return f"""
import os, threading, tfmseries.pipeline.run
from tfmseries.store.writing import Store
from tfmseries.store import claiming
real, calls, turn = {function}, [], threading.RLock()
def deadly(*arguments, **options):
    with turn:  # so that earlier calls, in other threads, are whole when the kill comes
        calls.extend([1] * bool({condition}))
        if len(calls) == {count}:
            os.kill(os.getpid(), 9)
        return real(*arguments, **options)
{function} = deadly
"""


@pytest.mark.parametrize(
    "point",
    [
        ("Store._make", 7),
        ("Store.write", 2),
        ("Store.write", 2, "arguments[1] == 'traction'"),
        ("Store.finish", 1),
    ],
    ids=["laying out", "tracking", "solving", "finishing"],
)
def test_killed_run_is_unfinished_and_resumes_with_only_the_missing_work(
    cli, film, undisturbed, tmp_path, point
):
    store = tmp_path / "s.zarr"
    assert launch(film, store, prelude=killed_at(*point)).wait() == -signal.SIGKILL
    with pytest.raises(tfmseries.InputError, match="unfinished"):
        tfmseries.open_store(store)
    assert "Unfinished" in cli("info", store).out
    assert (
        "--poisson was 0.5 and is now 0.3"
        in cli("run", film, *GEL, "-o", store, "--poisson", 0.3).err
    )
    done = {path: path.stat().st_mtime_ns for path in store.glob("*/[ut]x/c/*/0/0")}
    assert cli("run", film, *GEL, "-o", store).code == 0
    assert {path: path.stat().st_mtime_ns for path in done} == done
    assert_same(store, undisturbed)
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


@pytest.mark.parametrize(
    "point", [("Store.finish", 1), ("claiming._remove", 2), ("claiming._remove", 3)]
)
def test_overwrite_keeps_a_whole_result_at_every_moment(cli, film, undisturbed, tmp_path, point):
    store, options = (
        shutil.copytree(undisturbed, tmp_path / "s.zarr"),
        ("--overwrite", "--poisson", 0.3),
    )
    assert launch(film, store, *options, prelude=killed_at(*point)).wait() == -signal.SIGKILL
    assert tfmseries.open_store(store)["traction"].status.all()
    assert cli("run", film, *GEL, "-o", store, *options).code == 0
    assert tfmseries.open_store(store).attrs["settings"]["poisson"] == 0.3
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


def working(store):
    return lambda: (store / "displacement/ux/zarr.json").exists()


def test_ctrl_c_is_prompt_and_leaves_no_process(cli, film, undisturbed, tmp_path):
    # A suite that was started in the background ignores SIGINT, and its children inherit that.
    as_in_a_terminal = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = launch(film, tmp_path / "s", "--workers", 2, prelude=as_in_a_terminal)
    wait_until(working(tmp_path / "s"))
    family = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=30)[1]
    assert "Traceback" not in message
    assert (process.returncode, "same command again" in message) == (130, True)
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), 10)
    assert cli("run", film, *GEL, "-o", tmp_path / "s").code == 0
    assert_same(tmp_path / "s", undisturbed)


def test_second_run_is_refused_and_a_killed_workers_work_is_redone(
    cli, film, undisturbed, tmp_path
):
    process = launch(film, tmp_path / "s", "--workers", 2)
    wait_until(working(tmp_path / "s"))
    process.suspend()
    second = cli("run", film, *GEL, "-o", tmp_path / "s")
    next(p for p in process.children() if "spawn_main" in " ".join(p.cmdline())).kill()
    process.resume()
    assert (second.code, "another run is writing" in second.err) == (2, True)
    assert "Traceback" not in process.communicate(timeout=200)[1]
    assert process.returncode == 0
    assert_same(tmp_path / "s", undisturbed)


def test_full_disk(cli, film, undisturbed, tmp_path, monkeypatch):
    real = Path.replace

    def full(self, target):
        if "tx/c/1" in str(target):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        done = cli("run", film, *GEL, "-o", "s")
    assert (done.code, "No space left" in done.err, "same command again" in done.err) == (
        1,
        True,
        True,
    )
    assert cli("run", film, *GEL, "-o", "s").code == 0
    assert_same("s", undisturbed)


def test_read_only_output(small):
    with tempfile.TemporaryDirectory() as folder:
        small.to_netcdf(Path(folder, "in.nc"))
        Path(folder).chmod(0o555)
        # Root may write anywhere, so become nobody once everything is imported.
        prelude = "import os, tfmseries.cli.main, tfmseries.api.analysis\n"
        prelude += "os.geteuid() or os.setuid(65534)"
        process = launch(Path(folder, "in.nc"), Path(folder, "s"), prelude=prelude)
        assert "cannot be written: Permission denied" in process.communicate()[1]
        assert (process.returncode, [p.name for p in Path(folder).iterdir()]) == (2, ["in.nc"])


def test_changed_input_or_mask_is_named(cli, small, tmp_path):
    small.to_netcdf("in.nc")
    (tmp_path / "cell.csv").write_text("x,y\n3,3\n30,3\n30,22\n")
    words = ("run", "in.nc", *GEL, "--mask", "cell.csv", "-o", "s")
    cli(*words)
    before = contents("s")
    (tmp_path / "cell.csv").write_text("x,y\n3,3\n30,3\n30,24\n")
    assert "the mask, noise region or reference has changed" in cli(*words).err
    (2 * small).to_netcdf("in.nc")
    assert "the input has changed" in cli(*words).err
    assert "would change the input" in cli("run", "s", *GEL, "-o", "s", "--overwrite").err
    assert contents("s") == before


def test_task_of_a_replaced_run_cannot_write(tmp_path):
    stale = Store.create(str(tmp_path / "s"), {"format_version": 1, "tfmseries_version": "0"})
    shutil.rmtree(tmp_path / "s")
    Store.create(str(tmp_path / "s"), {"format_version": 1, "tfmseries_version": "0"})
    with pytest.raises(tfmseries.RunError, match="replaced by another run"):
        stale.write("traction", range(1), {"status": np.ones(1)})


def test_brackets_in_a_local_output_are_literal(small, tmp_path):
    tfmseries.displacement(small, tmp_path / "cell1.zarr")
    before = contents(tmp_path / "cell1.zarr")
    for _ in range(2):
        found = tfmseries.displacement(2 * small, tmp_path / "cell[1].zarr", overwrite=True)
    assert found["displacement"].ux.values == pytest.approx(2 * small.ux.values)
    assert contents(tmp_path / "cell1.zarr") == before
