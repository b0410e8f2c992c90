"""Job arrays: independent processes on one folder."""

import os
import shutil
import signal

import pytest

import tsptw
from tests.helpers import launch, study, table_in, wait_until, without_timings
from tsptw.dataset.locks import JobPart, locked

COMMANDS = [
    "hardness {} --budget 3000",
    "solve {} --objective travel_time --work-limit 20000",
    "compare {} --solvers greedy-deadline,backward --work-limit 9000",
]


def test_parts_that_run_together_give_what_one_process_gives():
    tsptw.make("broad", 12, count=200, out="one")
    shutil.copytree("one", "parts")
    for command in COMMANDS:
        study(command.format("one") + " --workers 1")
        processes = [
            launch("study", command.format("parts") + f" --workers 1 --part {part}/3")
            for part in range(3)
        ]
        assert [
            (process.communicate()[1], process.returncode)[1] for process in processes
        ] == [0, 0, 0]
        assert without_timings("parts").equals(without_timings("one"))
    assert (
        tsptw.load("parts")
        .runs()
        .drop("seconds")
        .equals(tsptw.load("one").runs().drop("seconds"))
    )


def test_parts_of_many_shards_cover_each_row_once(monkeypatch):
    monkeypatch.setattr("tsptw.dataset.instance_tables.MAX_SHARD_ROWS", 3)
    data = tsptw.make("dumas", 5, count=50, out="data")
    assert [
        tsptw.label(data, part=(part, 2), workers=1).searched for part in (1, 0)
    ] == [24, 26]
    assert tsptw.label(data, workers=1).searched == 0


def test_a_killed_part_keeps_its_work_and_a_plain_run_finishes():
    tsptw.make("rifki", 17, beta=0, count=40, out="data")
    slowly = (
        "import time; from tsptw.study.label import LabelJob as Job; search = Job.run; "
    )
    slowly += "Job.run = lambda *arguments: time.sleep(0.7) or search(*arguments)"
    process = launch(
        "study", "hardness data --budget 100 --workers 1 --part 0/2", slowly
    )
    wait_until(lambda: table_in("data")["hardness"].null_count < 40)
    assert tsptw.label("data", 100, part=(1, 2), workers=1).searched == 20
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    left = table_in("data")["hardness"].null_count
    assert left < 20 and tsptw.label("data", 100, workers=1).searched == left


def test_only_the_other_parts_of_the_same_job_may_run_beside_a_part():
    data = tsptw.make("dumas", 5, count=6, out="data")
    with locked(data.folder, JobPart("labelling", 0, 2)):
        for words in (
            "hardness data",
            "hardness data --part 0/2",
            "hardness data --part 1/3",
            "solve data --part 1/2",
        ):
            assert "part 0/2 of labelling" in study(words, code=2).output
        study("hardness data --part 1/2 --workers 1")
    with locked(data.folder):
        assert "Another process" in study("hardness data --part 1/2", code=2).output


@pytest.mark.parametrize(
    ("part", "cause"),
    [("2/2", "counts from 0"), ("1", "takes I/K"), ("0/0", "number of parts")],
)
def test_a_bad_part_is_refused(part, cause):
    tsptw.make("dumas", 5, count=6, out="data")
    assert cause in study(f"hardness data --part {part}", code=2).output
