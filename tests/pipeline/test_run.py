"""The store, the cluster and the cache."""

import numpy as np
import pytest
import xarray as xr
from distributed import Client, get_task_stream
from helpers import contents, relative_error, traction

import tfmseries
from tfmseries.inversion.linalg.factorise import Modes
from tfmseries.pipeline.solve import cache
from tfmseries.synthetic.scenes import beating_scene

GEL = {"young_modulus": "10kPa"}


@pytest.fixture
def decompositions(monkeypatch, tmp_path):
    """Every matrix that is decomposed, starting from an empty cache."""
    monkeypatch.setenv("TFMSERIES_CACHE", str(tmp_path / "cache"))
    seen, real = [], Modes.of
    monkeypatch.setattr(
        Modes, "of", lambda matrix, **how: seen.append(matrix.shape) or real(matrix, **how)
    )
    return seen


@pytest.mark.parametrize("beads", [None, 90])
def test_plain_xarray_opens_the_store_without_warnings(tmp_path, beads):
    scene = tfmseries.simulate("beating", frames=5, beads=beads)
    tfmseries.run(scene, tmp_path / "s.zarr", **GEL)
    tree = xr.open_datatree(tmp_path / "s.zarr")
    assert tree.attrs["format_version"] == 1
    assert tree.attrs["settings"]["poisson"] == 0.5
    assert all("units" in v.attrs for node in tree.leaves for v in node.variables.values())
    found = xr.open_zarr(tmp_path / "s.zarr", group="traction")
    assert (found.tx.dims, found.tx.dtype) == (("frame", "y", "x"), np.float32)
    assert found.tx.time.values == pytest.approx(np.arange(5) / 30)
    moved = xr.open_zarr(tmp_path / "s.zarr", group="displacement")
    xr.testing.assert_equal(moved.ux, scene.ux)


def test_one_factorisation_serves_a_movie_with_gaps_and_later_runs(small, decompositions):
    small.ux.values[3, 4, 5] = small.ux.values[9, 1, 1] = np.nan
    first = tfmseries.run(small, **GEL)
    assert len(decompositions) == 4  # its four blocks
    second = tfmseries.run(small, young_modulus="20kPa")
    assert len(decompositions) == 4
    assert relative_error(traction(second), 2 * traction(first)) < 1e-6
    tfmseries.run(small, poisson=0.3, **GEL)
    assert len(decompositions) == 8


def test_cache_keeps_to_its_cap(small, decompositions, monkeypatch):
    tfmseries.run(small, **GEL)
    (entry,) = cache.cache_folder().iterdir()
    monkeypatch.setattr(cache, "MAX_BYTES", 1.5 * entry.stat().st_size)
    tfmseries.run(small, poisson=0.3, **GEL)
    (kept,) = cache.cache_folder().iterdir()
    assert kept != entry


def test_corrupt_cache_entry_is_recomputed(small, decompositions):
    first = tfmseries.run(small, **GEL)
    (entry,) = cache.cache_folder().iterdir()
    data = bytearray(entry.read_bytes())
    data[len(data) // 3] ^= 0x40
    entry.write_bytes(data)
    assert np.array_equal(traction(tfmseries.run(small, **GEL)), traction(first))
    assert len(decompositions) == 8


def test_callers_cluster_gives_the_serial_result_with_one_factorisation(tmp_path):
    small = beating_scene(150, (13, 17)).observe(0.02)
    small.ux.values[3, 4, 5] = np.nan
    small.to_netcdf(tmp_path / "in.nc")
    serial = tfmseries.run(small, workers=0, **GEL)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        with get_task_stream(client) as stream:
            parallel = tfmseries.run(tmp_path / "in.nc", **GEL)
        by_address = tfmseries.run(small, scheduler=client.scheduler.address, **GEL)
    keys = [str(task["key"]) for task in stream.data]
    assert sum(key.startswith("build") for key in keys) == 1
    assert sum(key.startswith("solve_block") for key in keys) == 3
    for other in (parallel, by_address):
        xr.testing.assert_allclose(other["traction"].dataset, serial["traction"].dataset, atol=1e-3)


def test_earlier_store_is_an_input_and_stays_as_it_was(small, tmp_path):
    tfmseries.displacement(small, tmp_path / "u.zarr", frames="2:9")
    before = contents(tmp_path / "u.zarr")
    again = tfmseries.run(tmp_path / "u.zarr", noise_std="10nm", **GEL)
    direct = tfmseries.run(small, noise_std="10nm", **GEL)
    assert relative_error(traction(again), traction(direct)[2:9]) < 1e-6
    assert again["traction"].time.values == pytest.approx(small.time.values[2:9])
    assert contents(tmp_path / "u.zarr") == before


def test_stored_settings_repeat_the_run(small):
    first = tfmseries.run(small, young_modulus="0.01MPa", mesh="2500nm", fps=20, poisson=0.45)
    assert np.array_equal(
        traction(tfmseries.run(small, **first.attrs["settings"])), traction(first)
    )
