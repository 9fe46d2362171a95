"""Checks that every dependency has a wheel for Windows and both kinds of Mac. It needs uv on PATH."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11.9", "3.13")
# uv's name for each system, its machine, and for a Mac the version of macOS and of its kernel.
SYSTEMS = {
    "Windows": ("x86_64-pc-windows-msvc", "AMD64", "", ""),
    "macOS 13 on Intel": ("x86_64-apple-darwin", "x86_64", "13.0", "22.6.0"),
    "macOS 13 on ARM": ("aarch64-apple-darwin", "arm64", "13.0", "22.6.0"),
    "macOS 14 on ARM": ("aarch64-apple-darwin", "arm64", "14.0", "23.6.0"),
}


def requirements(*left_out):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        each for name, each in project["optional-dependencies"].items() if name not in left_out
    ]
    return [Requirement(each) for group in (project["dependencies"], *extras) for each in group]


def check(system, python, wanted, pinned):
    """Resolve the requirements from wheels alone, print the outcome, and tell whether it worked."""
    target, machine, macos, kernel = SYSTEMS[system]
    # uv does not know a kernel's version, so our own markers are evaluated here.
    there = {"platform_machine": machine, "platform_version": f"Darwin Kernel Version {kernel}"}
    there["sys_platform"] = "darwin" if macos else "win32"
    absent = [each.name for each in wanted if each.marker and not each.marker.evaluate(there)]
    words = ["uv", "pip", "compile", "-", "--quiet", "--only-binary", ":all:"]
    words += ["--python-platform", target, "--python-version", python]
    done = subprocess.run(
        words + ["--constraints", "ci/pins.txt"] * pinned,
        input="".join(f"{str(r).partition(';')[0]}\n" for r in wanted if r.name not in absent),
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos or "13.0"},
        capture_output=True,
        text=True,
        check=False,
    )
    outcome = f"FAILED\n{done.stderr}" if done.returncode else "all have wheels"
    without = f", without {', '.join(absent)}" * bool(absent)
    print(f"{system}, Python {python}{', pinned, with the tests' * pinned}{without}: {outcome}")
    return done.returncode == 0


if __name__ == "__main__":
    for_users = requirements("all", "dev")
    for_tests = requirements("all")
    passed = [check(system, python, for_users, False) for system in SYSTEMS for python in PYTHONS]
    passed += [check(system, python, for_tests, True) for system in SYSTEMS for python in PYTHONS]
    sys.exit(not all(passed))
