import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import gen, study, table_in, without_timings
from tsptw.families import draws
from tsptw.families.draws import Draws
from tsptw.families.layouts import LAYOUTS, scatter
from tsptw.families.schemes import broad


def points(layout, count=60, size=300):
    return scatter(layout, Draws.seeded("test", 0, count, range(size)), count)


def distances(geometry):
    return np.linalg.norm(geometry[:, :, None] - geometry[:, None], axis=3)


def test_the_series_agree_with_numpy():
    values = np.geomspace(1e-15, 50, 999)
    assert draws.log(values) == pytest.approx(np.log(values), abs=1e-8)
    assert draws.exp(values) == pytest.approx(np.exp(values), rel=1e-8)
    angles = 2 * np.pi * np.linspace(0, 1, 999)
    assert draws.on_circle(angles / 2 / np.pi) == pytest.approx(
        np.c_[np.cos(angles), np.sin(angles)], abs=1e-8
    )


def test_the_layouts_stay_the_same():
    everything = np.array([points(layout, 7, 3) for layout in LAYOUTS])
    assert everything.min() >= 0 and everything.max() < 1
    assert hashlib.sha256(everything.tobytes()).hexdigest()[:16] == "09d542b64bff9014"


def test_each_layout_has_its_shape():
    nearest = {
        name: np.sort(distances(points(name)), axis=2)[..., 1].mean()
        for name in LAYOUTS
    }
    assert (
        nearest["islands"]
        < nearest["clustered"]
        < nearest["mixed"]
        < nearest["implosion"]
        < nearest["uniform"]
    )
    assert nearest["grid"] == pytest.approx(1 / 8, rel=0.01)
    assert max(np.linalg.eigvalsh(np.cov(own.T))[0] for own in points("line")) < 0.03**2
    probes = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 9)] * 2), axis=2).reshape(
        -1, 1, 2
    )
    holes = {
        name: np.mean(
            [
                np.linalg.norm(probes - own, axis=2).min(axis=1).max()
                for own in points(name, 400, 50)
            ]
        )
        for name in ("uniform", "explosion")
    }
    assert holes["explosion"] > 2 * holes["uniform"]


def test_rings_fit_the_published_distances(samples):
    def figures(matrices):
        between = matrices[:, 1:, 1:][:, ~np.eye(20, dtype=bool)]
        return (
            matrices[:, 0, 1:].mean(),
            between.mean(),
            (between.std(axis=1) / between.mean(axis=1)).mean(),
        )

    published = np.array(
        [
            json.loads(path.read_text())["distances"]
            for path in samples.glob("arigliano/*")
        ]
    )
    assert figures(100 * distances(points("rings", 21))) == pytest.approx(
        figures(published[:, :-1, :-1]), rel=0.07
    )


def test_layouts_make_a_grid_that_the_report_groups_by():
    gen("dumas --n 6 --layout uniform,line --count 3")
    folder = "datasets/dumas-n6-w40-uniform_line"
    assert table_in(folder)["layout"].to_pylist() == ["uniform"] * 3 + ["line"] * 3
    assert tsptw.load(folder)[:3] == list(tsptw.generate("dumas", 6, count=3))
    assert "line" in study("hardness --workers 1", folder).stdout
    assert "all cells" in tsptw.report(folder, "out.html").read_text(encoding="utf-8")
    with Path("out.csv").open() as file:
        assert [row["layout"] for row in csv.DictReader(file)] == ["line", "uniform"]


def test_broad_stores_what_it_drew():
    rows = tsptw.make("broad", 30, count=600, out="data").scan().collect()
    assert (set(rows["layout"]), set(rows["scheme"])) == (
        set(LAYOUTS),
        set(broad.SCHEMES),
    )
    assert set(rows["reference"]) == set(broad.REFERENCE_WEIGHTS)
    widths = (np.array(rows["deadline"].to_list()) - rows["release"].to_list())[
        :, 1:
    ].mean(axis=1)
    assert np.corrcoef(rows["tightness"], np.log(widths))[0, 1] < -0.5
    for instance, reference in zip(tsptw.load("data"), rows["reference"], strict=True):
        assert tsptw.evaluate(instance, instance.witness).feasible
        rank = (
            instance.travel_times[0, 1:]
            < instance.travel_times[0, instance.witness[0]] - 1e-9
        ).sum()
        assert rank <= {"nearest": 0, "second-nearest": 1, "random": 29}[reference]
    assert tsptw.export("data", "lmask", "set.npz") == [Path("set.npz")]


def test_mining_broad_does_not_depend_on_the_workers():
    for workers in (1, 2):
        tsptw.mine(
            "broad",
            12,
            hard=9,
            budget=500,
            layout=["line", "rings"],
            out=f"by {workers}",
            workers=workers,
        )
    assert (
        without_timings("by 1") == without_timings("by 2")
        and table_in("by 1")["scheme"].null_count == 0
    )
