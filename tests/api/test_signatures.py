import doctest
import inspect
import re
import shutil
import typing

import pytest
from helpers import unpacked

import tfmseries
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import ALL_GROUPS, OPTIONS, READING_GROUPS, RESULT_GROUPS
from tfmseries.synthetic.beads import beating_movie

FUNCTIONS = [name for name in tfmseries.__all__ if inspect.isfunction(getattr(tfmseries, name))]


@pytest.mark.parametrize("name", ["run", "batch"])
def test_every_option_stands_in_the_signature_with_a_type(name):
    parameters = inspect.signature(getattr(tfmseries, name)).parameters
    assert {*OPTIONS, "config"} <= parameters.keys()
    kinds = [
        parameters[key].annotation for key in ("young_modulus", "poisson", "workers", "stress")
    ]
    assert kinds == [str | None, float, int | None, bool]


@pytest.mark.parametrize(
    ("name", "groups"),
    [
        ("run", ALL_GROUPS),
        ("batch", ALL_GROUPS),
        ("displacement", (*READING_GROUPS, RunningOptions)),
        ("preview", RESULT_GROUPS),
        ("info", READING_GROUPS),
        ("export", (FigureOptions, MapOptions)),
    ],
)
def test_a_type_checker_sees_exactly_the_declared_options(name, groups):
    unpacked = inspect.unwrap(getattr(tfmseries, name)).__annotations__["options"]
    (keywords,) = typing.get_args(unpacked)
    declared = {key for group in groups for key in group.declared()}
    assert typing.get_origin(unpacked) is typing.Unpack
    assert keywords.__optional_keys__ == declared | {*["config"] * (RunningOptions in groups)}
    assert not keywords.__required_keys__


def test_the_defaults_that_a_signature_shows_are_the_real_ones(small, small_result):
    shown = {k: each.default for k, each in inspect.signature(tfmseries.run).parameters.items()}
    spelled_out = {key: shown[key] for key in OPTIONS} | {"young_modulus": "10kPa"}
    assert tfmseries.run(small, **spelled_out).attrs["settings"] == small_result.attrs["settings"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_explains_every_parameter_and_its_example_runs(
    name, with_new_groups, tmp_path, monkeypatch
):
    function = getattr(tfmseries, name)
    titles = re.findall(r"^\**(\w[\w, ]*)(?: :|$)", inspect.getdoc(function), re.MULTILINE)
    assert inspect.signature(function).parameters.keys() <= set(", ".join(titles).split(", "))

    monkeypatch.chdir(tmp_path)
    # The test of the wheel runs the demo at its full size.
    monkeypatch.setattr(
        "tfmseries.commands.demo.beating_movie",
        lambda frames, shape: beating_movie(frames, (136, 184), peak=2),
    )
    shutil.copytree(with_new_groups, "result.zarr")
    (unpacked("format-1-batch.zip", tmp_path) / "out").rename("experiment")
    example = doctest.DocTestParser().get_doctest(
        function.__doc__, {"tfmseries": tfmseries}, name, None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_type_gets_our_own_error(name, with_new_groups, small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sheet.csv").write_text("path,condition\nsheet.csv,a")
    field = [[[1, 0]], [[0, 0]]]
    good = {
        "inputs": small,
        "output": "new.png",
        "sheet": "sheet.csv",
        "folder": ".",
        "scene": "spots",
    }
    good |= {"young_modulus": "1kPa", "x": [0, 1], "y": [0, 1], "found": field, "truth": field}
    good |= {"store": with_new_groups, "path": with_new_groups}
    function = getattr(tfmseries, name)
    parameters = inspect.signature(function).parameters
    for wrong in parameters:
        for value in (object(), [{}]):
            given = {key: good[key] for key in parameters.keys() & good} | {wrong: value}
            with pytest.raises(tfmseries.InputError):
                function(value) if wrong == "stores" else function(**given)
    assert [path.name for path in tmp_path.iterdir()] == ["sheet.csv"]
