import pickle
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import gen, study
from tsptw.formats.writers import neural

RECORD = ([[0.0, 0.0], [3.0, 4.0]], [0.0, 0.0], [0.0, -2.0], [99.0, 9.0])


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize(
    "convert", [list, np.array, lambda field: list(np.asfortranarray(field, ">f4"))]
)
def test_pickles_of_lists_and_arrays(protocol, convert):
    Path("set.pkl").write_bytes(pickle.dumps([tuple(map(convert, RECORD))], protocol))
    assert tsptw.read_instance("set.pkl") == tsptw.Instance(
        [[0, 5], [5, 0]], [[0, 99], [0, 9]]
    )


class WritesAFile:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps([WritesAFile()]), "nothing was run"),
        (pickle.dumps(np.array([None])), "only numbers"),
        (pickle.dumps({"a": 1}), "not a dict"),
        (pickle.dumps([RECORD[:3]]), "instance 0"),
        (pickle.dumps([RECORD])[:-9], "not a readable pickle"),
        (b"PK\x03\x04 and no more", "not a readable .npz"),
    ],
)
def test_a_bad_file_runs_nothing(content, message):
    Path("set.pkl").write_bytes(content)
    with pytest.raises(tsptw.InputError, match=message):
        tsptw.read_instance("set.pkl")
    assert not Path("ran").exists()


def test_an_lmask_file_comes_back_the_same(samples):
    source = samples / "tsptw50_val_hard_seed4321.npz"
    gen("import --out data", source)
    study("solve data --objective travel_time --workers 1")
    gen("export data --format lmask --out back.npz")
    before, after, solutions = map(np.load, (source, "back.npz", "back_solutions.npz"))
    assert set(before) == set(after)
    assert all(
        before[key].dtype == after[key].dtype and (before[key] == after[key]).all()
        for key in before
    )
    visited = np.take_along_axis(
        after["locs"], solutions["solutions"][..., None], axis=1
    )
    lengths = np.linalg.norm(visited - np.roll(visited, 1, axis=1), axis=2).sum(axis=1)
    assert solutions["costs"] == pytest.approx(lengths, rel=1e-5)
    assert (
        tsptw.load("data").scan().collect()["travel_time_status"].to_list()
        == ["optimal"] * 256
    )


def test_pip_layout(labelled):
    gen("export --format pip --n 9 --out set.pkl", labelled)
    data = tsptw.load(labelled, n=9)
    assert list(tsptw.read_instances("set.pkl")) == list(data)
    cost, tour = pickle.loads(Path("set_solutions.pkl").read_bytes())[3]
    assert cost == tsptw.evaluate(data[3], tour).travel_time


def test_float32_makes_no_stored_tour_late(tmp_path):
    samples = []
    for planted in tsptw.generate("pip-hard", 49, count=20):
        tour, windows = planted.witness, planted.time_windows.copy()
        windows[tour, 1] = np.cumsum(planted.travel_times[[0, *tour[:-1]], tour])
        samples.append(
            neural.ExportRecord(
                tsptw.Instance.from_coordinates(planted.coordinates, windows),
                None,
                [tour],
            )
        )
    neural.write_lmask(samples, tmp_path / "set.npz", tmp_path / "unused")
    file = np.load("set.npz")
    for sample, points, windows in zip(
        samples, file["locs"], file["time_windows"], strict=True
    ):
        tour = sample.tours[0]
        arrivals = np.cumsum(
            np.linalg.norm(points[tour] - points[[0, *tour[:-1]]], axis=1)
        )
        assert arrivals.dtype == np.float32 and (arrivals <= windows[tour, 1]).all()
        assert windows * 100 == pytest.approx(sample.instance.time_windows, rel=1e-5)


def test_another_metric_or_mixed_sizes_are_refused(labelled):
    gen("dumas --n 5 --out data")
    assert (
        "--metric euclidean"
        in gen("export data --format lmask --out x.npz", code=2).stderr
    )
    assert "--n" in gen("export --format pip --out x.pkl", labelled, code=2).stderr
    assert not list(Path().glob("*x.*"))
