import functools

import pytest

import tsptw
from tests import brute_force
from tsptw.search.backward import duration
from tsptw.search.bounded import bounds, stages

# So small that beams are cut, and the relaxation is tuned, tightened and prunes, even on a few customers.
TINY_STAGES = stages.Schedule(
    steps=100_000,
    neighbours=1,
    steps_per_kick=10**9,
    steps_per_plain_state=10**9,
    steps_per_exact_arc=20_000,
    steps_per_narrow_arc=10**5,
)


@functools.cache
def case(seed, unit, sizes=(1, 7)):
    times, windows = brute_force.awkward_case(seed, sizes, brute_force.UNITS[unit])
    solver = brute_force.optima if sizes[1] <= 7 else brute_force.by_subsets
    return tsptw.Instance(times, windows), solver(times, windows)


def assert_solved(instance, optimum, objective, **request):
    result = tsptw.solve(instance, objective, **request)
    if optimum is None:
        assert (result.status, result.tour) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.value == result.lower_bound == pytest.approx(float(optimum[objective]), abs=1e-7)
    check = tsptw.evaluate(instance, result.tour, result.departure)
    assert check.feasible
    assert getattr(check, objective) == pytest.approx(result.value, abs=1e-7)


def test_the_cases_are_awkward():
    cases = [case(seed, "whole") for seed in range(300)]
    assert 20 < sum(optimum is None for _, optimum in cases) < 150
    assert any(instance.n == 1 for instance, _ in cases)
    assert any(instance.time_windows[0, 0] > 0 and optimum for instance, optimum in cases)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize(
    ("objective", "request_"),
    [
        ("makespan", {"method": "backward"}),
        ("makespan", {"method": "bounded"}),
        ("travel_time", {}),
        ("duration", {}),
        ("duration", {"direction": "forward"}),
        ("duration", {"direction": "reverse"}),
    ],
    ids=str,
)
def test_small_instances(unit, objective, request_):
    for seed in range(300):
        assert_solved(*case(seed, unit), objective, **request_)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("direction", ["forward", "reverse"])
def test_the_duration_is_right_without_local_search(monkeypatch, unit, direction):
    """Local search finds most small optima, and would hide a sweep that skips one."""

    def stay(self):
        yield
        return self.route

    monkeypatch.setattr(duration.LocalSearch, "descend", stay)
    monkeypatch.setattr(duration, "_FIRST_SPANS_PER_TOUR", 2 if direction == "forward" else 2048)
    for seed in range(300):
        assert_solved(*case(seed, unit), "duration", direction=direction)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", ["makespan", "travel_time"])
def test_the_relaxation_keeps_the_optimum(monkeypatch, unit, objective):
    removed = []
    prune = bounds.Bounds.prune

    def watched_prune(self, graph):
        pruned = yield from prune(self, graph)
        if pruned:
            removed.append((pruned[0].travel != graph.travel).sum())
        return pruned

    def stay(self):
        yield
        return self.route

    monkeypatch.setattr(stages, "SCHEDULE", TINY_STAGES)
    monkeypatch.setattr(stages.LocalSearch, "descend", stay)
    monkeypatch.setattr(bounds.Bounds, "prune", watched_prune)
    for seed in range(120):
        assert_solved(*case(seed, unit, (6, 9)), objective, method="bounded")
    assert sum(count > 0 for count in removed) > 10


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize(
    ("objective", "method"),
    [("makespan", "backward"), ("makespan", "bounded"), ("travel_time", "bounded"), ("duration", "backward")],
)
def test_a_stopped_search_claims_no_more_than_it_knows(monkeypatch, unit, objective, method):
    monkeypatch.setattr(stages, "SCHEDULE", TINY_STAGES)
    unproved = 0
    for seed in range(100):
        instance, optimum = case(seed, unit) if objective == "duration" else case(seed, unit, (6, 9))
        for slices in (3, 10, 40, 70, 120):
            countdown = iter(range(slices, -1, -1))
            result = tsptw.solve(instance, objective, method, stop=lambda left=countdown: next(left) == 0)
            unproved += not result.proved
            if optimum is None:
                assert result.status in ("infeasible", "unknown")
            else:
                assert result.lower_bound <= float(optimum[objective]) + 1e-9
                assert result.value is None or result.value >= float(optimum[objective]) - 1e-9
    assert unproved > 50


@pytest.mark.parametrize("n", [61, 62, 63, 64, 65, 125, 126, 127, 128, 129])
def test_sizes_around_whole_words(n):
    times, windows = brute_force.chain_case(n, n)
    instance, optimum = tsptw.Instance(times, windows), brute_force.by_subsets(times, windows)
    assert_solved(instance, optimum, "makespan", method="backward")
    assert_solved(instance, optimum, "makespan", method="bounded")
    assert_solved(instance, optimum, "travel_time")
