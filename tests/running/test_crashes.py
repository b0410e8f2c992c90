"""Real processes, killed for real.

Whatever happens, the finished dataset is that of an undisturbed run.
"""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

import tsptw
from tests.helpers import gen, launch, study, table_in, wait_until, without_timings
from tsptw.dataset.writer import locked

LABEL = "hardness data --budget 300000"
OFTEN = "import tsptw.running.dispatch as d; d.CHECKPOINT_SECONDS = 0.05"


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    gen("rifki --n 25 --beta 0,1 --count 60 --out", folder / "unlabelled")
    shutil.copytree(folder / "unlabelled", folder / "data")
    study("hardness --budget 300000 --workers 1", folder / "data")
    return folder


@pytest.fixture
def expected(reference):
    shutil.copytree(reference / "unlabelled", "data")
    return without_timings(reference / "data")


def labels():
    with Path("data/data/part-00000.parquet").open("rb") as file:
        return sum(
            label is not None for label in pq.read_table(file)["hardness"].to_pylist()
        )


def workers_of(process):
    return [
        child
        for child in psutil.Process(process.pid).children()
        if "import serve" in " ".join(child.cmdline())
    ]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_run_is_killed_at_several_moments(expected):
    for at_least, how, count in (
        (0, signal.SIGKILL, 2),
        (1, signal.SIGINT, 2),
        (15, signal.SIGKILL, 2),
        (30, signal.SIGTERM, 1),
    ):
        kept = {
            row["index"]: row["seconds"]
            for row in table_in("data").to_pylist()[:60]
            if row["seconds"]
        }
        # The last run may have gone past this number. Only a new label shows that this
        # run has started, and so handles signals.
        awaited = max(at_least, labels() + 1) if at_least else 0
        with launch("study", f"{LABEL} --workers {count}", OFTEN) as process:
            children = wait_until(lambda: workers_of(process)) if count > 1 else []
            wait_until(lambda: labels() >= awaited)
            (os.killpg if how == signal.SIGINT else os.kill)(
                process.pid, how
            )  # a terminal signals the whole group
            errors = process.communicate()[1]
        wait_until(lambda: all(map(has_ended, children)), 20)
        assert "Traceback" not in errors and process.returncode == (
            -9 if how == signal.SIGKILL else 130
        )
        assert (
            at_least <= labels() < 120 and len(list(Path("data/data").iterdir())) == 1
        )
        assert all(
            table_in("data")["seconds"][index].as_py() == seconds
            for index, seconds in kept.items()
        )
    study(f"{LABEL} --workers 2")
    assert without_timings("data") == expected


def test_a_worker_is_killed(expected):
    with launch("study", f"{LABEL} --workers 2", OFTEN) as process:
        wait_until(labels)
        workers_of(process)[0].kill()
        errors = process.communicate()[1]
    assert process.returncode == 0 and "A worker died" in errors
    assert without_timings("data") == expected


def test_the_disk_fills_up(expected):
    size = Path("data/data/part-00000.parquet").stat().st_size // 2

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    with launch("study", f"{LABEL} --workers 1", OFTEN, preexec_fn=limit) as process:
        errors = process.communicate()[1]
    assert (
        process.returncode == 1 and "too large" in errors and "Traceback" not in errors
    )
    assert len(table_in("data")) == 120 and not list(Path("data").rglob("*.partial"))
    study(f"{LABEL} --workers 1")
    assert without_timings("data") == expected


def test_a_second_writer_is_refused(expected):
    with locked(Path("data")):
        for command, words in (
            ("study", LABEL),
            ("gen", "dumas --n 5 --out data --force"),
        ):
            with launch(command, words) as process:
                assert (
                    "Another process is writing" in process.communicate()[1]
                    and process.returncode == 2
                )


def test_generating_is_killed():
    words = "dasilva --n 10 --count 4000 --out"
    for shards in (1, 5):
        with launch(
            "gen",
            f"{words} data",
            "import tsptw.dataset.instance_tables as t; t.MAX_SHARD_ROWS = 100",
        ) as process:
            wait_until(lambda: len(list(Path("data/data").glob("*"))) >= shards)
            process.kill()
        assert len(table_in("data")) < 4000
    assert "Wrote 4,000" not in gen(f"{words} data").stdout
    gen(f"{words} undisturbed")
    assert table_in("data") == table_in("undisturbed")


def test_mining_is_killed():
    words = "mine rifki --n 18 --beta 0,0.5 --budget 100000 --hard 50 --out"
    with launch("study", f"{words} data --workers 2", OFTEN) as process:
        manifest = Path("data/manifest.json")
        wait_until(
            lambda: (
                manifest.exists()
                and json.loads(manifest.read_text())["progress"].get("waiting")
            )
        )
        process.kill()
    study(f"{words} data --workers 2")
    study(f"{words} undisturbed --workers 1")
    assert without_timings("data") == without_timings("undisturbed")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, in a folder where the dataset's path is missing."""
    import distributed

    (elsewhere := tmp_path / "elsewhere").mkdir()
    processes = []

    def start(*words):
        command = [
            sys.executable,
            "-m",
            "dask",
            *words,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += [
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "scheduler.json",
        ]
        processes.append(
            subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(
            scheduler_file=elsewhere / "scheduler.json", timeout=120
        ) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.needs("distributed")
def test_dask_gives_the_same_though_a_worker_is_killed(expected, cluster):
    address, workers = cluster
    with launch("study", f"{LABEL} --scheduler {address}", OFTEN) as process:
        wait_until(labels)
        workers[0].kill()
        assert labels() < 120
        process.communicate()
    assert process.returncode == 0 and without_timings("data") == expected
    for folder, option in (("far", f"--scheduler {address}"), ("near", "--workers 2")):
        gen(f"pip-medium --n 12 --count 20 --out {folder}")
        study(f"solve {folder} --objective travel_time {option}")
    assert without_timings("far") == without_timings("near")


@pytest.mark.needs("distributed")
def test_dask_compares_and_breeds_the_same(cluster):
    panel = [
        "backward",
        {
            "mine": lambda instance: instance.witness,
            "dies": lambda instance: os._exit(1),
        },
    ]
    outcomes = []
    for name, crew in (("far", {"scheduler": cluster[0]}), ("near", {"workers": 1})):
        data = tsptw.evolve(
            "dumas", 8, against="backward", count=3, evaluations=60, out=name, **crew
        )
        tsptw.compare(data, panel, **crew)
        outcomes.append(data.runs().drop("seconds"))
    assert outcomes[0].equals(outcomes[1]) and set(outcomes[0]["status"]) == {
        "optimal",
        "feasible",
        "crashed",
    }
