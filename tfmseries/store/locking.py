"""One run at a time on a store, without a killed run blocking the next."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import psutil

from tfmseries.errors import InputError
from tfmseries.store.locations import filesystem, is_url

_HEARTBEAT, _STALE = 10.0, 60.0  # s; a holder may miss five heartbeats


def locked(lock: str, output: str) -> AbstractContextManager[None]:
    return (_leased if is_url(lock) else _held)(lock, output)


def _busy(output: str) -> InputError:
    return InputError(f"another run is writing {output}. Wait for it, or choose another -o.")


@contextmanager
def _held(place: str, output: str) -> Iterator[None]:
    """The operating system holds the lock, and lets go of it when a run is killed."""
    lock = filelock.FileLock(place, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(output) from None
    try:
        yield
    finally:
        with suppress(OSError):
            Path(place).unlink()
        lock.release()


@contextmanager
def _leased(place: str, output: str) -> Iterator[None]:
    """Object stores have no locks, so a run keeps signing a file. A stale one is taken over."""
    system, path = filesystem(place)

    def sign(mode: str) -> None:
        holder = {"host": socket.gethostname(), "process": os.getpid(), "time": time.time()}
        system.pipe_file(path, json.dumps(holder).encode(), mode=mode)

    def keep_signing() -> None:
        while not done.wait(_HEARTBEAT):
            with suppress(OSError):
                sign("overwrite")

    with suppress(FileNotFoundError):
        if _is_alive(json.loads(system.cat_file(path))):
            raise _busy(output)
        system.rm_file(path)
    try:
        sign("create")
    except FileExistsError:
        raise _busy(output) from None
    done, signer = threading.Event(), threading.Thread(target=keep_signing, daemon=True)
    signer.start()
    try:
        yield
    finally:
        done.set()
        signer.join()
        with suppress(OSError):
            system.rm_file(path)


def _is_alive(holder: dict[str, Any]) -> bool:
    dead = holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["process"])
    return not dead and time.time() - holder["time"] < _STALE
