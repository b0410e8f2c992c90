import numpy as np
import pytest

import tsptw
from tests.helpers import gen, study


@pytest.mark.parametrize("normalize", [False, True, 100])
@pytest.mark.parametrize("family", ["dumas", "pip-hard", "langevin", "rifki"])
def test_a_batch_agrees_with_evaluate(family, normalize):
    gen(f"{family} --n 7 --count 30 --out data")
    data = tsptw.load("data")
    batch = next(data.batches(30, normalize=normalize))
    tours = np.array([instance.witness for instance in data])
    tours[15:] = tours[15:, ::-1]
    checks = [
        tsptw.evaluate(instance, tour)
        for instance, tour in zip(data, tours, strict=True)
    ]
    for objective in ("makespan", "duration", "travel_time"):
        judged = tsptw.evaluate_batch(batch, tours, objective)
        assert judged.feasible.tolist() == [check.feasible for check in checks]
        assert judged.value * batch["scale"] == pytest.approx(
            [getattr(check, objective) for check in checks]
        )
    assert judged.lateness * batch["scale"] == pytest.approx(
        [check.lateness for check in checks]
    )
    assert 15 <= judged.feasible.sum() < 30
    assert np.isnan(judged.gap).all()


def test_gaps_are_to_the_stored_reference():
    gen("arigliano --n 8 --beta 0 --count 5 --out data")
    study("solve data --objective travel_time --workers 1")
    data = tsptw.load("data")
    batch = next(data.batches(5))
    tours = batch["travel_time_tour"].copy()
    tours[0], tours[1, 0] = data[0].witness, 99
    judged = tsptw.evaluate_batch(batch, tours)
    assert (
        judged.gap[0]
        == tsptw.evaluate(data[0], tours[0]).travel_time / batch["travel_time"][0] - 1
        > 0
    )
    assert not judged.feasible[1] and np.isnan(judged.value[1])
    assert judged.gap[2:].tolist() == [0, 0, 0] and judged.proved.all()
    with pytest.raises(tsptw.InputError, match="shape"):
        tsptw.evaluate_batch(batch, tours[:, 1:])


@pytest.mark.parametrize("objective", ["makespan", "duration", "travel_time"])
def test_rounding_alone_is_no_gap(objective):
    gen("pip-hard --n 12 --count 30 --out data")
    study(f"solve data --objective {objective} --workers 1")
    batch = next(tsptw.load("data").batches(30, normalize=100))
    assert (
        tsptw.evaluate_batch(batch, batch[f"{objective}_tour"], objective).gap == 0
    ).all()
    batch[objective] *= 1 - 1e-9
    assert (
        tsptw.evaluate_batch(batch, batch[f"{objective}_tour"], objective).gap > 0
    ).all()


def in_unix_times(shift):
    windows = np.array([[0, 5000], [0, 700], [0, 5000]]) + shift
    return tsptw.Instance([[0, 400, 400], [400, 0, 500], [400, 500, 0]], windows)


@pytest.mark.parametrize("normalize", [False, 100])
@pytest.mark.parametrize("shift", [1_700_000_000, 10_000_000])
def test_float32_refuses_windows_that_it_cannot_hold(shift, normalize):
    data = tsptw.save([in_unix_times(shift)], "data")
    with pytest.raises(tsptw.InputError, match=r"float32 cannot hold.*float64"):
        next(data.batches(1, dtype="float32", normalize=normalize))
    with pytest.raises(tsptw.InputError, match="float32 cannot hold"):
        next(tsptw.stream(lambda n, rng: in_unix_times(shift), 2, dtype="float32"))
    batch = next(data.batches(1, normalize=normalize))
    checked = tsptw.evaluate_batch(batch, [[[1, 2], [2, 1]]])
    assert checked.feasible.tolist() == [[True, False]]


@pytest.mark.parametrize("normalize", [False, True, 100])
@pytest.mark.parametrize("shift", [0, 30_000, 600_000])
def test_a_tour_that_is_late_by_one_unit_is_late_in_float32(shift, normalize):
    n = 300
    times = np.full((n + 1, n + 1), 601)
    arrivals = 601 * np.arange(n + 1)
    windows = shift + np.column_stack([np.zeros(n + 1), arrivals])
    windows[0, 1] += 601 * (n + 1)
    on_time = tsptw.Instance(times, windows, witness=range(1, n + 1))
    windows[n, 1] -= 1
    data = tsptw.save([on_time, tsptw.Instance(times, windows)], "data")
    batch = next(data.batches(2, dtype="float32", normalize=normalize))
    checked = tsptw.evaluate_batch(batch, [on_time.witness] * 2)
    assert checked.feasible.tolist() == [True, False]
