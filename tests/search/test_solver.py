import numpy as np
import pytest

import tsptw
from benchmarks.published import CLASSICAL, published
from tsptw.families import FAMILIES
from tsptw.version import SEARCH_VERSION


def removed(n=30, **options):
    return next(tsptw.generate("arigliano", n, beta=0, **options))


def test_efforts_are_pinned_to_the_search_version():
    """If this fails, labels change: raise SEARCH_VERSION with the new counts."""
    cases = [
        ("dumas", 100),
        ("gendreau", 60),
        ("dasilva", 200),
        ("pip-medium", 49),
        ("rifki", 25),
        ("langevin", 39),
    ]
    efforts = [
        tsptw.solve(next(tsptw.generate(*case)), method="backward").effort
        for case in cases
    ]
    assert (SEARCH_VERSION, efforts) == (1, [368, 1783, 224, 3100, 46539, 93])


def test_the_budget_is_exact():
    instance = removed(15)
    effort = tsptw.solve(instance, method="backward").effort
    assert tsptw.solve(instance, method="backward", budget=effort).status == "optimal"
    short = tsptw.solve(instance, method="backward", budget=effort - 1)
    assert (short.status, short.effort, short.stopped_by) == (
        "feasible",
        effort - 1,
        "budget",
    )


def test_the_effort_ignores_the_witness_and_the_memory():
    instance = removed(16)
    bare = tsptw.Instance(instance.travel_times, instance.time_windows)
    assert (
        tsptw.solve(instance, method="backward").effort
        == tsptw.solve(bare, method="backward", memory_limit=50 << 20).effort
    )


@pytest.mark.parametrize(
    "limit",
    [
        {"time_limit": 0},
        {"time_limit": 0.2},
        {"memory_limit": 2 << 20},
        {"budget": 500},
    ],
)
@pytest.mark.parametrize(
    ("objective", "method"),
    [
        ("makespan", "backward"),
        ("makespan", "auto"),
        ("duration", "auto"),
        ("travel_time", "auto"),
    ],
)
def test_a_limit_is_never_a_proof(objective, method, limit):
    instance = removed(90)
    result = tsptw.solve(instance, objective, method, **limit)
    assert result.stopped_by == next(iter(limit)).removesuffix("_limit")
    assert (
        0 < result.lower_bound < tsptw.evaluate(instance, instance.witness).travel_time
    )
    assert result.status == ("feasible" if result.tour else "unknown")
    assert result.tour or method == "backward" or objective == "duration"


def test_a_thousand_customers():
    instance = next(tsptw.generate("dasilva", 1000))
    result = tsptw.solve(instance, method="backward")
    assert (
        result.status == "optimal"
        and result.value <= tsptw.evaluate(instance, instance.witness).makespan
    )


@pytest.mark.parametrize("objective", ["makespan", "duration", "travel_time"])
def test_point_windows_at_real_arrival_times(objective):
    planted = next(tsptw.generate("pip-hard", 40))
    stops = [0, *planted.witness, 0]
    windows = np.zeros((41, 2))
    windows[stops[1:]] = np.cumsum(planted.travel_times[stops[:-1], stops[1:]])[:, None]
    windows[0, 0] = 0
    assert (
        tsptw.solve(tsptw.Instance(planted.travel_times, windows), objective).tour
        == planted.witness
    )
    windows[0, 1] -= 1e-7
    assert (
        tsptw.solve(tsptw.Instance(planted.travel_times, windows), objective).status
        == "infeasible"
    )


@pytest.mark.parametrize("objective", ["makespan", "duration", "travel_time"])
def test_degenerate_times(objective):
    assert (
        tsptw.solve(
            tsptw.Instance(np.zeros((30, 30)), np.zeros((30, 2))), objective
        ).value
        == 0
    )
    big_m = tsptw.Instance(
        [[0, 1.5, 1e12], [1e12, 0, 2], [3, 1e12, 0]], [[0, 1e12], [0, 50], [0, 50]]
    )
    assert tsptw.solve(big_m, objective).value == 6.5


def test_times_too_large_to_scale():
    points = np.random.default_rng(0).random((9, 2))
    with pytest.raises(tsptw.InputError, match="too large to scale"):
        tsptw.solve(
            tsptw.Instance.from_coordinates(points, [[0, 1e12]] + [[9e11, 1e12]] * 8)
        )


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (
            {"objective": "travel_time", "method": "backward"},
            "supports makespan and duration",
        ),
        (
            {"objective": "duration", "method": "bounded", "direction": "forward"},
            "backward search for the duration",
        ),
        ({"objective": "makspan"}, "Did you mean 'makespan'"),
        ({"budget": 0}, "not 0"),
        ({"time_limit": float("nan")}, "not nan"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(tsptw.InputError, match=message):
        tsptw.solve(removed(5), **request_)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_two_methods_agree(family):
    for instance in tsptw.generate(
        family,
        14 if family == "parcels" else 18,
        beta=[0.1, 0.6] if "beta" in FAMILIES[family].takes else None,
        count=4,
    ):
        backward, bounded = (
            tsptw.solve(instance, method=method) for method in ("backward", "bounded")
        )
        assert backward.proved and backward.status == bounded.status
        assert backward.value == pytest.approx(bounded.value)


def assert_known_values(files, **request):
    assert files
    for file in files:
        instance = tsptw.read_instance(file.path)
        result = tsptw.solve(instance, **request)
        assert (file.name, result.status, file.disagreement(instance, result)) == (
            file.name,
            "optimal",
            None,
        )


@pytest.mark.parametrize("name", CLASSICAL)
def test_every_classical_makespan_within_the_default_budget(benchmarks, name):
    assert_known_values(
        published(benchmarks, [name]), method="backward", budget=5_000_000
    )


@pytest.mark.parametrize(
    ("objective", "method", "pattern"),
    [
        (
            "makespan",
            "backward",
            r"^asc/rbg(01|[12])|^p../rc_?20[125]|^rif/.1_(100|50)_01|^ohl-d/.*150w120.001",
        ),
        (
            "makespan",
            "bounded",
            r"^asc/rbg02[01]|^p../rc_?20[378]|^rif/[23]1_.*_01_01|^rif/41_25_01_01|^(dum|gen)/n40",
        ),
        (
            "duration",
            "backward",
            r"^asc/rbg0[13]|^dum/n[26]0w|^gen/n[24]0w1[24]|^das/n200w[15]|^ohl.*150w120.00[12]",
        ),
        ("duration", "backward", r"^p../rc_?20[15]"),
        (
            "travel_time",
            "bounded",
            r"^lan/N40|^dum/n60w[26]|^gen/n20|^asc/rbg0[14]|^p../rc_?20[1256]",
        ),
    ],
)
def test_a_quick_part_of_each_set(benchmarks, objective, method, pattern):
    assert_known_values(
        published(benchmarks, pattern=pattern), objective=objective, method=method
    )
