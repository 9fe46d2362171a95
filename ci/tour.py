"""Uses the installed tfmseries as a person would, on any system. Run it as `python ci/tour.py`.

Each step checks what it gets. The steps that only mean something on Windows are skipped elsewhere.
Name steps to run only those. `demo`, `batch` and `app` stand alone, and the others build on each other.
"""

import csv
import io
import os
import platform
import re
import stat
import subprocess
import sys
import tempfile
import threading
import traceback
import urllib.error
import urllib.request
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from http.cookiejar import CookieJar
from pathlib import Path

import numpy as np
import openpyxl
import tifffile

import tfmseries
from tfmseries.cli.main import main as command_line

PROGRAM = [sys.executable, "-m", "tfmseries"]
PATIENCE = 600  # s for one command
HOME = "Zellen µ 細胞"  # a folder's name with a space, and letters that no one code page has
DEMO = "tfmseries-demo/simulated-cell"
RUN = ("run", "cell.tif", "--channel", "0", "-o", "cell.zarr")
SOFT = ("--young-modulus", "10kPa")
STIFF = ("--young-modulus", "20kPa")


def launch(*words):
    """Run a command in a process of its own, check that it ends well, and return what it printed."""
    done = subprocess.run(
        [*PROGRAM, *words], input=b"", capture_output=True, timeout=PATIENCE, check=False
    )
    said = (done.stdout + done.stderr).decode(errors="replace")
    assert done.returncode == 0, f"{words} ended with {done.returncode}:\n{said}"
    assert "Traceback" not in said, f"{words} printed:\n{said}"
    return said


def type_in(*words, codes=(0,)):
    """Do the same in this process, which spares the imports, and allow these exit codes."""
    sys.argv, said, code = ["tfmseries", *words], io.StringIO(), None
    with redirect_stdout(said), redirect_stderr(said):
        try:
            command_line()
        except SystemExit as stop:
            code = stop.code or 0
    assert code in codes, f"{words} ended with {code}:\n{said.getvalue()}"
    return said.getvalue()


def values(store, name="contractile_force"):
    return tfmseries.open_store(store)["traction"][name].values


def chunks(store):
    return {path: path.stat().st_mtime_ns for path in Path(store).glob("*/[ut]x/c/*/0/0")}


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def assert_tidy():
    left = [str(path) for path in Path().rglob("*.tfmseries-*")]
    assert not left, f"drafts or locks were left: {left}"


def demo():
    truth = float(re.search(r"True moment\s+(\S+)", launch("demo"))[1])
    peaks = tfmseries.table(f"{DEMO}.zarr", "beats").peak_moment
    assert len(peaks) > 1, peaks
    np.testing.assert_allclose(peaks, truth, rtol=0.03)
    assert "Bokeh" in Path(f"{DEMO}.html").read_text(encoding="utf-8")


def run_on_two_workers():
    type_in("simulate", "beating", "--frames", "45", "--with-cell", "-o", "cell.tif")
    launch(*RUN, *SOFT, "--workers", "2")
    type_in("run", "c?ll.tif", "--channel", "0", "-o", "alone.zarr", *SOFT, "--workers", "0")
    assert tfmseries.open_store("alone.zarr").attrs["inputs"] == ["c?ll.tif"]
    assert len(tfmseries.table("cell.zarr", "beats")) == 1
    alone = values("alone.zarr", "tx")
    np.testing.assert_allclose(values("cell.zarr", "tx"), alone, atol=1e-3 * np.nanmax(alone))


def rerun():
    before = chunks("cell.zarr")
    type_in(*RUN, *SOFT)
    assert before
    assert chunks("cell.zarr") == before
    assert "holds another result" in type_in(*RUN, *STIFF, codes=(2,))


def overwrite():
    for name in ("desktop.ini", "Thumbs.db", ".DS_Store", "._zarr.json"):
        Path("cell.zarr", name).write_bytes(b"\0")
    Path("cell.zarr/desktop.ini").chmod(stat.S_IREAD)
    type_in(*RUN, *STIFF, "--overwrite")
    np.testing.assert_allclose(values("cell.zarr").max(), 2 * values("alone.zarr").max(), rtol=0.01)


def exports():
    marks = {"csv": b"frame", "xlsx": b"PK", "zip": b"PK", "tif": b"II", "mat": b"MATLAB"}
    marks |= {"nc": b"HDF", "png": b"PNG", "svg": b"<?xml", "pdf": b"%PDF", "gif": b"GIF8"}
    marks |= {"mp4": b"ftyp"}
    for ending, mark in marks.items():
        tfmseries.export("cell.zarr", path := Path(f"saved.{ending}"))
        assert mark in path.read_bytes()[:16], path
    type_in("report", "cell.zarr", "-o", "saved.html")
    assert "Bokeh" in Path("saved.html").read_text(encoding="utf-8")
    force = [float(row["contractile_force [nN]"]) for row in rows("saved.csv")]
    np.testing.assert_allclose(force, values("cell.zarr"), rtol=1e-4, atol=1e-3)
    assert openpyxl.load_workbook("saved.xlsx")["frames"].max_row == 1 + len(force)
    assert len(tifffile.imread("saved.tif")) == len(force)


def batch():
    type_in("simulate", "beating", "--frames", "45", "-o", "vectors.nc")
    names = {"CON": 10, "aux.txt": 11, "dish" * 30: 20, "Zelle µ.": 22}
    lines = [
        f"vectors.nc,{name},{'soft' if kpa < 15 else 'stiff'},{kpa},{kpa}kPa\n"
        for name, kpa in names.items()
    ]
    titles = "path,name,condition,replicate,young_modulus\n"
    Path("sheet.csv").write_text(titles + "".join(lines), encoding="utf-8")
    launch("batch", "sheet.csv", "-o", "experiment", "--workers", "2")
    table = rows("experiment/recordings.csv")
    assert [row["status"] for row in table] == ["done"] * len(names), table
    peaks = np.array([values(Path("experiment", row["store"])).max() for row in table])
    np.testing.assert_allclose(peaks / peaks[0], np.array([*names.values()]) / 10, rtol=0.01)
    type_in("compare", "experiment", "-o", "comparison.html")
    assert "stiff" in Path("comparison.html").read_text(encoding="utf-8")


@contextmanager
def serving(*words):
    """Start a command that serves a page, and yield the address that it prints."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*PROGRAM, *words, "--no-browser"], **pipes) as server:
        (watch := threading.Timer(PATIENCE, server.kill)).start()
        try:
            said = ""
            while not (address := re.search(r" is at (http://\S+)", said)):
                line = server.stdout.readline()
                assert line, f"{words} ended:\n{said}"
                said += line.decode(errors="replace")
            yield address[1]
        finally:
            watch.cancel()
            server.kill()


def fetch(address):
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(CookieJar())
    try:
        with urllib.request.build_opener(*handlers).open(address, timeout=PATIENCE) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, ""


def app():
    with serving("app") as address:
        status, page = fetch(address)
        assert (status, "Bokeh" in page) == (200, True), status
        assert fetch(address.partition("?")[0])[0] == 403


def held_files():
    """Python opens files as Excel does: on Windows, nobody can replace them meanwhile."""
    before = Path("saved.xlsx").read_bytes()
    with Path("saved.xlsx").open("rb"):
        assert "close it" in type_in(
            "export", "alone.zarr", "-o", "saved.xlsx", "--overwrite", codes=(2,)
        )
    assert Path("saved.xlsx").read_bytes() == before
    words = (*RUN, *SOFT, "--overwrite")
    with next(iter(chunks("cell.zarr"))).open("rb"):
        refused = "close it" in type_in(*words, codes=(0, 2))
    # Windows refuses to rename the folder of an open file, and Wine does not. Either result is whole.
    soft = values("alone.zarr").max()
    np.testing.assert_allclose(values("cell.zarr").max(), (1 + refused) * soft, rtol=0.01)
    type_in(*words)
    np.testing.assert_allclose(values("cell.zarr").max(), soft, rtol=0.01)


def forbidden_names():
    assert "does not allow" in type_in("export", "cell.zarr", "-o", "aux.csv", codes=(2,))


def main():
    steps = [demo, run_on_two_workers, rerun, overwrite, exports, batch, app]
    steps += [held_files, forbidden_names] if sys.platform == "win32" else []
    steps = [{step.__name__: step for step in steps}[name] for name in sys.argv[1:]] or steps
    failed = []
    print(f"{platform.platform()}, Python {platform.python_version()}", flush=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["TFMSERIES_CACHE"] = str(Path(folder, "cache"))
        (home := Path(folder, HOME)).mkdir()
        with chdir(home):
            for step in steps:
                try:
                    step()
                    assert_tidy()
                except Exception:  # the later steps may still tell something
                    traceback.print_exc()
                    failed.append(step.__name__)
                print(
                    "FAILED:" if step.__name__ in failed else "passed:", step.__name__, flush=True
                )
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
