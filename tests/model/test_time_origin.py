"""Nothing depends on where time begins."""

import random

import numpy as np
import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT, study
from tsptw.dataset.rows import with_columns
from tsptw.search.features import features_of


def shifted(instance, offset):
    windows = instance.time_windows + offset
    return tsptw.Instance(
        instance.travel_times,
        windows,
        coordinates=instance.coordinates,
        metric=instance.metric,
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_shift_changes_no_search(seed):
    rng = random.Random(seed)
    family, metric = [
        ("dumas", None),
        ("langevin", None),
        ("arigliano", "euclidean"),
        ("rifki", None),
    ][seed % 4]
    drawn = next(tsptw.generate(family, rng.randint(8, 22), metric=metric, seed=seed))
    windows = drawn.time_windows.copy()
    windows[1:, 1] = np.maximum(
        windows[1:, 0], np.round(windows[1:, 1] + rng.choice([0, 0.13, -9]), 2)
    )
    instance = tsptw.Instance(drawn.travel_times, windows)
    offset = rng.choice(
        [10**11, rng.randrange(10 ** rng.randint(1, 11)) + rng.choice([0, 0.37])]
    )
    moved = shifted(instance, offset)
    # Real times on a late clock get a little leeway, which the bounds can feel.
    assert features_of(moved) == pytest.approx(
        features_of(instance), rel=1e-4 if moved.offset_error else 0, abs=0
    )
    for objective, method in [
        ("makespan", "backward"),
        ("makespan", "bounded"),
        ("duration", "auto"),
        ("travel_time", "auto"),
    ]:
        here, there = (
            tsptw.solve(one, objective, method, work_limit=200_000)
            for one in (instance, moved)
        )
        assert (there.status, there.effort) == (here.status, here.effort)
        assert (there.work, there.tour) == (here.work, here.tour) or (
            moved.offset_error and method != "backward"
        )
        if here.tour:
            origin = offset * (objective == "makespan")
            assert (there.value - origin, there.departure - offset) == pytest.approx(
                (here.value, here.departure), abs=1e-4
            )
            assert tsptw.evaluate(moved, there.tour, there.departure).feasible


@pytest.mark.parametrize("offset", [1_790_000_000, 10**11])
def test_a_shift_changes_no_label_or_gap(offset):
    instances = [
        *tsptw.generate("dumas", 12, width=100, count=8),
        *tsptw.generate("pip-hard", 12, count=8),
    ]
    tours, found = [instance.witness for instance in instances], []
    for name, own in (
        ("here", instances),
        ("there", [shifted(instance, offset) for instance in instances]),
    ):
        data = tsptw.save(own, name)
        tsptw.label(data, workers=1)
        tsptw.record(data, "planted", [instance.instance_id for instance in own], tours)
        gaps = tsptw.evaluate_batch(
            next(data.batches(16)), np.array(tours), "makespan"
        ).gap
        assert data.runs()["gap"].to_numpy() == pytest.approx(gaps, abs=1e-7)
        found.append((data.scan().collect()["effort"].to_list(), gaps))
    assert (
        found[0][0] == found[1][0]
        and found[0][1] == pytest.approx(found[1][1], abs=1e-7)
        and found[0][1].max() > 0.01
    )


def test_a_gap_in_seconds_since_1970():
    data = tsptw.import_files(ROOT / "tests/inputs/meanings/timestamps.json", "data")
    tsptw.label(data, workers=1)
    tsptw.record(data, "late", [data[0].instance_id], [[4, 2, 1, 3]])
    assert data.runs().select("value", "gap").row(0) == (
        1_790_006_900,
        pytest.approx(6900 / 4320 - 1),
    )


@pytest.mark.needs("pyvrp", "ortools", "didppy")
def test_the_peers_solve_on_the_users_clock():
    data = tsptw.save(
        [shifted(one, 1_790_000_000) for one in tsptw.generate("dumas", 10, count=3)],
        "data",
    )
    tsptw.compare(data, ["auto", "cpsat", "didp"], time_limit=60, workers=1)
    tsptw.compare(data, "pyvrp", time_limit=0.5, workers=1)
    runs = data.runs()
    assert (runs["gap"] == 0).sum() == 12 and (runs["status"] == "optimal").sum() == 9
    assert runs["lower_bound"].min() > 1_790_000_000


def test_exports_for_learners_start_at_zero():
    instance = next(tsptw.generate("dumas", 9, metric="euclidean"))
    tsptw.export(
        tsptw.save([shifted(instance, 1_790_000_000)], "data"), "lmask", "set.npz"
    )
    assert tsptw.read_instance("set.npz").time_windows == pytest.approx(
        instance.time_windows, rel=1e-6
    )


def test_stored_labels_can_be_redone():
    data = tsptw.make("dumas", 9, count=5, out="data")
    tsptw.label(data, workers=1)
    right = data.scan().select("effort").collect()
    ((shard, _),) = data.rows_by_shard()
    shard.write(with_columns(shard.read(), {"effort": pl.Series([1] * 5).to_arrow()}))
    assert not tsptw.label(data, workers=1).searched
    study("hardness data --force --workers 1")
    assert data.scan().select("effort").collect().equals(right)


def without_slack(seed, opening, digits=None):
    """Every window is the very moment at which the tour 1, 2, ... arrives.

    That holds as far as the clock's precision allows.
    """
    points = np.random.default_rng(seed).integers(100, size=(2 + seed % 7, 2))
    times = np.hypot(*(points[:, None] - points).T)
    times = times if digits is None else times.round(digits)
    arrivals = opening + np.cumsum(np.diag(times, 1))
    return times, np.array(
        [(opening, opening + 1000), *zip(arrivals, arrivals, strict=True)]
    )


@pytest.mark.parametrize("digits", [None, 8, 2])
@pytest.mark.parametrize("opening", [1e8, 1.7e9, 1e11 + 0.5])
def test_a_late_clock_makes_no_instance_infeasible(opening, digits):
    for seed in range(200):
        instance = tsptw.Instance(*without_slack(seed, opening, digits))
        assert tsptw.evaluate(instance, range(1, instance.n + 1)).feasible
        assert tsptw.solve(instance, method="backward").status == "optimal"
    one = tsptw.Instance.from_coordinates(
        [[0, 0], [5, 1]], [[opening, opening + 99], [opening, opening + 26**0.5]]
    )
    assert tsptw.solve(one).value == pytest.approx(opening + 2 * 26**0.5, abs=1e-4)


@pytest.mark.parametrize(("digits", "delay"), [(None, 1e-4), (4, 1e-4), (0, 1)])
def test_and_no_late_tour_feasible(digits, delay):
    times, windows = without_slack(0, 1.7e9, digits)
    windows[1] -= delay
    instance = tsptw.Instance(times, windows)
    assert (
        tsptw.solve(instance).status == "infeasible"
        and not tsptw.evaluate(instance, [1]).feasible
    )
