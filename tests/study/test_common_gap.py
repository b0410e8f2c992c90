"""The gap on the instances that all compared solvers solve, against values by hand."""

import re
from pathlib import Path

import polars as pl
import pytest

import tsptw
from tests.helpers import study

BEST = [1, 2]
DETOUR = [2, 1]
FAILS = None

# An instance's cell, and by how many per cent the detour is longer than the best tour.
INSTANCES = [("a", 10), ("a", 20), ("a", 60), ("b", 30), ("b", 50)]


def instance_with_detour(per_cent):
    """The best tour takes 100, and the detour takes 100 + per_cent."""
    times = [[0, 40, 40 + per_cent], [30, 0, 30], [30, 30, 0]]
    return tsptw.Instance(times, [[0, 1000]] * 3)


@pytest.fixture
def data():
    instances = [instance_with_detour(per_cent) for _, per_cent in INSTANCES]
    saved = tsptw.save(instances, "data")
    tsptw.solve_all(saved, "travel_time", workers=1)
    cells = {
        "instance_id": [instance.instance_id for instance in instances],
        "kind": [cell for cell, _ in INSTANCES],
    }
    saved.add_columns(pl.DataFrame(cells))
    return tsptw.load("data")


def record(data, name, tours):
    """`tours` maps the number of an instance to its tour."""
    ids = [data[number].instance_id for number in tours]
    tsptw.record(data, name, ids, list(tours.values()), "travel_time")


def record_steady_and_fragile(data):
    record(data, "steady", dict(enumerate([BEST, DETOUR, DETOUR, BEST, DETOUR])))
    record(data, "fragile", dict(enumerate([DETOUR, FAILS, FAILS, BEST, DETOUR])))


def common(data, solver):
    """The common instances and the common gap in per cent, by cell."""
    rows = tsptw.table(data, by="kind").filter(solver=solver)
    per_cent = (100 * pl.col("common_gap")).round(6)
    figures = rows.select("kind", "common_instances", per_cent).rows()
    return {cell: (count, gap) for cell, count, gap in figures}


def wide_rows(data):
    tsptw.table(data, by="kind", out="wide.md", wide=True)
    lines = Path("wide.md").read_text().splitlines()
    return [line for line in lines if line.startswith("|")][2:]


def test_failing_on_the_hard_instances_does_not_make_a_solver_the_best(data):
    record_steady_and_fragile(data)

    gaps = tsptw.table(data, by="kind").filter(kind="a")["gap"].to_list()
    assert gaps == pytest.approx([0.1, 0.8 / 3])
    assert common(data, "fragile") == {"a": (1, 10), "b": (2, 25), "mean": (3, 17.5)}
    assert common(data, "steady") == {"a": (1, 0), "b": (2, 25), "mean": (3, 12.5)}
    assert wide_rows(data) == [
        "| a | 1 | 66.7 | 10.00 | 10.00 | **0.0** | 26.67 | **0.00** |",
        "| b | 2 | **0.0** | 25.00 | **25.00** | **0.0** | 25.00 | **25.00** |",
        "| mean | 3 | 33.3 | 17.50 | 17.50 | **0.0** | 25.83 | **12.50** |",
    ]


def test_every_form_has_the_common_gap(data):
    record_steady_and_fragile(data)

    def written(ending, flags=""):
        study(f"table data --by kind --out table.{ending} {flags}")
        return Path(f"table.{ending}").read_text()

    assert "| 100 | 3 | 12.50 |\n" in written("md")
    assert r"& 100 & 3 & 12.50 \\" in written("tex")
    assert r"3 in common} &  & 17.50 &  & \textbf{12.50} \\" in written("tex", "--wide")
    assert study("table data --by kind").stdout.split()[-2:] == ["3", "12.50"]
    assert study("table data --by kind --wide").stdout.split()[-1] == "*12.50"

    written("csv")
    assert pl.read_csv("table.csv").row(-1)[-2:] == pytest.approx((3, 0.125))
    written("csv", "--wide")
    wide = pl.read_csv("table.csv")
    assert wide.columns == [
        "kind",
        "fragile: infeasible_instances",
        "fragile: gap",
        "steady: infeasible_instances",
        "steady: gap",
        "common_instances",
        "fragile: common_gap",
        "steady: common_gap",
    ]
    assert wide.row(-1)[-3:] == pytest.approx((3, 0.175, 0.125))


def test_the_report_ranks_and_marks_by_the_common_gap(data):
    # Both fail twice. Their gaps are 10/3 and 60/3, but on the first instance, which
    # alone is common, they are 10 and 0.
    record(data, "lucky", dict(enumerate([DETOUR, BEST, FAILS, BEST, FAILS])))
    record(data, "sound", dict(enumerate([BEST, FAILS, DETOUR, FAILS, BEST])))

    page = tsptw.report(data, progress=False).read_text()
    assert "sound comes first" in page
    assert re.findall(r'<td class="best">(.*?)</td>', page) == ["0.00", "0.00"]


def test_a_cell_without_a_common_instance_has_no_best_gap(data):
    record(data, "one", dict(enumerate([DETOUR, DETOUR, BEST, DETOUR, FAILS])))
    record(data, "two", dict(enumerate([BEST, BEST, DETOUR, FAILS, BEST])))

    assert common(data, "one") == {"a": (3, 10), "b": (0, None), "mean": (3, 10)}
    assert common(data, "two") == {"a": (3, 20), "b": (0, None), "mean": (3, 20)}
    assert wide_rows(data)[1] == "| b | 0 | **50.0** | 30.00 |  | **50.0** | 0.00 |  |"


def test_a_solver_without_a_tour_in_a_cell_leaves_the_others_comparable(data):
    record_steady_and_fragile(data)
    record(data, "half", dict(enumerate([FAILS, FAILS, FAILS, FAILS, BEST])))
    record(data, "never", dict(enumerate([FAILS] * 5)))

    assert common(data, "fragile") == {"a": (1, 10), "b": (1, 50), "mean": (1, 50)}
    assert common(data, "half") == {"a": (0, None), "b": (1, 0), "mean": (1, 0)}
    assert set(common(data, "never").values()) == {(0, None)}


def test_solvers_that_ran_on_different_instances(data):
    record(data, "part", {3: DETOUR})
    record(data, "whole", dict(enumerate([DETOUR, BEST, FAILS, BEST, FAILS])))

    assert common(data, "part") == {"b": (1, 30), "mean": (1, 30)}
    assert common(data, "whole") == {"a": (2, 5), "b": (1, 0), "mean": (1, 0)}
    assert wide_rows(data) == [
        "| a | 2 |  |  |  | 33.3 | 5.00 | 5.00 |",
        "| b | 1 | 0.0 | 30.00 | 30.00 | 50.0 | 0.00 | **0.00** |",
        "| mean | 1 | 0.0 | 30.00 | 30.00 | 41.7 | 2.50 | **0.00** |",
    ]
    assert "a part of the 5 instances: part on 1." in Path("wide.md").read_text()


def test_one_solver_is_compared_with_nothing(data):
    record(data, "alone", dict(enumerate([DETOUR, DETOUR, FAILS, BEST, DETOUR])))

    assert common(data, "alone") == {"a": (2, 15), "b": (2, 25), "mean": (4, 20)}
    assert wide_rows(data)[-1] == "| mean | 16.7 | 20.00 |"
    for wide in (False, True):
        assert "ommon" not in tsptw.format_table(data, out="table.tex", wide=wide)
        assert "ommon" not in Path("table.tex").read_text()


def test_an_instance_on_which_a_tour_has_no_gap_is_not_common():
    free = tsptw.Instance([[0, 0, 1], [1, 0, 0], [0, 1, 0]], [[0, 9]] * 3)
    data = tsptw.save([free, instance_with_detour(10)], "zero")
    record(data, "one", {0: BEST, 1: DETOUR})
    record(data, "two", {0: DETOUR, 1: BEST})

    means = tsptw.table(data).filter(cell="mean")
    assert means["common_instances"].to_list() == [1, 1]
    assert means["common_gap"].to_list() == pytest.approx([0.1, 0])


def test_a_mean_over_a_group_of_one_instance_has_no_interval():
    instances = [
        *tsptw.generate("pip-easy", 6, count=8),
        *tsptw.generate("pip-easy", 7, count=1),
    ]
    data = tsptw.save(instances, "data")
    tsptw.compare(data, ["auto", "greedy-deadline"], "travel_time", workers=1)
    scores = tsptw.table(data, by="n", objective="travel_time")
    of_greedy = scores.filter(solver="greedy-deadline")
    assert of_greedy["gap"].is_not_null().all()
    assert of_greedy["gap_low"].is_null().to_list() == [False, True, True]
