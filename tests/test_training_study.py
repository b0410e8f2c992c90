import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT


def run_python(*arguments):
    done = subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_study(form):
    return run_python("-m", "studies.training", form, "--workers", "1")


@pytest.mark.needs("torch")
def test_the_example_of_imitation_does_the_whole_job():
    tsptw.make("slots", [7, 9], count=10, out="routes")
    routes = list(tsptw.generate("slots", [1, 6, 10], count=4, seed=1))
    infeasible = tsptw.Instance([[0, 5], [5, 0]], [[0, 20], [0, 4]])
    test = tsptw.save([*routes, routes[5], infeasible], "test")
    script = ROOT / "examples/imitation.py"
    options = ["--minutes", "0.02", "--weights", "out/model.pt"]
    printed = run_python(script, "routes", "test", *options)
    assert Path("out/model.pt").exists() and "1 routes have no feasible" in printed
    runs = test.runs().filter(solver="imitation")
    assert len(runs) == 12 and set(runs["status"]) == {"feasible"}
    assert "imitation" in printed and "the mean gap is" in printed


@pytest.mark.needs("torch")
def test_the_model_of_that_example_learns(monkeypatch):
    import numpy as np
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    import imitation

    stream = tsptw.stream("slots", [8, 10], 64, matrices=True, demonstrations=4)
    test, *batches = (next(stream) for _ in range(5))
    test = tsptw.solve_batch(test)
    torch.manual_seed(0)
    policy = imitation.Policy()

    def gap():
        scores = tsptw.evaluate_batch(test, imitation.tours_of(policy, test))
        assert scores.feasible.all()
        return scores.gap.mean()

    untrained = gap()
    lessons = imitation.lessons_of(batches)
    imitation.train(policy, imitation.routes_of(batches), lessons, np.arange(100) / 100)
    assert gap() < untrained / 3


@pytest.mark.needs("torch")
def test_the_imitation_study_gives_tours_as_much_time_as_regrets():
    printed = run_study("imitation-tiny")
    assert "dumas, hardest quarter, regrets" in printed
    models = Path("results/training-imitation-tiny/models")
    regrets, tours = (
        json.loads((models / f"slots, {labels}.json").read_text())
        for labels in ("regrets", "tours in equal time")
    )
    assert regrets["instances"] == 50 and tours["seconds"] >= regrets["seconds"]


@pytest.mark.needs("rl4co")
def test_reinforcement_in_the_trainer_of_rl4co_beats_the_untrained_policy():
    run_study("rl-tiny")
    curves = pl.read_csv("results/training-rl-tiny/curves.csv")
    untrained, *_, trained = curves.iter_rows(named=True)
    assert trained["gap"] < 0.6 * untrained["gap"]
    # Short tours cost a little feasibility, as in the full study.
    assert trained["feasible"] > untrained["feasible"] - 0.1
