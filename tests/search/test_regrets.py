"""Regrets, clocks and demonstrations, against a brute force."""

import copy
import itertools
import os
import pickle
import random
import signal
import threading
from fractions import Fraction

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tsptw import InputError
from tsptw.search.regrets import building


def instance_of(times, windows, shift=0):
    shifted = [[end + shift for end in window] for window in windows]
    return tsptw.Instance(np.array(times, float), np.array(shifted, float))


def loose_case(seed, n=7):
    """Thousands of feasible tours, with waiting and without the triangle inequality."""
    rng = random.Random(seed)
    times = [
        [rng.choice([0, *range(3, 30)]) for _ in range(n + 1)] for _ in range(n + 1)
    ]
    releases = [rng.choice([0, 0, 25, 50]) for _ in range(n)]
    return times, [[0, 160]] + [[release, release + 90] for release in releases]


class Truth:
    """The best travel time after each prefix of a feasible tour."""

    def __init__(self, times, windows):
        self.times = times
        self.windows = windows
        self.n = len(windows) - 1
        self.best = {}
        for tour in brute_force.feasible_tours(times, windows):
            value = brute_force.values(times, windows, tour)["travel_time"]
            for length in range(self.n + 2):
                prefix = (*tour, 0)[:length]
                self.best[prefix] = min(value, self.best.get(prefix, value))

    def regrets(self, prefix, nodes):
        prefix = tuple(prefix[: self.n])
        regrets = np.full(nodes, np.inf)
        for node in range(self.n + 1):
            if (*prefix, node) in self.best:
                regrets[node] = self.best[*prefix, node] - self.best[prefix]
        return regrets

    def clock(self, prefix):
        clock = self.windows[0][0]
        for origin, target in itertools.pairwise([0, *prefix]):
            arc = self.times[origin][target] if origin != target else 0
            clock = max(clock + arc, self.windows[target][0])
        return clock


def check_rollouts(cases, shift=0, first_step=0, **options):
    """Two samples stay feasible, and one takes any customer. Count the NaN."""
    rng = random.Random(0)
    truths = [Truth(*case) for case in cases]
    instances = [instance_of(*case, shift) for case in cases]
    rollout = tsptw.Rollout(instances, samples=3, **options)
    nodes = max(truth.n for truth in truths) + 1
    prefixes = [[[], [], []] for _ in cases]
    undecided = 0
    finite = 0
    for step in range(nodes):
        expected = np.array(
            [
                [truth.regrets(prefix, nodes) for prefix in own]
                for truth, own in zip(truths, prefixes, strict=True)
            ]
        )
        if step >= first_step:
            regrets = rollout.regrets()
            is_decided = ~np.isnan(regrets)
            assert np.allclose(regrets[is_decided], expected[is_decided], 0, 1e-7)
            bounds = rollout.regret_bounds()
            assert (bounds <= expected + 1e-7).all()
            assert np.array_equal(bounds[is_decided], regrets[is_decided])
            moves = rollout.moves()
            assert ((moves == -1) | (moves == np.isfinite(expected))).all()
            undecided += (~is_decided).sum()
            finite += np.isfinite(expected).sum()

        for row, (truth, own) in enumerate(zip(truths, prefixes, strict=True)):
            clocks = [float(truth.clock(prefix) + shift) for prefix in own]
            assert np.allclose(rollout.clock[row], clocks, 0, 1e-6)
        for row, (truth, own) in enumerate(zip(truths, prefixes, strict=True)):
            for sample, prefix in enumerate(own):
                left = [node for node in range(1, truth.n + 1) if node not in prefix]
                feasible = [
                    node for node in left if expected[row, sample, node] < np.inf
                ]
                choices = feasible if sample < 2 and feasible else left
                prefix.append(rng.choice(choices or [0]))
        rollout.step(np.array(prefixes)[..., -1])
    return undecided, finite


@pytest.mark.parametrize(
    "unit, shift", [(1, 0), (Fraction(1, 10), 0), (1, 1_700_000_000)]
)
def test_every_regret_is_that_of_the_brute_force(unit, shift):
    cases = [brute_force.awkward_case(seed, unit=unit) for seed in range(200)]
    undecided, finite = check_rollouts(cases, shift)
    assert undecided == 0 and finite > 3000


def test_regrets_on_real_numbers():
    rng = np.random.default_rng(0)
    cases = []
    for seed in range(20):
        times, windows = loose_case(seed, n=6)
        reals = [[Fraction(time + rng.random()) for time in row] for row in times]
        cases.append((reals, windows))
    assert check_rollouts(cases)[0] == 0


def test_regrets_may_first_be_asked_for_in_the_middle_of_the_tours():
    cases = [brute_force.awkward_case(seed, (4, 7)) for seed in range(100)]
    assert check_rollouts(cases, first_step=2)[0] == 0


@pytest.mark.parametrize(
    "options", [{"work_limit": 1}, {"memory_limit": 60_000}, {"memory_limit": 1}]
)
def test_a_limit_leaves_regrets_undecided_but_never_wrong(options):
    cases = [loose_case(seed, n=8) for seed in range(4)]
    undecided, finite = check_rollouts(cases, **options)
    assert 0 < undecided <= finite


@pytest.mark.parametrize("margin", [0, 1, 6])
def test_a_table_within_a_margin_claims_no_more_than_it_knows(margin, monkeypatch):
    monkeypatch.setattr(building, "_STEPS_IN_A_BATCH", 1)
    monkeypatch.setattr(building, "_WIDEST_MARGIN", margin)
    cases = [loose_case(seed) for seed in range(15)]
    cases += [brute_force.awkward_case(seed, (4, 7)) for seed in range(60)]
    monkeypatch.setattr(building, "_MAX_SIZE_ESTIMATE", 0)
    undecided, finite = check_rollouts(cases, work_limit=100)
    assert undecided < finite / 2
    assert undecided > 0 or margin == 6


def assert_demonstrates(instances, shown):
    """The tours are feasible, and their regrets add up to their gaps."""
    scores = tsptw.evaluate_batch(instances, shown["tours"])
    assert scores.feasible.all()
    optima = tsptw.solve_batch(instances)
    assert optima["travel_time_proved"].all()
    gaps = scores.value - optima["travel_time"][:, None]
    taken = np.take_along_axis(shown["regrets"], shown["tours"][..., None], 3)
    sums = taken.sum(axis=(2, 3))
    is_decided = ~np.isnan(sums)
    assert np.allclose(sums[is_decided], gaps[is_decided], 0, 1e-6)
    assert np.allclose(gaps[:, 0], 0, 0, 1e-6)
    return gaps, is_decided


@pytest.mark.parametrize("unit", [1, Fraction(1, 10)])
def test_demonstrations_are_those_of_the_brute_force(unit):
    cases = [brute_force.awkward_case(seed, unit=unit) for seed in range(150)]
    shown = tsptw.demonstrations([instance_of(*case) for case in cases], 4, 1.0)
    without_tour = 0
    for row, case in enumerate(cases):
        truth = Truth(*case)
        if not truth.best:
            assert (shown["tours"][row] == -1).all()
            assert np.isinf(shown["regrets"][row]).all()
            without_tour += 1
            continue
        for sample, tour in enumerate(shown["tours"][row].tolist()):
            assert tuple(tour[: truth.n]) in truth.best
            for step in range(7):
                regrets = shown["regrets"][row, sample, step]
                assert np.allclose(regrets, truth.regrets(tour[:step], 8), 0, 1e-7)
                assert sample > 0 or regrets[tour[step]] == 0
                clock = float(truth.clock(tour[:step]))
                assert shown["clock"][row, sample, step] == pytest.approx(clock)
    assert without_tour > 5


@pytest.mark.parametrize(
    "family, n", [("pip-hard", 70), ("slots", 14), ("dumas", 30), ("broad", 12)]
)
def test_the_regrets_along_a_tour_add_up_to_its_gap(family, n):
    instances = list(tsptw.generate(family, n, count=12))
    shown = tsptw.demonstrations(instances, temperature=0.5)
    gaps, is_decided = assert_demonstrates(instances, shown)
    assert is_decided.all() and gaps.max() > 0


def test_beyond_a_complete_table_the_tours_stay_feasible_and_the_bounds_help():
    instances = list(tsptw.generate("pip-easy", 30, count=2))
    shown = tsptw.demonstrations(instances, samples=3, work_limit=400_000)
    _, is_decided = assert_demonstrates(instances, shown)
    assert is_decided[:, 0].all()
    is_open = np.isnan(shown["regrets"])
    assert is_open.any() and (shown["regret_bounds"][is_open] > 0).mean() > 0.5


def test_stops_are_drawn_by_their_regrets():
    times = [[0, 2, 6, 4], [5, 0, 3, 9], [1, 7, 0, 2], [3, 3, 8, 0]]
    instance = tsptw.Instance(times, [[0, 99]] * 4)
    shown = tsptw.demonstrations(instance, samples=20_001, temperature=2)

    arcs = np.array(times)[~np.eye(4, dtype=bool)].reshape(4, 3)
    mean_drive = (arcs - arcs.min(axis=1, keepdims=True)).mean()
    weights = np.exp(-shown["regrets"][0, 0, 0] / (2 * mean_drive))
    shares = np.bincount(shown["tours"][0, 1:, 0]) / 20_000
    assert np.allclose(shares, weights / weights.sum(), atol=0.012)

    cold = tsptw.demonstrations(instance, temperature=0)["tours"][0]
    assert (cold == cold[0]).all()


@pytest.mark.parametrize("work_limit", [None, 20_000])
def test_demonstrations_depend_on_the_seed_and_the_instance_alone(work_limit):
    instances = list(tsptw.generate("slots", 14, count=10))
    options = {"temperature": 1, "work_limit": work_limit}
    whole = tsptw.demonstrations(instances, threads=1, **options)
    reversed_ = tsptw.demonstrations(instances[:3:-1], threads=3, **options)
    for key in ("tours", "clock", "regrets", "regret_bounds"):
        assert np.array_equal(whole[key][:3:-1], reversed_[key], equal_nan=True)
    other = tsptw.demonstrations(instances, seed=1, **options)
    assert not np.array_equal(whole["tours"], other["tours"])


@pytest.mark.parametrize("options", [{}, {"work_limit": 20}, {"memory_limit": 10**7}])
def test_no_mask_or_regret_depends_on_the_threads(options):
    instances = list(tsptw.generate("broad", 14, count=8))
    rollouts = [
        tsptw.Rollout(instances, 3, threads=threads, **options) for threads in (1, 3)
    ]
    rng = np.random.default_rng(0)
    for _ in range(14):
        first, second = ((one.moves(), one.regrets()) for one in rollouts)
        assert np.array_equal(first, second, equal_nan=True)
        stops = ((first[0] == 1) + rng.random((8, 3, 15))).argmax(axis=2)
        for rollout in rollouts:
            rollout.step(stops)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_padded_and_scaled_batch_has_the_regrets_in_its_own_units(dtype):
    data = tsptw.make("slots", [5, 9], count=4, out="data")
    (batch,) = data.batches(8, pad=True, normalize=True, dtype=dtype)
    shown = tsptw.demonstrations(batch, samples=3, temperature=1)
    assert shown["regrets"].dtype == dtype and "regrets" not in batch

    plain = tsptw.Rollout(list(data), samples=3)
    scaled = tsptw.Rollout(batch, samples=3)
    scale = batch["scale"][:, None]
    for step in range(9):
        for regrets in (shown["regrets"][:, :, step], scaled.regrets()):
            assert np.allclose(regrets * scale[..., None], plain.regrets(), 1e-5, 1e-3)
        for clock in (shown["clock"][:, :, step], scaled.clock):
            assert np.allclose(clock * scale, plain.clock, 1e-5)
        plain.step(shown["tours"][:, :, step])
        scaled.step(shown["tours"][:, :, step])


def test_a_stream_adds_demonstrations_to_the_instances_that_it_gave_before():
    stream = tsptw.stream("slots", 8, batch_size=5, seed=3, demonstrations=4)
    plain = tsptw.stream("slots", 8, batch_size=5, seed=3)
    for _ in range(2):
        expected = tsptw.demonstrations(next(plain), samples=4, seed=3)
        batch = next(stream)
        assert batch.keys() == expected.keys()
        for key in ("time_windows", "tours", "regrets", "clock"):
            assert np.array_equal(batch[key], expected[key])
        stream = pickle.loads(pickle.dumps(stream))


@pytest.mark.needs("torch")
def test_demonstrations_come_through_a_data_loader():
    import torch

    stream = tsptw.stream("slots", 8, batch_size=5, demonstrations=2, dtype="float32")
    loader = torch.utils.data.DataLoader(stream.torch(), None, num_workers=1)
    batch = next(iter(loader))
    assert batch["regrets"].shape == (5, 2, 8, 9)
    assert batch["regrets"].dtype == torch.float32
    assert tsptw.evaluate_batch(batch, batch["tours"]).feasible.all()
    assert isinstance(tsptw.demonstrations(batch)["tours"], torch.Tensor)


def test_masks_alone_build_no_table(monkeypatch):
    monkeypatch.setattr(building, "_remaining_at", None)
    rollout = tsptw.Rollout(tsptw.generate("slots", 8, count=2))
    rollout.step(rollout.moves().argmax(axis=2))
    with pytest.raises(TypeError):
        rollout.regrets()


def test_other_problems_and_sizes_are_refused():
    instances = list(tsptw.generate("dumas", 5, count=2))
    with pytest.raises(InputError, match="'travel_time' only, not 'makespan'"):
        tsptw.Rollout(instances).regrets("makespan")
    with pytest.raises(InputError, match="traffic"):
        tsptw.demonstrations(tsptw.generate("dumas", 5, count=1, traffic="rush"))
    with pytest.raises(InputError, match="traffic"):
        tsptw.stream("dumas", 5, traffic="rush", demonstrations=2)
    with pytest.raises(InputError, match="Use fewer instances or samples"):
        tsptw.demonstrations(instances, samples=10**10)
    with pytest.raises(InputError, match="Use fewer instances or samples"):
        tsptw.Rollout(instances, samples=10**10)


def test_the_size_is_refused_before_the_instances_are_read():
    (instance,) = tsptw.generate("dumas", 500, count=1)
    given = itertools.count()
    with pytest.raises(InputError, match="Use fewer instances or samples"):
        tsptw.Rollout((instance for _ in given), samples=1000)
    assert next(given) < 20


@pytest.mark.parametrize("question", ["moves", "regrets"])
def test_ctrl_c_ends_a_step_that_would_take_hours(question):
    small = tsptw.Rollout(tsptw.generate("pip-easy", 22, count=1), work_limit=100)
    getattr(small, question)()  # compiles
    instances = list(tsptw.generate("broad", 60, count=20))
    rollout = tsptw.Rollout(instances, work_limit=10**9, use_references=True)
    threads = threading.active_count()
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        getattr(rollout, question)()
    timer.join()
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda rollout: pickle.loads(pickle.dumps(rollout))]
)
def test_a_copy_of_a_rollout_goes_on_by_itself(copied):
    rollout = tsptw.Rollout(tsptw.generate("pip-easy", 8, count=3))
    first = rollout.regrets()
    branch = copied(rollout)
    branch.step(first.argmin(axis=2))
    assert np.array_equal(rollout.regrets(), first)
    rollout.step(first.argmin(axis=2))
    assert np.array_equal(rollout.regrets(), branch.regrets())
    assert np.array_equal(rollout.moves(), branch.moves())
