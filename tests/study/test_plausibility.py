"""Routes that make no sense are reported, however they came about."""

import re

import numpy as np
import polars as pl
import pytest

import tsptw
from tests.helpers import gen
from tsptw.study import plausibility

OPTIONS = {"by": "van", "speed": "20km/h", "depot": "48.1,11.5"}


def log(vans=1, **changes):
    columns = {
        "name": ["Ash", "Birch", "Cedar"],
        "lat": [48.11, 48.13, 48.15],
        "lon": [11.51, 11.55, 11.52],
        "earliest": ["08:00", "09:00", "11:00"],
        "latest": ["09:00", "10:00", "12:00"],
    }
    stops = pl.DataFrame(columns | changes)
    return pl.concat(stops.with_columns(van=van) for van in range(vans))


def findings(frame, **options):
    notes = []
    list(tsptw.read_instances(frame, notify=notes.append, **OPTIONS | options))
    return " ".join(note for note in notes if "misread" in note)


CLASH = {"earliest": ["08:00"] * 3, "latest": ["08:01", "08:01", "12:00"]}


def test_a_sensible_log_gets_no_finding():
    assert not findings(log(3, seq=[1, 2, 3]), order="seq", service="5min")


@pytest.mark.parametrize(
    ("changes", "options", "finding"),
    [
        (CLASH, {}, "no feasible tour.*van=0.*No tour can serve customers Ash, Birch"),
        ({"seq": [2, 3, 1]}, {"order": "seq"}, r"driven is late by far.*'Ash' 13\d"),
        ({}, {"depot": "52.5,13.4"}, "the depot is far from all stops"),
        ({"lat": [48.1] * 3, "lon": [11.5] * 3}, {"depot": "none"}, "next to no time"),
        ({"service_h": [0, 0, 30]}, {}, "longer than the day.*'Cedar' takes 1800 min"),
    ],
)
def test_each_finding(changes, options, finding):
    assert re.search(
        f"In 2 of 2 routes .*{finding}", findings(log(2, **changes), **options)
    )


def test_the_count_and_the_first_of_the_infeasible_routes():
    frame = pl.concat([log(5), log(2, **CLASH).with_columns(pl.col("van") + 5)])
    assert re.search("In 2 of 7 routes .* The first is van=5", findings(frame))
    with pytest.warns(UserWarning, match="In 2 of 7 routes there is no feasible tour"):
        tsptw.import_files(frame, "data", **OPTIONS)

    frame.write_csv("log.csv")
    printed = gen(
        "import log.csv --by van --speed 20km/h --depot none --out two"
    ).stderr
    assert "In 2 of 7 routes there is no feasible tour" in printed


def test_a_tour_that_only_a_search_finds_is_no_finding():
    frame = pl.DataFrame(
        {"id": range(3), "release": [0, 20, 0], "deadline": [99, 21, 22]}
    )
    notes = []
    instance = tsptw.read_instance(frame, matrix=5 - 5 * np.eye(3), notify=notes.append)
    assert not tsptw.evaluate(instance, [1, 2]).feasible
    assert "misread" not in str(notes)


def test_a_large_log_is_sampled(monkeypatch):
    monkeypatch.setattr(plausibility, "_MAX_ROUTES", 30)
    found = re.search(
        r"In (\d+) of (\d+) routes, a sample of all 400,", findings(log(400, **CLASH))
    )
    assert found[1] == found[2] and 15 <= int(found[1]) <= 30
