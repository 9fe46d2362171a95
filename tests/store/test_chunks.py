"""A store is plain Zarr: the library and xarray's own engine are the reference for our files."""

import json
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import tfmseries
from tfmseries.store.chunks import ChunkedArray, describe_array
from tfmseries.store.tree import open_finished

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not")


def empty_array(folder, dtype, shape, block):
    description = describe_array(dtype, shape, block)
    (folder / "a").mkdir(parents=True)
    (folder / "a/zarr.json").write_text(json.dumps(description))
    return ChunkedArray.of(str(folder), "a", description)


def chunks_in(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "zarr.json"]
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("dtype", ["float32", "int8"])
@pytest.mark.parametrize(
    ("shape", "block"), [((), None), ((0, 3), None), ((3, 0), 2), ((5,), None), ((23, 3, 5), 2)]
)
def test_chunks_are_those_that_zarr_writes(tmp_path, dtype, shape, block):
    values = np.random.default_rng(0).uniform(-99, 99, shape[::-1]).astype(dtype).T
    ours = empty_array(tmp_path / "ours", dtype, shape, block)
    empty_array(tmp_path / "theirs", dtype, shape, block)
    with zarr.config.set({"array.write_empty_chunks": True}):
        theirs = zarr.open_array(tmp_path / "theirs/a")
    np.testing.assert_array_equal(ours.read(), theirs[...], strict=True)
    assert ours.is_written() == (values.size == 0)
    ours.write(values)
    theirs[...] = values
    assert chunks_in(tmp_path / "ours") == chunks_in(tmp_path / "theirs")
    np.testing.assert_array_equal(ours.read(), values, strict=True)
    assert ours.is_written()


@pytest.mark.parametrize(("first", "count"), [(1, 3), (0, 3), (4, 4)])
def test_part_of_a_chunk_is_never_written(tmp_path, first, count):
    with pytest.raises(ValueError, match="not whole chunks"):
        empty_array(tmp_path, "int8", (7,), 4).write(np.ones(count), first)
    assert not chunks_in(tmp_path)


@pytest.fixture(scope="module")
def store(tmp_path_factory, small_result):
    path = tmp_path_factory.mktemp("chunks") / "s.zarr"
    vectors = small_result["displacement"].to_dataset()[["ux", "uy"]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tfmseries.execution.blocks._MOST_FRAMES", 5)
        tfmseries.run(vectors, path, young_modulus="10kPa")
    return path


def test_the_tree_is_that_of_xarrays_engine(store, with_new_groups):
    for path in (store, with_new_groups):
        ours = open_finished(str(path))
        theirs = xr.open_datatree(path, engine="zarr").drop_nodes("stages", errors="ignore")
        xr.testing.assert_identical(pickle.loads(pickle.dumps(ours)), theirs)
        assert list(ours.children) == list(theirs.children)
        for group, node in theirs.children.items():
            assert list(ours[group].variables) == list(node.variables)
            for name, variable in node.variables.items():
                assert ours[group][name].dtype == variable.dtype
                assert ours[group][name].encoding["chunks"] == variable.encoding["chunks"]


@pytest.mark.parametrize(
    "index",
    [
        {"frame": -1},
        {"frame": 6, "y": 2, "x": 3},
        {"frame": [11, 0, 6, 6], "y": [3, 1], "x": [0, 5, 2]},
        {"frame": slice(None, None, -3), "y": 4, "x": slice(1, 9, 2)},
        {"frame": slice(3, 3)},
        {"frame": xr.DataArray([7, 2], dims="p"), "x": xr.DataArray([1, 4], dims="p")},
    ],
)
def test_any_index_picks_what_it_does_in_memory(store, index):
    whole = xr.open_zarr(store, group="traction", consolidated=False).tx.load()
    xr.testing.assert_identical(
        tfmseries.open_store(store)["traction"].tx.isel(index), whole[index]
    )


def test_metadata_are_gathered_as_zarr_gathers_them(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "s")
    zarr.consolidate_metadata(copy)
    assert json.loads((store / "zarr.json").read_text()) == json.loads(
        (copy / "zarr.json").read_text()
    )


def test_a_users_own_variable_is_opened_too(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "s")
    notes = xr.Dataset({"note": ("frame", np.arange(12) / 4)})
    packed = {"note": {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -1}}
    notes.to_zarr(copy, group="traction", mode="a", encoding=packed)
    assert list(tfmseries.open_store(copy)["traction"].note.values) == list(notes.note.values)
