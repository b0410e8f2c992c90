"""Further columns, weights, float32 and padding."""

import shutil
from collections import Counter

import numpy as np
import pytest

import tsptw
from tsptw import InputError
from tsptw.dataset.batches import BatchOptions
from tsptw.dataset.epochs import WeightedEpochs
from tsptw.model import BatchFormat
from tsptw.training.batching import Consumer


@pytest.fixture
def data(labelled):
    data = tsptw.load(shutil.copytree(labelled, "data"))
    ids = data.column("instance_id").to_pylist()
    weights = [0, 1, 3] * 100
    return data.add_columns(
        {
            "instance_id": ids,
            "weight": weights,
            "loss": [None, *range(299)],
            "city": ["a"] * 300,
        }
    )


def drawn(batches):
    return [name for batch in batches for name in batch["instance_id"]]


def test_columns_come_with_their_rows_in_one_type(data):
    stored = {row["instance_id"]: row for row in data.scan().collect().to_dicts()}
    for batch in data.batches(
        32,
        shuffle=True,
        normalize=True,
        columns=["loss", "weight", "beta", "n", "effort"],
    ):
        assert (batch["loss"].dtype, batch["weight"].dtype) == (np.float64, np.int64)
        for name in ("loss", "weight", "beta", "n", "effort"):
            np.testing.assert_array_equal(
                batch[name],
                np.array([stored[one][name] for one in batch["instance_id"]], float),
            )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": ["los"]}, "Did you mean 'loss'"),
        ({"columns": "city"}, "one number for each row"),
        ({"weights": "loss"}, "1 rows have a null"),
        ({"weights": "city"}, "column of numbers"),
        ({"dtype": "float16"}, "Unknown dtype"),
    ],
)
def test_bad_options_are_refused_at_once(data, options, cause):
    with pytest.raises(InputError, match=cause):
        data.batches(8, **options)


def test_rows_are_drawn_in_proportion_to_their_weights(data):
    weight_of = dict(data.scan().select("instance_id", "weight").collect().rows())
    epochs = [
        drawn(data.batches(32, weights="weight", seed=seed)) for seed in range(20)
    ]
    assert {len(epoch) for epoch in epochs} == {300} and epochs[0] != epochs[1]
    assert epochs[0] == drawn(data.batches(32, weights="weight"))
    counts = Counter(weight_of[name] for epoch in epochs for name in epoch)
    assert counts[0] == 0 and counts[3] / 6000 == pytest.approx(0.75, abs=0.02)
    parts = [
        name
        for part in range(3)
        for name in drawn(data.batches(32, weights="weight", part=(part, 3)))
    ]
    assert Counter(parts) == Counter(epochs[0])


@pytest.mark.parametrize("pad", [False, True])
def test_weighted_ranks_share_the_draws_and_have_equal_batches_in_any_epoch(data, pad):
    options = BatchOptions(32, BatchFormat(pad=pad), {})
    epochs, counts = (
        WeightedEpochs(data.blocks, data._weights("weight"), options, False),
        set(),
    )
    for seed in range(8):
        ranks = [
            [
                batch
                for worker in range(2)
                for batch in epochs(Consumer(rank, 3, worker, 2), 0, seed)
            ]
            for rank in range(3)
        ]
        counts |= set(map(len, ranks))
        assert Counter(drawn(batch for rank in ranks for batch in rank)) == Counter(
            drawn(epochs(Consumer(0, 1, 0, 1), 0, seed))
        )
    assert len(counts) == 1


def is_late_in_float32(batch, row, tour):
    """As a model's environment computes it."""
    windows, now, here = batch["time_windows"][row], batch["time_windows"][row, 0, 0], 0
    for stop in [*(stop for stop in tour if stop), 0]:
        if "travel_times" in batch:
            now = now + batch["travel_times"][row, here, stop]
        else:
            offset = batch["coordinates"][row, here] - batch["coordinates"][row, stop]
            now = (
                now
                + batch["service_times"][row, here]
                + np.sqrt((offset * offset).sum())
            )
        if now > windows[stop, 1]:
            return True
        now, here = max(now, windows[stop, 0]), stop
    return False


@pytest.mark.parametrize("metric", ["euclidean", "tenths"])
@pytest.mark.parametrize("normalize", [False, True, 7.0])
def test_float32_keeps_tours_that_arrive_just_at_their_deadlines(metric, normalize):
    rng, instances = np.random.default_rng(0), []
    for n in [6, 9] * 20:
        points = rng.random((n + 1, 2)) * 100
        times = tsptw.Instance.from_coordinates(
            points, [[0, 1e4]] * (n + 1), metric
        ).travel_times
        arrivals = 3 + np.cumsum(times[np.arange(n + 1), np.roll(np.arange(n + 1), -1)])
        windows = np.column_stack([np.full(n + 1, 3), np.roll(arrivals, 1)])
        instances.append(
            tsptw.Instance.from_coordinates(
                points, windows, metric, witness=range(1, n + 1)
            )
        )
    data = tsptw.save(instances, "tight")
    (batch,), (wide,) = (
        data.batches(40, normalize=normalize, pad=True, dtype=kind)
        for kind in (np.float32, "float64")
    )
    assert not any(values.dtype == np.float64 for values in batch.values())
    assert not any(
        is_late_in_float32(batch, row, one.witness) for row, one in enumerate(instances)
    )
    np.testing.assert_allclose(batch["time_windows"], wide["time_windows"], rtol=2e-6)
    unraised = batch | {"time_windows": wide["time_windows"].astype(np.float32)}
    assert any(
        is_late_in_float32(unraised, row, one.witness)
        for row, one in enumerate(instances)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"family": "dumas", "width": 0},
        {"family": "arigliano", "traffic": "70A"},
        {"family": "slots"},
    ],
)
def test_a_stream_in_float32_keeps_its_witnesses(options):
    batch = next(
        tsptw.stream(n=12, batch_size=30, normalize=True, dtype="float32", **options)
    )
    assert not any(values.dtype == np.float64 for values in batch.values())
    witnesses = [
        instance.witness for instance in tsptw.generate(n=12, count=30, **options)
    ]
    assert tsptw.evaluate_batch(batch, np.array(witnesses), "makespan").feasible.all()


def test_padded_batches_hold_the_same_instances_and_score_the_same(data):
    mixed = tsptw.save(
        [data, tsptw.make("rifki", [4, 15], count=5, out="matrices")], "mixed"
    )
    plain = {
        name: (batch, row)
        for batch in mixed.batches(64, matrices=True)
        for row, name in enumerate(batch["instance_id"])
    }
    batches = list(mixed.batches(100, shuffle=True, pad=True, matrices=True))
    assert [len(batch["scale"]) for batch in batches] == [100, 100, 100, 10]
    for batch in batches:
        tours = batch["travel_time_tour"]
        scores = tsptw.evaluate_batch(batch, tours)
        assert (scores.feasible == ~np.isnan(batch["travel_time"])).all() and np.nanmax(
            scores.gap
        ) == 0
        np.testing.assert_array_equal(
            tsptw.evaluate_batch(batch, np.where(tours, tours, -1)[:, None]).value[
                :, 0
            ],
            scores.value,
        )
        for row, name in enumerate(batch["instance_id"]):
            (own, index), is_node = plain[name], batch["node_mask"][row]
            np.testing.assert_array_equal(
                batch["time_windows"][row, is_node], own["time_windows"][index]
            )
            np.testing.assert_array_equal(
                batch["travel_times"][row, is_node][:, is_node],
                own["travel_times"][index],
            )
            assert not batch["time_windows"][row, ~is_node].any()


@pytest.mark.parametrize("filler", [0, -1])
def test_record_takes_the_tours_of_a_padded_batch(data, filler):
    batch = next(data.batches(50, shuffle=True, pad=True))
    tours = np.where(batch["travel_time_tour"], batch["travel_time_tour"], filler)
    tsptw.record(data, "model", batch["instance_id"], tours, "travel_time")
    assert data.runs()["gap"].to_list() == [0] * 50


def test_traffic_can_be_padded():
    data = tsptw.make("arigliano", [5, 8], traffic="70A", count=3, out="traffic")
    tsptw.label(data, workers=1)
    for batch in data.batches(6, pad=True, dtype="float32"):
        assert (
            tsptw.evaluate_batch(batch, batch["makespan_tour"], "makespan").gap == 0
        ).all()


@pytest.mark.needs("torch")
def test_torch_takes_every_option(data):
    import torch

    source = data.torch(
        32, columns=["loss"], weights="weight", dtype=torch.float32, pad=True
    )
    loader = torch.utils.data.DataLoader(source, batch_size=None, num_workers=2)
    first, second = list(loader), list(loader)
    assert len(drawn(first)) == len(drawn(second)) == 300 and Counter(
        drawn(first)
    ) != Counter(drawn(second))
    assert (
        torch.nn.Linear(2, 4)(first[0]["coordinates"])[first[0]["node_mask"]]
        .isfinite()
        .all()
    )
    assert tsptw.evaluate_batch(first[0], first[0]["travel_time_tour"]).feasible.all()
