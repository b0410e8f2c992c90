"""The rows and batches that each rank gets. No count here divides evenly."""

from itertools import islice

import pytest

import tsptw

pytestmark = [
    pytest.mark.needs("torch"),
    pytest.mark.filterwarnings("ignore:.*(fork|worker processes)"),
]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    sizes = {3: 1301, 4: 457, 6: 13}
    instances = (
        one
        for n, count in sizes.items()
        for one in tsptw.generate("pip-hard", n, count=count)
    )
    return tsptw.save(instances, tmp_path_factory.mktemp("ranks") / "data")


def epoch_of(source, workers=0):
    from torch.utils.data import DataLoader

    return [
        batch["instance_id"]
        for batch in DataLoader(source, batch_size=None, num_workers=workers)
    ]


def assert_fair(data, epochs, batch_size):
    assert len(set(map(len, epochs))) == 1
    assert all(0 < len(batch) <= batch_size for epoch in epochs for batch in epoch)
    seen = [name for epoch in epochs for batch in epoch for name in batch]
    assert sorted(seen) == sorted(
        data.scan().select("instance_id").collect().to_series()
    )


@pytest.mark.parametrize("ranks", [2, 4, 7])
@pytest.mark.parametrize("shuffle", [True, False])
def test_all_ranks_get_as_many_batches_and_each_row_comes_once(data, ranks, shuffle):
    for seed in range(5 if shuffle else 1):
        sources = [
            data.torch(32, shuffle=shuffle, seed=seed, rank=rank, world_size=ranks)
            for rank in range(ranks)
        ]
        assert_fair(data, epochs := [*map(epoch_of, sources)], 32)
        assert (
            ranks * len(epochs[0]) < 41 + 15 + 1 + ranks
        )  # no more batches are split than must be


def test_the_ranks_may_have_different_numbers_of_workers(data):
    sources = [
        data.torch(50, shuffle=True, rank=rank, world_size=3) for rank in range(3)
    ]
    assert_fair(
        data,
        [
            epoch_of(source, workers)
            for source, workers in zip(sources, (0, 2, 3), strict=True)
        ],
        50,
    )


@pytest.mark.parametrize("workers", [0, 2])
def test_an_extra_iterator_on_one_rank_loses_nothing(data, workers):
    from torch.utils.data import DataLoader

    sources = [
        data.torch(32, shuffle=True, rank=rank, world_size=2) for rank in range(2)
    ]
    still_alive = iter(DataLoader(sources[0], batch_size=None, num_workers=workers))
    first, second = (
        [epoch_of(source, workers) for source in sources] for _ in range(2)
    )
    assert_fair(data, first, 32)
    assert_fair(data, second, 32)
    assert first[1] != second[1] and next(still_alive)


def test_an_epoch_that_is_set_deals_the_rows_anew(data):
    sources, of_first_rank = (
        [data.torch(32, shuffle=True, rank=rank, world_size=2) for rank in range(2)],
        [],
    )
    for epoch in range(2):
        for source in sources:
            source.set_epoch(epoch)
        assert_fair(data, epochs := [*map(epoch_of, sources)], 32)
        of_first_rank.append({name for batch in epochs[0] for name in batch})
    assert of_first_rank[0] != of_first_rank[1]


def test_too_few_rows_are_refused():
    few = tsptw.make("dumas", [3, 4, 5], count=1, out="few")
    with pytest.raises(
        tsptw.InputError, match="3 rows are too few to give each of 2 ranks"
    ):
        few.torch(32, rank=0, world_size=2)
    assert_fair(
        few, [epoch_of(few.torch(32, rank=rank, world_size=3)) for rank in range(3)], 1
    )


def test_single_rows_that_do_not_divide_get_a_warning(data):
    with pytest.warns(UserWarning, match="1,771 rows do not divide among 2 ranks"):
        next(iter(data.torch(rank=0, world_size=2)))


@pytest.mark.needs("torchdata")
@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize(
    ("kind", "done"), [("dataset", 3), ("dataset", None), ("stream", 3)]
)
def test_a_stateful_loader_goes_on_as_if_it_had_never_stopped(
    data, kind, done, workers
):
    from torchdata.stateful_dataloader import StatefulDataLoader

    def new_loader():
        source = (
            data.torch(200, shuffle=True)
            if kind == "dataset"
            else tsptw.stream("dumas", 5, 3, ids=True).torch()
        )
        return StatefulDataLoader(source, batch_size=None, num_workers=workers)

    def taken(batches, count=20):
        return [batch["instance_id"] for batch in islice(batches, count)]

    loader, restarted = new_loader(), new_loader()
    taken(loader)
    taken(second_epoch := iter(loader), done)
    restarted.load_state_dict(loader.state_dict())
    expected = [taken(second_epoch if done else loader), taken(loader)]
    assert [taken(restarted), taken(restarted)] == expected and all(expected)
