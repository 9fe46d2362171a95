"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from tfmseries.execution.progress import TimeLeft

_LONG_SILENCE = 30.0  # s between the lines of a log


def show(lines: Sequence[tuple[str, str]]) -> None:
    """Print topics and their texts in two columns."""
    margin, previous = max(len(topic) for topic, _ in lines) + 2, ""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for topic, text in lines:
        label = ("" if topic == previous else topic).ljust(margin)
        print(
            textwrap.fill(
                text,
                width,
                initial_indent=label,
                subsequent_indent=" " * margin,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )
        previous = topic


def complain(kind: str, message: object) -> None:
    """Print a warning or an error to standard error."""
    print(f"{kind}: {message}", file=sys.stderr)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain("Warning", record.getMessage())


WARNINGS = _Warnings()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show progress: as a bar in a terminal, and as a line now and then in a log file."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _LogLines()
        return
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn("{task.completed}/{task.total}"),
        progress.TextColumn("{task.fields[left]}"),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        time_left = TimeLeft()

        def update(stage: str, done: int, total: int) -> None:
            if done == 0 or not bar.tasks:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=total or None, left="")
            bar.update(bar.task_ids[0], completed=done, left=time_left(stage, done, total))

        yield update


class _LogLines:
    def __init__(self) -> None:
        self._last: tuple[str, int] | None = None
        self._time_left, self._printed = TimeLeft(), time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        quarter, left = 4 * done // total if total else 0, self._time_left(stage, done, total)
        if total <= 200:
            quarter -= quarter % 4
        news = (stage, quarter) != self._last and (quarter or not total or total > 200)
        if news or (left and time.monotonic() > self._printed + _LONG_SILENCE):
            line = f"{stage}: {done}/{total}" if total else f"{stage}..."
            print(f"{line}, {left}" if left else line, file=sys.stderr)
            self._printed = time.monotonic()
        self._last = stage, quarter
