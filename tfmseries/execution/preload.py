"""Run by each worker that we start, before its first task."""

import signal


def dask_setup(worker: object) -> None:
    """Ignore Ctrl-C, which reaches every process of a terminal. The command stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
