"""How much memory this process and its children may use, which in a cluster's job is not all."""

import os
import sys

import numpy as np
import psutil

from tfmseries.execution import cgroups

_LARGEST_KEPT = 2**25 - 2**13  # bytes; glibc ignores larger ones


def memory_limit() -> int:
    """Return the lowest limit in bytes: the machine's, a container's, a job's or the user's."""
    total = psutil.virtual_memory().total
    return min([total, *cgroups.memory_limits(), *_slurm_limits(), *_user_limits()])


def free_memory() -> int:
    """Return how many more bytes this process can use."""
    return min(
        psutil.virtual_memory().available, memory_limit() - psutil.Process().memory_info().rss
    )


def keep_freed_memory() -> None:
    """Have glibc reuse the memory of images, which it would hand back and clear for every frame.

    That takes two fifths of the tracker's time. It keeps blocks up to the largest that it has freed.
    """
    np.empty(_LARGEST_KEPT, np.uint8)


def _user_limits() -> list[int]:
    """Return the hard limit of `ulimit -m`, if one is set."""
    if sys.platform == "win32":
        return []
    import resource

    _, hard = resource.getrlimit(resource.RLIMIT_RSS)
    return [hard] if hard > 0 else []


def _slurm_limits() -> list[int]:
    """SLURM may enforce its limit by polling, with no cgroup. It gives MiB, and 0 for no limit."""
    node, each, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [limit * 2**20 for limit in (node, each * cores) if limit]
