"""Branch and cut, alone and among the stages, against the brute force and HiGHS."""

import itertools
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

import tsptw
from tests import brute_force
from tests.search.test_against_brute_force import (
    TINY_STAGES,
    assert_solved,
    case,
    clustered,
)
from tsptw.search.bounded import stages
from tsptw.search.branch_and_cut import separation, simplex, strong_branching, tree
from tsptw.search.branch_and_cut.lp import LPRelaxation
from tsptw.search.branch_and_cut.rounding import LPRounding
from tsptw.search.branch_and_cut.zero_half import zero_half_cuts
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.population import Population
from tsptw.search.preprocess.passes import Graph, graph_of, network_of, run_to_end
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER, in_ticks


def shortest_paths(ticks):
    return run_to_end(graph_of(ticks, Resources()))


def without_windows(seed, n):
    """Nearly symmetric, which keeps the program from being whole."""
    random = np.random.default_rng(seed)
    times = random.integers(0, 30, (n + 1, n + 1))
    return tsptw.Instance(
        times + times.T + random.integers(0, 3, times.shape), [[0, 10**5]] * (n + 1)
    )


def test_both_brute_forces_agree():
    for seed in range(150):
        times, windows = brute_force.awkward_case(seed, (1, 6))
        assert brute_force.by_subsets(times, windows) == brute_force.optima(
            times, windows
        )


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_the_tree_alone_finds_and_proves_the_optimum(monkeypatch, unit, objective):
    """With no first route, the optimum has to pass every cut, split and removed arc."""
    monkeypatch.setattr(tree, "_ROUNDS_AT_ROOT", 2)
    outcomes = Counter()
    for instance, optimum in (case(seed, unit, (1, 5)) for seed in range(70)):
        if (network := network_of(ticks := in_ticks(instance))) is None:
            continue
        best, graph = Incumbent(ticks, objective), Graph(*network[:4], None)
        search = tree.BranchAndCut(graph, best, Resources())
        with pytest.raises(NoBetterRouteError):
            for _ in itertools.chain(search.solve_root(), search.grow(graph, NEVER)):
                assert (
                    optimum is None
                    or search.bound / ticks.scale <= optimum[objective] + 1e-9
                )
        outcomes[best.route is not None] += 1
        if optimum is None:
            assert best.route is None
        else:
            value = getattr(
                tsptw.evaluate(instance, ticks.tour_of(best.route)), objective
            )
            assert value == pytest.approx(float(optimum[objective]), abs=1e-7)
    assert outcomes[True] > 40


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_the_tree_among_the_stages(monkeypatch, unit, objective):
    removed, pruned = [], tree.BranchAndCut.pruned

    def watched(self, graph):
        removed.append(((smaller := pruned(self, graph)).travel != graph.travel).sum())
        return smaller

    monkeypatch.setattr(
        stages,
        "SETTINGS",
        TINY_STAGES._replace(tree_customers=range(401), few_windows=1),
    )
    monkeypatch.setattr(Population, "polish", lambda *_: iter(()))
    monkeypatch.setattr(tree, "_ROUNDS_AT_ROOT", 2)
    monkeypatch.setattr(tree.BranchAndCut, "pruned", watched)
    for seed in range(60):
        assert_solved(*case(seed, unit, (6, 9)), objective, method="bounded")
    for seed in range(8):
        assert_solved(*clustered(seed, unit), objective, method="bounded")
    assert (
        sum(count > 0 for count in removed) > 3 or objective == "makespan"
    )  # which waits too much for that


def test_splits_keep_the_optimum(monkeypatch):
    splits, split = [], strong_branching.StrongBranching.split
    monkeypatch.setattr(
        strong_branching.StrongBranching,
        "split",
        lambda *given: splits.append(1) or split(*given),
    )
    monkeypatch.setattr(tree, "_ROUNDS_AT_ROOT", 0)
    monkeypatch.setattr(tree, "_ROUNDS", 1)
    for seed in range(60):
        instance = without_windows(seed, 9)
        best = Incumbent(ticks := in_ticks(instance), "travel_time")
        search = tree.BranchAndCut(graph := shortest_paths(ticks), best, Resources())
        with pytest.raises(NoBetterRouteError):
            list(itertools.chain(search.solve_root(), search.grow(graph, NEVER)))
        optimum = brute_force.by_subsets(
            instance.travel_times.tolist(), instance.time_windows.tolist()
        )
        assert best.value == optimum["travel_time"]
    assert len(splits) > 10


def test_every_tour_meets_every_cut_and_no_arcs_bound_is_too_high():
    n, kinds = 7, Counter()
    routes = np.array(
        [(0, *tour, n + 1) for tour in itertools.permutations(range(1, n + 1))]
    )
    taken = np.zeros((len(routes), n + 2, n + 2), np.int64)
    taken[np.arange(len(routes))[:, None], routes[:, :-1], routes[:, 1:]] = 1
    for seed in range(150):
        graph = shortest_paths(in_ticks(without_windows(seed, n)))
        lp, resources = LPRelaxation(graph, Resources()), Resources()
        uses = taken[:, lp.origin, lp.target]
        lengths = uses @ graph.travel[lp.origin, lp.target]
        for _ in range(4):
            list(lp.solve(10**5))
            bound, min_through = lp.bounds()
            assert bound <= lengths.min()
            assert (
                min_through <= np.where(uses, lengths[:, None], NEVER).min(axis=0)
            ).all()
            found = {
                "subtour": separation.subtour_cuts(lp, resources)[:1],
                "halved": zero_half_cuts(lp, resources),
            }
            for kind, cuts in found.items():
                for cut in cuts:
                    assert (uses @ cut.counts).max() <= cut.most < lp.flow @ cut.counts
                    kinds[kind] += 1
            if cuts := found["subtour"] + found["halved"]:
                lp.add(cuts)
    assert min(kinds["subtour"], kinds["halved"]) > 20


def test_the_simplex_method_reaches_the_value_of_highs():
    graph = shortest_paths(in_ticks(without_windows(1, 40)))
    lp, cuts = LPRelaxation(graph, Resources()), []
    list(lp.solve(10**5))
    while found := separation.subtour_cuts(lp, Resources()):
        lp.add(found)
        list(lp.solve(10**5))
        cuts += found
    degrees = [lp.origin == node for node in range(41)] + [
        lp.target == node for node in range(1, 42)
    ]
    cost = graph.travel[lp.origin, lp.target]
    peer = linprog(
        cost,
        [cut.counts for cut in cuts],
        [cut.most for cut in cuts],
        degrees,
        np.ones(82),
    )
    assert len(cuts) > 5 and lp.bounds()[0] == np.ceil(peer.fun - 1e-6)


def test_a_rounded_solution_is_an_order_that_keeps_every_whole_edge():
    ticks = in_ticks(without_windows(2, 40))
    lp, random = LPRelaxation(shortest_paths(ticks), Resources()), Random(0)
    list(lp.solve(10**5))
    while found := separation.subtour_cuts(lp, Resources()):
        lp.add(found)
        list(lp.solve(10**5))
    pairs, flow = lp.edges()
    whole = {frozenset(divmod(pair, 41)) for pair in pairs[flow > 0.999].tolist()}
    rounding = LPRounding(lp, ticks.travel, Resources())
    orders = {tuple(rounding.draw(random).tolist()) for _ in range(20)}
    assert len(orders) > 2 and 20 < len(whole) < 41
    for order in orders:
        assert (order[0], sorted(order[1:-1]), order[-1]) == (0, [*range(1, 41)], 41)
        assert whole <= {
            frozenset(edge) for edge in itertools.pairwise([*order[:-1], 0])
        }


def test_the_bound_is_safe_for_duals_that_lose_all_precision():
    problem = LPRelaxation(
        shortest_paths(in_ticks(without_windows(0, 6))), Resources()
    )._problem
    random, lists = (
        np.random.default_rng(0),
        np.split(problem.entries, problem.first[1:-1]),
    )
    for size in 10.0 ** np.arange(0, 18).repeat(10):
        # The two kinds of degree cancel out, so the exact bound stays small.
        duals = size * np.repeat([1, -1], 7) + random.random(14)
        exact = [Fraction(cost) for cost in problem.cost]
        for dual, variables in zip(duals, lists, strict=True):
            for variable in variables:
                exact[variable] -= Fraction(dual)
        limits = zip(exact, problem.lower, problem.upper, strict=True)
        bound = sum(
            min(cost * Fraction(lower), cost * Fraction(upper))
            for cost, lower, upper in limits
        )
        reduced = np.empty(len(exact))
        assert (
            Fraction(simplex.safe_bound(problem, duals, reduced, reduced.copy()))
            <= bound
        )
        assert all(
            Fraction(safe) <= cost for safe, cost in zip(reduced, exact, strict=True)
        )


def shortest_tour_by_highs(times):
    """Without windows: an assignment problem, with subtour cuts until it is a tour."""
    nodes = len(times)
    origins, targets = np.nonzero(~np.eye(nodes, dtype=bool))
    degrees = csr_matrix(
        np.vstack(
            [origins == np.arange(nodes)[:, None], targets == np.arange(nodes)[:, None]]
        )
    )
    constraints = [LinearConstraint(degrees.astype(float), 1, 1)]
    while True:
        found = milp(
            times[origins, targets],
            constraints=constraints,
            integrality=1,
            options={"mip_rel_gap": 0},
        )
        following = targets[found.x > 0.5]
        count, cycle_of = connected_components(
            csr_matrix((np.ones(nodes), (np.arange(nodes), following)))
        )
        if count == 1:
            tour = [following[0]]
            while len(tour) < nodes - 1:
                tour.append(following[tour[-1]])
            return tour
        for cycle in range(count):
            subtour_constraint = (cycle_of[origins] == cycle) & (
                cycle_of[targets] == cycle
            )
            constraints.append(
                LinearConstraint(
                    subtour_constraint.astype(float), 0, (cycle_of == cycle).sum() - 1
                )
            )


@pytest.fixture(scope="module")
def parcels():
    """An instance, and its optimum.

    The shortest tour is on time and never waits, so it is the best by both.
    """
    instance = next(tsptw.generate("parcels", 70, seed=3))
    tour = shortest_tour_by_highs(instance.travel_times)
    checks = [tsptw.evaluate(instance, own) for own in (tour, tour[::-1])]
    (optimum, *_) = [
        check.duration
        for check in checks
        if check.feasible and check.duration < check.travel_time + 1e-9
    ]
    return instance, optimum


@pytest.mark.parametrize("objective", ["travel_time", "duration"])
def test_a_parcel_route_is_proved_by_the_tree_at_the_optimum_of_highs(
    monkeypatch, parcels, objective
):
    (instance, optimum), roots, solve_root = parcels, [], tree.BranchAndCut.solve_root
    monkeypatch.setattr(
        tree.BranchAndCut,
        "solve_root",
        lambda self: roots.append(self) or solve_root(self),
    )
    result = tsptw.solve(instance, objective, work_limit=10_000_000)
    assert (result.status, result.value) == (
        "optimal",
        pytest.approx(optimum, rel=1e-8),
    ) and roots


def test_the_limits_hold_inside_the_tree():
    instance = without_windows(0, 200)
    first, second = (
        tsptw.solve(instance, "travel_time", work_limit=3_000_000) for _ in range(2)
    )
    assert (first.stopped_by, first.work) == ("work", 3_000_000)
    assert replace(first, seconds=0) == replace(second, seconds=0)
    assert (
        tsptw.solve(instance, "travel_time", memory_limit=12_000_000).stopped_by
        == "memory"
    )
