import contextlib
import os
import time
from concurrent.futures import Future

import pytest

from tsptw.running import dispatch
from tsptw.running.process import Pool, WorkerDiedError
from tsptw.running.workers import WorkerConfig, Workers


class Source:
    def __init__(self, function):
        self.function = function

    def task(self, rows):
        return self.function, rows


def test_rows_that_a_task_had_no_time_for_are_dealt_again(monkeypatch):
    monkeypatch.setattr(dispatch, "_MAX_TASK_SECONDS", 0.01)

    def work(rows):
        return [
            time.sleep(0.02 * (row >= 90)) or -row
            for row in dispatch.within_task_time(rows)
        ]

    with WorkerConfig(1).start(0, None) as workers:
        tasks = list(
            dispatch.dispatch(
                iter([dispatch.Chunk(Source(work), range(100))]), workers, lambda: None
            )
        )
    assert [result for task in tasks for result in task.results] == [
        -row for row in range(100)
    ]
    assert (
        all(sum(row >= 90 for row in task.rows) <= 1 for task in tasks)
        and len(tasks) < 50
    )


def test_an_instance_that_kills_every_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(dispatch, "_MAX_LOSSES", 2)
    with contextlib.closing(Pool(1)) as pool:
        workers = Workers(
            lambda *_: pool.submit(os._exit, 1), lambda: 1, None, (WorkerDiedError,)
        )
        with pytest.raises(ChildProcessError, match="2 workers died"):
            list(
                dispatch.dispatch(
                    iter([dispatch.Chunk(Source(len), range(5))]), workers, lambda: None
                )
            )


def test_a_worker_that_dies_in_the_middle_of_a_reply_costs_one_task():
    half_a_reply = """
import os, tsptw.running.process as process
def send(pipe, reply):
    os.write(pipe.fileno(), (100).to_bytes(8) + b"half")
    os._exit(1)
process._send = send
"""
    with contextlib.closing(Pool(1)) as pool:
        with pytest.raises(WorkerDiedError):
            pool.submit(exec, half_a_reply, {}).result()
        assert pool.submit(abs, -1).result() == 1


def test_the_checkpoint_comes_while_no_task_ends(monkeypatch):
    monkeypatch.setattr(dispatch, "CHECKPOINT_SECONDS", 0)
    task = Future()
    workers = Workers(lambda *_: task, lambda: 1, None)
    chunks = iter([dispatch.Chunk(Source(len), range(1))])
    finished = dispatch.dispatch(
        chunks, workers, lambda: task.set_result((["saved first"], 1.0))
    )
    assert next(finished).results == ["saved first"]


def test_what_a_task_prints_stays_out_of_its_reply():
    with contextlib.closing(Pool(1)) as pool:
        assert pool.submit(os.write, 1, b"noise").result() == 5
