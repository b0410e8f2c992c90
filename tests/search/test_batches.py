"""The searches that take a whole batch, against a brute force and against `solve`."""

import functools
import itertools
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tsptw.model import InstanceBatch
from tsptw.search import Request, batch_search, sequence
from tsptw.search.suffixes import travel_time
from tsptw.support import threads

KEYS = ("", "_tour", "_proved", "_status", "_lower_bound")


@functools.cache
def cases(unit, sizes, count):
    drawn = [
        brute_force.awkward_case(seed, sizes, brute_force.UNITS[unit])
        for seed in range(count)
    ]
    optima = [brute_force.by_subsets(*case) for case in drawn]
    return [tsptw.Instance(*case) for case in drawn], optima


def assert_optimal(instances, optima, objective, solved):
    for row, (instance, optimum) in enumerate(zip(instances, optima, strict=True)):
        status = solved[f"{objective}_status"][row]
        tour = solved[f"{objective}_tour"][row]
        assert status == ("optimal" if optimum else "infeasible")
        if optimum is None:
            assert (tour == -1).all() and np.isnan(solved[objective][row])
            continue
        check = tsptw.evaluate(instance, tour[: instance.n])
        assert check.feasible and not tour[instance.n :].any()
        right = pytest.approx(float(optimum[objective]), abs=1e-7)
        assert getattr(check, objective) == right and solved[objective][row] == right
        assert solved[f"{objective}_lower_bound"][row] == solved[objective][row]


def assert_same(first, second):
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_array_equal(first[key], second[key], err_msg=key)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("objective", brute_force.OBJECTIVES)
def test_a_batch_of_mixed_sizes(unit, objective):
    instances, optima = cases(unit, (1, 8), 250)
    assert_optimal(
        instances, optima, objective, tsptw.solve_batch(instances, objective)
    )


@pytest.mark.parametrize("n", [61, 62, 63, 64, 65, 127, 130])
def test_more_nodes_than_a_word_has_bits(n):
    drawn = [brute_force.chain_case(seed, n) for seed in range(2)]
    instances = [tsptw.Instance(*case) for case in drawn]
    optima = [brute_force.by_subsets(*case) for case in drawn]
    for objective in ("travel_time", "makespan"):
        solved = tsptw.solve_batch(instances, objective)
        assert_optimal(instances, optima, objective, solved)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("steps_for_a_proof", [4000, 10**7])
def test_a_table_that_was_cut_claims_no_more_than_it_knows(
    monkeypatch, unit, steps_for_a_proof
):
    """The beams are so narrow that most are cut, and no other search follows."""
    monkeypatch.setattr(travel_time, "_SECOND_STEPS_PER_NODE", 150)
    monkeypatch.setattr(travel_time, "_FIRST_WIDTH", 1)
    monkeypatch.setattr(travel_time, "_STEPS_FOR_A_PROOF", steps_for_a_proof)
    monkeypatch.setattr(sequence, "minimise_with_bounds", lambda *_, **__: iter(()))
    instances, optima = cases(unit, (1, 8), 250)
    solved = tsptw.solve_batch(instances)

    unproved = 0
    for row, optimum in enumerate(optima):
        status = solved["travel_time_status"][row]
        unproved += status in ("feasible", "unknown")
        if optimum is None:
            assert status in ("infeasible", "unknown")
            continue
        right = float(optimum["travel_time"])
        assert status != "infeasible"
        assert solved["travel_time_lower_bound"][row] <= right + 1e-9
        assert not solved["travel_time"][row] < right - 1e-9
    assert (unproved > 5) == (steps_for_a_proof == 4000)


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize("budget", [3, 200])
def test_the_first_slice_in_a_batch_changes_no_effort(unit, budget):
    request = Request("makespan", "backward", budget)
    drawn = (
        brute_force.awkward_case(seed, (12, 12), brute_force.UNITS[unit])
        for seed in range(150)
    )
    instances = [tsptw.Instance(*case) for case in drawn]
    results = batch_search.search(InstanceBatch.of(instances), request)
    for row, instance in enumerate(instances):
        alone = batch_search.search_alone(instance, request, [])
        together = results.result(row, "makespan")
        assert replace(together, seconds=0) == replace(alone, seconds=0)
    assert {"budget", ""} == set(results.stopped_by)


def test_a_search_that_outgrows_the_first_slice_goes_on_from_there():
    request = Request("makespan", "backward", 300_000)
    instances = list(tsptw.generate("rifki", 22, beta=0.25, count=6))
    results = batch_search.search(InstanceBatch.of(instances), request)
    alone = [batch_search.search_alone(one, request, []) for one in instances]
    assert results.effort.tolist() == [result.effort for result in alone]
    assert results.tour.tolist() == [result.tour for result in alone]
    assert results.effort.max() > 50_000


@pytest.mark.parametrize("objective", ["travel_time", "makespan"])
@pytest.mark.parametrize("work_limit", [1, 4000, 60_000])
def test_no_result_depends_on_the_threads_or_on_the_batch(objective, work_limit):
    instances = list(tsptw.generate("broad", 30, count=24))
    solved = tsptw.solve_batch(instances, objective, work_limit, threads=1)
    assert not solved[f"{objective}_proved"].all()
    assert_same(solved, tsptw.solve_batch(instances, objective, work_limit, threads=5))
    alone = [tsptw.solve(one, objective, work_limit=work_limit) for one in instances]
    assert solved[f"{objective}_tour"].tolist() == [result.tour for result in alone]
    assert solved[f"{objective}_lower_bound"].tolist() == [
        result.lower_bound for result in alone
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"normalize": True}, {"normalize": 100, "dtype": "float32"}],
    ids=str,
)
@pytest.mark.parametrize(
    "family", ["dumas", "langevin", "slots", "rifki", "pip-medium"]
)
def test_a_padded_and_scaled_batch_gets_what_its_dataset_gets(family, options):
    data = tsptw.make(family, [4, 11], count=12, out="data")
    (plain,) = data.batches(24, pad=True, shuffle=True, **options)
    solved = tsptw.solve_batch(plain)
    assert all(solved[key] is plain[key] for key in ("time_windows", "instance_id"))
    assert np.isnan(plain["travel_time"]).all()

    tsptw.solve_all(data, "travel_time", workers=1)
    (stored,) = data.batches(24, pad=True, shuffle=True, **options)
    for key in ("travel_time", "travel_time_proved"):
        assert solved[key].dtype == stored[key].dtype
        np.testing.assert_allclose(solved[key], stored[key], rtol=1e-6)
    checked = tsptw.evaluate_batch(stored, solved["travel_time_tour"])
    assert (checked.gap[stored["travel_time_proved"]] == 0).all()


def test_a_search_starts_from_the_stored_tour():
    data = tsptw.make("slots", 20, count=6, out="data")
    tsptw.solve_all(data, "travel_time", workers=1)
    (batch,) = data.batches(6, normalize=100)
    solved = tsptw.solve_batch(batch, work_limit=1)
    assert solved["travel_time"] == pytest.approx(batch["travel_time"])
    assert (
        solved["travel_time_status"] == "feasible"
    ).all()  # no proof is taken on trust


def test_traffic_has_only_the_makespan():
    instances = list(tsptw.generate("arigliano", 9, traffic="70A", count=4))
    batch = next(tsptw.stream("arigliano", 9, 4, traffic="70A", normalize=100))
    values = [tsptw.solve(one).value for one in instances]
    assert 100 * tsptw.solve_batch(batch, "makespan")["makespan"] == pytest.approx(
        values
    )
    with pytest.raises(tsptw.InputError, match="time of day"):
        tsptw.solve_batch(batch)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_windows": np.zeros((3, 6))}, "time_windows must have the shape"),
        ({"coordinates": np.zeros((3, 5, 2))}, "coordinates must have the shape"),
        ({"time_windows": np.full((3, 6, 2), np.nan)}, "not a number"),
        ({"time_windows": np.tile([9.0, 1.0], (3, 6, 1))}, "after its deadline"),
        ({"service_times": np.full((3, 6), -1.0)}, "negative"),
        ({"metric": np.full(3, "manhattan")}, "Unknown metric"),
    ],
)
def test_a_malformed_batch_is_refused_by_its_cause(change, message):
    batch = next(tsptw.stream("pip-hard", 5, 3))
    with pytest.raises(tsptw.InputError, match=message):
        tsptw.solve_batch(batch | change)


def test_a_batch_by_hand_needs_only_a_matrix_and_windows():
    times = [[[0, 2, 2], [2, 0, 5], [2, 5, 0]]]
    windows = [[[0, np.inf], [0, 9], [0, 4]]]
    solved = tsptw.solve_batch({"travel_times": times, "time_windows": windows})
    assert solved["travel_time_tour"].tolist() == [[2, 1]]


@pytest.mark.parametrize("options", [{}, {"normalize": True, "dtype": "float32"}])
def test_a_stream_solves_the_instances_that_it_gave_before(options):
    stream = functools.partial(tsptw.stream, ["solnon", "slots"], 12, 16, **options)
    solving = stream(solve="travel_time", work_limit=50_000)
    next(solving)
    solving = pickle.loads(pickle.dumps(solving))
    solved = next(solving)
    plain = next(stream(start=16))
    for key in plain.keys() - {f"travel_time{end}" for end in KEYS}:
        np.testing.assert_array_equal(solved[key], plain[key])

    exact = tsptw.solve_batch(next(stream(start=16, normalize=False, dtype="float64")))
    assert set(solved["travel_time_status"]) == {"optimal", "infeasible"}
    values = solved["travel_time"] * solved["scale"]
    np.testing.assert_allclose(values, exact["travel_time"], rtol=1e-6)


def hopeless():
    return list(tsptw.generate("pip-easy", 150, count=4, layout="islands"))


def test_limits_of_time_and_memory_hold_on_threads():
    solved = tsptw.solve_batch(hopeless(), time_limit=0.05, threads=2)
    assert set(solved["travel_time_status"]) == {"feasible"}
    request = Request("makespan", "backward", memory_limit=140 << 20)
    hard = InstanceBatch.of(list(tsptw.generate("rifki", 40, beta=0, count=2)))
    on_one, on_two = (batch_search.search(hard, request, threads=k) for k in (1, 2))
    assert on_two.stopped_by.tolist() == ["memory", "memory"]
    assert on_two.effort.tolist() == on_one.effort.tolist()


def test_ctrl_c_ends_all_threads():
    instances = hopeless()
    tsptw.solve_batch(instances[:1], work_limit=1_000_000)  # compiles
    before = threading.active_count()
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        tsptw.solve_batch(instances, threads=3)
    timer.join()
    assert threading.active_count() <= before


def test_an_error_on_any_thread_is_raised():
    def work(rows, _stop):
        if 7 in range(100)[rows]:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.on_threads(work, rows=100, most_at_once=1, threads=4)


def test_solve_is_safe_on_threads_and_has_a_seed():
    (instance,) = tsptw.generate("pip-easy", 80, count=1)

    def tour(seed):
        options = {"work_limit": 50_000, "seed": seed, "catch_interrupt": True}
        return tuple(tsptw.solve(instance, "travel_time", **options).tour)

    seeds = [0, 1, 2, 3] * 2
    with ThreadPoolExecutor(4) as pool:
        tours = list(pool.map(tour, seeds))
    assert tours == list(map(tour, seeds)) and len(set(tours)) > 1


@pytest.mark.needs("torch")
def test_forked_workers_solve_after_the_parent_has_used_threads():
    import torch

    stream = tsptw.stream("slots", 12, 8, solve="travel_time", threads=2)
    expected = next(pickle.loads(pickle.dumps(stream)))
    loader = torch.utils.data.DataLoader(
        stream.torch(), batch_size=None, num_workers=2, timeout=120
    )
    first, _ = itertools.islice(loader, 2)
    assert first["travel_time_tour"].tolist() == expected["travel_time_tour"].tolist()
    assert first["travel_time_status"] == ["optimal"] * 8
    again = tsptw.solve_batch(first, "makespan")
    assert (
        isinstance(again["makespan"], torch.Tensor) and again["makespan_proved"].all()
    )


def tight_in_sixtieths(random):
    """A tour meets each deadline exactly, at times that are no decimals."""
    seconds = random.integers(1, 600, (6, 6))
    tour = random.permutation(5) + 1
    windows = np.tile([random.integers(3600), 100_000], (6, 1))
    windows[tour, 1] = windows[0, 0] + seconds[[0, *tour[:-1]], tour].cumsum()
    return tsptw.Instance(seconds / 60, windows / 60)


@pytest.mark.parametrize("normalize", [False, True])
def test_float32_loses_no_tour_that_meets_a_deadline_exactly(normalize):
    random = np.random.default_rng(0)
    instances = [tight_in_sixtieths(random) for _ in range(60)]
    data = tsptw.save(instances, "data")
    (wide,) = data.batches(60, normalize=normalize)
    (narrow,) = data.batches(60, normalize=normalize, dtype="float32")

    solved = tsptw.solve_batch(narrow)
    assert solved["travel_time_proved"].all()
    assert np.allclose(solved["travel_time"], tsptw.solve_batch(wide)["travel_time"])
    assert tsptw.evaluate_batch(narrow, solved["travel_time_tour"]).feasible.all()
    regrets = tsptw.Rollout(narrow).regrets()
    assert np.allclose(regrets, tsptw.Rollout(wide).regrets(), atol=1e-4)


@pytest.mark.parametrize("unit", [1, 60, 3600])
def test_unix_times_that_the_user_has_cast_to_float32_are_refused(unit):
    windows = 1.7e9 + np.array([[[0, 1000], [0, 70]]])
    batch = {
        "travel_times": np.float32([[[0, 100], [100, 0]]]) / unit,
        "time_windows": np.float32(windows / unit),
    }
    with pytest.raises(tsptw.InputError, match="float32 cannot hold"):
        tsptw.solve_batch(batch)


def test_half_precision_is_refused():
    batch = next(tsptw.stream("pip-hard", 5, 2))
    batch["time_windows"] = batch["time_windows"].astype(np.float16)
    with pytest.raises(tsptw.InputError, match="float16, which has too few digits"):
        tsptw.solve_batch(batch)


def test_points_that_were_divided_by_hand_under_a_rounded_metric_give_a_warning():
    batch = next(tsptw.stream("dumas", 10, 3))
    optima = tsptw.solve_batch(batch)["travel_time"]
    batch["coordinates"] /= 100
    batch["time_windows"] /= 100
    with pytest.warns(UserWarning, match="multiply the batch's 'scale'"):
        tsptw.solve_batch(batch)
    batch["scale"] *= 100
    assert np.allclose(tsptw.solve_batch(batch)["travel_time"], optima / 100)


def test_a_search_that_runs_out_of_memory_gives_a_warning():
    with pytest.warns(UserWarning, match="2 searches ended at the limit of 4 bytes"):
        tsptw.solve_batch(next(tsptw.stream("pip-easy", 15, 2)), memory_limit=4)


def test_references_that_an_edit_has_outdated_give_a_note():
    batch = tsptw.solve_batch(next(tsptw.stream("pip-hard", 8, 4)))
    assert tsptw.evaluate_batch(batch, batch["travel_time_tour"]).note is None
    batch["time_windows"] = np.broadcast_to([0, 1e4], (4, 9, 2))
    shorter = tsptw.solve_batch(batch)["travel_time_tour"]
    assert "marked optimal" in tsptw.evaluate_batch(batch, shorter).note


def test_a_list_in_which_only_some_instances_have_traffic_is_refused():
    plain = next(tsptw.generate("arigliano", 5))
    in_traffic = list(tsptw.generate("arigliano", [5, 6], count=1, traffic="70A"))
    assert tsptw.solve_batch(in_traffic, "makespan")["makespan_proved"].all()
    with pytest.raises(tsptw.InputError, match="Solve each kind apart"):
        tsptw.solve_batch([plain, *in_traffic], "makespan")
