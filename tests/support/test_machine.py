"""The limits that schedulers set."""

from pathlib import Path

import pytest

from tsptw.support import machine

GB = 1 << 30


@pytest.fixture
def cgroups(monkeypatch):
    def lay_out(own, files):
        Path("own").write_text(own)
        for name, text in files.items():
            Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
            Path("groups", name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_CGROUPS", Path("groups"))
    monkeypatch.setattr(machine, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(
        machine.os, "sched_getaffinity", lambda _: range(64), raising=False
    )
    for limits in (machine._core_limits, machine._memory_limits):
        monkeypatch.setattr(machine, limits.__name__, limits.__wrapped__)
    return lay_out


def test_a_slurm_job_under_version_1(cgroups):
    job = "slurm/uid_1/job_7"
    files = {
        f"memory/{job}/memory.limit_in_bytes": GB,
        f"memory/{job}/step_0/memory.limit_in_bytes": 2**63 - 4096,
        f"cpu,cpuacct/{job}/cpu.cfs_quota_us": 250_000,
        f"cpu,cpuacct/{job}/cpu.cfs_period_us": 100_000,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100_000,
    }
    cgroups(
        f"9:memory:/{job}/step_0\n4:cpu,cpuacct:/{job}\n1:name=systemd:/other\n", files
    )
    assert (machine.usable_memory(), machine.usable_cores()) == (GB * 4 // 5, 3)


def test_a_quota_under_version_2(cgroups):
    cgroups(
        "0::/pod/app\n",
        {
            "pod/cpu.max": "400000 100000",
            "pod/app/cpu.max": "max 100000",
            "pod/memory.high": GB,
        },
    )
    assert (machine.usable_memory(), machine.usable_cores()) == (GB * 4 // 5, 4)


@pytest.mark.needs("distributed")
def test_the_threads_of_a_dask_worker_share_its_limit():
    from distributed import Client

    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "memory_limit": 2 * GB,
        "processes": False,
    }
    with Client(
        **options, host="127.0.0.1", protocol="tcp://", dashboard_address=None
    ) as client:
        assert GB / 2 < client.submit(machine.usable_memory).result() < GB * 4 / 5


@pytest.mark.needs("distributed")
def test_dask_workers_without_a_limit_do_not_each_take_the_whole_machine():
    import psutil
    from distributed import Client

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "memory_limit": 0,
        "processes": False,
    }
    with Client(
        **options, host="127.0.0.1", protocol="tcp://", dashboard_address=None
    ) as client:
        assert (
            client.submit(machine.usable_memory).result() * machine.usable_cores()
            < psutil.virtual_memory().total
        )
