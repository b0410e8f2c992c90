"""Masks, repair and explanations, against a brute force."""

import itertools
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.helpers import study
from tsptw import InputError


def instance_of(times, windows, shift=0):
    return tsptw.Instance(
        np.array(times, float),
        np.array([[end + shift for end in own] for own in windows], float),
    )


def true_moves(tours, prefix, n):
    following = {
        [*tour, 0][len(prefix)] for tour in tours if tour[: len(prefix)] == prefix
    }
    return np.isin(range(n + 1), [*following]).astype(int)


def crowded_case(seed):
    """Eight customers with little slack, so that only a search finds the dead ends."""
    rng = random.Random(seed)
    times = [[rng.choice([0, *range(3, 20)]) for _ in range(9)] for _ in range(9)]
    return times, [[0, rng.randint(55, 75)]] + [
        [start := rng.choice([0, 0, 20]), start + 45] for _ in range(8)
    ]


def check_rollouts(cases, instances, work_limit=None, **options):
    """Return the number of undecided moves.

    Sample 0 follows the moves marked yes, and the others take any customer.
    """
    rng, undecided = random.Random(0), 0
    rollout = tsptw.Rollout(instances, 3, work_limit, **options)
    all_tours, sizes = (
        [brute_force.feasible_tours(*case) for case in cases],
        [len(case[1]) - 1 for case in cases],
    )
    assert rollout.status == [
        "feasible" if tours else "infeasible" for tours in all_tours
    ]
    prefixes = [[[], [], []] for _ in cases]
    for step in range(max(sizes) + 1):
        stops, moves = np.zeros((len(cases), 3), int), rollout.moves()
        for (row, n), sample in itertools.product(enumerate(sizes), range(3)):
            if step > n:
                continue
            prefix, own = prefixes[row][sample], moves[row, sample]
            truth = true_moves(all_tours[row], prefix, len(own) - 1)
            assert ((own == truth) | (own == -1)).all(), (cases[row], prefix)
            assert sample or (own == 1).any() == bool(all_tours[row])
            undecided += (own == -1).sum()
            left = [customer for customer in range(1, n + 1) if customer not in prefix]
            wanted = [
                customer
                for customer in left
                if own[customer] == 1 or (sample and own[customer])
            ]
            if left:
                stops[row, sample] = rng.choice(
                    wanted if wanted and (sample < 2 or rng.random() < 0.8) else left
                )
                prefix.append(int(stops[row, sample]))
        rollout.step(stops)
    return undecided


@pytest.mark.parametrize(
    ("unit", "shift"),
    [("whole", 0), ("whole", 1_700_000_000), ("decimal", 0), ("decimal", 9000)],
)
def test_every_move_is_that_of_the_brute_force(unit, shift):
    cases = [
        brute_force.awkward_case(seed, unit=brute_force.UNITS[unit])
        for seed in range(300)
    ]
    assert check_rollouts(cases, [instance_of(*case, shift) for case in cases]) == 0


def test_every_move_on_real_numbers():
    cases = [
        brute_force.awkward_case(seed, unit=brute_force.UNITS["real"])
        for seed in range(150)
    ]
    assert check_rollouts(cases, [instance_of(*case) for case in cases]) == 0


@pytest.mark.parametrize(
    ("work_limit", "memory_limit"),
    [(None, 1 << 20), (None, 1), (25, 4000), (1, 1 << 20)],
)
def test_yes_and_no_are_proofs_under_any_limit(work_limit, memory_limit):
    cases = [crowded_case(seed) for seed in range(60)]
    undecided = check_rollouts(
        cases,
        [instance_of(*case) for case in cases],
        work_limit,
        memory_limit=memory_limit,
    )
    assert (undecided > 0) == (work_limit is not None)


def test_larger_instances_agree_with_dynamic_programming():
    for seed in range(6):
        times, windows = brute_force.chain_case(seed, 14 + seed)
        prefix, instance, clock = [], instance_of(times, windows), 0
        for _ in range(4):
            moves, here = tsptw.feasible_moves(instance, prefix), [0, *prefix][-1]
            for stop in set(range(1, len(windows))) - {*prefix}:
                start = max(clock + times[here][stop], windows[stop][0])
                rest = [
                    0,
                    *(
                        node
                        for node in range(1, len(windows))
                        if node not in (*prefix, stop)
                    ),
                ]
                rest_times = [
                    [times[origin or stop][target] for target in rest]
                    for origin in rest
                ]
                rest_windows = [
                    [start, windows[0][1]],
                    *(windows[node] for node in rest[1:]),
                ]
                is_open = (
                    start <= windows[stop][1]
                    and brute_force.by_subsets(rest_times, rest_windows) is not None
                )
                assert moves[stop] == is_open
            prefix.append(stop := int(np.flatnonzero(moves)[-1]))
            clock = max(clock + times[here][stop], windows[stop][0])


def followed(rollout, steps):
    rng, tours = np.random.default_rng(0), []
    for _ in range(steps):
        moves = rollout.moves()
        tours.append(np.where(moves == 1, rng.random(moves.shape), -1).argmax(axis=2))
        rollout.step(tours[-1])
    return np.stack(tours, axis=2)


@pytest.mark.parametrize(
    "options",
    [{}, {"normalize": 100}, {"dtype": "float32", "normalize": 100, "matrices": True}],
)
@pytest.mark.parametrize("family", ["dumas", "slots", "rifki", "pip-hard"])
def test_whoever_follows_yes_in_a_padded_batch_is_on_time(family, options):
    data = tsptw.make(family, [5, 12], count=6, out="data")
    (batch,) = data.batches(12, pad=True, **options)
    tours = followed(tsptw.Rollout(batch, samples=4), 12)
    assert tsptw.evaluate_batch(batch, tours).feasible.all()
    by_id = {instance.instance_id: instance for instance in data}
    for name, own in zip(batch["instance_id"], tours, strict=True):
        assert all(tsptw.evaluate(by_id[name], tour[tour > 0]).feasible for tour in own)


def test_a_witness_is_enough_at_any_size_and_limit():
    (instance,) = tsptw.generate("gendreau", 150, width=400, count=1)
    (tours,) = followed(tsptw.Rollout(instance, 2, work_limit=1), 150)
    assert all(tsptw.evaluate(instance, tour).feasible for tour in tours)


def test_bad_requests():
    (instance,) = tsptw.generate("dumas", 5, count=1)
    assert not tsptw.feasible_moves(instance, [1, 1]).any()
    with pytest.raises(InputError, match="from 1 to 5"):
        tsptw.feasible_moves(instance, [6])
    with pytest.raises(InputError, match=r"shape \(1, 2\)"):
        tsptw.Rollout(instance, 2).step([1, 2, 3])
    with pytest.raises(InputError, match="time of day"):
        tsptw.Rollout(tsptw.generate("arigliano", 5, traffic="70A", count=1))
    with pytest.raises(InputError, match="no instances"):
        tsptw.Rollout([])


def moved(given, tour):
    kept = (
        part
        for size in range(len(tour), 0, -1)
        for part in itertools.combinations(tour, size)
    )
    return len(tour) - len(
        next(
            part for part in kept if [stop for stop in given if stop in part] == [*part]
        )
    )


def test_a_repair_moves_as_few_customers_as_any_feasible_tour():
    counts = set()
    for seed in range(200):
        times, windows = brute_force.awkward_case(
            seed, (2, 6), [1, Fraction(1, 100)][seed % 2]
        )
        given = random.Random(seed).sample(range(1, len(windows)), len(windows) - 1)
        instance, tours = (
            instance_of(times, windows),
            brute_force.feasible_tours(times, windows),
        )
        result = tsptw.repair(instance, given, "travel_time")
        assert result.status == ("feasible" if tours else "infeasible")
        if tours:
            assert result.tour in tours and result.value == pytest.approx(
                float(brute_force.values(times, windows, result.tour)["travel_time"])
            )
            assert (
                result.moved
                == moved(given, result.tour)
                == min(moved(given, tour) for tour in tours)
            )
            counts.add(result.moved)
        dead = [
            stop
            for at, stop in enumerate(given)
            if not true_moves(tours, given[:at], len(given))[stop]
        ]
        assert tsptw.check(instance, given).dead_end == (
            None if given in tours else dead[0] if tours else 0
        )
    assert counts >= {0, 1, 2, 3}


def test_a_search_starts_from_the_repair_of_a_late_tour():
    (planted,) = tsptw.generate("gendreau", 120, width=60, count=1)
    instance, late = (
        tsptw.Instance(planted.travel_times, planted.time_windows),
        planted.witness[1:] + planted.witness[:1],
    )
    assert (
        not tsptw.evaluate(instance, late).feasible
        and tsptw.repair(instance, late).moved == 1
    )
    assert (
        tsptw.solve(
            instance, "travel_time", "local", work_limit=400_000, start=late
        ).status
        == "feasible"
    )
    with pytest.warns(UserWarning, match="could not be repaired"):
        tsptw.solve(instance, "travel_time", "local", work_limit=1, start=late)


def has_tour(times, windows, customers):
    nodes = [0, *customers]
    return bool(
        brute_force.feasible_tours(
            [[times[a][b] for b in nodes] for a in nodes], [windows[a] for a in nodes]
        )
    )


def shortest_paths(times):
    """Through customers only, since a tour does not pass the depot."""
    paths = [row[:] for row in times]
    for via, origin, target in itertools.product(
        range(1, len(times)), range(len(times)), range(len(times))
    ):
        paths[origin][target] = min(
            paths[origin][target], paths[origin][via] + paths[via][target]
        )
    return paths


def test_an_explanation_is_a_minimal_set_without_a_tour():
    kinds = set()
    for times, windows in [
        *map(brute_force.awkward_case, range(500)),
        *map(crowded_case, range(25)),
    ]:
        found, everyone = (
            tsptw.explain(instance_of(times, windows)),
            [*range(1, len(windows))],
        )
        assert found.status == (
            "feasible" if has_tour(times, windows, everyone) else "infeasible"
        )
        if found.status == "feasible":
            continue
        paths, customers = shortest_paths(times), found.customers
        assert found.only_whole == has_tour(paths, windows, everyone)
        if found.only_whole:
            assert customers == everyone and "only the whole" in str(found)
        else:
            assert found.minimal and not has_tour(paths, windows, customers)
            assert all(
                has_tour(paths, windows, {*customers} - {left_out})
                for left_out in customers
                if customers[1:]
            )
        opened = [[windows[0][0], 10**9], *windows[1:]]
        assert found.depot_closes_too_early == has_tour(
            times if found.only_whole else paths, opened, customers
        )
        kinds.add((found.only_whole, found.depot_closes_too_early, len(customers) > 1))
    assert len(kinds) >= 6


def test_an_explanation_that_ran_out_of_work_says_so():
    times, windows = np.full((11, 11), 10), [[0, 999]] + [[0, 85]] * 10
    outcomes = {
        str(tsptw.explain(tsptw.Instance(times, windows), 3**power))
        for power in range(16)
    }
    for wanted in (
        "before a tour or a proof",
        "may not be minimal",
        "Without any one of them",
    ):
        assert any(wanted in text for text in outcomes)


def test_the_commands_repair_and_explain():
    Path("late.txt").write_text("1 2")
    Path("open.txt").write_text("3\n0 2 2\n2 0 5\n2 5 0\n0 20\n0 9\n0 4")
    output = study("check open.txt late.txt --repair", code=1).stdout
    assert "after its stop 1, customer 1" in output and output.endswith(
        "it is feasible:\n2 1\n"
    )
    Path("closed.txt").write_text("3\n0 2 2\n2 0 5\n2 5 0\n0 20\n0 4\n0 4")
    assert "tsptw-study explain" in study("solve closed.txt").output
    assert "No tour can serve customers 1, 2" in study("explain closed.txt").stdout


def test_an_explanation_claims_only_tours_that_exist():
    times = [[0, 38, 11], [31, 0, 19], [4, 28, 0]]
    cases = [(times, [[0, 65], [42, 42], [49, 49]])]
    cases += map(brute_force.awkward_case, range(500))
    conditions = set()
    for times, windows in cases:
        found = tsptw.explain(instance_of(times, windows))
        if found.status == "feasible":
            continue
        tours_exist = True
        if "Without any one" in str(found):
            rests = ({*found.customers} - {one} for one in found.customers)
            tours_exist = all(has_tour(times, windows, rest) for rest in rests)
        if "with a later return" in str(found):
            opened = [[windows[0][0], 10**9], *windows[1:]]
            tours_exist &= has_tour(times, opened, found.customers)
        assert ("shortest path" not in str(found)) == tours_exist
        conditions.add(tours_exist)
    assert conditions == {True, False}


def test_an_explanation_uses_the_names_of_the_stops():
    times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
    names = ["Bakery", "Mill Lane", "Quay"]
    instance = tsptw.Instance(times, [[0, 20], [0, 4], [0, 4]], stop_names=names)
    text = str(tsptw.explain(instance))
    assert "customers Mill Lane, Quay" in text and "\nBakery " in text


@pytest.mark.parametrize(("n", "errors"), [(500, 1), (1000, 1), (500, 4)])
@pytest.mark.parametrize("places", [50, -50])
def test_a_repair_without_a_witness_starts_from_the_given_tour(n, errors, places):
    (planted,) = tsptw.generate("dumas", n, width=100, count=1)
    instance = tsptw.Instance(planted.travel_times, planted.time_windows)
    late = planted.witness.copy()
    for position in range(100, 100 * errors + 1, 100):
        late.insert(position + places, late.pop(position))
    assert not tsptw.evaluate(instance, late).feasible
    mended = tsptw.repair(instance, late)
    assert tsptw.evaluate(instance, mended.tour).feasible and mended.moved <= errors
