from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree

import tsptw


@pytest.fixture(scope="module")
def instance():
    return next(tsptw.generate("arigliano", 30, beta=0, layout="islands"))


@pytest.mark.parametrize("objective", ["makespan", "travel_time"])
def test_no_limit_that_lets_a_search_finish_changes_its_work(instance, objective):
    free = tsptw.solve(instance, objective)
    assert free.proved and free.work > free.effort
    for limit in (
        {"time_limit": 600, "budget": 10**9},
        {"work_limit": free.work, "memory_limit": 1 << 29},
    ):
        assert replace(tsptw.solve(instance, objective, **limit), seconds=0) == replace(
            free, seconds=0
        )


def test_work_is_that_of_its_version(instance):
    """If this fails on purpose, raise WORK_VERSION.

    If it fails on one machine only, the count is not portable.
    """
    real = next(tsptw.generate("pip-easy", 30))
    few_windows = next(tsptw.generate("parcels", 90, seed=1))
    works = [
        tsptw.solve(one, "travel_time").work for one in (instance, real, few_windows)
    ]
    works.append(tsptw.solve(instance, "duration").work)
    assert (tsptw.Result.work_version, works) == (
        4,
        [870_059, 161_188, 4_904_980, 1_014_059],
    )


@pytest.mark.parametrize(
    ("objective", "method"),
    [("travel_time", "auto"), ("makespan", "auto"), ("duration", "auto")],
)
def test_a_work_limit_stops_a_search_at_the_same_place(instance, objective, method):
    first, second = (
        tsptw.solve(instance, objective, method, work_limit=20_000) for _ in range(2)
    )
    assert (first.proved, first.stopped_by, first.work) == (False, "work", 20_000)
    assert replace(first, seconds=0) == replace(second, seconds=0)


def test_the_backward_searchs_work_is_its_effort(instance):
    result = tsptw.solve(instance, method="backward", budget=5000, work_limit=6000)
    assert (result.work, result.effort, result.stopped_by) == (5000, 5000, "budget")


@pytest.mark.parametrize("limit", [0, 1.5, "9"])
def test_a_bad_work_limit_is_named(instance, limit):
    with pytest.raises(tsptw.InputError, match="work_limit"):
        tsptw.solve(instance, work_limit=limit)


def test_a_long_clustered_tour_gets_a_useful_bound_early():
    instance = next(tsptw.generate("pip-easy", 400, layout="islands"))
    times = instance.travel_times + np.diag(np.full(401, np.inf))
    cheap = max(
        times[linear_sum_assignment(times)].sum(),
        minimum_spanning_tree(instance.travel_times).sum(),
    )
    assert tsptw.solve(instance, "travel_time", work_limit=600_000).lower_bound > cheap


def test_more_customers_in_one_place_than_a_path_remembers():
    """Cycles among them take no time, so a positive penalty is collected for ever."""
    points = np.repeat([[0, 0], [30, 0], [0, 40]], [1, 15, 15], axis=0)
    instance = tsptw.Instance.from_coordinates(points, [[0, 1000]] * len(points))
    result = tsptw.solve(instance, "travel_time", work_limit=20_000_000)
    assert (result.status, result.value) == ("optimal", 120)


def test_a_bred_instance_on_which_no_early_labelling_ends():
    """One late release leaves a long time in which cycles cost nothing.

    So the labels overflow.
    """
    result = tsptw.solve(
        tsptw.read_instance(Path(__file__).with_name("bred-late-release.txt")),
        method="bounded",
    )
    assert (result.status, result.value) == ("optimal", 1252)
