"""Starting, joining and checking a Dask cluster."""

import importlib
import logging
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

import psutil

from tfmseries.errors import InputError
from tfmseries.version import VERSION

_LONGEST_DEATH = 5.0  # s to wait for killed workers, after which closing the cluster takes over


def start(count: int, cleanup: ExitStack) -> Any:
    """Start `count` worker processes, which `cleanup` stops, and return their client."""
    import dask
    from distributed import Client, LocalCluster

    # Dask's profiler samples a hundred times a second, and its memory thrift slows NumPy.
    environment = "distributed.nanny.pre-spawn-environ"
    settings = {
        "distributed.worker.profile.enabled": False,
        f"{environment}.MALLOC_TRIM_THRESHOLD_": 2**28,
        f"{environment}.MALLOC_MMAP_THRESHOLD_": 2**25,
    }
    cleanup.enter_context(dask.config.set(settings))
    # It logs every connection that closes, with a traceback, even after the cluster has gone.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    make = partial(
        LocalCluster,
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        preload=[f"{__package__}.preload"],
    )
    with _ctrl_c_held_back():
        cluster = make()
        cleanup.callback(cluster.close)
    client = cleanup.enter_context(Client(cluster, set_as_default=False))
    cleanup.callback(_kill, cluster)
    return client


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes started in this block never get Ctrl-C, not even while they import."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # or starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _kill(cluster: Any) -> None:
    """Kill the workers. In the middle of a long task, one would take seconds to leave politely."""
    nannies = list(cluster.workers.values())
    for nanny in nannies:
        nanny.close_gracefully()  # or it would start another worker
        if pid := nanny.pid:
            with suppress(psutil.NoSuchProcess):
                psutil.Process(pid).kill()
    deadline = time.monotonic() + _LONGEST_DEATH
    while any(nanny.is_alive() for nanny in nannies) and time.monotonic() < deadline:
        time.sleep(0.005)


def connect(address: str, cleanup: ExitStack) -> Any:
    """Connect to the Dask scheduler at this address, and return a client that `cleanup` closes."""
    from distributed import Client

    try:
        return cleanup.enter_context(Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None


def callers_client() -> Any:
    """Return the Dask client that the calling program has opened, or None."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        return distributed.Client.current()
    except ValueError:
        return None


def check_workers(client: Any, places: Sequence[str]) -> None:
    """Raise unless every worker has this version and sees these files and stores."""

    def fault(places: Sequence[str], version: str) -> str | None:
        # A local function travels as code, so it also runs where the package is absent.
        try:
            fsspec, tfmseries = map(importlib.import_module, ("fsspec", "tfmseries"))
        except ImportError as error:
            return f"cannot import tfmseries ({error}). Install version {version} there"
        if tfmseries.__version__ != version:
            return f"has tfmseries {tfmseries.__version__}, not {version}. Install the same there"
        for place in places:
            try:
                system, path = fsspec.url_to_fs(place, use_listings_cache=False)
                system.info(path)
            except Exception:
                return f"cannot see {place}. Use a disk or bucket that all workers share"
        return None

    answers = client.run(fault, list(places), VERSION, on_error="ignore")
    if faults := {address: text for address, text in answers.items() if text}:
        address, text = next(iter(faults.items()))
        if len(faults) > 1:
            text += f" ({len(faults)} of {len(answers)} workers have such a fault)"
        raise InputError(f"the Dask worker at {address} {text}.")
