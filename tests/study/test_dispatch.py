import contextlib
import os
import time

import pytest

from tsptw.study import dispatch
from tsptw.study.pool import Pool, WorkerDiedError
from tsptw.study.workers import Staffing, Workers


class Source:
    def __init__(self, function):
        self.function = function

    def task(self, rows):
        return self.function, rows


def test_rows_that_a_task_had_no_time_for_are_dealt_again(monkeypatch):
    monkeypatch.setattr(dispatch, "_MOST_TASK_SECONDS", 0.01)

    def work(rows):
        return [time.sleep(0.02 * (row >= 90)) or -row for row in dispatch.while_in_time(rows)]

    with Staffing(1).start(0, None) as workers:
        tasks = list(dispatch.dispatch(iter([dispatch.Portion(Source(work), range(100))]), workers, lambda: None))
    assert [result for task in tasks for result in task.results] == [-row for row in range(100)]
    assert all(sum(row >= 90 for row in task.rows) <= 1 for task in tasks) and len(tasks) < 50


def test_an_instance_that_kills_every_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(dispatch, "_MOST_LOSSES", 2)
    with contextlib.closing(Pool(1)) as pool:
        workers = Workers(lambda *_: pool.submit(os._exit, 1), lambda: 1, None, (WorkerDiedError,))
        with pytest.raises(ChildProcessError, match="2 workers died"):
            list(dispatch.dispatch(iter([dispatch.Portion(Source(len), range(5))]), workers, lambda: None))
