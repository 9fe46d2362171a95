"""Work that goes on in the server, whether or not a page is open."""

import logging
from collections.abc import Callable
from enum import Enum, auto
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

from tfmseries.errors import CancelledError, InputError, RunError
from tfmseries.execution.progress import TimeLeft

_log = logging.getLogger("tfmseries")


class Phase(Enum):
    """How far a task has come."""

    WAITING = auto()
    RUNNING = auto()
    DONE = auto()
    FAILED = auto()
    CANCELLED = auto()


class Task:
    """A piece of background work. `work` takes `progress` and `cancel`, as `tfmseries.run` does."""

    def __init__(self, title: str, work: Callable[..., Any]) -> None:
        self.title, self._work = title, work
        self.phase, self.cancel = Phase.WAITING, Event()
        self.stage, self.share = "Waiting", float("nan")
        self.result: Any = None
        self.fault = ""
        self._time_left = TimeLeft()

    @property
    def going(self) -> bool:
        """Whether the task is waiting or running."""
        return self.phase in (Phase.WAITING, Phase.RUNNING)

    def run(self) -> None:
        """Do the work, and keep its result or its error."""
        self.phase, self.stage = Phase.RUNNING, "Starting"
        try:
            if self.cancel.is_set():
                raise CancelledError("it was cancelled")
            self.result = self._work(progress=self._report, cancel=self.cancel)
            self.phase = Phase.DONE
        except CancelledError:
            self.phase = Phase.CANCELLED
        except Exception as error:
            self.fault = str(error)
            if not isinstance(error, InputError | RunError):
                self.fault = f"Something unexpected went wrong ({type(error).__name__}: {error})."
                _log.warning(self.fault)
            self.phase = Phase.FAILED

    def _report(self, stage: str, done: int, total: int) -> None:
        parts = [
            f"{stage}: {done} of {total}" if total else stage,
            self._time_left(stage, done, total),
        ]
        self.stage, self.share = (
            ", ".join(filter(None, parts)),
            done / total if total else float("nan"),
        )


class Queue:
    """Runs tasks one after another, on a thread that does not keep the process alive."""

    def __init__(self) -> None:
        self._waiting: SimpleQueue[Task] = SimpleQueue()
        Thread(target=self._serve, daemon=True).start()

    def add(self, title: str, work: Callable[..., Any]) -> Task:
        """Queue the work, and return its task."""
        self._waiting.put(task := Task(title, work))
        return task

    def _serve(self) -> None:
        while True:
            self._waiting.get().run()
