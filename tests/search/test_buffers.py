import numpy as np
import pytest

from tsptw import generate, solve
from tsptw.search.backward import buffers

ROWS = 200_000


@pytest.fixture(autouse=True)
def spares(monkeypatch):
    monkeypatch.setattr(buffers, "_free_buffers", {})
    return buffers._free_buffers


def large(most=2 * ROWS, columns=3):
    return buffers.grown(np.ones((5, columns), np.int64), ROWS, most)


def test_an_array_is_handed_on_once_and_only_after_its_release():
    first = large()
    assert not np.shares_memory(first, large())
    first[:] = 0
    buffers.release([first], 1 << 40)
    second = large()
    assert np.shares_memory(first, second) and (second[:5] == 1).all()
    assert not np.shares_memory(second, large())


def test_a_spare_of_another_shape_is_not_used():
    buffers.release([large()], 1 << 40)
    assert large(columns=4).shape == (ROWS, 4)


def test_a_huge_array_goes_back_to_the_system(spares):
    buffers.release([large(most=20_000_000)], 1 << 40)
    assert not spares


def test_what_a_search_inherits_does_not_change_it(spares):
    def search():
        result = solve(
            next(generate("rifki", 40, beta=0)), method="backward", budget=600_000
        )
        return result.effort, result.value, result.tour, result.lower_bound

    fresh = search()
    inherited = list(spares.values())
    for spare in inherited:
        spare[:] = np.random.default_rng(0).integers(0, 2**31, spare.shape)
    assert search() == fresh
    assert len(inherited) == 4 and all(
        spares[spare.dtype, spare.ndim] is spare for spare in inherited
    )
