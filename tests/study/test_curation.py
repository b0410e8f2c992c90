import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

import tsptw
from tests.helpers import gen, snapshot, study, table_in, without_timings
from tsptw.study import label


def rows_in(folder):
    return table_in(folder).to_pylist()


def test_size_share_and_splits(labelled):
    study("curate --out set --count 100 --hard-fraction 0.3", labelled)
    rows = rows_in("set")
    counts = Counter((row["split"], row["hardness"]) for row in rows)
    assert Counter(row["hardness"] for row in rows) == {"easy": 70, "hard": 30}
    for split, share in (("train", 0.8), ("validation", 0.1), ("test", 0.1)):
        assert (counts[split, "easy"], counts[split, "hard"]) == pytest.approx(
            (70 * share, 30 * share), abs=1
        )
    places = {(tuple(row["x"]), row["split"]) for row in rows}
    assert len(places) == len({points for points, _ in places}) < 100
    assert all(row["travel_time_tour"] for row in rows)
    card = Path("set/README.md").read_text(encoding="utf-8")
    assert "100 instances" in card and "1,000 stored states" in " ".join(card.split())


def test_the_seed_decides(labelled):
    for name, seed in (("a", 0), ("b", 0), ("c", 1), ("a", 0)):
        study(f"curate --out {name} --count 50 --seed {seed}", labelled)
    assert snapshot("a") == snapshot("b") != snapshot("c")
    assert "--force" in study("curate --out a --count 40", labelled, code=2).stderr


def test_duplicates_and_infeasible_instances_are_dropped():
    for name, count in (("few", 40), ("many", 200)):
        gen(f"pip-medium --n 4 --count {count} --out {name}")
    study("hardness few many --workers 1")
    study("curate few many --out set")
    feasible = [
        row["instance_id"] for row in rows_in("many") if row["status"] == "optimal"
    ]
    assert (
        sorted(row["instance_id"] for row in rows_in("set")) == sorted(feasible)
        and len(feasible) < 200
    )


def test_a_curriculum_goes_evenly_from_easy_to_hard(labelled):
    study("curate --out set --curriculum --levels 3 --count 60", labelled)
    least = min(row["effort"] for row in rows_in(labelled))
    low, high = (least * (1000 / least) ** power for power in (1 / 3, 2 / 3))
    levels = {split: [] for split in ("train", "validation", "test")}
    for row in rows_in("set"):
        levels[row["split"]].append(
            (row["effort"] >= round(low)) + (row["effort"] >= round(high))
        )
    assert all(own == sorted(own) for own in levels.values())
    assert Counter(level for own in levels.values() for level in own) == {
        0: 20,
        1: 20,
        2: 20,
    }


def test_it_says_what_is_short(labelled):
    hard = len(tsptw.load(labelled, "hard"))
    message = study(
        "curate --out set --count 250 --hard-fraction 0.8", labelled, code=2
    ).stderr
    assert (
        f"hard: 200 needed, {hard} available, {200 - hard} short" in message
        and not Path("set").exists()
    )


def test_labels_that_cannot_be_reconciled(labelled, monkeypatch):
    gen("rifki --n 12 --beta 0 --count 5 --out other")
    assert "5 unlabelled" in study("curate --out set other", labelled, code=2).stderr
    study("hardness other --budget 200 --workers 1")
    assert "--budget 200" in study("curate --out set other", labelled, code=2).stderr
    study("curate --out set other --budget 200", labelled)
    assert all(
        row["budget"] == 200
        and (row["hardness"] == "easy")
        == (row["effort_complete"] and row["effort"] <= 200)
        for row in rows_in("set")
    )
    monkeypatch.setattr(label, "SEARCH_VERSION", 2)
    study("hardness other --budget 1000 --workers 1")
    assert (
        "search versions [1, 2]"
        in study("curate --out new other", labelled, code=2).stderr
    )


def test_mining_keeps_the_first_hard_candidates():
    words = (
        "mine arigliano --n 12 --beta 0.4 --budget 1000 --workers 1 --out mined --hard"
    )
    study(f"{words} 3")
    study(f"{words} 8")
    gen("arigliano --n 12 --beta 0.4 --count 200 --out all")
    study("hardness all --budget 1000 --workers 1")
    expected = [
        row for row in without_timings("all").to_pylist() if row["hardness"] == "hard"
    ][:8]
    assert (
        without_timings("mined").to_pylist() == expected and expected[-1]["index"] > 7
    )


def test_mining_gives_up_with_the_rate_and_advice():
    message = study(
        "mine dumas --n 10 --hard 2 --patience 300 --workers 1", code=1
    ).stderr
    assert "0 hard among 300 tried" in message and "--width" in message


def test_audit_changes_nothing_and_counts_duplicates(labelled):
    shutil.copytree(labelled, "data")
    gen("export data --format lkh --n 9 --out files")
    findings = json.loads(
        study("audit data files --budget 1000 --workers 1 --json").stdout
    )
    assert (findings["count"], findings["duplicates"]) == (450, 150) and snapshot(
        "data"
    ) == snapshot(labelled)
    assert findings["sources"][0]["hard"] == len(tsptw.load(labelled, "hard"))


def test_what_machine_learning_calls_hard(samples):
    output = study(
        "audit --workers 1", samples / "tsptw50_val_hard_seed4321.npz"
    ).stdout
    assert "Easy for exact search (256 of 256" in output.splitlines()[-1]
