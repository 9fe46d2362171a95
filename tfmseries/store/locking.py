"""One run at a time on a store, without a killed run blocking the next."""

import json
import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import psutil

from tfmseries.errors import InputError, patiently
from tfmseries.store.locations import filesystem, is_url

_HEARTBEAT = 10.0  # s between renewals of a lease
_STALE_AFTER = 60.0  # s; a holder may miss five heartbeats


def locked(lock: str, output: str) -> AbstractContextManager[None]:
    """Hold the file `lock` as a context, or raise if another run is writing `output`."""
    return (_held if not is_url(lock) and _has_locks(Path(lock).parent) else _leased)(lock, output)


def _has_locks(folder: Path) -> bool:
    """Tell whether `flock` works in a folder. Many cluster file systems are mounted without it."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        # A folder that cannot be written must raise here, or it would pass for a lock that is held.
        (probe := folder / f".tfmseries-{uuid.uuid4().hex[:8]}").touch()
        patiently(probe.unlink)
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _busy(output: str) -> InputError:
    return InputError(f"another run is writing {output}. Wait for it, or choose another -o.")


@contextmanager
def _held(place: str, output: str) -> Iterator[None]:
    """Hold an operating-system lock, which is released even if the run is killed."""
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
        if sys.platform == "win32":  # which deletes no open file, and so no lock that is held
            with suppress(OSError):
                Path(place).unlink()


@contextmanager
def _leased(place: str, output: str) -> Iterator[None]:
    """Hold a lease by rewriting a file, where there are no locks. A stale one is taken over."""
    system, path = filesystem(place)

    def sign(mode: str) -> None:
        holder = {"host": socket.gethostname(), "process": os.getpid(), "time": time.time()}
        if is_url(place):
            system.pipe_file(path, json.dumps(holder).encode(), mode=mode)
        else:
            with Path(place).open("x" if mode == "create" else "w") as stream:
                json.dump(holder, stream)

    def keep_signing() -> None:
        while not done.wait(_HEARTBEAT):
            with suppress(OSError):
                sign("overwrite")

    with suppress(FileNotFoundError):
        if _is_alive(system, path):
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


def _is_alive(system: Any, path: str) -> bool:
    try:
        holder = json.loads(system.cat_file(path))
        signed = holder["time"]
        if holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["process"]):
            return False
    except (ValueError, TypeError, KeyError):  # half written, or left by another kind of lock
        signed = system.modified(path).timestamp()
    return bool(time.time() - signed < _STALE_AFTER)
