import errno
import json
import os
import time

import pytest

import tfmseries
from tfmseries.store.locking import locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True)
def _without_flock(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize("signed", [True, False], ids=["signed", "empty"])
def test_lock_without_flock_holds_and_expires(small, tmp_path, signed):
    lock = tmp_path / "s.tfmseries-lock"

    def leave(age):
        holder = {"host": "another node", "process": 1, "time": time.time() - age}
        lock.write_text(json.dumps(holder) if signed else "")
        os.utime(lock, (holder["time"], holder["time"]))

    leave(age=5)
    with pytest.raises(tfmseries.InputError, match="another run"):
        tfmseries.displacement(small, tmp_path / "s")
    leave(age=100)
    tfmseries.displacement(small, tmp_path / "s")
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_second_run_is_refused_without_flock(small, tmp_path):
    with (
        locked(f"{tmp_path}/s.tfmseries-lock", "s"),
        pytest.raises(tfmseries.InputError, match="another run"),
    ):
        tfmseries.displacement(small, tmp_path / "s")
