import contextlib
import os
import time
from concurrent.futures import Future

import pytest

from tsptw.running import dispatch
from tsptw.running.pool import Pool
from tsptw.running.process import WorkerDiedError
from tsptw.running.workers import WorkerConfig, Workers


class Source:
    def __init__(self, function):
        self.function = function
        self.received = []

    def task(self, rows):
        return lambda _memory: self.function(rows)

    def receive(self, rows, results):
        self.received.append((rows, results))
        return len(rows)


def run(source, rows, workers, **options):
    steps = []
    chunks = iter([dispatch.Chunk(source, range(rows))])
    dispatch.dispatch(chunks, workers, steps.append, **options)
    return sum(steps)


def test_rows_that_a_task_had_no_time_for_are_dealt_again(monkeypatch):
    monkeypatch.setattr(dispatch, "_MAX_TASK_SECONDS", 0.01)

    def work(rows):
        rows = dispatch.within_task_time(rows)
        return [time.sleep(0.02 * (row >= 90)) or -row for row in rows]

    source = Source(work)
    with WorkerConfig(1).start(0) as workers:
        assert run(source, 100, workers) == 100
    all_rows, all_results = zip(*source.received, strict=True)
    assert [one for results in all_results for one in results] == [*range(0, -100, -1)]
    assert all(sum(row >= 90 for row in rows) <= 1 for rows in all_rows)
    assert len(all_rows) < 50


def test_an_instance_that_kills_every_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(dispatch, "_MAX_LOSSES", 2)
    saves = []
    with contextlib.closing(Pool(1)) as pool:
        workers = Workers(
            lambda *_: pool.submit(os._exit, 1), lambda: 1, None, (WorkerDiedError,)
        )
        with pytest.raises(ChildProcessError, match="2 workers died"):
            run(Source(list), 5, workers, save=lambda: saves.append("on the way out"))
    assert saves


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

    def save():
        if not task.done():
            task.set_result((["saved first"], 1.0))

    source = Source(list)
    run(source, 1, Workers(lambda *_: task, lambda: 1, None), save=save)
    assert source.received == [(range(1), ["saved first"])]


def test_what_a_task_prints_stays_out_of_its_reply():
    with contextlib.closing(Pool(1)) as pool:
        assert pool.submit(os.write, 1, b"noise").result() == 5


@pytest.mark.parametrize(
    ("count", "has_short_searches", "runs_here"),
    [(None, True, True), (None, False, False), (2, True, False)],
)
def test_a_small_job_waits_for_no_pool(
    monkeypatch, count, has_short_searches, runs_here
):
    monkeypatch.setattr("tsptw.running.workers.usable_cores", lambda: 2)
    with WorkerConfig(count).start(0, has_short_searches) as workers:
        assert (workers.submit(os.getpid).result() == os.getpid()) == runs_here
