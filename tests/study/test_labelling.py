import shutil

import pyarrow as pa
import pytest

import tsptw
from tests.helpers import gen, snapshot, study, table_in
from tsptw.dataset import SCHEMA
from tsptw.reporting import summary
from tsptw.running import workers
from tsptw.search import Result, Results
from tsptw.search.batch_search import search_for_a_while
from tsptw.search.features import features_of
from tsptw.study import label, solve_all
from tsptw.study.common.solutions import improved


@pytest.fixture
def searches(monkeypatch):
    calls = []

    def counted(instances, *arguments):
        results = search_for_a_while(instances, *arguments)
        calls.extend(map(instances.instance, range(len(results))))
        return results

    monkeypatch.setattr(label, "search_for_a_while", counted)
    monkeypatch.setattr(solve_all, "search_for_a_while", counted)
    return calls


def column(name, folder="data"):
    return table_in(folder)[name].to_pylist()


def test_a_label_is_the_searchs_verdict(labelled):
    for instance, row in zip(
        tsptw.load(labelled), table_in(labelled).to_pylist(), strict=True
    ):
        result = tsptw.solve(instance, method="backward", budget=1000)
        assert (row["hardness"] == "easy", row["effort"], row["tour"]) == (
            result.proved,
            result.effort,
            result.tour,
        )


def test_only_what_the_stored_effort_cannot_decide_is_searched(labelled, searches):
    shutil.copytree(labelled, "data")
    hardness, before = column("hardness"), snapshot("data")
    study("hardness data --budget 1000 --workers 1")
    assert snapshot("data") == before
    study("hardness data --budget 50 --workers 1")
    assert (
        column("hardness")
        == ["easy" if effort <= 50 else "hard" for effort in column("effort")]
        != hardness
    )
    assert set(column("budget")) == {50}
    study("hardness data --budget 1000 --workers 1")
    assert (column("hardness"), searches) == (hardness, [])
    study("hardness data --workers 1")
    assert len(searches) == hardness.count("hard") and set(column("hardness")) == {
        "easy"
    }


def test_a_search_stopped_by_memory_gives_no_label(monkeypatch):
    monkeypatch.setattr(workers, "usable_memory", lambda: 1 << 20)
    gen("rifki --n 30 --beta 0,1 --count 1 --out data")
    result = study("hardness data --workers 2", code=1)
    assert "Using 1 of 2 workers" in result.stderr and "out of memory" in result.stderr
    assert column("hardness") == [None, "easy"]


def test_solving_and_labelling_leave_each_other_alone(labelled, searches):
    shutil.copytree(labelled, "data")
    labels = table_in("data").select(["hardness", "effort", "budget", "seconds"])
    study("solve data --workers 1")
    study("solve data --workers 1")
    assert len(searches) == column("hardness").count("hard")
    assert table_in("data").select(labels.column_names) == labels and set(
        column("status")
    ) == {"optimal"}
    solutions = table_in("data").select(["status", "makespan", "lower_bound", "tour"])
    study("hardness data --budget 1500 --workers 1")
    assert table_in("data").select(solutions.column_names) == solutions


def test_an_unproved_row_is_tried_again_only_with_more_time(searches):
    gen("pip-hard --n 8 --count 3 --out data")
    for limit, total in ((0, 3), (0, 3), (60, 6)):
        study(f"solve data --objective duration --time-limit {limit} --workers 1")
        assert len(searches) == total
    for instance, row in zip(
        tsptw.load("data"), table_in("data").to_pylist(), strict=True
    ):
        check = tsptw.evaluate(
            instance, row["duration_tour"], row["duration_departure"]
        )
        assert check.feasible and check.duration == pytest.approx(row["duration"])


@pytest.mark.parametrize(
    ("value", "bound", "expected"),
    [
        (12, 6, ("feasible", 10, 7)),
        (9, 6, ("feasible", 9, 7)),
        (None, 8, ("feasible", 10, 8)),
        (11, 10, ("optimal", 10, 10)),
    ],
)
def test_a_stored_solution_only_improves(value, bound, expected):
    row = {"status": "feasible", "makespan": 10, "lower_bound": 7, "tour": [1, 2]}
    results = Results.unknown(1, n=2)
    results.put(0, Result("makespan", "feasible", value, bound, [2, 1], 0, 0, 0))
    table = pa.Table.from_pylist([row], pa.schema(map(SCHEMA.field, row)))
    (row,) = improved(table, results, "makespan").to_pylist()
    assert (row["status"], row["makespan"], row["lower_bound"]) == expected
    assert row["tour"] == ([2, 1] if value == 9 else [1, 2])


def test_quantiles_keep_cut_off_searches_apart():
    tally = summary.LabelCounts(hard=3)
    tally.efforts.update([5, 1, 9, 9, 3, 7, 8])
    assert [tally.quantile_text(percent, 1000) for percent in (10, 50, 70, 90)] == [
        "1",
        "8",
        "9",
        "> 1,000",
    ]


def test_features_of_a_chain_and_of_no_windows():
    times = [[1] * 4] * 4
    chain = features_of(tsptw.Instance(times, [[0, 40], [10, 12], [20, 22], [30, 32]]))
    free = features_of(tsptw.Instance(times, [[0, 4]] * 4))
    names = (
        "overlap",
        "forced_pairs",
        "surviving_arcs",
        "lookahead_success",
        "edf_feasible",
    )
    assert [chain[name] for name in names] == [0, 1, 4 / 12, 1, True]
    assert [free[name] for name in names] == [1, 0, 1, 1, True]
    assert (
        free["window_share"],
        free["construction_success"],
        chain["window_arcs"],
    ) == (1, 1, 2)
    assert chain["construction_success"] == pytest.approx(1 / 6, abs=0.12)


def test_features_are_added_without_a_search(labelled, searches):
    shutil.copytree(labelled, "data")
    assert set(column("overlap")) == {None}
    study("hardness data --budget 1000 --features --workers 1")
    assert (
        searches == []
        and column("overlap")[7] == features_of(tsptw.load("data")[7])["overlap"]
    )
