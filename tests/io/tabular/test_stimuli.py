"""The file of a stimulator's times."""

import openpyxl
import pytest

from tfmseries.errors import InputError
from tfmseries.io.tabular.stimuli import read_stimuli

pytestmark = pytest.mark.quick
TIMES = [0.25, 1.5, 2.0]


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "stimuli.txt").write_bytes(text.encode(encoding))
    return read_stimuli(path)


@pytest.mark.parametrize(
    "text",
    [
        "0.25\n1.5\n2",
        "\r\n 0,25 \r\n\r\n1,5\r\n2\r\n",
        "0.25 s\n1500ms\n2 s  # the last\n",
        "Paced at 1 Hz after 10 min\n.25,\n1.5,\n2e0,\n",
        "Time, ms\n250\n1500,0\n2000\n",
        "# time (ms)\n2.5e+02\n1.5e+03\n2e+03\n",
        "time\n[ms]\n250\n1500\n2000\n",
        'time\n"0,25"\n"1,5"\n2\n',
        "pulse,stimulus_time_ms,volts\n1,250,10\n2,1500,10\n3,2000,10\n",
        "n,time (ms)\n1,250\n2,1500\n3,2000\n",
        "Dish 3;\nlabel;Time (s)\nS1;0,25\nS1;1,5\nS2;2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lists_as_people_and_programs_write_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == pytest.approx(TIMES)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Time (s)"], *([time] for time in TIMES)):
        book.active.append(row)
    book.save(tmp_path / "stimuli.xlsx")
    assert read_stimuli(tmp_path / "stimuli.xlsx") == pytest.approx(TIMES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no times"),
        ("time\n", "holds no times"),
        ("1\n1\n1\n", "'1' in line 2 is not later"),
        ("0.5\nl.5\n2.5\n", "'l.5' in line 2 is not a time"),
        ("time\nNaN\n1.5\n", "'NaN' in line 2 is not a time"),
        ("n,time\n1,\n2,1.5\n", "'' in line 2 is not a time"),
        ("0.5\n00:01.5\n", "in line 2 is not a time"),
        ("1\t0.5\n2\t1.5\n", "several numbers in a line"),
        ("Frame\n10\n40\n", "titled 'Frame' holds no times"),
        ("interval (s)\n1\n2\n", "holds no times"),
        ("time (ms)\n1,000\n2,000\n", "decimals or thousands"),
    ],
)
def test_what_is_no_list_of_times_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
