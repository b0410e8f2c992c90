import json
import pickle
import random
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.formats.readers.writers import LAYOUTS, bare, npz
from tests.helpers import ROOT, gen, study
from tsptw.formats.options import ARRANGEMENTS
from tsptw.formats.writers.text import write_lkh

INPUTS = ROOT / "tests/inputs"
SAME = (
    "nodes.json",
    "matrix-then-points.txt",
    "tuples.pkl",
    "contest.csv",
    "data.dzn",
    "no-count.txt",
    "arrays.npz",
)
VALUES = dict.fromkeys([*SAME, "with-solutions"], (638, 250)) | {
    "windows-first.txt": (648, 310)
}


def read(content, **options):
    Path("file").write_bytes(content)
    return tsptw.read_instance("file", **options)


def drawn(seed, nodes):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 100, (nodes, 2)) + rng.choice([0, 0.25])
    times = np.floor(np.linalg.norm(points[:, None] - points, axis=2) + 0.5)
    windows = np.sort(rng.integers(0, 900, (nodes, 2))).astype(float)
    windows[0] = 0, (windows[1:, 1] + times[1:, 0]).max()
    return times, windows, points


@pytest.mark.parametrize("name", VALUES)
def test_each_sample_has_its_values(name):
    objectives = ("makespan", "travel_time")
    solved = [
        json.loads(study(f"solve --json --objective {goal}", INPUTS / name).stdout)
        for goal in objectives
    ]
    assert tuple(result["value"] for result in solved) == VALUES[name]
    gen("import --out data", INPUTS / name)
    assert list(tsptw.load("data")) == [tsptw.read_instance(INPUTS / name)]
    assert (
        json.loads(study("audit --json --workers 1", INPUTS / name).stdout)["easy"] == 1
    )


@pytest.mark.parametrize("name", VALUES)
def test_only_a_placeholder_is_opened(name):
    notes = []
    opened = tsptw.read_instance(INPUTS / name, notify=notes.append)
    literal = tsptw.read_instance(INPUTS / name, literal_depot=True)
    assert (opened != literal) == ("placeholder" in str(notes)) == (name in SAME[:2])
    assert opened == literal or (
        literal.time_windows[0, 1],
        tsptw.solve(literal).status,
    ) == (500, "infeasible")


def test_columns_of_other_problems_are_named():
    assert "'PRIZE', 'MAXTIME'" in study("solve", INPUTS / "contest.csv").stderr


def test_a_rarer_heading_yields_to_a_usual_one():
    assert read(
        b"x,y,from,to,ready,due\n0,0,7,8,0,9\n3,4,7,8,1,6"
    ).time_windows.tolist() == [[0, 9], [1, 6]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_instances_read_back(layout):
    for seed in range(40):
        times, windows, points = drawn(seed, 2 + seed % 9)
        try:
            assert read(
                LAYOUTS[layout](times, windows, points), metric="round"
            ) == tsptw.Instance(times, windows)
        except tsptw.InputError as error:
            assert (
                layout == "points" and len(times) == 2 and "arrangement=" in str(error)
            )


@pytest.mark.parametrize("arrangement", ARRANGEMENTS[:-1])
def test_bare_numbers_are_read_right_or_refused_with_the_option(arrangement):
    unaided = Counter()
    for seed in range(96):
        nodes, lacking = 2 + seed % 8, [None, 0, 1][seed % 3]
        times, windows, _ = drawn(seed, nodes)
        service = np.append(0, np.arange(5, 4 + nodes)) * ("service" in arrangement)
        windows[0, 1] = (windows[1:, 1] + service[1:] + times[1:, 0]).max()
        content = bare(
            times,
            windows,
            arrangement,
            None if lacking is None else nodes - lacking,
            service,
        )
        expected = tsptw.Instance(times + service[:, None], windows)
        assert read(content, arrangement=arrangement) == expected
        try:
            # Two nodes with their count fit the classical form, and are read as that.
            assert read(content) == expected or (nodes, lacking) == (2, 0)
            unaided[nodes > 4] += 1
        except tsptw.InputError as error:
            assert "arrangement=" in str(error) or (nodes, lacking) == (2, 0), content
    assert unaided[True] >= (40 if "customers" in arrangement else 60)


def test_two_readings_are_both_named():
    with pytest.raises(
        tsptw.InputError,
        match=r"matrix-columns-service .* or as matrix-rows-service .*arrangement=",
    ):
        read(b"0 1 2\n1 0 3\n2 3 0\n0 10 20\n15 30 40\n0 50 60\n")


@pytest.mark.filterwarnings(
    "ignore::RuntimeWarning", "ignore::DeprecationWarning", "ignore::UserWarning"
)
@pytest.mark.parametrize("layout", [*LAYOUTS, "windows first", "lkh"])
def test_a_damaged_file_gives_an_instance_or_an_input_error(layout):
    times, windows, points = drawn(0, 4)
    write_lkh(tsptw.Instance(times, windows), Path("lkh"))
    others = {
        "windows first": bare(times, windows, "rows-matrix"),
        "lkh": Path("lkh").read_bytes(),
    }
    content, rng, refused = (
        others.get(layout) or LAYOUTS[layout](times, windows, points),
        random.Random(layout),
        0,
    )
    splinters = [
        b"",
        b"\n",
        b" ",
        b"-",
        b"1e999",
        b"nan",
        b"[",
        b"]",
        b"{}",
        b",",
        b";",
        b"|",
        b"null",
        b'"',
        b"0",
    ]
    for _ in range(400):
        damaged = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(damaged) + 1)
            damaged[place : place + rng.choice([0, 1, 1, 5, 50])] = rng.choice(
                [*splinters, *[rng.randbytes(1)] * 5]
            )
        try:
            assert read(damaged).n >= 1
        except tsptw.InputError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            lambda: npz(foo=np.zeros((2, 3)), tw=np.zeros((3, 2))),
            r"needs a square matrix.*foo \(2, 3\), tw \(3, 2\)",
        ),
        (
            lambda: npz(dist=np.zeros((2002, 2002), "i1"), tw=np.zeros((2002, 2))),
            "1 to 2,000 customers",
        ),
        (lambda: b"[" * 100_000, "nested deeper"),
        (lambda: b"[" + b"0," * 13_000_000, "limit of 12,000,000 values"),
        (lambda: b"0 " * 9_500_000, "limit of 9,000,000 cells"),
        (lambda: b"0 0 0 0 0 0 0\n" * 200_000, "limit of 100,000 lines"),
        (lambda: b"\x80\x04]r\xff\xff\xff\x7f.", "not a readable pickle"),
        (lambda: b"\x80\x04})" + b"\x85" * 500_000 + b"Ns.", "not a dict"),
        (
            lambda: (
                b"N = 9; dist = [|0,1,2|1,0,2|1,1,0|]; early = [0,0,0];\n"
                b"late = [9,9,9];"
            ),
            "line 1: N is 9",
        ),
        (
            lambda: b'{"speed_zones": [[0, 15]], "distances": [[0]]}',
            "depend on the time of day",
        ),
    ],
)
def test_refusals(content, message):
    with pytest.raises(tsptw.InputError, match=message):
        read(content())


def test_a_published_folder():
    shutil.copytree(INPUTS / "with-solutions", "theirs")
    shutil.copytree(INPUTS / "tours", "theirs/tours")
    Path("theirs/LICENSE").write_text("Free for 1 and all.")
    Path("theirs/notes.txt").write_text("Made in 2020.")
    Path("theirs/costs.pkl").write_bytes(pickle.dumps([(250.0, [5, 2, 3, 1, 4])]))
    Path("theirs/costs.npz").write_bytes(
        npz(costs=np.ones(3), solutions=np.ones((3, 3)))
    )
    notes = gen("import theirs --out data").stderr
    assert (
        len(tsptw.load("data")) == 1
        and notes.count("Skipped") == 11
        and "late.txt: this is a tour" in notes
    )
    assert "a tour" in gen("import theirs/small.sol --out new", code=2).stderr
    assert "None of the 5 files" in gen("import theirs/tours --out new", code=2).stderr
    for name in ("with-solutions/small.txt", *SAME):
        whole = (INPUTS / name).read_bytes()
        (broken := Path("theirs", f"z{Path(name).suffix}")).write_bytes(
            whole[: len(whole) * 2 // 3]
        )
        assert (
            broken.name in gen("import theirs --out new", code=2).stderr
            and not Path("new").exists()
        )
        broken.unlink()


def test_dpdp_goes_out_and_comes_back():
    data = tsptw.make("arigliano", 7, count=3, out="data")
    tsptw.export(data, "dpdp", "set.pkl")
    depot, customers, windows, square = pickle.loads(Path("set.pkl").read_bytes())[0]
    assert (depot.shape, customers.shape, windows.shape, windows.dtype, square) == (
        (2,),
        (7, 2),
        (8, 2),
        int,
        100,
    )
    assert list(tsptw.read_instances("set.pkl")) == list(data)
    with pytest.raises(tsptw.InputError, match="integer windows"):
        tsptw.export(tsptw.make("pip-hard", 7, metric="round"), "dpdp", "real.pkl")


@pytest.mark.parametrize(
    ("longest", "shortest", "scale"),
    [
        (9, 2, 1),
        (9, 2.5, 10),
        (141, 2**0.5, 10_000),
        (20_000, 2**0.5 + 0.0005, 536),
        (10**6, 0.5, 10),
    ],
)
def test_lkh_gets_a_scale_that_keeps_the_weights(longest, shortest, scale):
    instance = tsptw.Instance([[0, longest], [shortest, 0]], [[0, 10**7]] * 2)
    write_lkh(instance, Path("file"))
    assert (f"SCALE: {scale}\n" in Path("file").read_text()) == (scale > 1)
    assert (
        abs(round(scale * shortest) / scale - shortest) <= 1e-3
        and scale * longest <= 2**31 / 200
    )
    assert tsptw.read_instance("file") == instance


@pytest.mark.parametrize("times", [[[0, 2e7], [1, 0]], [[0, 1e6], [2**0.5, 0]]])
def test_weights_that_lkh_cannot_take(times):
    with pytest.raises(tsptw.InputError, match="no SCALE"):
        tsptw.export(
            tsptw.save([tsptw.Instance(times, [[0, 10**8]] * 2)], "data"),
            "lkh",
            "files",
        )
    assert not Path("files").exists()


def test_the_published_files(samples):
    assert [
        len(list(tsptw.read_instances(samples / name)))
        for name in ("cappart", "didp", "ai4tsp")
    ] == [20] * 3
    results = [
        tsptw.solve(instance, "travel_time")
        for instance in tsptw.read_instances(samples / "cappart")
    ]
    values = [result.value for result in results if result.status == "optimal"]
    assert (values[:3], sum(values)) == ([4719, 4839, 5211], 104_068)
    for name in ("didp", "ai4tsp"):
        for instance in tsptw.read_instances(samples / name):
            assert (instance.metric, tsptw.solve(instance).status) == (
                "round",
                "optimal",
            )
    assert all(
        instance.traffic for instance in tsptw.read_instances(samples / "arigliano")
    )
