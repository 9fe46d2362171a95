"""Run by each worker that we start, before its first task."""

import signal


def dask_setup(worker: object) -> None:
    """Ctrl-C reaches every process of a terminal. The command itself stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
