import os
import subprocess
import sys

import polars as pl
import pytest

import tsptw
from tests.support import ROOT


@pytest.mark.needs("torch")
def test_a_trained_policy_beats_an_untrained_one():
    done = subprocess.run(
        [sys.executable, "-m", "studies.training", "tiny", "--workers", "1"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert done.returncode == 0, done.stderr
    scores = pl.read_csv("results/training-tiny/scores-beam-1.csv").filter(group="unseen")
    trained, untrained = (scores.filter(model=name).row(0, named=True) for name in ("broad", "untrained"))
    assert trained["gap"] < untrained["gap"] / 2 and trained["feasible"] >= untrained["feasible"]


@pytest.mark.needs("torch")
def test_a_beam_that_holds_every_tour_finds_the_optimum(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from policy import Policy, tours_of

    data = tsptw.make("broad", 5, count=60, out="data")
    tsptw.solve_all(data, "travel_time", workers=1)
    (batch,) = tsptw.load("data").batches(60, matrices=True)
    policy = Policy()
    greedy, wide = (tsptw.evaluate_batch(batch, tours_of(policy, batch, beam), "travel_time") for beam in (1, 120))
    assert (wide.gap == 0).all() and not (greedy.gap == 0).all()
