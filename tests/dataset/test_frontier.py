import json
import tomllib
from pathlib import Path

import tsptw
from tests import brute_force
from tests.helpers import ROOT

FRONTIER = ROOT / "datasets/examples/frontier"


def test_each_instance_has_its_witness_tours_and_bounds():
    data = tsptw.load(FRONTIER)
    assert len(set(data)) >= 60 and max(one.n for one in data) <= 40
    assert sum(path.stat().st_size for path in FRONTIER.rglob("*")) < 2_000_000
    for instance, row in zip(
        data, data.scan().collect().iter_rows(named=True), strict=True
    ):
        problem = instance.travel_times.tolist(), instance.time_windows.tolist()
        assert brute_force.values(*problem, instance.witness)
        for objective, prefix in (("makespan", ""), ("travel_time", "travel_time_")):
            value = brute_force.values(*problem, row[f"{prefix}tour"])[objective]
            assert 0 < row[f"{prefix}lower_bound"] <= value == row[objective]


def test_no_run_of_the_panel_beats_or_refutes_what_is_stored():
    data = tsptw.load(FRONTIER)
    runs = data.runs().join(data.scan().collect(), "instance_id", suffix="_stored")
    assert set(runs["solver"]) == {
        "bounded",
        "tsptw.solve",
        "didp",
        "cpsat",
        "cpsat-lp",
    }
    assert not {"invalid", "crashed"} & set(runs["status"])
    assert (runs["value"] >= runs["makespan"]).all() and (
        runs["lower_bound"] <= runs["lower_bound_stored"]
    ).all()


def test_it_follows_the_shipped_recipe():
    recipe, study = (
        tsptw.load(FRONTIER).manifest.recipe,
        tomllib.loads((ROOT / "studies/frontier.toml").read_text()),
    )
    assert (
        recipe["evaluations"] == study["evolve"]["evaluations"]
        and recipe["seed"] == study["seed"]
    )
    for row in tsptw.load(FRONTIER).scan().head(4).collect().iter_rows(named=True):
        origin = json.loads(row["origin"])
        drawn = tsptw.generate(
            "arigliano",
            row["n"],
            beta=0,
            layout=row["layout"],
            count=1000 * row["index"] + 100,
        )
        assert origin["start_id"] in (
            one.instance_id for one in drawn if one.name == origin["start"]
        )


def test_it_exports_to_whole_numbers():
    tsptw.export(FRONTIER, "matrix", "files")
    files = sorted(Path("files").iterdir())
    assert [tsptw.read_instance(file) for file in files] == list(tsptw.load(FRONTIER))
    assert all("." not in file.read_text() for file in files)
