"""Work in a terminal: with a progress bar, and stopped by Ctrl-C."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tfmseries.cli.exit_codes import INTERRUPTED
from tfmseries.cli.printing import complain, progress_bar
from tfmseries.options.running import RunningOptions


@contextmanager
def working(options: RunningOptions) -> Iterator[Any]:
    """Provide workers with a progress bar, and end the process at Ctrl-C."""
    from tfmseries.execution.workers import Workers

    try:
        with progress_bar() as progress, Workers(options, progress, may_start=True) as workers:
            yield workers
    except KeyboardInterrupt:
        complain("Interrupted", "the work so far is kept. Run the same command again to finish it.")
        sys.stderr.flush()
        os._exit(INTERRUPTED)  # without waiting for threads that are deep in a factorisation


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Spare the objects that imports make, which stay, from every search for garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def process_recording(
    inputs: list[str], output: str, options: dict[str, Any], *, traction: bool
) -> None:
    """Analyse one recording into a store, and print its summary."""
    from tfmseries.io.config import read_settings
    from tfmseries.io.hashing import hash_ahead

    settings = read_settings(options)
    hash_ahead(inputs)
    with _without_garbage_collection():
        from tfmseries.cli import conclusions
        from tfmseries.pipeline.run import process

    with working(settings.running) as workers:
        process(inputs, output, settings, workers, traction=traction)
    conclusions.of_run(output)
