"""Sharing this process's cores between Python threads and the threads of BLAS and OpenCV."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Thread, local
from typing import Any, TypeVar

import psutil
import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that it is found
from threadpoolctl import ThreadpoolController

from tfmseries.execution import cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")


def count_cores() -> int:
    """Count the cores that this process may use, which in a container or a job are not all."""
    process = psutil.Process()
    allowed = (
        len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()
    )
    return min([allowed or 1, *cgroups.core_limits()])


CPU_COUNT = count_cores()
MOST_THREADS = min(CPU_COUNT, 4)  # beyond, Python's lock and the memory outweigh the gain

# Whoever runs several programs side by side sets one of these. BLAS threads wait by spinning, so
# more of them than free cores can double the time.
_BLAS_LIMITS = [
    int(text)
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    if (text := os.environ.get(name, "")).isdecimal() and int(text)
]

_task = local()  # `alone` is set in a thread that is held to one core


def available() -> int:
    """Return how many cores this thread may use: one within a worker's task, and else all."""
    return 1 if getattr(_task, "alone", False) else CPU_COUNT


@contextmanager
def one_core() -> Iterator[None]:
    """Hold a worker's task, and all that it starts, to one core."""
    _task.alone = True
    try:
        with cores(1):
            yield
    finally:
        _task.alone = False


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Let the numerical libraries use this many threads, or as few as the user allows BLAS."""
    everything, spare = _pools()
    # Dask holds its workers' BLAS to one thread, which is not the user's wish.
    blas = min([count, *([] if _on_a_worker() else _BLAS_LIMITS)])
    opencv = sys.modules.get("cv2")
    before = opencv and opencv.getNumThreads()
    try:
        if opencv:
            opencv.setNumThreads(count)
        # SciPy's wheels bring a second BLAS, whose idle threads would spin against NumPy's.
        with everything.limit(limits=blas), spare.limit(limits=1):
            yield
    finally:
        if opencv:
            opencv.setNumThreads(before)


def _on_a_worker() -> bool:
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker() is not None
    return False


def one_blas() -> Any:
    """Limit SciPy's BLAS to one thread, in a `with`. Its small calls crawl on a busy machine."""
    return _pools()[1].limit(limits=1)


@contextmanager
def beside(function: Callable[[], Result], *, alone: bool = False) -> Iterator["Future[Result]"]:
    """Run a function on a thread that nothing waits for. Meanwhile, BLAS leaves it a core.

    One that works `alone` starts no further threads.
    """
    future: Future[Result] = Future()

    def work() -> None:
        _task.alone = alone
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    with cores(1):
        Thread(target=work, daemon=True).start()
        yield future


@cache
def _pools() -> tuple[Any, Any]:
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    return pools, pools.select(filepath=[p for p in paths if "scipy" in Path(p).parent.name])


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int = MOST_THREADS
) -> Iterator[Result]:
    """Apply a function to the items on several threads, and yield the results in order.

    Whole tasks share out over the cores better than one BLAS call does.
    """
    items = list(items)
    threads = max(1, min(threads, len(items), available()))
    with cores(available() // threads):
        if threads == 1:
            yield from map(function, items)
            return
        pool, running, wait = ThreadPoolExecutor(threads), deque[Future[Result]](), True
        try:
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > 2 * threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except KeyboardInterrupt:
            wait = False
            raise
        finally:
            pool.shutdown(wait=wait, cancel_futures=True)
