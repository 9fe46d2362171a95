"""Sharing this process's cores between Python threads and the threads of BLAS and OpenCV."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import Thread, local
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that it is found
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = min(CPU_COUNT, 4)  # beyond, Python's lock and the memory outweigh the gain

_task = local()  # `alone` is set in a thread that runs a worker's task


def available() -> int:
    """The cores that this thread may use. Beside a worker's task, others have the rest."""
    return 1 if getattr(_task, "alone", False) else CPU_COUNT


@contextmanager
def one_core() -> Iterator[None]:
    """For a worker's task, and for all that it starts."""
    _task.alone = True
    try:
        with cores(1):
            yield
    finally:
        _task.alone = False


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Let the numerical libraries use this many threads."""
    everything, spare = _pools()
    opencv = sys.modules.get("cv2")
    before = opencv and opencv.getNumThreads()
    try:
        if opencv:
            opencv.setNumThreads(count)
        # SciPy's wheels bring a second BLAS, whose idle threads would spin against NumPy's.
        with everything.limit(limits=count), spare.limit(limits=1):
            yield
    finally:
        if opencv:
            opencv.setNumThreads(before)


def one_blas() -> Any:
    """A context in which SciPy's BLAS has one thread. Its many small calls crawl on a busy machine."""
    return _pools()[1].limit(limits=1)


@contextmanager
def beside(function: Callable[[], Result]) -> Iterator["Future[Result]"]:
    """Run a function on a thread that nothing waits for. Meanwhile, BLAS leaves it a core."""
    future: Future[Result] = Future()

    def work() -> None:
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
    """`map` over all cores. Whole tasks share out over them better than one BLAS call does."""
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
