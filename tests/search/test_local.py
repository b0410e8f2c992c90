import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.helpers import study, without_timings
from tsptw.jit.decorators import kernel
from tsptw.search.incumbent import Incumbent
from tsptw.search.local import population, tour as tours
from tsptw.search.local.annealing import anneal
from tsptw.search.local.population import Population
from tsptw.search.local.random_numbers import new_generator, random_below
from tsptw.search.local.ruin_and_recreate import crossover
from tsptw.search.resources import Resources, WorkSpentError
from tsptw.search.ticks import NEVER, in_ticks


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_it_finds_small_optima_and_claims_nothing_false(unit, objective):
    found = []
    for seed in range(80):
        times, windows = brute_force.awkward_case(seed, (1, 7), brute_force.UNITS[unit])
        result = tsptw.solve(
            tsptw.Instance(times, windows), objective, "local", work_limit=8000
        )
        if (optimum := brute_force.optima(times, windows)) is None:
            assert result.status == "infeasible"
            continue
        best = float(optimum[objective])
        assert result.value == pytest.approx(
            float(brute_force.values(times, windows, result.tour)[objective])
        )
        assert result.lower_bound <= best + 1e-9 and (
            result.status == "feasible" or result.value <= best + 1e-9
        )
        found.append(result.value <= best + 1e-9)
    assert np.mean(found) > 0.9


@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_every_move_leaves_a_feasible_tour_and_its_true_cost(objective):
    moved = crossed = 0
    for seed in range(30):
        times, windows = (
            brute_force.clustered_case(seed)
            if seed % 2
            else brute_force.chain_case(seed, 25)
        )
        instance = tsptw.Instance(times, windows)
        ticks, end = in_ticks(instance), instance.n + 1
        best = Incumbent(ticks, objective)
        best.offer(start := ticks.route_of(tsptw.solve(instance).tour))
        tour = Population(best, Resources())._tour
        tours.load(tour, start)
        for turn in range(40):
            if turn % 4:
                anneal(tour, 1, end, 1, 3.0, 0.0, np.empty(end + 1, int), NEVER)
            else:
                crossed += crossover(tour, start, 1 + turn % 7, end - turn % 3)
            route = tour.current[tours.NODE]
            assert (
                sorted(route) == list(range(end + 1))
                and (tour.position_of[route] == np.arange(end + 1)).all()
            )
            values = brute_force.values(times, windows, ticks.tour_of(route))
            assert tour.totals["travel_time"] == values["travel_time"]
            assert tour.totals["cost"] == values[objective] + values[
                "travel_time"
            ] // 32 * (objective != "travel_time")
            assert tour.current[
                tours.EARLIEST, 1:
            ].tolist() == brute_force.service_starts(
                times, windows, ticks.tour_of(route), 0
            )
            moved += (route != start).any()
    assert moved > 600 and crossed > 100


@kernel
def mark_upper_halves(generator, marks):
    for draw in range(len(marks)):
        # LLVM gets this branch wrong if the generator multiplies signed words.
        marks[draw] = 1 if random_below(generator, 8) > 3 else 0


def test_the_compiler_lets_random_numbers_wrap_around():
    marks = np.empty(100, np.int64)
    mark_upper_halves(new_generator(1), marks)
    state = 1
    for mark in marks:
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        assert mark == state >> 63


def test_it_needs_a_limit():
    with pytest.raises(tsptw.InputError, match="time_limit= or work_limit="):
        tsptw.solve(next(tsptw.generate("dumas", 5)), method="local")


@pytest.mark.parametrize("method", ["local", "auto"])
def test_two_thousand_customers_get_a_good_tour_at_once(method):
    instance = next(tsptw.generate("pip-easy", 2000))
    result = tsptw.solve(instance, "travel_time", method, work_limit=2_000_000)
    by_deadline = tsptw.evaluate(instance, 1 + instance.time_windows[1:, 1].argsort())
    assert (result.status, result.stopped_by) == (
        "feasible",
        "work",
    ) and result.value < by_deadline.travel_time / 3


def test_under_a_work_limit_the_workers_change_nothing():
    for name, workers in (("one", 1), ("two", 2)):
        tsptw.make("pip-easy", 40, count=4, out=name)
        study(
            f"solve {name} --objective travel_time --work-limit 150000 "
            f"--workers {workers}"
        )
    assert without_timings("one") == without_timings("two")
    searched = [
        tsptw.solve_all("one", "travel_time", workers=1, **limit).searched
        for limit in (
            {"work_limit": 150_000},
            {"work_limit": 1000},
            {"work_limit": 150_001},
        )
    ]
    assert searched == [0, 0, 4]


def test_solving_starts_from_a_better_run():
    data = tsptw.make("pip-easy", 30, count=3, out="data")
    tsptw.solve_all(data, "duration", work_limit=1, workers=1)
    summary_of = tsptw.compare(
        data, "local", "duration", work_limit=100_000, workers=1
    ).solvers["local"]
    assert (summary_of.feasible, summary_of.proved) == (3, 0) and not data.runs()[
        "exact"
    ].any()
    tsptw.solve_all(data, "duration", "local", work_limit=1, workers=1)
    assert data.scan().collect()["duration"].to_list() == data.runs()["value"].to_list()


def test_a_long_route_is_improved_piece_by_piece(monkeypatch):
    monkeypatch.setattr(
        population,
        "SETTINGS",
        population.PopulationSettings(long_route=20, subproblem_arcs=9),
    )
    monkeypatch.setattr(Population, "_evolve_population", only_on_pieces)
    monkeypatch.setattr(Population, "_annealed", only_on_pieces_too)
    gaps = []
    for seed in range(10):
        times, windows = brute_force.chain_case(seed, 40)
        result = tsptw.solve(
            tsptw.Instance(times, windows), "travel_time", "local", work_limit=300_000
        )
        assert (
            brute_force.values(times, windows, result.tour)["travel_time"]
            == result.value
        )
        gaps.append(
            result.value / brute_force.by_subsets(times, windows)["travel_time"] - 1
        )
    assert min(gaps) == 0 and np.mean(gaps) < 0.02


def only_on_pieces(self, *arguments, lifetime=Population._evolve_population):
    if self._nodes > 20:
        raise WorkSpentError
    return lifetime(self, *arguments)


def only_on_pieces_too(self, *arguments, annealed=Population._annealed):
    return iter(()) if self._nodes > 20 else annealed(self, *arguments)
