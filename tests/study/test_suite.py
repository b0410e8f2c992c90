import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.helpers import ROOT, gen
from tsptw.dataset.schema import SOLUTIONS

# Of version 1, whose instances never change.
DIGESTS = {
    "tsptw20": "cc2506f2b96bc8f3",
    "tsptw50": "fcf25433d7a7aa00",
    "tsptw100": "77e339f538d2df8a",
}
MIN_PROVED = {"tsptw20": 1, "tsptw50": 0.95, "tsptw100": 0.5}


@pytest.mark.parametrize("name", DIGESTS)
def test_every_shipped_tour_holds_and_a_sample_is_proved_again(name):
    data = tsptw.suite(name)
    rows = data.scan().collect()
    assert (
        hashlib.sha256("".join(rows["instance_id"]).encode()).hexdigest()[:16]
        == DIGESTS[name]
    )
    assert (
        rows.group_by("family", "width", "beta", "layout").len()["len"].to_list()
        == [100] * 12
    )
    assert (rows["travel_time_status"] == "optimal").mean() >= MIN_PROVED[
        name
    ] and not rows["hardness"].has_nulls()
    for number, (instance, row) in enumerate(
        zip(data, rows.iter_rows(named=True), strict=True)
    ):
        assert (instance.n + 1, instance.metric, instance.instance_id) == (
            int(name[5:]),
            "euclidean",
            row["instance_id"],
        )
        assert (
            instance.coordinates.min() >= 0 and 75 < instance.coordinates.max() <= 100
        )
        windows = instance.time_windows + np.array([0, instance.tolerance])
        tour = row["travel_time_tour"]
        assert sorted(tour) == [
            *range(1, instance.n + 1)
        ] and brute_force.service_starts(instance.travel_times, windows, tour, 0)
        length = instance.travel_times[[0, *tour], [*tour, 0]].sum()
        assert (
            row["travel_time_lower_bound"]
            <= row["travel_time"]
            == pytest.approx(length, rel=1e-12)
        )
        if (
            number % 100 == 7
            and row["travel_time_status"] == "optimal"
            and row["hardness"] == "easy"
        ):
            again = tsptw.solve(instance, "travel_time")
            assert (again.status, again.value) == (
                "optimal",
                pytest.approx(row["travel_time"], rel=1e-9),
            )
            assert tsptw.solve(instance, method="backward").effort == row["effort"]
    assert data.runs().group_by("solver").len().sort("solver").rows() == [
        ("greedy-deadline", 1200),
        ("greedy-nearest", 1200),
    ]


@pytest.mark.parametrize(
    ("name", "digest", "objective"),
    [
        ("hard50", "c87feedd3629531f", "makespan"),
        ("hard100", "eefa3bc23c82182d", "makespan"),
        ("delivery", "e0bc849242ff5dfd", "duration"),
    ],
)
def test_the_hard_suites_and_the_deliveries(name, digest, objective):
    data = tsptw.suite(name)
    rows, own = data.scan().collect(), SOLUTIONS[objective]
    assert (
        hashlib.sha256("".join(rows["instance_id"]).encode()).hexdigest()[:16] == digest
    )
    assert rows.group_by("seed").len()["len"].to_list() == [100] * (
        4 if name == "delivery" else 8
    )
    for instance, row in zip(data, rows.iter_rows(named=True), strict=True):
        assert (
            instance.metric == "euclidean"
            and 0 <= instance.coordinates.min() < instance.coordinates.max() <= 100
        )
        times, windows = (
            instance.travel_times,
            instance.time_windows + np.array([0, instance.tolerance]),
        )
        for which, columns in (
            ("travel_time", SOLUTIONS["travel_time"]),
            (objective, own),
        ):
            tour, departure = (
                row[columns.tour],
                row["duration_departure"] if which == "duration" else 0,
            )
            assert sorted(tour) == [*range(1, instance.n + 1)]
            back = brute_force.service_starts(times, windows, tour, departure)[-1]
            value = (
                times[[0, *tour], [*tour, 0]].sum()
                if which == "travel_time"
                else back - departure
            )
            assert (
                row[columns.lower_bound] <= row[which] == pytest.approx(value, rel=1e-9)
            )
    assert (
        data.runs().group_by("solver", "objective").len()["len"].to_list()
        == [len(data)] * 4
    )
    if name != "delivery":
        assert {*rows["hardness"]} == {"hard"}
        assert (
            tsptw.solve(data[0], method="backward", budget=5_000_000).stopped_by
            == "budget"
        )
    assert name != "hard50" or (rows["travel_time_status"] == "optimal").mean() >= 0.85


def test_what_ships_is_small():
    assert sum(file.stat().st_size for file in (ROOT / "suites").rglob("*")) < 2_800_000


def test_from_nothing_to_a_latex_table():
    example = re.search(
        r"```python\n(.*?)```",
        (ROOT / "docs/guides/scoring.md").read_text(encoding="utf-8"),
        re.DOTALL,
    )[1]
    assert len(example.splitlines()) < 10
    exec(example, {})
    assert [
        Path(f"{name}.tex").read_text().count(r"\raggedright")
        for name in ("tsptw50", "hard50")
    ] == [13, 9]
    assert (
        "already holds" in gen("suite tsptw50").stdout
        and "my model" in tsptw.load("datasets/tsptw50").runs()["solver"]
    )


def test_the_evolved_set():
    gen("suite frontier --out evolved")
    shipped, copy = (
        tsptw.load(ROOT / "datasets/examples/frontier"),
        tsptw.load("evolved"),
    )
    assert copy.scan().collect().equals(
        shipped.scan().collect()
    ) and copy.runs().equals(shipped.runs())
    assert "Did you mean 'tsptw50'" in gen("suite tsptw51", code=2).stderr
