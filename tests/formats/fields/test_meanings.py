"""Each part of a file is used, named in a note, or refused by its name."""

import gzip
import io
import json
import pickle
import random
import string
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests import brute_force
from tests.formats.readers.writers import lines, npz
from tests.helpers import ROOT, gen, study
from tsptw.formats import text

MEANINGS = ROOT / "tests/inputs/meanings"
SERVED = (141.2295, 141.2295)
VALUES = {
    **dict.fromkeys(
        [
            "depot-last.json",
            "speed.json",
            "matrix-as-object.json",
            "locs-with-matrix.npz",
        ],
        (72, 72),
    ),
    **dict.fromkeys(
        ["open-depot.npz", "diagonal-minus-one.txt", "matrix.txt.gz"], (72, 72)
    ),
    **dict.fromkeys(
        ["depot-row-last.csv", "service-minutes.csv", "locs-service-times.npz"], SERVED
    ),
    **dict.fromkeys(["rl4co-cvrptw-reset.npz", "rl4co-cvrptw.npz"], SERVED),
    "scalar-service.json": (112, 112),
    "missing-arc.json": (84, 73),
    "timestamps.json": (1_790_004_320, 4320),
}
REFUSALS = {
    "seven-columns.csv": (
        "'nodo', 'este', 'norte', 'demanda', 'servicio', 'inicio', 'fin'"
    ),
    "lat-lon-seven.csv": "matrix of travel times is needed",
    "starts-ends.json": "'starts' names node 2 and 'ends' names node 1",
    "release-section.vrp": "open the depot at the latest of these times",
    "vroom.json": "VROOM",
}

TIMES = np.array(
    [
        [0, 14, 23, 31, 18],
        [15, 0, 12, 26, 21],
        [22, 13, 0, 11, 27],
        [30, 25, 10, 0, 16],
        [19, 20, 28, 17, 0],
    ]
)
WINDOWS = np.array([[0, 200], [10, 90], [20, 120], [0, 150], [30, 160]])
POINTS = np.array([[20.5, 20], [32, 25], [44, 12], [38, 41], [11, 35]])
SERVICE = np.array([0, 8, 12, 6, 10])
LAST = [1, 2, 3, 4, 0]  # the depot last
EXPLICIT, PLACED = (
    tsptw.Instance(TIMES, WINDOWS),
    tsptw.Instance.from_coordinates(POINTS, WINDOWS),
)


def read(content, notes=None, **options):
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    return tsptw.read_instance(
        "file", notify=([] if notes is None else notes).append, **options
    )


def as_json(**parts):
    return json.dumps(parts, default=np.ndarray.tolist)


def as_dzn(**parts):
    def spelt(value):
        if np.ndim(value) == 2:
            return "[|" + "|".join(",".join(map(str, row)) for row in value) + "|]"
        return json.dumps(np.asarray(value).tolist())

    return "".join(f"{name} = {spelt(value)};\n" for name, value in parts.items())


def as_table(order=range(5), separator=",", **more):
    columns = {
        "x": POINTS[:, 0],
        "y": POINTS[:, 1],
        "ready": WINDOWS[:, 0],
        "due": WINDOWS[:, 1],
        **more,
    }
    rows = [
        columns,
        *(
            [np.broadcast_to(values, 5)[node] for values in columns.values()]
            for node in order
        ),
    ]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def as_lkh(more="", times=None):
    windows = lines(np.column_stack([range(1, 6), WINDOWS]))
    return (
        f"DIMENSION: 5\n{more}\nEDGE_WEIGHT_SECTION\n{times or lines(TIMES)}"
        f"TIME_WINDOW_SECTION\n{windows}EOF\n"
    )


def as_nodes(**more):
    nodes = [
        {"x": x, "y": y, "tw": window}
        for (x, y), window in zip(POINTS.tolist(), WINDOWS.tolist(), strict=True)
    ]
    nodes[2] |= more
    return json.dumps(nodes)


def values_of(instance):
    return tuple(
        tsptw.solve(instance, objective).value
        for objective in ("makespan", "travel_time")
    )


@pytest.mark.parametrize("name", VALUES)
def test_each_sample_has_its_values(name):
    assert values_of(tsptw.read_instance(MEANINGS / name)) == pytest.approx(
        VALUES[name], abs=1e-4
    )
    gen("import --out data", MEANINGS / name)
    assert list(tsptw.load("data")) == [tsptw.read_instance(MEANINGS / name)]


@pytest.mark.parametrize("name", REFUSALS)
def test_each_other_sample_is_refused_with_its_cause(name):
    assert REFUSALS[name] in study("solve", MEANINGS / name, code=2).stderr


def test_clock_times_beside_plain_coordinates_come_with_a_warning():
    with pytest.warns(UserWarning, match="taken as minutes"):
        assert tsptw.read_instance(MEANINGS / "clock.csv").time_windows[1].tolist() == [
            500,
            560,
        ]


def test_the_parts_of_a_fleet_are_named():
    notes = study(
        "solve --ignore RELEASE_TIME_SECTION", MEANINGS / "release-section.vrp"
    ).stderr
    assert all(
        name in notes
        for name in ("VEHICLES", "CAPACITY", "DEMAND_SECTION", "RELEASE_TIME_SECTION")
    )


@pytest.mark.needs("torch")
def test_tensors_are_read_and_nothing_is_run():
    import torch

    class Toucher:
        def __reduce__(self):
            return Path.touch, (Path("ran"),)

    def saved(content, **options):
        torch.save(content, file := io.BytesIO(), **options)
        return file.getvalue()

    assert values_of(tsptw.read_instance(MEANINGS / "tensors.pt")) == pytest.approx(
        (105.2295, 105.2295), abs=1e-4
    )
    tensors, notes = (
        {"travel_times": torch.tensor(TIMES), "time_windows": torch.tensor(WINDOWS)},
        [],
    )
    assert (
        read(
            saved(
                tensors | {"meta": {"epoch": 3}}, _use_new_zipfile_serialization=False
            ),
            notes,
        )
        == EXPLICIT
    )
    assert "'meta.epoch'" in notes[0]
    with pytest.raises(tsptw.InputError, match="nothing was run"):
        read(saved(tensors | {"code": Toucher()}))
    with pytest.raises(tsptw.InputError, match="limit of 8 GB"):
        read(saved(tensors | {"view": torch.zeros(1).expand(10**10)}))
    assert not Path("ran").exists()


def test_tensors_without_pytorch(monkeypatch):
    monkeypatch.setattr("tsptw.support.extras.is_installed", lambda _: False)
    assert (
        'pip install ".[torch]"'
        in study("solve", MEANINGS / "tensors.pt", code=2).stderr
    )


WITH_A_PART = {
    "json": lambda name, value: as_json(
        travel_times=TIMES, time_windows=WINDOWS, **{name: value}
    ),
    "nested": lambda name, value: as_json(
        coords=POINTS, time_windows=WINDOWS, vehicle={"more": [{name: value}]}
    ),
    "nodes": lambda name, value: as_nodes(**{name: np.asarray(value).tolist()}),
    "npz": lambda name, value: npz(
        travel_times=TIMES, time_windows=WINDOWS, **{name: value}
    ),
    "lmask": lambda name, value: npz(
        locs=[POINTS], time_windows=[WINDOWS], service_time=[SERVICE], **{name: value}
    ),
    "dzn": lambda name, value: as_dzn(coords=POINTS, tw=WINDOWS, **{name: value}),
    "csv": lambda name, value: as_table(**{name: np.resize(value, 5)}),
    "spaced": lambda name, value: as_table(
        separator=" ", **{name: np.resize(value, 5)}
    ),
    "lkh key": lambda name, value: as_lkh(f"{name} : {np.ravel(value)[0]}"),
    "lkh section": lambda name, value: as_lkh(
        f"{name}_SECTION\n" + "\n".join(map(str, np.ravel(value)))
    ),
    "title": lambda name, value: (
        f"{name} {np.ravel(value)[0]}\n5\n{lines(TIMES)}{lines(WINDOWS)}"
    ),
    "comment": lambda name, value: (
        f"5\n{lines(TIMES)}{lines(WINDOWS)}# {name}: {np.ravel(value)[0]}\n"
    ),
}


@pytest.mark.parametrize("layout", WITH_A_PART)
def test_an_unknown_part_is_named_in_a_note_or_a_refusal(layout):
    rng, noted = random.Random(layout), 0
    for _ in range(60):
        name = "".join(rng.choices(string.ascii_lowercase, k=7)) + rng.choice(
            ["", "", "_time", "_km", "_depot"]
        )
        value = rng.choice(
            [7, 2.5, "word", True, rng.choices(range(1, 9), k=5), [3, 1, 2], TIMES + 1]
        )
        try:
            read(WITH_A_PART[layout](name, value), notes := [])
            assert name in str(notes).lower()
            noted += 1
        except tsptw.InputError as error:
            assert name in str(error).lower()
    assert noted > 25


def last(**parts):
    return as_json(
        time_matrix=TIMES[np.ix_(LAST, LAST)], time_windows=WINDOWS[LAST], **parts
    )


def beside_times(**parts):
    return as_json(time_matrix=TIMES, time_windows=WINDOWS, **parts)


def beside_points(**parts):
    return as_json(coordinates=POINTS, time_windows=WINDOWS, **parts)


BY_TEN = tsptw.Instance(TIMES + 10 * (np.arange(5) > 0)[:, None], WINDOWS)
WITH_SERVICE = tsptw.Instance.from_coordinates(POINTS, WINDOWS, service_times=SERVICE)
KINDS = np.array(["Depot", "shop", "shop", "shop", "shop"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        *(
            (last(**{name: 4}), EXPLICIT)
            for name in (
                "depot_index",
                "depotId",
                "DEPOT",
                "warehouse",
                "depot_node",
                "depot_num",
            )
        ),
        (last(starts=[4], ends=[4]), EXPLICIT),
        (last(meta={"depot": 4}), EXPLICIT),
        (last(depot={"index": 4}), EXPLICIT),
        (last(vehicles=[{"start_index": 4, "end_index": 4}]), EXPLICIT),
        (last(is_depot=[False] * 4 + [True]), EXPLICIT),
        (last(names=list("abcdY"), depot="Y"), EXPLICIT),
        (last(ids=[1, 2, 3, 4, 5], depot=5), EXPLICIT),
        (
            as_dzn(duration=TIMES[np.ix_(LAST, LAST)], tw=WINDOWS[LAST], depot=5),
            EXPLICIT,
        ),
        (as_dzn(duration=TIMES, tw=WINDOWS, depot=1), EXPLICIT),
        (as_json(coords=POINTS[LAST], tw=WINDOWS[LAST], depot=POINTS[0]), PLACED),
        (as_table(LAST, is_depot=[1, 0, 0, 0, 0]), PLACED),
        (as_table(LAST, name=KINDS), PLACED),
        (as_table(LAST, id=np.char.add(KINDS, ["", *"1234"])), PLACED),
        (as_table(LAST, kind=["warehouse", *"abab"]), PLACED),
        ("# depot: 5\n" + as_table(LAST, id=[5, 1, 2, 3, 4]), PLACED),
        *(
            (beside_times(**{name: 10}), BY_TEN)
            for name in ("serviceTime", "service_min", "dwell_time", "service (s)")
        ),
        (beside_times(service={"duration": 10}), BY_TEN),
        (npz(travel_times=TIMES, time_windows=WINDOWS, service_time=10), BY_TEN),
        (as_dzn(duration=TIMES, tw=WINDOWS, service=10), BY_TEN),
        (as_lkh("SERVICE TIME: 10"), BY_TEN),
        *(
            (as_table(**{name: SERVICE}), WITH_SERVICE)
            for name in ("ServiceTimeSec", "duration", "svc")
        ),
        (as_table(separator=" ", **{"service time (min)": SERVICE}), WITH_SERVICE),
        (as_table(separator="\t", service_minutes=SERVICE), WITH_SERVICE),
        (as_json(dist=2 * TIMES, tw=WINDOWS, vehicle={"velocity": 2}), EXPLICIT),
        (as_json(coords=2 * POINTS, tw=WINDOWS, speed=2), PLACED),
        (as_lkh("SPEED: 2", lines(2 * TIMES)), EXPLICIT),
        (beside_points(matrices={"car": {"durations": TIMES}}), EXPLICIT),
        (beside_points(travel_minutes=TIMES), EXPLICIT),
        (
            beside_points(metric="round"),
            tsptw.Instance.from_coordinates(POINTS, WINDOWS, "round"),
        ),
        # These say what the instance says anyway.
        (
            beside_times(
                depot=0,
                starts=[0],
                ends=[0],
                speed=50,
                distance_matrix=9 * TIMES,
                horizon=200,
            ),
            EXPLICIT,
        ),
        (
            beside_times(
                start_time=0,
                start_date="2020-01-02",
                return_to_depot=True,
                open_route=False,
            ),
            EXPLICIT,
        ),
        (
            beside_times(
                lat=POINTS[:, 0],
                lon=POINTS[:, 1],
                tw_width=40,
                solution={"duration": 72, "end": 3},
            ),
            EXPLICIT,
        ),
        (
            as_table(
                unload=0,
                speed=1,
                service_type="fast",
                name=["a", "b", "Home Depot", "c", "d"],
            ),
            PLACED,
        ),
        (f"5\n{lines(TIMES)}{lines(WINDOWS)}# Sum of service times: 522", EXPLICIT),
    ],
)
def test_other_spellings_are_honoured(content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            beside_times(service_time=600, service_unit="seconds", window_unit="min"),
            "different units",
        ),
        (last(depot=7), "'depot'"),
        (last(depots=[3, 4]), "'depots'"),
        (last(depot="last"), "'depot'"),
        (beside_times(depot=1), "counts from 1"),
        *(
            (beside_times(**{name: 2}), name)
            for name in ("end", "end_node", "start", "destination", "speed_factor")
        ),
        (beside_times(end=None), "'end'"),
        (beside_times(start_time=20), "start_time"),
        (beside_times(horizon=80), "horizon"),
        (beside_times(return_to_depot=False), "return_to_depot"),
        (beside_times(service_time="00:10"), "clock time"),
        (beside_times(service_time=10, service_included=True), "service_included"),
        (beside_times(vehicle={"time_window": [5, 100]}), "vehicle.time_window"),
        (beside_times(forbidden_arcs=[[1, 2]]), "forbidden_arcs"),
        (npz(locs=[POINTS], time_windows=[WINDOWS], open_route=[[True]]), "open_route"),
        (as_json(dist=TIMES, tw=WINDOWS, speed_kmh=30), "speed_kmh"),
        (as_json(dist=TIMES, tw=WINDOWS, speed=0), "speed"),
        (beside_points(tt=TIMES), "'tt'"),
        (
            beside_points(time_matrix={"A": {"A": 0, "B": 3}, "B": {"A": 3, "B": 0}}),
            "time_matrix",
        ),
        (beside_points(travel_times=TIMES.ravel()), "travel_times"),
        (beside_points(edges=[{"from": 0, "to": 1, "cost": 3}]), "edges"),
        (beside_points(metric="manhattan"), "manhattan"),
        (beside_points(crs="EPSG:4326"), "crs"),
        (
            as_json(coordinates=[48.1, 11.5] + POINTS / 1000, time_windows=WINDOWS),
            "look like degrees",
        ),
        (
            as_json(
                locations=[{"lat": x, "lng": y} for x, y in POINTS],
                time_windows=WINDOWS,
            ),
            "not a plane",
        ),
        (
            as_json(time_matrix=TIMES, time_windows=[["08:00", "09:00"]] * 5),
            "clock time",
        ),
        (as_table(unload=SERVICE), "unload"),
        (as_table(time_on_site=SERVICE), "time_on_site"),
        (as_table(ready2=WINDOWS[:, 0] + 300, due2=WINDOWS[:, 1] + 300), "ready2|due2"),
        (as_table(LAST, type=[0, 1, 1, 1, 1]), "type"),
        (as_table(type=["depot", "a", "a", "depot", "a"]), "marks 2 nodes"),
        (
            as_table(service_s=SERVICE).replace("ready", "ready (min)"),
            "different units",
        ),
        ("a b c d e f g\n" + lines(3 * np.arange(35).reshape(5, 7)), "'a', 'b', 'c'"),
        (as_lkh("FIXED_EDGES_SECTION\n1 3\n-1"), "FIXED_EDGES_SECTION"),
        ('{"depot": 0, "depot": 4}', "two values"),
    ],
)
def test_other_spellings_are_refused_by_name(content, cause):
    with pytest.raises(tsptw.InputError, match=cause):
        read(content)


@pytest.mark.parametrize("diagonal", ["-1", "inf", "nan", "-", "x", "1e99", "null", ""])
def test_anything_on_the_diagonal(diagonal):
    cells = np.where(np.eye(5), diagonal, TIMES.astype(str))
    matrix = "".join(",".join(row) + "\n" for row in cells)
    windows = lines(WINDOWS).replace(" ", ",")
    assert (
        read(f"5\n{matrix}{windows}")
        == read(matrix + windows)
        == read(as_json(matrix=cells, tw=WINDOWS))
        == EXPLICIT
    )
    assert not diagonal or read(as_lkh(times=matrix.replace(",", " "))) == EXPLICIT


@pytest.mark.parametrize("seed", range(60))
def test_missing_arcs_and_open_deadlines_agree_with_brute_force(seed):
    rng = random.Random(seed)
    times, windows = brute_force.awkward_case(seed, (2, 6))
    times = [[np.inf if rng.random() < 0.2 else time for time in row] for row in times]
    windows = [
        [release, np.inf if rng.random() < seed % 3 / 2 else due]
        for release, due in windows
    ]
    expected = brute_force.optima(
        times, [[release, min(due, 10**9)] for release, due in windows]
    )
    content = json.dumps({"durations": times, "tw": windows}).replace(
        "Infinity", "null"
    )
    instance = read(
        content if seed % 2 else f"{len(times)}\n{lines(times)}{lines(windows)}"
    )
    for objective in brute_force.OBJECTIVES:
        result = tsptw.solve(instance, objective)
        assert (result.value, result.proved) == (expected and expected[objective], True)


def test_a_list_of_objects_gives_each_as_an_instance():
    Path("many.json").write_text(
        f"[{beside_times(depot_name='Yard')}, {last(depot=4, service=10)}]"
    )
    assert list(tsptw.read_instances("many.json")) == [EXPLICIT, BY_TEN]


def test_only_lmasks_own_arrays_are_multiplied():
    arrays, notes = (
        {
            "locs": [POINTS / 64],
            "time_windows": [WINDOWS / 64],
            "service_time": [SERVICE / 64],
        },
        [],
    )
    assert (
        read(npz(**arrays), notes).time_windows[0, 1] == 20_000 / 64
        and "scale=1" in notes[0]
    )
    assert (
        read(npz(**arrays, name="x")).time_windows[0, 1]
        == read(npz(**arrays), scale=1).time_windows[0, 1]
        == 200 / 64
    )
    assert read(npz(locs=[POINTS], time_windows=[WINDOWS])) == PLACED
    Path("set.npz").write_bytes(npz(**arrays))
    gen("import set.npz --out data --scale 64")
    assert tsptw.load("data")[0] == WITH_SERVICE


def test_the_limits_hold_after_unpacking(monkeypatch):
    assert (
        read(gzip.compress(npz(travel_times=TIMES, time_windows=WINDOWS))) == EXPLICIT
    )
    with pytest.raises(tsptw.InputError, match="not a readable gzip"):
        read(gzip.compress(as_lkh().encode())[:-12])
    monkeypatch.setattr(text, "_MAX_BYTES", 1 << 20)
    with pytest.raises(
        tsptw.InputError, match="unpacked, is larger than the limit of 1 MB"
    ):
        read(gzip.compress(b" " * (2 << 20)))


def test_pip_gets_service_in_the_unit_that_its_code_takes():
    tsptw.export(tsptw.save([WITH_SERVICE], "data"), "pip", "set.pkl")
    ((points, service, _, deadlines),) = pickle.loads(Path("set.pkl").read_bytes())
    assert (points, deadlines, service) == (
        POINTS.tolist(),
        WINDOWS[:, 1].tolist(),
        (SERVICE / 100).tolist(),
    )
    assert tsptw.read_instance("set.pkl") == WITH_SERVICE


def test_service_that_cannot_be_in_the_matrix_gets_a_warning(recwarn):
    assert (
        tsptw.Instance(TIMES, WINDOWS, service_times=[0, 12, 11, 10, 17]) == EXPLICIT
        and not recwarn
    )
    with pytest.warns(UserWarning, match="service_times"):
        assert (
            tsptw.Instance(TIMES, WINDOWS, service_times=[0, 13, 0, 0, 0]) == EXPLICIT
        )
