"""Streams that choose and mix, and the same choice from a pool."""

import hashlib
from collections import Counter
from itertools import islice

import numpy as np
import pytest

import tsptw
from tests.helpers import study


def ids_in(batches, count):
    return [name for batch in islice(batches, count) for name in batch["instance_id"]]


def test_the_stream_keeps_what_the_stored_estimate_ranks_highest():
    tsptw.label(
        data := tsptw.make("broad", 14, count=1024, seed=5, out="pool"),
        100_000,
        features=True,
        workers=1,
    )
    rows = tsptw.load(data.path).scan().collect()
    kept = ids_in(tsptw.stream("broad", 14, 256, hardest=0.25, seed=5, ids=True), 1)
    assert (
        kept
        == rows.top_k(256, by="effort_estimate").sort("index")["instance_id"].to_list()
    )

    study("curate pool --out top --hardest 0.25")
    top = tsptw.load("top").scan().collect()
    assert top["effort"].sort().to_list() == rows["effort"].sort().tail(256).to_list()
    assert top["instance_id"].is_in(kept).mean() > 0.6
    assert {*tsptw.curate(data, "few", count=10, hardest=0.25)} < {*tsptw.load("top")}


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({"family": "broad", "n": 49}, "1dc833c88310"),
        ({"family": ["dumas", "pip-medium"], "n": [9, 19]}, "5a4c0b5d6603"),
    ],
)
def test_the_choice_never_changes(options, digest):
    names = ids_in(tsptw.stream(**options, batch_size=50, hardest=0.25, ids=True), 6)
    assert hashlib.sha256("".join(names).encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize(
    "options",
    [{"family": "broad", "n": 8}, {"family": ["broad", "dumas"], "n": [5, 8]}],
)
def test_parts_and_restarts(options):
    def stream(**own):
        return tsptw.stream(**options, batch_size=100, hardest=0.3, ids=True, **own)

    whole, parts = ids_in(stream(), 6), [stream(part=(part, 3)) for part in range(3)]
    assert len(set(whole)) == 600
    assert [name for part in parts * 2 for name in ids_in(part, 1)] == whole
    assert ids_in(stream(start=200), 4) == whole[200:]


def test_lists_are_mixed_by_their_weights_with_one_size_to_a_batch():
    def drawn(**options):
        batches = list(
            islice(
                tsptw.stream(
                    ["dumas", "pip-easy"], [4, 6], 20, width=[20, 40], **options
                ),
                200,
            )
        )
        assert any(len(set(batch["metric"])) == 2 for batch in batches)
        return Counter(
            (batch["time_windows"].shape[1] - 1, metric)
            for batch in batches
            for metric in batch["metric"]
        )

    counts = drawn(weights=[3, 1])
    assert (
        counts[4, "euclidean"] + counts[6, "euclidean"] == pytest.approx(1000, rel=0.1)
        and len(counts) == 4
    )
    assert drawn(weights=[1, 0, 0, 0, 1, 1]).keys() == {
        (4, "floor-repaired"),
        (4, "euclidean"),
        (6, "euclidean"),
    }
    widths = [{*tsptw.generate("dumas", 5, width, count=40)} for width in (20, 90)]
    names = ids_in(tsptw.stream("dumas", 5, 40, width=[20, 90], ids=True), 1)
    assert (
        sum(instance.instance_id in names for own in widths for instance in own) == 40
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hardest": 0}, "hardest must be"),
        ({"hardest": 25}, "hardest must be"),
        ({"weights": [1, 2, 3]}, "for each family"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [1, -1]}, "Each weight"),
        ({"beta": 0.5}, "has no beta"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tsptw.InputError, match=message):
        tsptw.stream(["broad", "dumas"], 5, **options)


@pytest.mark.needs("rl4co")
def test_the_generator_for_rl4co():
    import pickle

    import torch
    from rl4co.envs.common.utils import Generator

    def generator(rank=None, **options):
        return tsptw.stream("broad", 7, hardest=0.5, **options).rl4co(rank)

    own, batch = (
        generator(),
        next(tsptw.stream("broad", 7, 12, hardest=0.5, normalize=100)),
    )
    assert isinstance(own, Generator) and own.num_loc == 7 and own(num_loc=7) is own
    first, second = own(6), own([2, 3])
    assert set(first.keys()) == {"locs", "service_time", "time_windows"} and second[
        "locs"
    ].shape == (2, 3, 8, 2)
    both = torch.cat([first, second.reshape(6)])
    for key, name in (
        ("locs", "coordinates"),
        ("time_windows", "time_windows"),
        ("service_time", "service_times"),
    ):
        np.testing.assert_array_equal(
            both[key].numpy(), batch[name].astype(np.float32), strict=True
        )
    copies = generator(start=own.index), pickle.loads(pickle.dumps(own))
    assert all(
        torch.equal(copy(3)["locs"], generator()(15)["locs"][12:]) for copy in copies
    )
    assert (
        len(
            torch.cat(
                [generator(rank)(size)["locs"] for rank, size in enumerate([5, 300, 0])]
            ).unique(dim=0)
        )
        == 305
    )
    assert len(tsptw.stream("pip-hard", 99).rl4co()(5000)["locs"].unique(dim=0)) == 5000
    with pytest.raises(tsptw.InputError, match='metric="euclidean"'):
        tsptw.stream("dumas", 5).rl4co()
