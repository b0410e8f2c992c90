"""Writers on the nodes of a cluster, whose file system has no `flock` to rely on."""

import os
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

import tsptw
from tests.helpers import launch, table_in, wait_until
from tsptw.dataset import leases
from tsptw.dataset.locks import JobPart, locked, one_part_at_a_time

# As a process sees `flock` when no other runs on its node, or when there is none.
FLOCKS = {
    "local to each node": "def flock(*_): pass",
    "ENOLCK": "def flock(*_): raise OSError(errno.ENOLCK, 'No locks available')",
    "ENOSYS": "def flock(*_): raise OSError(errno.ENOSYS, 'Not implemented')",
}
ON_A_NODE = """
import errno, fcntl, os, pathlib, socket, time
import pyarrow.parquet as pq
from tsptw.dataset import leases

{flock}
fcntl.flock = flock
socket.gethostname = lambda: {node!r}
leases._RENEWAL_SECONDS = 0.05

def write_when_told(*arguments, write=pq.write_table, **options):
    pathlib.Path("writing").touch()
    while not os.path.exists("go"):
        time.sleep(0.02)
    write(*arguments, **options)

pq.write_table = write_when_told
"""


@contextmanager
def job(words, node, flock="local to each node"):
    """A command that pauses before it writes a Parquet file, until `go` exists."""
    setup = ON_A_NODE.format(flock=FLOCKS[flock], node=node) + "pass"
    with launch("study", f"{words} --workers 1", setup) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def data():
    return tsptw.make("dumas", 6, count=20, out="data")


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 0.4)
    monkeypatch.setattr(leases, "_EXPIRY_SECONDS", 1.5)


def locks_in(folder):
    return list(Path(folder).glob(".lock*"))


@pytest.mark.parametrize(
    "command", ["hardness data", "compare data --solvers greedy-deadline"]
)
def test_parts_that_write_at_the_same_moment_lose_nothing(data, command):
    with (
        job(f"{command} --part 0/2", "node-0") as first,
        job(f"{command} --part 1/2", "node-1") as second,
    ):
        wait_until(lambda: Path("writing").exists())
        wait_until(lambda: len(list(Path("data").glob(".lock*-of-2@*"))) == 2)
        time.sleep(1)  # for the other part to read the file too, if it is let
        Path("go").touch()
        assert first.wait() == second.wait() == 0

    if command.startswith("hardness"):
        assert table_in("data")["hardness"].null_count == 0
    else:
        assert len(data.runs()) == 20
    assert not locks_in("data")


@pytest.mark.parametrize("flock", ["ENOLCK", "ENOSYS"])
def test_a_job_that_was_killed_on_this_machine_leaves_no_lock(data, flock, monkeypatch):
    monkeypatch.setattr(leases, "_has_expired", lambda *_: pytest.fail("It waited."))
    with job("hardness data --part 0/2", socket.gethostname(), flock) as process:
        wait_until(lambda: Path("writing").exists() or process.poll())
    assert len(locks_in("data")) == 2  # of the part, and of the shard

    assert tsptw.label(data, workers=1).searched == 20
    assert not locks_in("data")


def test_a_job_on_another_node_keeps_writers_out_until_it_is_killed(data, short_leases):
    with job("hardness data --part 0/2", "node-0"):
        wait_until(lambda: Path("writing").exists())
        for lock in locks_in("data"):
            os.utime(lock, (0, 0))  # as if that node's clock were far behind
        with pytest.raises(tsptw.InputError, match="on node-0"):
            tsptw.label(data, workers=1)

    assert tsptw.label(data, part=(1, 2), workers=1).searched == 10
    assert tsptw.label(data, workers=1).searched == 10
    assert not locks_in("data")


@pytest.mark.parametrize("part", ["", "--part 0/2"])
def test_a_suspended_job_that_lost_its_lock_writes_nothing(data, short_leases, part):
    with job(f"hardness data --budget 2 {part}", "node-0") as process:
        wait_until(lambda: Path("writing").exists())
        process.send_signal(signal.SIGSTOP)
        tsptw.label(data, 5000, workers=1)
        Path("go").touch()
        process.send_signal(signal.SIGCONT)
        errors = process.communicate()[1]

    assert process.returncode == 1
    assert "lost its lock" in errors and "Traceback" not in errors
    assert table_in("data")["budget"].to_pylist() == [5000] * 20


def test_a_lock_that_was_copied_with_its_dataset_expires(data, short_leases):
    with job("hardness data", socket.gethostname()):
        wait_until(lambda: Path("writing").exists())
        shutil.copytree("data", "copy")
        assert tsptw.label("copy", workers=1).searched == 20


def test_many_parts_take_turns_at_one_file(data):
    counter = Path("counter")
    counter.write_text("0")

    def count(number):
        with locked(data.folder, JobPart("counting", number, 8)):
            for _ in range(10):
                with one_part_at_a_time(data.folder, counter.name):
                    value = int(counter.read_text())
                    time.sleep(0.001)
                    counter.write_text(str(value + 1))

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(count, range(8)))
    assert counter.read_text() == "80"
