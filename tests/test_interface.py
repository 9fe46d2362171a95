"""What is released. Names may be added here, and never changed or taken away."""

import inspect
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import typer

import tfmseries
from tfmseries.cli.main import app

FUNCTIONS = {
    "run": "inputs output options",
    "displacement": "inputs output options",
    "open_store": "path",
    "info": "inputs options",
    "simulate": "scene output frames noise spots beads seed overwrite",
    "demo": "output",
    "batch": "sheet output options",
    "compare": "folder output control overwrite",
    "export": "store output frame overwrite",
    "plot": "store kind frame",
    "report": "store output overwrite",
    "view": "stores",
    **dict.fromkeys(["dtma", "dtmb", "snr", "dma"], "found truth patches"),
}
INPUT = (
    "pixel-size frame-interval fps frames channel position z reference window step "
    "length-unit columns time-step y-up"
)
RUNNING = "output workers scheduler overwrite config"
TRACTION = (
    "young-modulus poisson thickness mask mask-scale constrain noise-region noise-std method "
    "lambda-l1 lambda-l2 hold-lambda wavelet mesh operator as-published"
)
COMMANDS = {
    "demo": "output",
    "run": f"{INPUT} {TRACTION} {RUNNING}",
    "batch": f"{INPUT} {TRACTION} {RUNNING}",
    "displacement": f"{INPUT} {RUNNING}",
    "compare": "output control overwrite",
    "view": "port no-browser host",
    "report": "output overwrite",
    "export": "output frame overwrite",
    "info": INPUT,
    "simulate": "output frames noise spots beads seed overwrite",
}


def test_released_names_are_still_public():
    assert set(tfmseries.__all__) >= {*FUNCTIONS, "InputError", "RunError", "__version__"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_released_arguments_keep_their_names_and_places(name):
    found = inspect.signature(getattr(tfmseries, name)).parameters
    released = FUNCTIONS[name].split()
    positional = [key for key, each in found.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    kept = [key for key in released if key in positional]
    assert set(found) >= set(released)
    assert positional[: len(kept)] == kept
    assert [
        key
        for key, each in found.items()
        if key not in released and each.default is each.empty and each.kind is not each.VAR_KEYWORD
    ] == []


def test_commands_and_their_options():
    found = {
        name: {flag[2:] for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    lost = {name: set(options.split()) - found[name] for name, options in COMMANDS.items()}
    assert not any(lost.values()), lost


def test_help_imports_no_science():
    code = "import sys, tfmseries.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    code = "import tfmseries.cli.main as m; print(m.__file__); m.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert (done.stdout.startswith(str(site)), "Warning" in done.stderr) == (True, False)
    truth = float(done.stdout.split("True moment")[1].split()[0])
    beats = tfmseries.open_store(tmp_path / "tfmseries-demo/simulated-cell.zarr")["beats"]
    assert beats.peak_moment.values == pytest.approx([truth] * 3, rel=0.03)
    assert (tmp_path / "tfmseries-demo/simulated-cell.html").stat().st_size < 15e6
