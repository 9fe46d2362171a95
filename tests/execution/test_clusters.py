"""A scheduler and workers as separate processes, and a store in a bucket."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import s3fs
import xarray as xr
from distributed import Client, LocalCluster
from helpers import free_port, relative_error, traction, wait_until
from moto.server import ThreadedMotoServer

import tfmseries
from tfmseries.execution.workers import Workers
from tfmseries.options.running import RunningOptions
from tfmseries.synthetic.scenes import beating_scene

GEL = {"young_modulus": "10kPa"}


@pytest.fixture
def cluster():
    """A client, and a function that starts one more worker."""
    port, processes = free_port(), []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, *local]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return processes[-1]

    def worker(*words):
        return dask("worker", f"127.0.0.1:{port}", "--nthreads", "1", "--no-nanny", *words)

    dask("scheduler", "--port", str(port))
    try:
        with Client(f"127.0.0.1:{port}", timeout=60, set_as_default=False) as client:
            yield client, worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_workers_join_and_the_one_with_the_factorisation_is_killed(cluster, tmp_path):
    client, worker = cluster
    scene = beating_scene(900, (15, 19)).observe(0.02, missing=0.02)
    scene.to_netcdf(tmp_path / "in.nc")
    with ThreadPoolExecutor() as pool:
        running = pool.submit(
            tfmseries.run, tmp_path / "in.nc", scheduler=client.scheduler.address, **GEL
        )
        first = worker()
        wait_until(
            lambda: any(
                key.startswith("build") for keys in client.has_what().values() for key in keys
            )
        )
        first.kill()
        assert not running.done()
        worker(), worker()
        result = running.result(200)
    assert relative_error(traction(result), traction(tfmseries.run(scene, **GEL))) < 1e-5


def test_unfit_workers_are_reported_before_any_work(cli, cluster, small, tmp_path):
    client, worker = cluster
    small.to_netcdf("in.nc")
    worker()
    settings = RunningOptions(scheduler=client.scheduler.address)
    with Workers(settings) as workers, pytest.raises(tfmseries.InputError, match="cannot see"):
        workers.check([str(tmp_path / "in.nc"), str(tmp_path / "on another disk")])
    worker("--preload", "import tfmseries; tfmseries.__version__ = '0.0.1'")
    client.wait_for_workers(2, 60)
    done = cli(
        "run", "in.nc", "--young-modulus", "10kPa", "-o", "s", "--scheduler", settings.scheduler
    )
    assert (done.code, "has tfmseries 0.0.1" in done.err, [p.name for p in tmp_path.iterdir()]) == (
        2,
        True,
        ["in.nc"],
    )


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    s3fs.S3FileSystem.clear_instance_cache()
    system = s3fs.S3FileSystem(use_listings_cache=False)
    system.mkdir("lab")
    yield system
    system.rm("lab", recursive=True)  # Moto keeps buckets in the process, not in the server.
    server.stop()


def test_store_in_a_bucket(bucket, small):
    url, local = "s3://lab/cell.zarr", tfmseries.run(small, **GEL)
    holder = {"host": "elsewhere", "process": 1, "time": time.time()}
    bucket.pipe_file("lab/cell.zarr.tfmseries-lock", json.dumps(holder).encode())
    with pytest.raises(tfmseries.InputError, match="another run"):
        tfmseries.run(small, url, **GEL)
    killed = holder | {"host": socket.gethostname(), "process": 2**22 + 1}
    bucket.pipe_file("lab/cell.zarr.tfmseries-lock", json.dumps(killed).encode())
    tfmseries.run(small, url, workers=1, **GEL)
    assert xr.open_zarr(url, group="traction").tx.values == pytest.approx(
        local["traction"].tx.values, abs=1e-2
    )

    replaced = tfmseries.run(small, url, young_modulus="20kPa", overwrite=True)
    assert relative_error(traction(replaced), 2 * traction(local)) < 1e-5
    assert bucket.ls("lab") == ["lab/cell.zarr"]
    assert relative_error(traction(tfmseries.run(url, **GEL)), traction(local)) < 1e-5


@pytest.mark.parametrize("name", ["cell[1].zarr", "cell?.zarr", "c*.zarr"])
def test_output_that_reads_as_a_pattern_is_refused(bucket, small, name):
    bucket.pipe_file("lab/cell1.zarr/traction/zarr.json", b"kept")
    with pytest.raises(tfmseries.InputError, match="read as a pattern"):
        tfmseries.run(small, f"s3://lab/{name}", **GEL)
    assert bucket.find("lab") == ["lab/cell1.zarr/traction/zarr.json"]


def test_adaptive_cluster_without_workers_is_given_a_task(small):
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, protocol="tcp://", **local) as cluster:
        cluster.adapt(minimum=0, maximum=1)
        pool = ThreadPoolExecutor()
        running = pool.submit(tfmseries.run, small, scheduler=cluster.scheduler_address, **GEL)
        assert running.result(100)["traction"].status.all()
