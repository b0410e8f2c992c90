import json
import os
import re
import signal
import time
from pathlib import Path
from random import Random

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.helpers import launch, study, table_in, wait_until
from tsptw.families import FAMILIES
from tsptw.families.mutation import genome_of, instance_of, mutated


def origins(data):
    return [json.loads(text) for text in table_in(data.path)["origin"].to_pylist()]


@pytest.mark.parametrize("family", FAMILIES)
def test_mutants_stay_feasible_and_no_more_precise(family):
    start = next(
        one for one in tsptw.generate(family, 9) if one.witness or tsptw.solve(one).tour
    )
    genome, random = (
        genome_of(start, start.witness or tsptw.solve(start).tour),
        Random(0),
    )
    for _ in range(150):
        genome = mutated(genome, start, random)
        instance = instance_of(genome, start, random)
        assert tsptw.evaluate(instance, instance.witness).feasible
        if (start.time_windows[1:] % 1 == 0).all():
            assert len(np.unique(instance.time_windows[1:], axis=0)) == instance.n
    assert [
        stop.node for stop in genome[1:]
    ] != start.witness and instance.metric == start.metric
    for name in ("travel_times", "time_windows", "coordinates"):
        before, after = getattr(start, name), getattr(instance, name)
        if after is not None and (before % 1 == 0).all():
            assert (after % 1 == 0).all()
    if instance.coordinates is not None:
        assert (
            np.ptp(instance.coordinates, axis=0) <= np.ptp(start.coordinates, axis=0)
        ).all()


def test_runs_rise_and_their_hardness_survives_a_renumbering():
    data = tsptw.evolve(
        "dumas", [9, 11], against="backward", count=4, evaluations=400, workers=1
    )
    assert [one.n for one in data] == [9, 11, 9, 11] and len(
        {origin["start"] for origin in origins(data)}
    ) == 4
    assert sum(origin["evaluations"] for origin in origins(data)) == 400
    for instance, origin, work in zip(
        data, origins(data), data.runs()["work"], strict=True
    ):
        times, windows = instance.travel_times, instance.time_windows
        assert brute_force.values(times.tolist(), windows.tolist(), instance.witness)
        order = [0, *range(instance.n, 0, -1)]
        again = tsptw.solve(
            tsptw.Instance(times[np.ix_(order, order)], windows[order]),
            method="backward",
        )
        assert (
            work
            == tsptw.solve(instance, method="backward").work
            > 3 * origin["history"][0][1]
        )
        assert again.work == work
    assert "**backward**" in (data.path / "README.md").read_text()
    assert (
        "<h2>Evolution" in tsptw.report(data).read_text()
        and (data.path / "report-plots/evolution-1.png").exists()
    )


def test_a_run_ends_when_the_solver_reaches_its_limit():
    data = tsptw.evolve(
        "dumas",
        12,
        against="backward",
        count=3,
        evaluations=3000,
        work_limit=500,
        workers=1,
    )
    assert set(data.runs()["stopped_by"]) == {"work"}
    assert all(
        origin["history"][-1] == [origin["evaluations"], 500]
        for origin in origins(data)
    )
    assert all(
        origin["history"][0][1] < 500 and origin["evaluations"] < 1000
        for origin in origins(data)
    )


def test_workers_and_a_kill_change_nothing():
    words = (
        "evolve arigliano --n 11 --beta 0.5 --against backward --count 4 "
        "--evaluations 800 --out"
    )
    study(words, "one", "--workers", 1)
    setup = (
        "import tsptw.running.dispatch as d; "
        "d.CHECKPOINT_SECONDS = d._MAX_TASK_SECONDS = 0"
    )
    process, manifest = (
        launch("study", f"{words} two --workers 2", setup),
        Path("two/manifest.json"),
    )
    wait_until(
        lambda: (
            manifest.exists() and re.search(r'"used": [1-9]\d', manifest.read_text())
        )
    )
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    assert not json.loads(manifest.read_text())["complete"]
    study(words, "two", "--workers", 2)
    assert table_in("one").equals(table_in("two")) and len(table_in("one")) == 4


def test_a_crash_or_a_hang_costs_one_evaluation(capsys):
    calls = Path("calls").resolve()

    def moody(instance):
        with calls.open("a") as log:
            log.write(".")
        if (count := calls.stat().st_size) == 5:
            os._exit(1)
        time.sleep(600 * (count == 9))
        return [][0] if count == 12 else instance.witness

    data = tsptw.evolve(
        "dumas", 7, against=moody, count=2, evaluations=40, time_limit=1, workers=1
    )
    assert calls.stat().st_size == 40 and set(data.runs()["status"]) == {"feasible"}
    assert "2 of 40 evaluations were lost" in capsys.readouterr().err


def test_what_holds_for_one_numbering_only_does_not_survive():
    def superstitious(instance):
        return None if instance.witness[0] == 1 else instance.witness

    data = tsptw.evolve(
        "dumas", 30, against=superstitious, count=3, evaluations=150, workers=1
    )
    assert set(data.runs()["status"]) == {"feasible"}


def test_two_solvers_are_separated():
    data = tsptw.evolve(
        "dumas",
        8,
        against="greedy-nearest",
        easy_for="greedy-deadline",
        count=3,
        evaluations=300,
        workers=1,
    )
    assert set(data.runs().filter(solver="greedy-deadline")["status"]) == {"feasible"}
    assert set(data.runs().filter(solver="greedy-nearest")["status"]) == {"unknown"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--count 5 --evaluations 4", "for all runs together"),
        ("--against backward,bounded", "one solver"),
        ("--easy-for bounded", "the same solver"),
        ("--command 'x=python {instance}'", "neither"),
    ],
)
def test_bad_options_write_nothing(words, message):
    assert message in study(f"evolve dumas --n 5 --out data {words}", code=2).stderr
    assert not Path("data").exists()


def test_a_study_evolves_solves_compares_and_curates():
    steps = """
        [evolve]
        against = "backward"
        evaluations = 60
        [[solve]]
        objective = "travel_time"
        [[compare]]
        solvers = ["greedy-nearest"]
        [curate]
        count = 4
    """
    Path("mine.toml").write_text(
        f'count = 6\n[[grid]]\nfamily = "dumas"\nn = 7\n{steps}'
    )
    data = tsptw.run("mine.toml", "set", workers=1).data
    assert (len(data), len(tsptw.load("set-pool")), len(data.runs())) == (4, 6, 8)
    assert table_in("set")["travel_time_tour"].null_count == 0
    Path("mine.toml").write_text(
        '[[grid]]\nfamily = "dumas"\nn = 7\n'
        '[compare]\nsolvers = {x = "python {instance}"}'
    )
    assert "built in" in study("run mine.toml", code=2).stderr
