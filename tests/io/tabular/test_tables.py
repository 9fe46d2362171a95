"""However a table was saved, it gives the same field or our own error."""

import os
import subprocess
import sys
import tempfile
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import tfmseries
from tfmseries.io.load import Inputs
from tfmseries.options.settings import Settings

X, Y = np.meshgrid(1.3 + 2 / 3 * np.arange(6), 0.4 + 2 / 3 * np.arange(4))
FIELD = np.random.default_rng(0).normal(size=(2, 2, 4, 6)).round(4)
FIELD[1, :, 2, 3] = np.nan
TABLE = pd.DataFrame(
    {
        "frame": np.repeat([0, 1], 24),
        "x": np.tile(X.ravel(), 2).round(3),
        "y": np.tile(Y.ravel(), 2).round(3),
    }
    | {"u": FIELD[:, 0].ravel(), "v": FIELD[:, 1].ravel(), "quality": 0.5}
)


def field_of(path, **options):
    options = Settings.parse(options).reading
    series = Inputs.of(path).open_vectors(options)
    block = series.read(range(series.frames))
    return np.stack([block["ux"], block["uy"]], axis=1)


@settings(max_examples=200)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "\n\n", "Cell 3, 12 May\n", "# gel: 10 kPa\n\n"]),
    names=st.sampled_from(
        [("u", "v"), ("UX", "UY"), ("dx", "dy"), ("Displacement_X", "Displacement_Y")]
    ),
    unit=st.sampled_from([" (µm)", " [um]", "_um", " (μm)", " [micron]"]),
    nothing=st.sampled_from(["NaN", "nan", "NA", "#N/A", "null", "-", ""]),
    trailing=st.booleans(),
    index=st.booleans(),
    order=st.permutations(range(6)),
    seed=st.integers(0, 99),
)
def test_every_spelling_reads_back_the_same(
    encoding, marks, newline, above, names, unit, nothing, trailing, index, order, seed
):
    (separator, decimal), unit = marks, unit.replace("μ", "µ") if encoding == "cp1252" else unit
    table = TABLE.rename(
        columns={"x": "X" + unit, "y": "Y" + unit, "u": names[0] + unit, "v": names[1] + unit}
    )
    table = table.iloc[:, list(order)].sample(frac=1, random_state=seed, ignore_index=True)
    nothing = nothing or "NaN" * (separator == " ")
    text = table.to_csv(
        sep=separator, decimal=decimal, na_rep=nothing, index=index, lineterminator="\n"
    )
    text = (above + text.replace("\n", separator * trailing + "\n")).replace("\n", newline)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "v.csv").write_bytes(text.encode(encoding))
        assert field_of(Path(folder, "v.csv")) == pytest.approx(FIELD, nan_ok=True)


@pytest.mark.parametrize("last", ["0.5", "#N/A", "0.5\r\n# end"])
def test_large_table_with_a_late_oddity(tmp_path, last):
    x, y = np.indices((100, 90)).reshape(2, -1)
    text = "title\r\nx;y;u;v\r\n" + "\r\n".join(
        f"{a};{b};{a / 8};0.5" for a, b in zip(x, y, strict=True)
    )
    (tmp_path / "v.csv").write_bytes(f"{text[:-3]}{last}\r\n".encode())
    found = field_of(tmp_path / "v.csv", length_unit="um")[0]
    assert (found[0, 7].tolist(), np.isnan(found[1, -1, -1])) == (
        (np.arange(100) / 8).tolist(),
        last == "#N/A",
    )


def test_workbook_missing_rows_and_named_columns(tmp_path):
    table = TABLE.dropna().rename(columns={"u": "right", "v": "down", "frame": "image"})
    table.to_excel(tmp_path / "v.xlsx", startrow=2)
    with pytest.raises(tfmseries.InputError, match=r"no column for u, v.*right, down.*--columns"):
        field_of(tmp_path / "v.xlsx")
    with pytest.raises(tfmseries.InputError, match="--length-unit"):
        field_of(tmp_path / "v.xlsx", columns="x,y,right,down,image")
    found = field_of(tmp_path / "v.xlsx", columns="u=right,v=6,frame=image", length_unit="nm")
    assert found == pytest.approx(FIELD / 1000, nan_ok=True)


def test_velocities_need_a_time_step(tmp_path):
    TABLE.rename(columns={"u": "u (um/min)", "v": "v (um/min)"}).to_csv(tmp_path / "v.csv")
    with pytest.raises(tfmseries.InputError, match="--time-step"):
        field_of(tmp_path / "v.csv")
    assert field_of(tmp_path / "v.csv", time_step="30s") == pytest.approx(FIELD / 2, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,u,v\n0,0,1,5,2,5\n1,0,1,5,2,5\n", "decimal commas"),
        ("x,y,u,v\nabout 0,0,1,1\n1,0,1,1\n0,1,1,1\n1,1,1,1\n", "'about 0' in data row 1"),
        ("x;y;u;v\n0;0;1,5;2,5\n1;0;0.25;2,5\n", "'0.25' in data row 2"),
        ("x,y,u,v\n0,0,1,1\n1,0,1,1\n0,1,1,1\n1,1,1,1\n1,1,2,2\n", "several vectors at one place"),
    ],
)
def test_ambiguous_table_names_its_fault(tmp_path, text, cause):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(tfmseries.InputError, match=cause):
        field_of(tmp_path / "v.csv", length_unit="um")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "mat"])
def test_mangled_bytes_give_a_result_or_our_own_error(tmp_path, suffix):
    path, rng = tmp_path / f"v.{suffix}", np.random.default_rng(0)
    frames = [
        {"pos": rows[["x", "y"]].values, "vec": rows[["u", "v"]].values}
        for _, rows in TABLE.groupby("frame")
    ]
    {
        "csv": TABLE.to_csv,
        "xlsx": TABLE.to_excel,
        "mat": lambda p: savemat(p, {"displField": frames}),
    }[suffix](path)
    whole, results = path.read_bytes(), 0
    for trial in range(400):
        data = np.frombuffer(whole, np.uint8).copy()
        places = rng.integers(0, data.size if trial % 2 else 400, rng.integers(1, 5))
        data[places] = (
            rng.integers(0, 256, places.size)
            if trial % 3
            else rng.choice(list(b'0123456789,.;"\n-e'), places.size)
        )
        path.write_bytes(data[: rng.integers(data.size) if trial % 10 == 0 else None])
        with suppress(tfmseries.InputError):
            results += field_of(path, length_unit="um").ndim > 2
    assert 0 < results < 400


def bombs(folder):
    with zipfile.ZipFile(folder / "v.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(2**28 + 1))
    packed = zlib.compress(np.array([14, 2**32 - 8], "<u4").tobytes() + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (folder / "v.mat").write_bytes(header + np.array([15, len(packed)], "<u4").tobytes() + packed)
    tile = np.zeros((1024, 1024), np.uint8)
    options = {
        "shape": (17_408, 1024),
        "dtype": np.uint8,
        "tile": tile.shape,
        "compression": "zlib",
    }
    tifffile.imwrite(folder / "v.tif", iter([tile] * 17), **options)
    for letter in "uv":
        np.lib.format.open_memmap(folder / f"0{letter}.npy", "w+", "f8", (1001, 1000))
    return [folder / name for name in ("v.xlsx", "v.mat", "v.tif", "0u.npy")]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_inputs_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    code = """
import resource, sys, psutil, tfmseries.api.analysis, h5py, openpyxl, scipy.io
cap = psutil.Process().memory_info().vms + 2**27
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name in sys.argv[1:]:
    try:
        tfmseries.info(name, step=8)
    except tfmseries.InputError as error:
        print(error)
"""
    words, alone = (
        [sys.executable, "-c", code, *bombs(tmp_path)],
        os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    lines = subprocess.run(
        words, capture_output=True, text=True, env=alone, check=True
    ).stdout.splitlines()
    assert ["the limit is" in line for line in lines] == [True] * 4
