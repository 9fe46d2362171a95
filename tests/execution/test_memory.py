import psutil
import pytest

from tfmseries.execution import cgroups, cluster, memory, threads, workers
from tfmseries.execution.workers import Workers
from tfmseries.options.running import RunningOptions


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("3:cpu:/\n4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_limit_of_a_group_above_the_process(tmp_path, monkeypatch, membership, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("123456789\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(membership)
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    assert memory.memory_limit() == 123456789


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/job", {"cpu.max": "50000 100000", "job/cpu.max": "max 100000"}, [1]),
        ("0::/job", {"job/cpu.max": "250000 100000"}, [3]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}, [1]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, limits):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    unlimited = threads.count_cores()
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroups.core_limits()) == limits
    assert threads.count_cores() == min([unlimited, *limits])


def test_workers_are_as_many_as_the_job_has_memory_for(monkeypatch):
    started, used = [], psutil.Process().memory_info().rss // 2**20
    monkeypatch.setattr(workers, "CPU_COUNT", 64)
    monkeypatch.setattr(cluster, "start", lambda count, cleanup: started.append(count))
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(used + 2500))
    Workers(RunningOptions(), may_start=True).expect(1e4, 1000)
    assert started == [2]
