"""Every option is applied, or said to have no effect; and tables are found in workbooks."""

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import tfmseries
from tfmseries.io.regions.outlines import read_polygons
from tfmseries.io.tabular.sheets import read_sheet

ROWS = [[x, y, 40, 20] for y in (48, 32, 16) for x in (16, 32, 48, 64)]


def read(path, **options):
    found = tfmseries.displacement(path, **{"pixel_size": "1um", **options})["displacement"]
    return found.ux.values.mean(), found.uy.values.mean(), " ".join(found.attrs["warnings"])


def write(folder, header, more=(), separator=",", rows=ROWS):
    lines = [separator.join(map(str, [*row, *more])) for row in rows]
    (folder / "v.txt").write_text("\n".join([header, *lines]))
    return folder / "v.txt"


@pytest.mark.parametrize(
    ("header", "more", "options", "u", "warning"),
    [
        ("# x,y,u,v,flags,mask", (0, 0), {"time_step": "50ms"}, 2, ""),
        ("# x,y,u,v,flags,mask", (0, 0), {"frame_interval": "50ms"}, 40, ""),
        ("# x,y,u,v,flags,mask", (0, 0), {"y_up": True}, 40, "--y-up has no effect"),
        ("x [um],y [um],u,v", (), {"time_step": "50ms"}, 2, ""),
        ("x [px],y [px],u [px],v [px]", (), {"time_step": "2s"}, 40, "--time-step has no effect"),
        ("", (0,) * 12, {"time_step": "2s"}, 40, "--time-step has no effect"),
        ("x [um],y [um],u,v", (), {"length_unit": "um"}, 40, "--length-unit has no effect"),
        ("a [um],b [um],c [nm],d [nm]", (), {"columns": "1,2,3,4"}, 0.04, ""),
        (
            "x [um],y [um],u [um/s],v [um/s],Vector type [-]",
            (1,),
            {"fps": 20},
            2,
            "displacements too",
        ),
        ("x [um],y [um],u [um/s],v [um/s],Vector type [-]", (1,), {"time_step": "1s"}, 40, ""),
    ],
)
def test_option_is_applied_or_named(tmp_path, header, more, options, u, warning):
    found, _, said = read(write(tmp_path, header, more), **options)
    assert found == pytest.approx(u)
    assert warning in said if warning else not said


def test_columns_of_a_matlab_file(tmp_path):
    savemat(tmp_path / "v.mat", {"d": {"pos": np.array(ROWS)[:, :2], "vec": np.array(ROWS)[:, 2:]}})
    assert "--columns has no effect" in read(tmp_path / "v.mat", columns="u=3")[2]


@pytest.mark.parametrize(
    ("titles", "rows"),
    [
        ('"x [mm]";"y [mm]";"Vx [mm/s]";"Vy [mm/s]"', ROWS),
        ("x [mm];y [mm];Velocity u [mm/s];Velocity v [mm/s]", ROWS),
        (
            '"x [mm]";"y [mm]";"z [mm]";"Vx [mm/s]";"Vy [mm/s]";"Vz [mm/s]"',
            [[x, y, 0, u, v, 7] for x, y, u, v in ROWS],
        ),
    ],
)
def test_davis_10(tmp_path, titles, rows):
    path = write(tmp_path, f"#DaVis 10.x 2C vector field 4 3 4 {titles}", (), ";", rows)
    assert read(path, time_step="1ms")[:2] == pytest.approx((40, -20))


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "w.xlsx")
    return folder / "w.xlsx"


def test_each_kind_of_table_is_found_on_its_sheet(tmp_path):
    path = workbook(
        tmp_path,
        notes=[["file", "where the movie is"], ["gel", "10 kPa"]],
        settings=[[1, 2, 3, 4], [5, 6, 7, 8]],
        vectors=[list("xyuv"), *ROWS],
        cell=[["x", "y"], [0, 0], [9, 0], [0, 5]],
        batch=[["path", "condition"], ["a.tif", "control"]],
    )
    assert read(path) == (40, 20, "")
    assert "sheet 'vectors'" in tfmseries.info(path, pixel_size="1um")
    (shape,), choice = read_polygons(path)
    assert (shape.rings[0].max(axis=0).tolist(), "'cell'" in choice.notes[0]) == ([9, 5], True)
    assert read_sheet(path, ("path", "file")).rows == {2: ["a.tif", "control"]}


def test_two_sheets_that_fit(tmp_path):
    one, other = [list("xyuv"), *ROWS], [list("xyvu"), *ROWS]
    with pytest.raises(tfmseries.InputError, match="several sheets: one, other"):
        read(workbook(tmp_path, empty=[], one=one, other=other))
    u, _, said = read(workbook(tmp_path, one=one, other=other))
    assert (u, "on other too" in said) == (40, True)
    with pytest.raises(tfmseries.InputError, match="'oops' in data row"):
        read(workbook(tmp_path, one=[*one[:3], [1, 2, "oops", 4], *one[3:]], other=other))


@pytest.mark.parametrize("row", [0, 2])
def test_a_spreadsheet_error_does_not_hide_a_vertex_as_a_comment(tmp_path, row):
    rows = [[0, 0], [9, 0], [9, 5], [0, 5], [-1, 2]]
    rows[row][0] = "#DIV/0!"
    with pytest.raises(tfmseries.InputError, match="has empty cells"):
        read_polygons(write(tmp_path, "x,y", rows=rows))
