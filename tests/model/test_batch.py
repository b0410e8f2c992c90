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
