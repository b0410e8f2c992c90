import numpy as np
import pytest
from scipy import stats

import tsptw
from tests.helpers import gen, study


def test_the_published_horizons_and_value(samples):
    lines = (samples / "solnon/windows.txt").read_text().splitlines()
    for nodes, gamma, width, horizon in (
        map(int, line.partition(":")[0].split()) for line in lines
    ):
        instance = next(
            tsptw.generate("solnon", nodes - 1, gamma=gamma / 100, width=width)
        )
        assert (
            instance.time_windows[0].tolist() == [0, horizon]
            and instance.witness is None
        )
    assert len(lines) == 11
    assert (
        tsptw.solve(
            tsptw.read_instance(samples / "solnon/n31g60b40.001.txt"), "travel_time"
        ).value
        == 602
    )


def shares(windows, horizon, width):
    """Where each release and each width lies within its range.

    Widths that the horizon may have cut are left out.
    """
    mean, (release, deadline) = horizon * width / 100, np.transpose(windows)
    return release / (horizon - mean), ((deadline - release) / mean - 0.5)[
        release + 1.5 * mean <= horizon
    ]


def test_the_windows_are_distributed_as_the_published_ones(samples):
    published, ours = [], []
    for line in (samples / "solnon/windows.txt").read_text().splitlines():
        (nodes, gamma, width, horizon), windows = (
            np.array(half.split(), int) for half in line.split(":")
        )
        published.append(shares(windows.reshape(-1, 2), horizon, width))
        drawn = tsptw.generate(
            "solnon", nodes - 1, gamma=gamma / 100, width=width, count=1, seed=len(ours)
        )
        ours.append(shares(next(drawn).time_windows[1:], horizon, width))
    for side in range(2):
        theirs, own = (
            np.concatenate([pair[side] for pair in pairs])
            for pairs in (published, ours)
        )
        assert (
            stats.kstest(own, "uniform").pvalue > 0.05
            and stats.ks_2samp(own, theirs).pvalue > 0.05
        )


def test_gamma_makes_a_grid_and_decides_feasibility():
    gen("solnon --n 12 --gamma 0.3,2 --width 40 --count 10")
    rows = study("hardness --workers 1").stdout.splitlines()
    assert [row.split()[2:9] for row in rows[2:]] == [
        ["0.3", "12", "40", "10", "10", "0", "0"],
        ["2", "12", "40", "10", "10", "0", "10"],
    ]
    assert tsptw.load("datasets/solnon-n12-w40-g0.3_2").scan().collect()[
        "gamma"
    ].unique().sort().to_list() == [0.3, 2]
    for options in ({"width": 101}, {"gamma": 0}):
        with pytest.raises(tsptw.InputError, match=next(iter(options))):
            tsptw.generate("solnon", 5, **options)


def test_no_training_set_gets_a_hard_instance_without_a_tour_unawares(capsys):
    data = tsptw.make("solnon", 20, gamma=0.85, width=40, count=60, out="pool")
    labels = tsptw.label(data, 500, workers=1)
    undecided = data.scan().filter(status="unknown").collect()["instance_id"]
    assert labels.undecided == len(undecided) > 0 and "no tour known" in str(labels)
    assert not {one.instance_id for one in tsptw.curate(data, "set")} & {*undecided}
    assert f"Dropped {len(undecided)} hard" in capsys.readouterr().err
    assert {
        one.instance_id for one in tsptw.curate(data, "all", keep_undecided=True)
    } >= {*undecided}
    assert "may be infeasible" in capsys.readouterr().err

    mined = tsptw.mine(
        "solnon", 20, gamma=0.85, width=40, hard=12, budget=500, workers=1
    )
    tours = mined.scan().collect()["tour"]
    assert all(
        tsptw.evaluate(one, tour).feasible
        for one, tour in zip(mined, tours, strict=True)
    )
    assert any(
        tsptw.solve(one).status == "infeasible"
        for one in data[: mined.manifest.progress["tried"]]
        if one.instance_id in undecided
    )
