from threading import get_ident

from threadpoolctl import threadpool_info

from tfmseries.execution import threads


def test_what_a_workers_task_starts_stays_on_its_core():
    def used(item):
        return get_ident(), max(pool["num_threads"] for pool in threadpool_info())

    with threads.one_core():
        found = [*threads.parallel_map(used, range(4)), *threads.parallel_map(used, [0], 1)]
    assert set(found) == {(get_ident(), 1)}
    assert threads.available() == threads.CPU_COUNT
