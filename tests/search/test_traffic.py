import csv
import functools
import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import tsptw
from tests import brute_force_traffic
from tests.search.test_against_brute_force import TINY_STAGES
from tsptw.search.bounded import bounds, stages
from tsptw.search.local.population import Population
from tsptw.search.ticks import in_ticks
from tsptw.search.time_dependent import arrival, latest_departure, mirrored_speeds


@functools.cache
def case(seed, sizes=(1, 7)):
    own = brute_force_traffic.awkward_case(seed, sizes)
    traffic = tsptw.Traffic(
        list(itertools.pairwise(own.edges)), own.speeds, own.classes
    )
    return tsptw.Instance(
        own.lengths,
        own.windows,
        metric="floor" if own.rounds_down else "round",
        traffic=traffic,
    ), own


def assert_solved(instance, own, method):
    result = tsptw.solve(instance, method=method)
    assert (result.status, result.value) == (
        "infeasible" if own.optimum is None else "optimal",
        own.optimum,
    )
    assert own.optimum is None or own.compute_schedule(result.tour) == (
        own.optimum,
        True,
    )


def test_evaluate_follows_the_clock():
    verdicts = set()
    for instance, own in map(case, range(150)):
        tour = random.Random(0).sample(range(1, instance.n + 1), instance.n)
        check = tsptw.evaluate(instance, tour)
        assert (check.makespan, check.feasible) == own.compute_schedule(tour)
        verdicts.add(
            tsptw.check(instance, tour, first_customer=1).feasible == check.feasible
            and check.feasible
        )
    assert verdicts == {True, False}


def test_the_two_look_ups_undo_each_other_in_either_direction():
    for instance, own in (case(seed, (2, 2)) for seed in range(12)):
        ticks, opening = in_ticks(instance), own.windows[0][0]
        day, (origin, target) = int(ticks.deadline[-1]), ticks.customers[1:3]
        arrivals = [
            own.arrival(origin, target, opening + time) - opening
            for time in range(day + 1)
        ]
        mirror = mirrored_speeds(ticks.speeds, day)
        for time in range(day + 1):
            latest = sum(reached <= time for reached in arrivals) - 1
            assert min(arrival(ticks.speeds, 1, 2, 0, time), day + 1) == min(
                arrivals[time], day + 1
            )
            assert latest_departure(ticks.speeds, 1, 2, 0, time) == latest
            assert arrival(mirror, 1, 2, 0, day - time) == day - latest
            assert max(latest_departure(mirror, 1, 2, 0, day - time), -1) == max(
                day - arrivals[time], -1
            )


@pytest.mark.parametrize("method", ["backward", "bounded"])
def test_small_instances(method):
    cases = [case(seed) for seed in range(300)]
    assert 20 < sum(own.optimum is None for _, own in cases) < 150
    for instance, own in cases:
        assert_solved(instance, own, method)


def test_the_relaxation_keeps_the_optimum_and_its_bounds_hold(monkeypatch):
    removed, prune = [], bounds.BoundPruning.prune

    def watched_prune(self, graph, dual):
        pruned = yield from prune(self, graph, dual)
        removed.append(bool(pruned) and (pruned[0].travel != graph.travel).any())
        return pruned

    monkeypatch.setattr(stages, "SETTINGS", TINY_STAGES)
    monkeypatch.setattr(Population, "polish", lambda *_: iter(()))
    monkeypatch.setattr(bounds.BoundPruning, "prune", watched_prune)
    for instance, own in (case(seed, (7, 10)) for seed in range(120)):
        assert_solved(instance, own, "bounded")
        for limit in (10_000, 60_000) if own.optimum else ():
            assert (
                tsptw.solve(instance, method="bounded", work_limit=limit).lower_bound
                <= own.optimum
            )
    assert sum(removed) > 5


def test_the_local_search_finds_the_optima():
    cases = [
        (instance, own)
        for instance, own in (case(seed, (7, 10)) for seed in range(40))
        if own.optimum
    ]
    values = [
        tsptw.solve(instance, method="local", work_limit=100_000).value
        for instance, _ in cases
    ]
    assert (
        np.mean(
            [
                value == own.optimum
                for value, (_, own) in zip(values, cases, strict=True)
            ]
        )
        > 0.9
    )


def test_one_speed_all_day_changes_nothing_and_neither_does_the_origin():
    for plain in tsptw.generate("arigliano", 14, beta=[0, 0.5], count=4):
        results = []
        for opening in (0, 10**11):
            traffic = tsptw.Traffic([[opening - 5, np.inf]], [[2]], np.zeros((15, 15)))
            results.append(
                tsptw.solve(
                    tsptw.Instance(
                        2 * plain.travel_times,
                        plain.time_windows + opening,
                        traffic=traffic,
                    )
                )
            )
        assert tsptw.solve(plain).value == results[0].value == results[1].value - 10**11
        assert (results[0].tour, results[0].work) == (results[1].tour, results[1].work)


def test_the_published_values(benchmarks, samples):
    known = csv.DictReader(
        (benchmarks / "ari/known-values.csv").read_text().splitlines()
    )
    for row in (row for row in known if row["proved"] == "1"):
        result = tsptw.solve(tsptw.read_instance(benchmarks / "ari" / row["file"]))
        assert (result.status, result.value) == ("optimal", float(row["makespan"]))
    for metric, values in (("floor", [1462, 1440, 1370]), (None, [None, 1443, 1371])):
        assert [
            tsptw.solve(instance).value
            for instance in tsptw.read_instances(samples / "vu", metric)
        ] == values


def rightly_ordered(instance):
    assert instance.traffic.speeds.shape == (3, 73)
    return instance.witness


def test_the_verbs_work_as_usual():
    data = tsptw.make(
        "arigliano", 12, beta=[0, 1], traffic=["70B", "98A"], count=5, out="data"
    )
    labels = tsptw.label(data, 500, features=True, workers=1)
    assert labels.easy and labels.hard and "traffic 98A" in str(labels)
    assert tsptw.solve_all(data, workers=1).optimal == 20
    tsptw.compare(data, ["bounded", "greedy-deadline", rightly_ordered], workers=1)
    (batch,) = tsptw.load("data").batches(20, normalize=True)
    tours = np.stack([batch["makespan_tour"][:, ::-1], batch["makespan_tour"]], axis=1)
    assert (tsptw.evaluate_batch(batch, tours, "makespan").gap[:, 1] == 0).all()
    tsptw.record(data, "model", batch["instance_id"], tours)
    gaps = dict(
        tsptw.table(data, by="traffic")
        .filter(traffic="70B")
        .select("solver", "gap")
        .rows()
    )
    assert gaps["bounded"] == gaps["model"] == 0 < gaps["rightly_ordered"]
    assert set(data.runs()["status"]) <= {"optimal", "feasible", "unknown"}
    assert {*tsptw.curate(data, "set", 8, hard_fraction=0.5)} < {*data}
    assert "traffic 70B" in tsptw.report(data).read_text(encoding="utf-8")
    assert (
        "makespans proved" in str(audit := tsptw.audit(data, 500, workers=1))
        and audit.work_proved == 20
    )
    assert (
        tsptw.mine(
            "arigliano", 12, beta=0, traffic="70B", hard=1, budget=500, workers=1
        )[0]
        in data
    )


def sharp_drop(seed, opening=0):
    """Fast until 100,000, and then very slow.

    So the last digits of the distance covered decide an arrival.
    """
    draw, nodes = random.Random(seed), range(4)
    lengths = [[Fraction(draw.randint(1, 300), 10) for _ in nodes] for _ in nodes]
    windows = [
        [0, 110_000],
        *([100_000 + draw.randrange(500), 105_000] for _ in nodes[1:]),
    ]
    edges, speeds = [0, 100_000, 120_000], [[Fraction(10_001, 10), Fraction(1, 10)]]
    own = brute_force_traffic.Case(lengths, windows, edges, speeds, [[0] * 4] * 4, True)
    traffic = tsptw.Traffic(
        np.add([*itertools.pairwise(edges)], opening), speeds, own.classes
    )
    return tsptw.Instance(
        lengths, np.add(windows, opening), metric="floor", traffic=traffic
    ), own


def test_a_sharp_drop_in_speed_moves_no_arrival():
    for seed in range(100):
        instance, own = sharp_drop(seed)
        assert_solved(instance, own, "backward")
        assert (
            tsptw.evaluate(instance, [1, 2, 3]).makespan
            == own.compute_schedule([1, 2, 3])[0]
        )


def test_a_drop_too_sharp_to_round_is_refused():
    traffic = tsptw.Traffic(
        [[0, 100_000], [100_000, 120_000]], [[1e5, 0.1]], np.zeros((2, 2))
    )
    with pytest.raises(tsptw.InputError, match="speeds closer together"):
        tsptw.Instance(
            [[0, 1], [1, 0]], [[0, 110_000], [100_000, 105_000]], traffic=traffic
        )


@pytest.mark.parametrize("normalize", [100, 7])
def test_a_scaled_batch_keeps_every_tick_on_a_clock_since_1970(normalize):
    opening = 1_790_000_001
    for seed in range(40):
        own = brute_force_traffic.awkward_case(seed, (4, 4))
        traffic = tsptw.Traffic(
            np.add(np.array([*itertools.pairwise(own.edges)], float), opening),
            own.speeds,
            own.classes,
        )
        metric = "floor" if own.rounds_down else "round"
        instance = tsptw.Instance(
            own.lengths, np.add(own.windows, opening), metric=metric, traffic=traffic
        )
        batch = next(
            tsptw.save([instance], f"data-{seed}", progress=False).batches(
                1, normalize=normalize
            )
        )
        tours = [*itertools.permutations(range(1, 5))]
        judged = tsptw.evaluate_batch(batch, np.array([tours]), "makespan")
        found = zip(
            np.round(judged.value[0] * normalize) - opening,
            judged.feasible[0],
            strict=True,
        )
        assert list(found) == [own.compute_schedule(tour) for tour in tours]


@pytest.mark.parametrize(
    ("window", "whole"),
    [
        ([3.5, 60.9], [4, 60]),
        ([24.6, 60], [25, 60]),
        ([24.2, 60], None),
        ([24.6, 24.9], None),
    ],
    ids=["never waited for", "the same arrival", "another arrival", "no integer time"],
)
def test_a_decimal_window_is_rounded_only_if_that_changes_nothing(window, whole):
    def made(factor=1):
        traffic = tsptw.Traffic([[0, 9999]], [[1]], np.zeros((2, 2)))
        return tsptw.Instance(
            factor * np.array([[0, 10], [10, 0]]),
            factor * np.array([[0, 100], window]),
            traffic=traffic,
        )

    if whole:
        assert made().time_windows[1].tolist() == whole
    else:
        with pytest.raises(
            tsptw.InputError, match="multiply all times and lengths by 10"
        ):
            made()
        assert tsptw.solve(made(10)).value == pytest.approx(10 * window[0] + 100)
