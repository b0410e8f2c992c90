import subprocess
import sys

import polars as pl
import pytest

from tests.support import ROOT


@pytest.mark.needs("torch")
def test_a_trained_policy_beats_an_untrained_one():
    done = subprocess.run(
        [sys.executable, ROOT / "studies/training.py", "tiny", "--workers", "1"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    scores = pl.read_csv("results/training-tiny/scores-beam-1.csv").filter(group="unseen")
    trained, untrained = (scores.filter(model=name).row(0, named=True) for name in ("broad", "untrained"))
    assert trained["gap"] < untrained["gap"] / 2 and trained["feasible"] >= untrained["feasible"]
