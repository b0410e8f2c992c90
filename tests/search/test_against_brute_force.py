import functools
import itertools
import sys

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tsptw.search import sequence, solver
from tsptw.search.bounded import bounds, cuts, stages
from tsptw.search.bounded.held_karp import held_karp_bound
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.bounded.separation import violated_cuts
from tsptw.search.duration import sweeps
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.population import Population
from tsptw.search.preprocess.passes import Graph, network_of, run_to_end
from tsptw.search.resources import Resources
from tsptw.search.ticks import in_ticks

# So small that beams are cut, and the relaxation is tuned, tightened and prunes,
# even on a few customers.
TINY_STAGES = stages.StageSettings(
    steps=100_000,
    neighbours=1,
    local_first=0,
    local_share=0,
    plain_share=0,
    exact_share=0.01,
    stalled_share=0.01,
    steps_per_narrow_arc=10**5,
)


@functools.cache
def case(seed, unit, sizes=(1, 7)):
    times, windows = brute_force.awkward_case(seed, sizes, brute_force.UNITS[unit])
    reference = brute_force.optima if sizes[1] <= 7 else brute_force.by_subsets
    return tsptw.Instance(times, windows), reference(times, windows)


def assert_solved(instance, optimum, objective, **request):
    result = tsptw.solve(instance, objective, **request)
    if optimum is None:
        assert (result.status, result.tour) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert (
        result.value
        == result.lower_bound
        == pytest.approx(float(optimum[objective]), abs=1e-7)
    )
    check = tsptw.evaluate(instance, result.tour, result.departure)
    assert check.feasible
    assert getattr(check, objective) == pytest.approx(result.value, abs=1e-7)


def test_the_cases_are_awkward():
    cases = [case(seed, "whole") for seed in range(300)]
    assert 20 < sum(optimum is None for _, optimum in cases) < 150
    assert any(instance.n == 1 for instance, _ in cases)
    assert any(
        instance.time_windows[0, 0] > 0 and optimum for instance, optimum in cases
    )


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize(
    ("objective", "request_"),
    [
        ("makespan", {"method": "backward"}),
        ("makespan", {"method": "bounded"}),
        ("travel_time", {}),
        ("travel_time", {"method": "bounded"}),
        ("duration", {}),
        ("duration", {"method": "bounded"}),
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

    monkeypatch.setattr(sweeps.Descent, "descend", stay)
    monkeypatch.setattr(
        sweeps, "_FIRST_SPANS_PER_TOUR", 2 if direction == "forward" else 2048
    )
    for seed in range(300):
        assert_solved(
            *case(seed, unit), "duration", method="backward", direction=direction
        )


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_the_relaxation_keeps_the_optimum(monkeypatch, unit, objective):
    removed = []
    prune = bounds.BoundPruning.prune

    def watched_prune(self, graph, dual):
        pruned = yield from prune(self, graph, dual)
        if pruned:
            removed.append((pruned[0].travel != graph.travel).sum())
        return pruned

    monkeypatch.setattr(stages, "SETTINGS", TINY_STAGES)
    monkeypatch.setattr(Population, "polish", lambda *_: iter(()))
    monkeypatch.setattr(bounds.BoundPruning, "prune", watched_prune)
    for seed in range(120):
        assert_solved(*case(seed, unit, (6, 9)), objective, method="bounded")
    assert sum(count > 0 for count in removed) > 5


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize(
    ("objective", "method"),
    [
        ("makespan", "backward"),
        ("duration", "backward"),
        *((name, "bounded") for name in brute_force.OBJECTIVES),
    ],
)
def test_a_stopped_search_claims_no_more_than_it_knows(
    monkeypatch, unit, objective, method
):
    monkeypatch.setattr(stages, "SETTINGS", TINY_STAGES)
    # The first stage would settle these instances before it could be stopped.
    monkeypatch.setattr(solver, "suits_kernels", lambda *_: False)
    unproved = 0
    for seed in range(100):
        instance, optimum = case(
            seed,
            unit,
            (1, 7) if (objective, method) == ("duration", "backward") else (6, 9),
        )
        for slices in (1, 2, 3, 10, 40, 70, 120, 250):
            countdown = iter(range(slices, -1, -1))
            result = tsptw.solve(
                instance, objective, method, stop=lambda left=countdown: next(left) == 0
            )
            unproved += not result.proved
            if optimum is None:
                assert result.status in ("infeasible", "unknown")
            else:
                assert result.lower_bound <= float(optimum[objective]) + 1e-9
                assert (
                    result.value is None
                    or result.value >= float(optimum[objective]) - 1e-9
                )
    assert unproved > 50


@pytest.mark.parametrize("n", [61, 62, 63, 64, 65, 125, 126, 127, 128, 129])
def test_sizes_around_whole_words(n):
    times, windows = brute_force.chain_case(n, n)
    instance, optimum = (
        tsptw.Instance(times, windows),
        brute_force.by_subsets(times, windows),
    )
    assert_solved(instance, optimum, "makespan", method="backward")
    assert_solved(instance, optimum, "makespan", method="bounded")
    assert_solved(instance, optimum, "travel_time")
    assert_solved(instance, optimum, "travel_time", method="bounded")
    assert_solved(instance, optimum, "duration", method="bounded")


@pytest.mark.parametrize("unit", brute_force.UNITS)
def test_the_sweeps_and_the_bounded_search_take_turns(monkeypatch, unit):
    monkeypatch.setattr(stages, "SETTINGS", TINY_STAGES)
    monkeypatch.setattr(sequence, "_SWEEP_HEAD_START", 150)
    for seed in range(80):
        assert_solved(*case(seed, unit, (6, 9)), "duration")


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_cuts_keep_the_optimum_in_both_directions(monkeypatch, unit, objective):
    """The beams are one state wide and nothing else finds tours.

    So each optimum has to pass the bounds.
    """
    guided, beam = [], stages._Stages._beam

    def watched_beam(self, forward, width, exact_steps):
        guided.append(
            (
                forward,
                self.completions is not None
                and self.completions.forward.cuts.rewards.sum() > 0,
            )
        )
        return beam(self, forward, width, exact_steps)

    withheld, offer = [], Incumbent.offer

    def offer_unless_from_the_relaxation(self, route):
        if sys._getframe(1).f_code is LagrangianDual._evaluate.__code__:
            withheld.append(route)
            return False
        return offer(self, route)

    monkeypatch.setattr(stages, "SETTINGS", TINY_STAGES._replace(exact_share=1))
    monkeypatch.setattr(Population, "polish", lambda *_: iter(()))
    monkeypatch.setattr(stages._Stages, "_beam", watched_beam)
    monkeypatch.setattr(Incumbent, "offer", offer_unless_from_the_relaxation)
    for seed in range(40):
        assert_solved(*clustered(seed, unit), objective, method="bounded")
    assert min(guided.count((forward, True)) for forward in (True, False)) > 1
    assert withheld


@functools.cache
def clustered(seed, unit):
    times, windows = brute_force.clustered_case(seed, brute_force.UNITS[unit])
    floats = (
        [[float(time) for time in row] for row in times],
        [[float(time) for time in row] for row in windows],
    )
    return tsptw.Instance(times, windows), brute_force.by_subsets(*floats)


@pytest.mark.parametrize("unit", brute_force.UNITS)
def test_no_tour_crosses_a_cut_less_than_it_owes(unit):
    """For every feasible tour and every place on it, in both directions."""
    random, with_barred_nodes = np.random.default_rng(0), 0
    for seed in range(60):
        times, windows = brute_force.awkward_case(seed, (5, 6), brute_force.UNITS[unit])
        ticks = in_ticks(tsptw.Instance(times, windows))
        if not (tours := brute_force.feasible_tours(times, windows)):
            continue
        nodes = len(ticks.release)
        flow = random.random((nodes, nodes)) * (random.random((nodes, nodes)) < 0.3)
        roles = run_to_end(violated_cuts(network_of(ticks).distance, flow, Resources()))
        with_barred_nodes += (
            (~roles[:, cuts.TAIL] & ~roles[:, cuts.HEAD]).any(axis=1).sum()
        )
        forward = cuts.Cuts(cuts.packed(roles), random.random(len(roles)))
        for tour, turned in itertools.product(
            tours[:: 1 + len(tours) // 10], (False, True)
        ):
            route = ticks.route_of(tour).tolist()
            crossed = [
                roles[:, cuts.TAIL, a] & roles[:, cuts.HEAD, b]
                for a, b in itertools.pairwise(route)
            ]
            own, undecided = (
                cuts.reversed_cuts(forward) if turned else forward,
                np.zeros(nodes, np.int64),
            )
            route, crossed = (
                (route[::-1], crossed[::-1]) if turned else (route, crossed)
            )
            assert np.any(crossed, axis=0).all()
            for place in range(1, nodes - 1):
                visited = np.array([sum(1 << node for node in route[:place])])
                required = cuts.required_from(own, visited, route[place - 1], undecided)
                required += cuts.required_change(
                    own, undecided, route[place - 1], route[place]
                )
                assert (
                    required
                    <= forward.rewards[np.any(crossed[place:], axis=0)].sum() + 1e-9
                )
    assert with_barred_nodes > 50


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", ["makespan", "travel_time"])
def test_the_bound_of_trees_is_valid_and_often_close(unit, objective):
    shares = []
    for instance, optimum in [case(seed, unit, (6, 9)) for seed in range(40)] + [
        clustered(seed, unit) for seed in range(20)
    ]:
        if optimum:
            ticks = in_ticks(instance)
            best = Incumbent(ticks, objective)
            run_to_end(
                held_karp_bound(Graph(*network_of(ticks)[:4], None), best, Resources())
            )
            shares.append(best.bound / ticks.scale / (float(optimum[objective]) + 1e-9))
    assert 0.99 < max(shares) <= 1 and np.median(shares) > 0.4
