from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from helpers import film, write_frames

import tfmseries
from tfmseries.experiment.sheet import read_rows

GEL = {"young_modulus": "10kPa"}


def rows_of(tmp_path, text):
    (tmp_path / "a.nc").touch()
    (tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
    return read_rows(tmp_path / "sheet.csv", GEL)


def test_columns_of_their_own_are_carried_along(cli):
    film("a.nc")
    titles = "path,condition,name,Remarks,date,cell,Operator,status"
    Path("sheet.csv").write_text(
        f"{titles}\na.nc,Control,a,=odd,1.2.26,c7,AB,ok\na.nc,control ,b,,,,,"
    )
    done = cli("batch", "sheet.csv", "-o", "out", "--young-modulus", "10kPa")
    assert (done.code, "only copied to the tables: Remarks, date" in done.err) == (0, True)
    table = pd.read_csv("out/recordings.csv")
    first = table.columns.get_loc("Remarks")  # newer columns follow the sheet's own
    assert table.iloc[0, first : first + 5].tolist() == ["'=odd", "1.2.26", "c7", "AB", "ok"]
    assert table[["condition", "status"]].values.tolist() == [["Control", "done"]] * 2
    assert pd.read_csv("out/beats.csv")["cell (sheet)"][0] == "c7"


@pytest.mark.parametrize(
    ("title", "value", "meant"),
    [
        ("thicknes", "40um", "thickness"),
        ("Poisson ratio", "0.3", "poisson"),
        ("Stiffness (kPa)", "7", "young_modulus"),
        ("frame rate", "30", "fps"),
        ("noise_std_nm", "20", "noise_std"),
        ("piar", "1", "pair"),
        ("reference image", "r.tif", "reference"),
    ],
)
def test_a_near_miss_of_an_option_is_an_error(tmp_path, title, value, meant):
    with pytest.raises(tfmseries.InputError, match=f"Did you mean {meant}"):
        rows_of(tmp_path, f"path,condition,{title}\na.nc,x,{value}")
    assert rows_of(tmp_path, f"path,condition,my {title}\na.nc,x,{value}")[0].own


def test_usual_columns_are_no_near_miss(tmp_path):
    titles = (
        "day,dish,well,passage,cell line,cell id,comment,note,sex,batch,time,drug,gel,stiffness,"
    )
    titles += "experiment,treatment,genotype,temperature,person,medium,plate,field,age,strain,type"
    (row,) = rows_of(tmp_path, f"path,condition,{titles}\na.nc,x" + ",soft" * 25)
    assert list(row.own) == titles.split(",")


@pytest.mark.parametrize(
    "columns", ["dose\n{}0.5 uM", "Dose (µM)\n{}0.5", "dose_uM\n{}0.5", "dose,dose unit\n{}0.5,uM"]
)
def test_the_unit_of_a_dose_may_stand_anywhere(tmp_path, columns):
    (row,) = rows_of(tmp_path, "path,condition," + columns.format("a.nc,x,"))
    assert (row.labels["dose"], row.labels["dose_unit"]) == (0.5, "µM")


def test_doses_that_cannot_share_an_axis_are_refused(tmp_path):
    with pytest.raises(
        tfmseries.InputError, match=r"row 3: its dose in mg/ml(.|\n)*row 4: .* no unit"
    ):
        rows_of(tmp_path, "path,condition,name,dose\na.nc,x,a,1nM\na.nc,x,b,1mg/ml\na.nc,x,c,3")


def images(path, frames=1):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, np.zeros((frames, 20, 30), "u1"), imagej=True, metadata={"axes": "TYX"})


def test_a_first_sheet_for_a_folder_of_all_kinds(cli, small):
    for name in ("cell1", "cell2", "cell3"):
        images(f"lab/drug 1uM/{name}.tif", 5)
        images(f"lab/fixed/{name}.tif")
        images(f"lab/fixed/{name}_relaxed.tif")
        images(f"lab/vehicle/film/t{name[-1]}.tif")
    write_frames(Path("lab/vehicle/piv"), small, 0.5)
    Path("lab/notes.txt").write_text("The second dish was cold.")
    done = cli("batch", "lab", "--young-modulus", "10kPa")
    assert (done.code, "8 recordings" in done.out, "pixel_size" in done.out) == (0, True, True)
    sheet = pd.read_csv("lab/sheet.csv", keep_default_na=False)
    assert sheet[["path", "condition", "reference"]].values.tolist() == [
        ["vehicle/film", "vehicle", ""],
        ["vehicle/piv", "vehicle", ""],
        *([f"drug 1uM/cell{n}.tif", "drug 1uM", ""] for n in "123"),
        *([f"fixed/cell{n}.tif", "fixed", f"fixed/cell{n}_relaxed.tif"] for n in "123"),
    ]
    assert len(read_rows(Path("lab/sheet.csv"), {})) == 8
    again = cli("batch", "lab")
    assert (again.code, "is never replaced" in again.err) == (2, True)


def test_a_first_sheet_takes_conditions_from_names_and_runs(tmp_path):
    for name in ("cell1_after", "cell1_before"):
        film(tmp_path / f"{name}.nc")
    assert tfmseries.batch(tmp_path).condition.tolist() == ["before", "after"]
    assert tfmseries.batch(tmp_path, tmp_path / "out", **GEL).status.tolist() == ["done"] * 2
    assert len(tfmseries.batch(tmp_path, tmp_path / "again.csv")) == 2


@pytest.mark.quick
@pytest.mark.parametrize(
    ("title", "value", "depth"),
    [
        ("Bead depth (µm)", "1,5", "1.5um"),
        ("bead_depth [nm]", "500:1500", "0.5um:1.5um"),
        ("bead_depth (um)", "0,5:2,5", "0.5um:2.5um"),
        ("bead_depth (um)", "auto", "auto"),
        ("bead_depth", "0", "0um"),
        ("bead_depth", "mixed in", "None"),
        ("depth", "2um", "None"),
        ("read depth", "30", "None"),
        ("bead width", "200nm", "None"),
    ],
)
def test_only_the_column_bead_depth_gives_the_depth(tmp_path, title, value, depth):
    (row,) = rows_of(tmp_path, f"path;condition;{title}\na.nc;x;{value}")
    assert str(row.settings.solving.gel.bead_depth) == depth
    assert row.own == ({title: value} if depth == "None" else {})
