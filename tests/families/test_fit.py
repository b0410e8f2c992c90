"""`fit` and `likeness`."""

import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.helpers import gen, study
from tsptw import InputError


def on_roads(instance, rng, points=True, open_route=False, opening=0):
    """With slower arcs in one direction, and tenths of a minute."""
    x = instance.coordinates[:, 0]
    drives = np.round(
        (instance.travel_times - instance.service_times[:, None])
        * np.where(x[:, None] < x, 0.8, 0.95),
        1,
    )
    if open_route:
        drives[0] = drives[:, 0] = 0
    extras = {
        "coordinates": instance.coordinates if points else None,
        "service_times": instance.service_times,
    }
    times = drives.clip(min=0) + instance.service_times[:, None]
    return tsptw.Instance(
        times, instance.time_windows + opening, witness=instance.witness, **extras
    )


def routes_of(kind):
    rng, slots = np.random.default_rng(0), tsptw.generate("slots", [8, 11, 14], count=8)
    if kind == "pip-medium":  # small ones are often infeasible
        return [
            one
            for one in tsptw.generate(kind, [8, 11, 14], count=150)
            if tsptw.solve(one).tour
        ]
    if kind in ("dumas", "rifki", "parcels", "slots"):
        return list(tsptw.generate(kind, [8, 11, 14], count=8))
    options = {
        "roads": {},
        "no points": {"points": False},
        "open": {"open_route": True},
        "late clock": {"opening": 1.7e9},
    }
    options["open, no points"] = {"points": False, "open_route": True}
    return [on_roads(one, rng, **options[kind]) for one in slots]


def asymmetry(instances):
    return np.mean(
        [
            np.abs(own - own.T).mean() / own.mean()
            for own in (drives_of(one)[1:, 1:] for one in instances)
        ]
    )


def drives_of(instance):
    service = (
        np.zeros(instance.n + 1)
        if instance.service_times is None
        else instance.service_times
    )
    return (instance.travel_times - service[:, None]) * (1 - np.eye(instance.n + 1))


@pytest.mark.parametrize(
    "kind",
    [
        "dumas",
        "pip-medium",
        "rifki",
        "parcels",
        "slots",
        "roads",
        "no points",
        "open",
        "open, no points",
        "late clock",
    ],
)
def test_instances_of_every_size_have_a_witness_and_keep_the_kind_of_the_routes(kind):
    routes = routes_of(kind)
    family = tsptw.fit(routes)
    alike = list(tsptw.generate(family, count=60))
    made = [*alike, *tsptw.generate(family, [4, 9, 28], count=20)]
    assert {one.n for one in alike} == {8, 11, 14} and len(set(made)) == 120
    for one in made:
        windows = one.windows_since_opening + np.array([0, one.tolerance])
        assert brute_force.service_starts(one.travel_times, windows, one.witness, 0)
        assert (one.metric, one.opening) == (routes[0].metric, routes[0].opening)
        assert (one.coordinates is None, one.service_times is None) == (
            routes[0].coordinates is None,
            routes[0].service_times is None,
        )
        assert one == tsptw.Instance(one.travel_times, one.time_windows)
        assert not kind.startswith("open") or not (
            drives_of(one)[0].any() or drives_of(one)[:, 0].any()
        )
    assert asymmetry(alike) == pytest.approx(asymmetry(routes), rel=0.25, abs=1e-9)
    shapes = [
        {np.sort(one.travel_times, axis=None).tobytes() for one in own}
        for own in (made, routes)
    ]
    assert not shapes[0] & shapes[1]
    assert (
        abs(np.mean([np.corrcoef(one.witness, np.arange(one.n))[0, 1] for one in made]))
        < 0.1
    )


def test_slots_stay_on_their_grid_and_the_day_stays_as_full():
    routes = routes_of("roads")
    made = list(tsptw.generate(tsptw.fit(routes), count=100))
    windows = np.concatenate([one.time_windows[1:] for one in made])
    assert set(windows[:, 0] % 60) == {30} and set(windows[:, 1] - windows[:, 0]) == {
        120,
        360,
    }
    times = [
        np.mean([tsptw.evaluate(one, one.witness).travel_time / one.n for one in own])
        for own in (made, routes)
    ]
    assert times[0] == pytest.approx(times[1], rel=0.05)


def test_the_instances_are_the_same_everywhere_and_after_a_checkpoint():
    ids = [
        one.instance_id
        for kind in ("dumas", "roads", "no points")
        for one in tsptw.generate(tsptw.fit(routes_of(kind)), count=9)
    ]
    assert hashlib.sha256("".join(ids).encode()).hexdigest()[:16] == "b4379e4bc921a333"
    family = tsptw.fit(routes_of("roads"))
    stream = pickle.loads(pickle.dumps(tsptw.stream(family, 9, 5, ids=True, start=3)))
    assert (
        next(stream)["instance_id"].tolist()
        == [one.instance_id for one in tsptw.generate(family, 9, count=8)][3:]
    )
    stream = pickle.loads(pickle.dumps(tsptw.stream(family, batch_size=2)))
    assert {next(stream)["travel_times"].shape[1] for _ in range(30)} == {9, 12, 15}
    assert len(tsptw.mine(family, hard=2, budget=50, workers=1)) == 2


def test_routes_without_a_tour_are_counted_and_bad_requests_refused(capsys):
    routes, infeasible = (
        routes_of("dumas")[:5],
        tsptw.Instance(np.full((3, 3), 9), [[0, 50], [0, 10], [0, 10]]),
    )
    family = tsptw.fit([*routes, infeasible])
    assert family.left_out == 1 and "Left out 1 of 6" in capsys.readouterr().err
    for n in (3, 17):
        with pytest.raises(InputError, match="from 4 to 16"):
            tsptw.generate(family, n)
    with pytest.raises(InputError, match="at least 5 routes"):
        tsptw.fit([*routes[:4], infeasible])
    with pytest.raises(InputError, match="traffic"):
        tsptw.fit(tsptw.generate("arigliano", 5, traffic="70A", count=5))


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("family", ["dumas", "rifki", "slots"])
def test_tiny_routes(family, n):
    for one in tsptw.generate(
        tsptw.fit(tsptw.generate(family, n, count=5)), [1, 2 * n], count=9
    ):
        assert tsptw.evaluate(one, one.witness).feasible


def test_the_commands_go_from_routes_to_a_page():
    tsptw.save(routes_of("slots"), "<routes>")
    assert "Wrote 40 instances" in gen("like <routes> --count 40 --out <like>").output
    output = study(
        "likeness <routes> pip-hard <like> --budget 2000 --out page.html"
    ).stdout
    assert [line.split()[0] for line in output.splitlines()[1:4]] == [
        "routes",
        "<like>",
        "pip-hard",
    ]
    assert (
        "&lt;like&gt;" in Path("page.html").read_text()
        and "<like>" not in Path("page.html").read_text()
    )


def test_given_only_routes_it_ranks_the_families_and_a_copy_is_at_no_distance():
    routes = list(tsptw.generate("slots", 8, count=12, seed=1))
    assert tsptw.likeness(routes, budget=500).table["name"][1] == "slots"
    table = tsptw.likeness(routes, routes[::-1], budget=50_000).table
    assert (
        table["nearest"][1] == 0 < table["nearest_min"][0]
        and table["effort_ratio"][1] == 1
    )
    with pytest.raises(InputError, match="can be paired"):
        tsptw.likeness(routes, tsptw.generate("cappart", 20, count=9))


@pytest.mark.needs("sklearn")
def test_a_classifier_tells_another_family_apart_but_hardly_the_fit():
    given, held_out = (
        list(tsptw.generate("gendreau", 10, count=120, seed=seed)) for seed in (1, 2)
    )
    result = tsptw.likeness(held_out, tsptw.fit(given), "pip-hard", budget=20_000)
    assert (
        result.auc < 0.7
        and result.auc_of_halves < 0.7
        and result.table["auc"][2] > 0.95
    )
