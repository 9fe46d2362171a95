import os
import subprocess
import sys
from threading import get_ident

import pytest
from threadpoolctl import threadpool_info

from tfmseries.execution import threads


def test_what_a_workers_task_starts_stays_on_its_core():
    def used(item):
        return get_ident(), max(pool["num_threads"] for pool in threadpool_info())

    with threads.one_core():
        found = [*threads.parallel_map(used, range(4)), *threads.parallel_map(used, [0], 1)]
    assert set(found) == {(get_ident(), 1)}
    assert threads.available() == threads.CPU_COUNT


@pytest.mark.parametrize(("limit", "expected"), [("1", "1"), ("", "2")])
def test_a_limit_that_the_user_gives_blas_is_kept(limit, expected):
    code = (
        "from tfmseries.execution.threads import cores; from threadpoolctl import threadpool_info\n"
        "with cores(2): print(max(pool['num_threads'] for pool in threadpool_info()))"
    )
    settings = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), limit)
    printed = subprocess.check_output([sys.executable, "-c", code], env=settings, text=True)
    assert printed.strip() == expected
