"""The limits on memory and cores that Linux puts on a container or on a cluster's job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Hard and soft limits, as versions 1 and 2 of control groups call them.
_MEMORY_FILES = ("memory.limit_in_bytes", "memory.soft_limit_in_bytes", "memory.max", "memory.high")


def memory_limits() -> Iterator[int]:
    """Yield each limit on this process's memory, in bytes."""
    for group in _groups("memory"):
        for name in _MEMORY_FILES:
            yield from _numbers(group / name)


def core_limits() -> Iterator[int]:
    """Yield each limit on this process's CPU time, as a number of cores that is rounded up."""
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            match [number for name in names for number in _numbers(group / name)]:
                case [quota, period]:
                    yield math.ceil(quota / period)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the process's own group and all above it, where a job scheduler puts its limits."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        # Version 1 has a tree for each controller. Version 2 has one for all, and names none.
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            yield from (_ROOT / controllers / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """Read a file's positive numbers. The word "max" and -1 both stand for no limit."""
    with suppress(OSError, ValueError):
        return [number for word in file.read_text().split() if (number := int(word)) > 0]
    return []
