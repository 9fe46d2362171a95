"""How much memory this process and its children may use, which in a cluster's job is not all."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_LARGEST_KEPT = 2**25 - 2**13  # bytes; glibc ignores larger ones


def memory_limit() -> int:
    """In bytes."""
    from distributed import system  # it knows the machine's, a container's and the user's limit

    return min([system.MEMORY_LIMIT, *_cgroup_limits(), *_slurm_limits()])


def free_memory() -> int:
    """In bytes."""
    return min(
        psutil.virtual_memory().available, memory_limit() - psutil.Process().memory_info().rss
    )


def keep_freed_memory() -> None:
    """Have glibc reuse the memory of images, which it would hand back and clear for every frame.

    That takes two fifths of the tracker's time. It keeps blocks up to the largest that it has freed.
    """
    np.empty(_LARGEST_KEPT, np.uint8)


def _cgroup_limits() -> Iterator[int]:
    """A job scheduler puts the limit on a group somewhere above the process's own."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 1 has a tree for each controller, and version 2 one for all.
        root, name = (
            (_CGROUPS / controllers, "memory.limit_in_bytes")
            if controllers
            else (_CGROUPS, "memory.max")
        )
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / group / name).read_text())


def _slurm_limits() -> list[int]:
    """SLURM may enforce its limit by polling, with no cgroup. It gives MiB, and 0 for no limit."""
    node, each, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [limit * 2**20 for limit in (node, each * cores) if limit]
