"""Traffic outside the searches: the family, datasets, files and refusals."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT, gen, study, table_in
from tsptw.families.schemes import arigliano

# 20 long at speed 1, but half as fast from 10 to 30 on the way out.
DOCUMENT = {
    "start_depot": 0,
    "end_depot": 2,
    "distances": [[0, 20, 0], [0, 0, 20.6], [0, 0, 0]],
    "clusters": [[-1, 1, -1], [-1, -1, 0], [-1, -1, -1]],
    "cluster_speeds": [[1, 1, 1], [1, 0.5, 1]],
    "speed_zones": [[0, 10], [10, 30], [30, 100]],
    "time_windows": [[0, 100], [0, 60], [0, 100]],
}


def read(metric=None, notify=lambda _: None, **changes):
    Path("one.json").write_text(json.dumps(DOCUMENT | changes))
    return tsptw.read_instance("one.json", metric, notify=notify)


def test_a_file_is_driven_by_the_clock():
    assert [
        tsptw.evaluate(read(metric), [1]).makespan for metric in (None, "floor")
    ] == [51, 50]
    assert tsptw.evaluate(read(), [1], departure=30).makespan == 71
    assert (
        tsptw.check(read(time_windows=[[0, 100], [0, 25], [0, 100]]), [1]).late_by == 5
    )
    assert not tsptw.evaluate(read(horizon=[0, 50]), [1]).feasible
    assert not tsptw.evaluate(
        read(digraph={"arcs": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}), [1]
    ).feasible
    assert tsptw.plot(read(), [1]).axes[0].lines[0].get_xdata().tolist() == [
        0,
        30,
        30,
        51,
        51,
    ]
    read(notify=(notes := []).append, colour="red", more={"size": 3})
    assert "'colour', 'more.size'" in notes[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cluster_speeds": [[1, 1, 1], [1, 0, 1]]}, "speed of class 1 in zone 1 is 0"),
        ({"cluster_speeds": [[1, -1, 1], [1, 1, 1]]}, "must be positive"),
        ({"cluster_speeds": [[1, 1], [1, 1]]}, "each of the 3 zones"),
        ({"cluster_speeds": [[1, 1, 1]] * 33}, "limit is 32"),
        ({"speed_zones": [[0, 10], [11, 30], [30, 100]]}, "have a gap"),
        ({"speed_zones": [[0, 12], [10, 30], [30, 100]]}, "overlap"),
        ({"speed_zones": [[1, 10], [10, 30], [30, 100]]}, "leaves a gap"),
        ({"speed_zones": [[0, 10], [10, 30], [30, 40]]}, "leaves a gap"),
        (
            {"speed_zones": [[time, time + 1] for time in range(2001)]},
            "up to 2,000 zones",
        ),
        (
            {"clusters": [[-1, 2, -1], [-1, -1, 0], [-1, -1, -1]]},
            "from 0 to 1 has the unknown class 2",
        ),
        ({"time_windows": [[0, 1e9], [1e6, 1e6], [0, 1e9]]}, "at most 200,000"),
        ({"time_windows": [[0, 100], [0, 60], [70, 100]]}, "must hold its opening"),
        ({"end_depot": 1}, "end_depot"),
        ({"cluster_count": 3}, "cluster_count is 3"),
        ({"service_times": [0, 5, 0]}, "service_times"),
        ({"digraph": [[0, 1]]}, "digraph"),
        ({"speed": 2}, "speed"),
        ({"travel_times": [[0, 1, 1]] * 3}, "travel_times"),
    ],
)
def test_bad_files_are_refused_with_the_cause(changes, message):
    with pytest.raises(tsptw.InputError, match=message):
        read(**changes)


def test_every_part_of_the_traffic_counts_in_the_id():
    others = [
        read(cluster_speeds=[[1, 1, 1], [1, 0.6, 1]]),
        read(speed_zones=[[0, 11], [11, 30], [30, 100]]),
        read(clusters=[[-1, 0, -1], [-1, -1, 0], [-1, -1, -1]]),
        read("floor"),
        tsptw.Instance(read().travel_times, read().time_windows),
    ]
    assert len({read(), read(), *others}) == 6


def test_the_rule_gives_the_published_speeds_and_windows(benchmarks):
    for path in (paths := sorted((benchmarks / "ari").glob("*.json"))):
        instance, (_, delta, pattern, beta, _) = (
            tsptw.read_instance(path),
            path.stem.split("_"),
        )
        assert arigliano.speeds_of(delta + pattern) == pytest.approx(
            instance.traffic.speeds, abs=1e-6
        )
        arcs = np.arange(instance.n)[None], np.arange(1, instance.n + 1)[None]
        along = instance.traffic.classes[arcs], instance.travel_times[arcs]
        assert (
            arigliano.windows_along(instance.clock, *along, int(beta) / 100)
            == instance.time_windows[1:]
        ).all()
    assert len(paths) == 68


@pytest.mark.parametrize("metric", ["round", "floor"])
def test_the_witness_holds_however_far_it_drifts(metric):
    for instance in tsptw.generate(
        "arigliano", [1, 20, 400], beta=[0, 1], traffic="70B", count=3, metric=metric
    ):
        assert tsptw.evaluate(instance, instance.witness).feasible
    assert np.bincount(instance.traffic.classes[1:, 0]).tolist() == [252, 96, 52]


def test_datasets_batches_streams_and_exports_keep_it():
    gen("arigliano --n 6 --traffic 70b,95A --count 3 --metric floor")
    data = tsptw.load("datasets/arigliano-n6-b0.5-70B_95A-floor")
    assert list(data) == list(
        tsptw.generate("arigliano", 6, traffic=["70B", "95A"], count=3, metric="floor")
    )
    assert data[0].witness == next(tsptw.generate("arigliano", 6)).witness
    stream = tsptw.stream(
        "arigliano", 6, 3, traffic="70B", metric="floor", ids=True, normalize=100
    )
    np.testing.assert_equal(next(stream), next(data.batches(3, normalize=100)))

    mixed = tsptw.save([*data, *tsptw.generate("dumas", 6, count=2), read()], "mixed")
    shapes = [
        batch["traffic_speeds"].shape if "traffic_zones" in batch else None
        for batch in mixed.batches(9)
    ]
    assert shapes == [(6, 3, 73), None, (1, 2, 3)]
    gen("export mixed --format json --out files")
    assert list(tsptw.read_instances("files")) == list(mixed)


def test_what_cannot_serve_it_says_so_before_it_starts():
    data = tsptw.make("arigliano", 5, traffic="70A", count=2, out="data")
    batch, _ = next(data.batches(2)), read()
    Path("study.toml").write_text(
        '[[grid]]\nfamily="arigliano"\nn=5\ntraffic="70A"\n[solve]\nobjective="duration"'
    )
    before = sorted(Path().rglob("*"))
    for call in (
        lambda: tsptw.solve(data[0], "duration"),
        lambda: tsptw.solve_all(data, "travel_time"),
        lambda: tsptw.compare(data, "bounded", "travel_time"),
        lambda: tsptw.compare(data, ["bounded", {"mine": "cat {instance}"}]),
        lambda: tsptw.record(
            data,
            "model",
            batch["instance_id"],
            [one.witness for one in data],
            "travel_time",
        ),
        lambda: tsptw.evaluate_batch(batch, [one.witness for one in data]),
        lambda: tsptw.evolve("arigliano", 5, traffic="70A"),
        lambda: tsptw.make("rifki", 1, matrix="one.json"),
        lambda: tsptw.run("study.toml"),
        *(
            lambda form=form: tsptw.export(data, form, "out")
            for form in ("matrix", "lkh", "lmask", "pip", "dpdp")
        ),
    ):
        with pytest.raises(tsptw.InputError, match="time of day"):
            call()
    assert sorted(Path().rglob("*")) == before
    assert "dumas has no traffic" in gen("dumas --n 5 --traffic 70A", code=2).stderr
    assert (
        "round or floor"
        in gen("arigliano --n 5 --traffic 70A --metric euclidean", code=2).stderr
    )


@pytest.mark.parametrize(
    "source", ["datasets/examples/tightness", "tests/inputs/format-2"]
)
def test_earlier_formats_take_labels_and_runs_and_stay_as_they_are(source):
    data = tsptw.load(shutil.copytree(ROOT / source, "old"))
    assert (
        "effort_estimate"
        in study("hardness old --budget 300 --features --force --workers 1").stderr
    )
    assert tsptw.label(data, 300, features=True, workers=1).searched == 0
    tsptw.compare(data, "greedy-nearest", workers=1)
    assert len(
        data.runs().filter(solver="greedy-nearest", objective="makespan")
    ) == len(data)
    assert (
        table_in("old").schema == table_in(ROOT / source).schema
        and not data.has_traffic
    )
    tsptw.label(tsptw.curate(data, "new"), 300, features=True, workers=1)
    assert table_in("new")["effort_estimate"].null_count == 0
