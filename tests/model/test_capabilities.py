"""Code that says nothing of traffic is refused it."""

import pytest

import tsptw
from tsptw.dataset import as_dataset
from tsptw.model.instance import require_instance
from tsptw.solvers import catalog
from tsptw.solvers.protocol import Solver


class Silent(Solver):
    version = "1"


def test_what_declares_nothing_gets_no_traffic(monkeypatch):
    data = tsptw.make("arigliano", 5, traffic="70A", count=1, out="data")
    monkeypatch.setitem(catalog.BUILT_IN, "silent", Silent)
    for attempt in (
        lambda: as_dataset(data),
        lambda: require_instance(data[0]),
        lambda: tsptw.evolve("arigliano", n=5, traffic="70A"),
        lambda: tsptw.compare(data, "silent"),
    ):
        with pytest.raises(tsptw.InputError, match="time of day"):
            attempt()
