import os
import subprocess
import sys

import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT


def run_study(form):
    done = subprocess.run(
        [sys.executable, "-m", "studies.training", form, "--workers", "1"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])},
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.needs("torch")
def test_a_trained_policy_beats_an_untrained_one():
    run_study("tiny")
    scores = pl.read_csv("results/training-tiny/scores-beam-1.csv").filter(
        group="unseen"
    )
    trained, untrained = (
        scores.filter(model=name).row(0, named=True) for name in ("broad", "untrained")
    )
    assert (
        trained["gap"] < untrained["gap"] / 2
        and trained["feasible"] >= untrained["feasible"]
    )


@pytest.mark.needs("torch")
def test_a_beam_that_holds_every_tour_finds_the_optimum(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from policy import Policy, tours_of

    data = tsptw.make("broad", 5, count=60, out="data")
    tsptw.solve_all(data, "travel_time", workers=1)
    (batch,) = tsptw.load("data").batches(60, matrices=True)
    policy = Policy()
    greedy, wide = (
        tsptw.evaluate_batch(batch, tours_of(policy, batch, beam), "travel_time")
        for beam in (1, 120)
    )
    assert (wide.gap == 0).all() and not (greedy.gap == 0).all()


@pytest.mark.needs("rl4co")
def test_reinforcement_in_the_trainer_of_rl4co_beats_the_untrained_policy():
    run_study("rl-tiny")
    untrained, *_, trained = pl.read_csv(
        "results/training-rl-tiny/curves.csv"
    ).iter_rows(named=True)
    assert trained["gap"] < 0.6 * untrained["gap"]
    assert (
        trained["feasible"] > untrained["feasible"] - 0.1
    )  # short tours cost a little of it, as in the full study
