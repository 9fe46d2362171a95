import openpyxl
import pandas as pd
import pytest
from helpers import contents, film

import tfmseries
from tfmseries.execution.workers import Workers
from tfmseries.experiment.batch import run_batch
from tfmseries.experiment.sheet import read_rows
from tfmseries.options.running import RunningOptions


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab").mkdir()
    for seed, name in enumerate("abc"):
        film(tmp_path / f"lab/{name}.nc", seed)
    return tmp_path / "lab"


def test_tables_failures_and_reruns(cli, lab, tmp_path):
    (lab / "c.nc").write_bytes(b"not NetCDF")
    sheet = "Path;Condition;Young modulus (kPa)\na.nc;control;10\nc.nc;control;10\nb.nc;drug;{}\n"
    (lab / "sheet.csv").write_text(sheet.format("10"))
    done = cli("batch", "lab/sheet.csv", "-o", "out")
    assert (done.code, "c.nc cannot be read" in done.err) == (3, True)
    assert pd.read_csv("out/recordings.csv").status.tolist() == ["done", "failed", "done"]
    assert pd.read_csv("out/frames.csv").groupby("condition").size().tolist() == [30, 30]
    first = pd.read_csv("out/beats.csv")["peak_moment [nN um]"]
    assert first[0] == pytest.approx(tfmseries.open_store("out/a.zarr")["beats"].peak_moment.item())

    untouched = {path: path.stat().st_mtime_ns for path in contents("out/a.zarr")}
    film(lab / "c.nc")
    (lab / "sheet.csv").write_text(sheet.format("2,5"))
    assert cli("batch", "lab/sheet.csv", "-o", "out").code == 0
    assert {path: path.stat().st_mtime_ns for path in contents("out/a.zarr")} == untouched
    assert pd.read_csv("out/beats.csv")["peak_moment [nN um]"][2] == pytest.approx(first[1] / 4)


def test_every_bad_row_is_named_before_any_work(cli, lab, tmp_path):
    rows = ["a.nc,x,10kPa", "gone.nc,x,10kPa", "a.nc,y,10kPa", "b.nc,,10", "c.nc,x,"]
    (lab / "sheet.csv").write_text("\n".join(["path,condition,young-modulus,poison", *rows]))
    done = cli("batch", "lab/sheet.csv", "-o", "out")
    assert (done.code, (tmp_path / "out").exists()) == (2, False)
    for fault in [
        "'poison' is unknown. Did you mean poisson?",
        "row 3: gone.nc does not exist",
        "row 4: it has the same output, a.zarr, as row 2",
        "row 5: it has no condition",
        "row 5: --young-modulus: '10' has no unit",
        "row 6: it has no young_modulus",
    ]:
        assert fault in done.err


def test_sheet_in_any_encoding_or_a_clear_refusal(lab):
    text = "My experiment\r\n\r\npath;condition;poisson;\r\na.nc;{};0,45;\r\nb.nc;None;NA;\r\n"
    for encoding in ("utf-16", "utf-8-sig", "cp1252"):
        (lab / "sheet.csv").write_bytes(text.format("contrôle").encode(encoding))
        found = read_rows(lab / "sheet.csv", {"young_modulus": "1kPa"})
        assert [(r.labels["condition"], r.settings.solving.gel.poisson) for r in found] == [
            ("contrôle", 0.45),
            ("None", 0.5),
        ]
    (lab / "sheet.csv").write_bytes(text.format("контроль").encode("cp1251"))
    with pytest.raises(tfmseries.InputError, match="encoding of line 4"):
        read_rows(lab / "sheet.csv", {})


def test_a_table_of_the_users_is_not_overwritten(cli, lab):
    (lab / "recordings.csv").write_text("path,condition\na.nc,x\n")
    done = cli("batch", "lab/recordings.csv", "-o", "lab", "--young-modulus", "10kPa")
    assert (done.code, "would be lost" in done.err) == (2, True)
    (lab / "recordings.csv").rename(lab / "sheet.csv")
    (lab / "recordings.csv").write_text("recording,condition,status,frame\na,x,good,3\n")
    done = cli("batch", "lab/sheet.csv", "-o", "lab", "--young-modulus", "10kPa")
    assert (done.code, "would be lost" in done.err) == (2, True)


def test_hostile_names_stay_text_and_inside(cli, lab, tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "../x"]
    book = openpyxl.Workbook()
    book.active.append(["path", "condition", "name"])
    for file, name in zip("abc", names, strict=True):
        book.active.append([f"{file}.nc", name, name])
    book.save(lab / "sheet.xlsx")
    assert cli("batch", "lab/sheet.xlsx", "-o", "out", "--young-modulus", "10kPa").code == 0
    assert cli("compare", "out", "-o", "out/page.html").code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lab", "out"]
    assert pd.read_csv("out/recordings.csv").condition.tolist() == ["'=1+1", *names[1:]]
    assert "<script>alert" not in (tmp_path / "out/page.html").read_text(encoding="utf-8")
    assert set(tfmseries.compare("out").control) == {"=1+1"}


def test_stiffness_makes_no_difference_and_a_true_drop_does(tmp_path):
    rows = []
    for condition, modulus, strength in [("soft", 5e3, 1), ("stiff", 3e4, 1), ("weak", 3e4, 0.7)]:
        for cell, vigour in enumerate([0.95, 1.0, 1.05, 1.0]):
            name = f"{condition}{cell}.nc"
            film(tmp_path / name, len(rows), strength * vigour, modulus, shape=(29, 37))
            rows.append({"path": name, "condition": condition, "young_modulus": f"{modulus}Pa"})
    pd.DataFrame(rows).to_csv(tmp_path / "sheet.csv")
    tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "out")
    effects = tfmseries.compare(tmp_path / "out").set_index(["readout", "condition"])
    stiff, weak = (effects.loc["peak_moment [nN um]", name] for name in ("stiff", "weak"))
    assert abs(stiff.percent) < 10
    assert stiff.percent_low < 0 < stiff.percent_high
    assert weak.percent_low < -30 < weak.percent_high < -10


def test_recordings_side_by_side_give_the_serial_tables(lab, tmp_path):
    film(lab / "d.nc", 4)
    (lab / "b.nc").write_bytes(b"not NetCDF")
    (lab / "sheet.csv").write_text("path,condition\n" + "".join(f"{n}.nc,x\n" for n in "abcd"))
    stages, gel = set(), {"young_modulus": "10kPa"}
    with Workers(RunningOptions(workers=2), lambda stage, *_: stages.add(stage)) as workers:
        apart = run_batch(lab / "sheet.csv", tmp_path / "apart", gel, workers)
    assert stages == {"Starting 2 workers", "Recordings"}
    assert apart.status.tolist() == ["done", "failed", "done", "done"]
    serial = tfmseries.batch(lab / "sheet.csv", tmp_path / "serial", workers=0, **gel)
    pd.testing.assert_frame_equal(apart, serial, rtol=1e-4)
