"""Timing and memory of calls and of whole commands."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass
class Cost:
    seconds: float
    gib: float  # the peak of the sum over all processes
    cpu: float  # s, of the command and the workers that it waited for


def timed(function, *arguments, **options):
    """Seconds, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def command(*words, cold=False, within=None):
    """Run `tfmseries`, with an empty cache if `cold`; from the copy `within` a folder, if given."""
    if cold:
        shutil.rmtree(os.environ["TFMSERIES_CACHE"], ignore_errors=True)
    return python("-m", "tfmseries", *words, within=within)


def python(*words, within=None):
    start, peak, used = time.perf_counter(), 0, _childrens_cpu()
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            [sys.executable, *map(str, words)], stdout=log, stderr=log, cwd=within
        )
        while True:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            if (code := process.poll()) is not None:
                break
            time.sleep(min(0.25, 0.02 * (time.perf_counter() - start) + 0.002))
        seconds = time.perf_counter() - start
        if code:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return Cost(seconds, peak / 2**30, _childrens_cpu() - used)


def _childrens_cpu():
    times = os.times()
    return times.children_user + times.children_system
