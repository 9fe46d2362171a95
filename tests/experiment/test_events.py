"""Recordings in which a drug is added, as the pairs of a comparison."""

import numpy as np
import pandas as pd
import pytest
from protocols import cells_beating

import tfmseries
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.sheet import read_rows

FORCE = "peak_contractile_force [nN]"


def rows_of(tmp_path, titles, *cells):
    (tmp_path / "a.nc").touch()
    (tmp_path / "pulses.txt").touch()
    rows = [f"a.nc;c;n{number};{each}" for number, each in enumerate(cells)]
    (tmp_path / "sheet.csv").write_text("\n".join([f"path;condition;name;{titles}", *rows]))
    return read_rows(tmp_path / "sheet.csv", {"young_modulus": "10kPa"})


@pytest.mark.quick
def test_a_sheet_gives_the_options(tmp_path):
    titles = "Event time (min);time_range (s);stimulus_file;exclude_beats"
    full, empty = rows_of(tmp_path, titles, "1,5;2:8,5;pulses.txt;3s, cell 2: 4s", ";;;")
    given = full.settings.recorded()
    assert [given[name] for name in ("event_time", "time_range", "exclude_beats")] == [
        "90s",
        "2s:8.5s",
        "3s,cell2:4s",
    ]
    assert given["stimulus_file"] == str(tmp_path / "pulses.txt")
    assert (empty.settings.solving.beats.given(), empty.own) == ([], {})
    with pytest.raises(tfmseries.InputError, match="row 3: --event-time: '40' has no unit"):
        rows_of(tmp_path, "event_time", "30s", "40")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *(
            (title, "30s")
            for title in ("time", "event", "event_type", "event times", "stimulus", "time_change")
        ),
        ("event_time", "10:35"),
        ("Event time", "120"),
        ("time range", "0-10 min"),
        ("stimulus_file", "ramp.pro"),
        ("excluded beats", "2"),
    ],
)
def test_a_labs_own_column_is_still_copied(tmp_path, caplog, title, cell):
    (row,) = rows_of(tmp_path, title, cell)
    assert (row.own, row.settings.solving.beats.given()) == ({title: cell}, [])
    assert title in caplog.text


def test_each_cell_is_set_against_itself(tmp_path):
    rows = ["path,condition"]
    for seed, strength in enumerate((0.6, 1.0, 1.5)):
        train = {0.3 + n * 0.7: strength * (1 if n < 2 else 0.8) for n in range(4)}
        cells_beating(train, seconds=3.2, seed=seed).to_netcdf(tmp_path / f"{seed}.nc")
        rows.append(f"{seed}.nc,drug")
    (tmp_path / "sheet.csv").write_text("\n".join(rows))
    table = tfmseries.batch(
        tmp_path / "sheet.csv",
        tmp_path / "out",
        young_modulus="10kPa",
        event_time="1.6s",
        workers=0,
    )
    assert (table[f"after_{FORCE}"] / table[f"before_{FORCE}"]).tolist() == pytest.approx(
        [0.8] * 3, abs=0.02
    )
    assert list(table).index("before_beats") > list(table).index("message")
    effects = tfmseries.compare(tmp_path / "out", tmp_path / "page.html").set_index("readout")
    row = effects.loc[FORCE]
    assert row[["group", "control", "n", "paired"]].tolist() == [
        "drug, after",
        "drug, before",
        3,
        True,
    ]
    assert row["percent"] == pytest.approx(-20, abs=1.5)
    assert "max_contractile_force [nN]" not in effects.index


@pytest.mark.quick
def test_every_condition_and_dose_is_set_against_its_own_start():
    before = np.array([100.0, 200, 400] * 3)
    table = pd.DataFrame(
        {
            "recording": [f"r{n}" for n in range(9)],
            "condition": ["vehicle"] * 3 + ["drug"] * 6,
            "dose": np.repeat([np.nan, 1, 10], 3),
            "dose_unit": [""] * 3 + ["nM"] * 6,
            f"before_{FORCE}": before * np.repeat([1, 2, 3], 3),
            f"after_{FORCE}": before * np.repeat([1, 2 * 1.1, 3 * 1.5], 3),
        }
    )
    effects = Comparison.of(table).effects.query("paired").set_index("group")
    assert effects["control"].tolist() == ["vehicle, before", "drug, before", "drug, before"]
    assert effects["percent"].to_dict() == pytest.approx(
        {"vehicle, after": 0, "drug, 1 nM, after": 10, "drug, 10 nM, after": 50}
    )
