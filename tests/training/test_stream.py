import itertools
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tsptw.families import FAMILIES


def ids_in(batches, count):
    return [name for batch in islice(batches, count) for name in batch["instance_id"]]


def generated(count):
    return [
        instance.instance_id
        for instance in tsptw.generate("pip-hard", 6, count=count, seed=3)
    ]


@pytest.mark.parametrize("options", [{}, {"normalize": True, "matrices": True}])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_batches_are_those_of_a_dataset(family, options):
    fresh = list(islice(tsptw.stream(family, 90, 100, seed=2, ids=True, **options), 2))
    assert not list(Path().iterdir())
    stored = tsptw.make(family, 90, count=200, seed=2).batches(100, **options)
    for ours, theirs in zip(fresh, stored, strict=True):
        np.testing.assert_equal(ours, theirs)
        assert all(ours[key].dtype.kind == theirs[key].dtype.kind for key in theirs)


def test_ids_and_matrices_only_when_asked_for():
    assert not {"instance_id", "travel_times"} & next(tsptw.stream("dumas", 5)).keys()


def test_parts_and_restarts():
    def stream(**options):
        return tsptw.stream("pip-hard", 6, 4, seed=3, ids=True, **options)

    first, second = stream(part=(0, 2)), stream(part=(1, 2))
    assert [
        name for part in (first, second) * 2 for name in ids_in(part, 1)
    ] == generated(16)
    assert ids_in(stream(start=second.index, part=(1, 2)), 3) == ids_in(second, 3)
    assert ids_in(stream(start=7), 2) == generated(15)[7:]


@pytest.mark.needs("torch")
@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_workers_and_ranks_take_the_batches_in_order():
    import torch

    stream = tsptw.stream("pip-hard", 6, 4, seed=3, ids=True, start=2)
    ranks = [
        iter(
            torch.utils.data.DataLoader(
                stream.torch(rank, 2), batch_size=None, num_workers=2
            )
        )
        for rank in (0, 1)
    ]
    assert [name for rank in ranks * 5 for name in ids_in(rank, 1)] == generated(42)[2:]


@pytest.mark.needs("torch")
@pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
@pytest.mark.parametrize(
    "options", [{}, {"persistent_workers": True}, {"multiprocessing_context": "spawn"}]
)
def test_each_pass_is_fresh_and_can_be_restarted(options):
    from torch.utils.data import DataLoader

    def passed(loader, count=4):
        return [
            name
            for batch in itertools.islice(loader, count)
            for name in batch["instance_id"]
        ]

    def source(start=0, **own):
        return tsptw.stream("dumas", 9, 3, ids=True, start=start).torch(
            world_size=2, **own
        )

    dataset, other_rank = source(rank=0), source(rank=1)
    loader = DataLoader(dataset, batch_size=None, num_workers=2, **options)
    epochs = [passed(dataset), passed(loader), passed(loader), passed(dataset)]
    seen = [
        name
        for epoch in (*epochs, passed(other_rank), passed(other_rank))
        for name in epoch
    ]
    assert len(set(seen)) == len(seen) == 72 and dataset.epoch == 3
    restarted = source(start=2 * 2 * 3, rank=0, epoch=1)
    assert (passed(restarted, 2), passed(restarted)) == (epochs[1][6:], epochs[2])
    restarted.set_epoch(0)
    assert passed(restarted) == epochs[0]
