"""What Windows and macOS do otherwise than Linux, imitated here. `ci/tour.py` meets the real thing."""

import errno
import ntpath
import os
import platform
import re
import shutil
import stat
import tempfile
from pathlib import Path, PureWindowsPath

import pytest
import typer.core
from helpers import contents

import tfmseries
from tfmseries import filenames
from tfmseries.app.recipes import RESULTS, Recipe
from tfmseries.cli.main import app
from tfmseries.extras import require
from tfmseries.io.fingerprint import fingerprints
from tfmseries.io.load import Inputs
from tfmseries.io.output import draft_folder, new_file
from tfmseries.io.paths import as_a_shell_would
from tfmseries.options.settings import FILE_OPTIONS
from tfmseries.store.claiming import delete_store
from tfmseries.store.writing import Store
from tfmseries.synthetic.scenes import beating_scene

RUN = ("run", "in.zarr", "--young-modulus", "10kPa", "-o", "s.zarr")
CLUTTER = ("desktop.ini", "Thumbs.db", ".DS_Store", "._zarr.json")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    scene = beating_scene(12, (13, 17), first_onset=-0.05).observe(0.02, seed=1)
    scene.isel(frame=[5]).to_zarr(folder / "in.zarr", consolidated=False)
    tfmseries.run(folder / "in.zarr", folder / "s.zarr", young_modulus="10kPa")
    return folder


@pytest.fixture
def lab(cli, made, tmp_path):
    return shutil.copytree(made, tmp_path, dirs_exist_ok=True)


def sheet_of(*names):
    return "path,condition,name\n" + "".join(f"in.zarr,control,{name}\n" for name in names)


def litter(store):
    for folder in [Path(store), *(each for each in Path(store).rglob("*") if each.is_dir())]:
        for name in CLUTTER:
            (folder / name).write_bytes(b"\0\5\x16\7")


def hold(monkeypatch, name, times=10**6):
    """As on Windows, a file that is open cannot be replaced, nor can its folder be renamed."""
    refused = []

    def guarded(real):
        def call(source, target):
            touched = [Path(each) for each in (source, target)]
            if (
                any(each.name == name and each.exists() for each in touched)
                and len(refused) < times
            ):
                refused.append(target)
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(source, target)

        return call

    for method in ("rename", "replace"):
        monkeypatch.setattr(Path, method, guarded(getattr(Path, method)))
    return refused


def test_stems_are_short_legal_and_stay_apart():
    long = [f"{'a' * 50}{middle}{'b' * 60}" for middle in "12"] + ["細" * 120]
    names = ["CON", "aux.txt", "Nul", "com1", "LPT9.a.b", *long]
    stems = [filenames.portable_stem(name) for name in names]
    assert len(set(stems)) == len(names)
    assert max(map(len, stems)) == 56
    assert max(len(f"{stem}.zarr.tfmseries-swap".encode()) for stem in stems) <= 255
    is_reserved = getattr(ntpath, "isreserved", lambda name: PureWindowsPath(name).is_reserved())
    assert [is_reserved(f"{name}.zarr") for name in names[:5]] == [True] * 5
    assert not any(is_reserved(f"{stem}.zarr") for stem in stems)
    assert [filenames.portable_stem(name) for name in ("control", "com10")] == ["control", "com10"]


def test_a_batch_names_its_stores_for_any_system_and_finds_earlier_ones(cli, lab):
    long = "dish" * 25
    Path("sheet.csv").write_text(sheet_of("CON", "aux.txt. ", long))
    for earlier in ("CON", long):
        shutil.copytree("s.zarr", f"out/{earlier}.zarr")
    before = contents(f"out/{long}.zarr")
    table = tfmseries.batch("sheet.csv", "out", young_modulus="10kPa", workers=0)
    assert list(table.recording) == ["CON", "aux.txt", long]
    assert list(table.store) == ["CON.zarr", "_aux.txt.zarr", f"{long}.zarr"]
    assert {each.name for each in Path("out").glob("*.zarr")} == set(table.store)
    assert (set(table.status), contents(f"out/{long}.zarr")) == ({"done"}, before)


@pytest.mark.parametrize("names", [("Cell", "cell"), ("1µM", "1μM"), ("a", "a. ")])
def test_rows_that_another_system_would_confuse_are_refused(cli, lab, names):
    Path("sheet.csv").write_text(sheet_of(*names), encoding="utf-8")
    assert "same output" in cli("batch", "sheet.csv", "-o", "out", *RUN[2:4]).err


def test_the_app_names_its_stores_for_any_system(lab):
    (RESULTS / "cell.zarr").mkdir(parents=True)
    names = [Recipe("in.zarr", {}, stem).store.name for stem in ("NUL", "Cell")]
    assert names == ["_NUL.zarr", "Cell-2.zarr"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [(name, "does not allow") for name in ("CON", "aux.txt/a", "a./b", "a /b", "a:b")]
    + [("a" * 240, "too long")],
    ids=lambda each: each[:9],
)
def test_an_output_that_windows_cannot_hold_is_refused_there(cli, lab, monkeypatch, name, cause):
    monkeypatch.setattr(filenames, "WINDOWS", True)
    before = contents(".")
    for done in (cli(*RUN[:-1], f"{name}.zarr"), cli("export", "s.zarr", "-o", f"{name}.csv")):
        assert (done.code, cause in done.err) == (2, True)
    assert contents(".") == before


def test_a_file_on_another_drive_is_named_in_full(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(filenames, "os", type("os", (), {"path": ntpath, "sep": "\\"}))
        ways = [filenames.seen_from(r"C:\lab\out", f"{drive}:\\lab\\a.tif") for drive in "CD"]
    assert ways == ["../a.tif", "D:/lab/a.tif"]


def test_wildcards_reach_us_as_typed(cli, lab, monkeypatch):
    on_windows = type("os", (), vars(os) | {"name": "nt"})
    monkeypatch.setattr(typer.core, "os", on_windows)
    seen = []
    monkeypatch.setattr("tfmseries.cli.main.process_recording", lambda *a, **_: seen.extend(a))
    cli("run", "a.tif", "--reference", "*.zarr", "-o", "out")
    assert (seen[0], seen[2]["reference"]) == (["a.tif"], "*.zarr")
    assert as_a_shell_would("*.zarr") == ["in.zarr", "s.zarr"]
    assert Inputs.of("i*.zarr").names == ["in.zarr"]


def test_drafts_have_ordinary_permissions_and_one_attempt(tmp_path, monkeypatch):
    (tmp_path / "plain").mkdir()
    with draft_folder(tmp_path) as folder:
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE(
            (tmp_path / "plain").stat().st_mode
        )
    attempts = []

    def refuse(path, *_):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(tempfile, "_os", type("os", (), vars(os) | {"name": "nt"}))
    refusal = pytest.raises(tfmseries.InputError, match="cannot be written")
    with refusal, new_file(tmp_path / "a.csv", overwrite=False):
        pass
    assert sum(Path(each).parent == tmp_path for each in attempts) == 1


@pytest.mark.parametrize("times", [3, 4])
def test_a_held_file_is_tried_four_times_and_stays_whole(cli, lab, monkeypatch, times):
    Path("a.csv").write_text("old")
    hold(monkeypatch, "a.csv", times)
    done = cli("export", "s.zarr", "-o", "a.csv", "--overwrite")
    kept = Path("a.csv").read_text() == "old"
    assert (done.code, "close it" in done.err, kept) == (
        (2, True, True) if times == 4 else (0, False, False)
    )
    assert not list(Path().glob(".tfmseries-*"))


def test_a_held_table_keeps_all_tables_of_a_batch_as_they_were(cli, lab, monkeypatch):
    shutil.copytree("s.zarr", "out/in.zarr")
    words = ("batch", "sheet.csv", "-o", "out", *RUN[2:4])
    Path("sheet.csv").write_text("path,condition\nin.zarr,control\n")
    assert cli(*words).code == 0
    Path("sheet.csv").write_text("path,condition\nin.zarr,drug\n")
    before = contents("out")
    hold(monkeypatch, "beats.csv")
    assert re.search("beats.csv cannot be replaced.*close it", cli(*words).err)
    assert contents("out") == before


@pytest.mark.parametrize("held", ["s.zarr", "s.zarr.tfmseries-new"])
def test_a_held_store_stays_whole_until_it_is_closed(cli, lab, monkeypatch, held):
    before, words = contents("s.zarr"), (*RUN, "--overwrite", "--poisson", 0.3)
    with monkeypatch.context() as patch:
        hold(patch, held)
        done = cli(*words)
    assert (done.code, "close it" in done.err, contents("s.zarr")) == (2, True, before)
    assert cli(*words).code == 0
    assert tfmseries.open_store("s.zarr").attrs["settings"]["poisson"] == 0.3
    assert sorted(each.name for each in lab.iterdir()) == ["in.zarr", "s.zarr"]


def test_a_held_store_is_not_half_deleted(lab, monkeypatch):
    before = contents("s.zarr")
    hold(monkeypatch, "s.zarr")
    with pytest.raises(tfmseries.InputError, match="close it"):
        delete_store(Path("s.zarr"))
    assert contents("s.zarr") == before


def test_what_file_managers_leave_changes_nothing(cli, lab):
    config = Recipe("in.zarr", {}, "in").config(RESULTS)
    litter("in.zarr")
    litter("s.zarr")
    os.utime("in.zarr", (2e9, 2e9))
    assert Recipe("in.zarr", {}, "in").config(RESULTS) == config
    for words in (RUN, ("export", "s.zarr", "-o", "a.nc"), (*RUN, "--overwrite")):
        done = cli(*words)
        assert done.code == 0, done.err
    Path("in.zarr/other").write_text("")
    assert "the input has changed" in cli(*RUN).err
    assert Recipe("in.zarr", {}, "in").config(RESULTS) != config


@pytest.mark.parametrize("littered_first", [False, True])
def test_a_store_with_the_earlier_fingerprint_still_matches(cli, lab, littered_first):
    if littered_first:
        litter("in.zarr")
    earlier = fingerprints(Inputs.of("in.zarr"), [None] * len(FILE_OPTIONS), 2).input_fingerprint
    store = Store("s.zarr")
    assert (earlier != store.attrs()["input_fingerprint"]) == littered_first
    store.update(fingerprint_version=2, input_fingerprint=earlier)
    store.finish()
    litter("in.zarr")
    assert cli(*RUN).code == 0


def test_a_mac_without_a_wheel_for_video_is_told_so(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    monkeypatch.setattr(platform, "version", lambda: "Darwin Kernel Version 22.6.0: Mon Apr 22")
    with pytest.raises(tfmseries.InputError, match="needs macOS 14"):
        require("absent_module", "video", "Reading video")


def test_help_shows_no_types_of_python(cli):
    for command in ([], *([name] for name in typer.main.get_command(app).commands)):
        shown = cli(*command, "--help").out
        assert ("Usage" in shown, re.findall(r"<[a-z]\S*>|\{\S+\}", shown)) == (True, [])
