"""The versions of users' solvers, and programs that use all of their time."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import tsptw
from tests.helpers import study

SCRIPT = """
from tsptw.solvers.function import Function
{held}
def solve(instance):
    return held and instance.name in {{"one", "two", "three", "four", "five"}}
print(Function("mine", solve).version)
"""
PLAIN = "class Rule:\n    names = {'a', 'b', 'c', frozenset('xyz')}\nheld = Rule(), %d"
MODULE = """
import torch
class Policy(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(2, 4), torch.nn.BatchNorm1d(4)
        )
torch.manual_seed(%d)
held = Policy()
"""


@pytest.mark.parametrize(
    "held",
    [PLAIN, pytest.param(MODULE, marks=pytest.mark.needs("torch"))],
    ids=["sets", "torch"],
)
def test_a_version_is_the_same_in_every_process_until_the_function_changes(held):
    def version(setting, hashing):
        command = [sys.executable, "-c", SCRIPT.format(held=held % setting)]
        return subprocess.check_output(
            command, env=os.environ | {"PYTHONHASHSEED": hashing}
        )

    assert version(1, "1") == version(1, "2") != version(2, "1")


def test_a_user_may_give_the_version():
    data = tsptw.make("dumas", 5, count=2, out="data")
    searched = [
        tsptw.compare(
            data, ["backward", {"mine": solver}], version=version, workers=1
        ).searched
        for solver, version in [
            (lambda one: None, "1"),
            (lambda one: one.witness, "1"),
            (lambda one: None, {"mine": "2"}),
        ]
    ]
    assert searched == [4, 0, 2] and data.runs().filter(solver="mine")[
        "version"
    ].to_list() == ["2", "2"]
    assert "solvers of your own" in study("compare data --version 3", code=2).stderr


@pytest.mark.parametrize(
    ("ending", "argument"),
    [
        ("time.sleep(float(sys.argv[2])); print(3, 2, 1)", "{time_limit}"),
        ("print('3 2 1\\n2 1', end=''); time.sleep(99)", ""),
    ],
    ids=["on time", "killed"],
)
def test_the_last_tour_of_a_program_counts(monkeypatch, ending, argument):
    monkeypatch.delenv(
        "PYTHONUNBUFFERED", raising=False
    )  # the script must not need it from the user
    data = tsptw.save([tsptw.Instance([[1] * 4] * 4, [[0, 99]] * 4)], "data")
    Path("solver.py").write_text(
        f"import sys, time; print('cost 7.5'); print(1, 2, 3); {ending}"
    )
    tsptw.compare(
        data,
        {"mine": f"{sys.executable} solver.py {{instance}} {argument}"},
        time_limit=4,
        workers=1,
    )
    assert data.runs().select("status", "tour", "stopped_by").row(0) == (
        "feasible",
        [3, 2, 1],
        "time",
    )


def test_writing_a_large_file_takes_none_of_a_programs_time():
    data = tsptw.make("pip-easy", 2000, count=1, out="data")
    tour = " ".join(map(str, range(1, 2001)))
    tsptw.compare(
        data, {"mine": f"sh -c 'echo {tour}' {{instance}}"}, time_limit=1, workers=1
    )
    assert data.runs().select("tour", "stopped_by").row(0) == ([*range(1, 2001)], None)
