"""Where tasks run: in this process, or on a Dask cluster."""

import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack
from itertools import islice
from queue import SimpleQueue
from typing import Any, Protocol, Self, TypeVar

from tfmseries.errors import RunError
from tfmseries.execution import cluster, threads
from tfmseries.execution.memory import free_memory, keep_freed_memory
from tfmseries.execution.progress import Progress, no_progress
from tfmseries.execution.threads import CPU_COUNT
from tfmseries.options.running import RunningOptions
from tfmseries.version import NUMERICS, VERSION
from tfmseries.wording import counted

Item = TypeVar("Item")
Result = TypeVar("Result")
Value_co = TypeVar("Value_co", covariant=True)


class Shared(Protocol[Value_co]):
    """A value, or a cluster's future of it. Only a task that is passed one may use the value."""


_WORTH_A_CLUSTER = 30.0  # s; less work does not pay for starting worker processes
_BYTES_PER_WORKER = 2**30  # two workers took 1.4 GiB in the benchmark of 1,000 frames
_RELEASE = f"{VERSION} (numerics {NUMERICS})"


class Workers:
    """Runs tasks, and stops any cluster that it started when the `with` block ends.

    Without `--workers`, `--scheduler` or a client of the caller's, tasks run on threads here
    until `expect` announces enough work, and then only if `may_start`: a script without a
    `__main__` guard must not spawn processes unasked.
    """

    def __init__(
        self, options: RunningOptions, progress: Progress = no_progress, *, may_start: bool = False
    ) -> None:
        self.progress = progress
        self.client: Any = None
        self._options, self._may_start = options, may_start
        self._foreign = False  # whether the cluster is somebody else's
        self._cleanup = ExitStack()
        self._outermost = self._cleanup.enter_context(ExitStack())
        self._beside = self._cleanup.enter_context(ExitStack())
        self._kept: tuple[str, Any, Any] | None = None
        self._seconds = 0.0  # announced so far; a batch earns a cluster bit by bit

    def __enter__(self) -> Self:
        keep_freed_memory()
        self._outermost.enter_context(threads.one_blas())
        address = self._options.scheduler
        if address or self._options.workers is None:
            self.client = (
                cluster.connect(address, self._cleanup) if address else cluster.callers_client()
            )
            self._foreign = self.client is not None
        return self

    def __exit__(self, *failure: object) -> None:
        self._kept = None
        self._cleanup.close()

    def check(self, places: Sequence[str]) -> None:
        """Raise unless the workers of the user's own cluster have our version and see these places."""
        if self._foreign:
            if not self.client.nthreads():
                self.progress("Waiting for a Dask worker to join", 0, 0)
                # An adaptive cluster starts a worker only when it has a task for one.
                _result(self._submit(int, name="first_task"))
            cluster.check_workers(self.client, places)

    def expect(self, seconds: float, tasks: int) -> None:
        """Announce `seconds` of work for one core, and start the workers that it calls for."""
        self._seconds += seconds
        # Where threads can occupy every core, processes gain little and take twice the memory.
        pays = self._seconds > _WORTH_A_CLUSTER and CPU_COUNT > threads.MOST_THREADS
        self._start(tasks if pays else 0)

    def expect_apart(self, tasks: int) -> None:
        """Start workers for so many whole recordings, which threads would not run side by side."""
        self._start(tasks)

    @property
    def count(self) -> int:
        """How many tasks the cluster runs at once; 0 without one."""
        return sum(self.client.nthreads().values()) if self.client else 0

    def _start(self, most: int) -> None:
        count = self._options.workers
        if count is None and self._may_start and most > 1:
            count = min(CPU_COUNT, most, free_memory() // _BYTES_PER_WORKER)
            count = 0 if count < 2 else count
        if count and self.client is None:
            self.progress(f"Starting {counted(count, 'worker')}", 0, 0)
            self.client = cluster.start(count, self._cleanup)

    def in_process(self) -> "Workers":
        """Return workers that run their tasks in this process, and report to the same progress."""
        return Workers(RunningOptions(workers=0), self.progress)

    def share(self, function: Callable[..., Result], *arguments: Any) -> Shared[Result]:
        """Compute a value for `map` to pass to every task. A cluster that loses it makes it again."""
        if self.client is None:
            return function(*arguments)
        return self._submit(function, *arguments, name=function.__name__)

    def wait(self, shared: Shared[object]) -> None:
        """Wait until a shared value has been computed."""
        if self.client is not None:
            _result(shared)

    def begin(self, key: str, function: Callable[[], object], *, urgent: bool = True) -> None:
        """Start to compute, in the background, a value that `keep` will probably be asked for.

        Unless it is `urgent`, it takes one core, and so lasts into the steps that leave one idle.
        """
        if self.client is not None:
            self.keep(key, function)
        elif self._options.workers != 0 and not self._holds(key):
            self._kept = None  # frees its memory first
            begun = self._beside.enter_context(threads.beside(function, alone=not urgent))
            self._kept = key, None, begun

    def keep(self, key: str, function: Callable[[], Result]) -> Shared[Result]:
        """Compute a shared value, and keep it for as long as the next recordings ask for `key`."""
        if self._kept is not None and isinstance(begun := self._kept[2], Future):
            (begun_key, _, _), self._kept = self._kept, None
            with self._beside:
                if begun_key == key:
                    value = begun.result()
                    # A cluster that has started since finds it in the cache.
                    if self.client is None:
                        self._kept = key, None, value
        if not self._holds(key):
            self._kept = None
            self._kept = key, self.client, self.share(function)
        assert self._kept is not None
        return self._kept[2]

    def _holds(self, key: str) -> bool:
        return self._kept is not None and self._kept[:2] == (key, self.client)

    def send(self, value: Result) -> Shared[Result]:
        """Share a value that this process already has with the workers."""
        return self.share(_Parcel(value).open)

    def map_here(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """Apply a function to the items on this process's threads, and yield the results in order."""
        count = 1 if self._options.workers == 0 else threads.MOST_THREADS
        return threads.parallel_map(function, items, count)

    def together(
        self, first: Callable[[], Item], second: Callable[[], Result]
    ) -> tuple[Item, Result]:
        """Call two functions side by side in this process, and return their results."""
        results: list[Any] = list(self.map_here(lambda function: function(), (first, second)))
        return results[0], results[1]

    def map(
        self, task: Callable[..., Result], items: Sequence[Item], *shared: Any
    ) -> Iterator[tuple[Item, Result]]:
        """Run `task(item, *shared)` for each item, and yield items and results as they finish."""
        if self.client is None:
            yield from self.map_here(lambda item: (item, task(item, *shared)), items)
            return
        waiting, running = iter(items), dict[Any, Item]()
        finished = SimpleQueue[Any]()
        try:
            while True:
                # A bounded queue keeps the scheduler's memory flat however long the movie is.
                room = 4 * self.count + 8 - len(running)
                for item in islice(waiting, max(room, 0)):
                    future = self._submit(
                        _on_one_core, _RELEASE, task, item, *shared, name=task.__name__
                    )
                    running[future] = item
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future = finished.get()
                yield running.pop(future), _result(future)
        finally:
            for future in running:
                future.release()  # the scheduler drops a task that nobody waits for

    def over_blocks(
        self, stage: str, task: Callable[..., Result], blocks: Sequence[range], *shared: Any
    ) -> Iterator[tuple[range, Result]]:
        """Run a task for each block of frames, as `map` does, and report the progress."""
        done, total = 0, sum(map(len, blocks))
        if blocks:
            self.progress(stage, done, total)
        for block, result in self.map(task, blocks, *shared):
            done += len(block)
            self.progress(stage, done, total)
            yield block, result

    def _submit(self, function: Callable[..., Any], *arguments: Any, name: str) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            key = f"{name.strip('_')}-{uuid.uuid4().hex}"
            return self.client.submit(function, *arguments, key=key)


class _Parcel:
    """Keeps Dask from looking inside a value for tasks."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def open(self) -> Any:
        return self._value


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise RunError("workers keep dying, most likely for want of memory. Use fewer") from None
    except CancelledError:
        raise RunError("the Dask scheduler was lost or cancelled the work") from None


def _on_one_core(version: str, task: Callable[..., Result], *arguments: Any) -> Result:
    if version != _RELEASE:
        raise RunError(f"a worker with tfmseries {_RELEASE} joined a run of {version}. Stop it")
    with threads.one_core():
        return task(*arguments)
