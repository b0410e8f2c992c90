"""A user's function as a family."""

import functools
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tsptw
from tests.helpers import gen, study, table_in
from tsptw import InputError

SOURCE = """
import numpy as np
import tsptw

def shifts(n, rng, spread=0.1, width=40, name="a"):
    points, tour = 100 * rng.random((n + 1, 2)), 1 + rng.permutation(n)
    arrivals = np.linalg.norm(np.diff(points[[0, *tour]], axis=0), axis=1).cumsum()
    windows = np.array([[0.0, 1e5]] * (n + 1))
    windows[tour] = np.column_stack([arrivals * (1 - spread), arrivals + width])
    return tsptw.Instance.from_coordinates(points, windows, witness=tour)
"""


def as_in_a_notebook(source=SOURCE):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["shifts"]


shifts = as_in_a_notebook()


def roads(n, rng):
    return tsptw.Instance(rng.integers(1, 30, (n + 1, n + 1)), [[0, 1000]] * (n + 1))


def test_an_instance_depends_only_on_the_seed_its_parameters_and_its_index():
    grid = list(
        tsptw.generate(
            shifts, [5, 8], count=4, seed=3, parameters={"spread": [0.1, 0.5]}
        )
    )
    assert (
        len(set(grid)) == 16
        and list(tsptw.generate(shifts, 8, count=2, seed=3, spread=0.5)) == grid[12:14]
    )
    assert (
        grid[0].points_id == grid[4].points_id
        and next(tsptw.generate(shifts, 5)) != grid[0]
    )
    batch = next(
        tsptw.stream(
            shifts, 8, 3, seed=3, start=1, ids=True, parameters={"spread": 0.5}
        )
    )
    assert batch["instance_id"].tolist() == [one.instance_id for one in grid[13:]]


def test_parameters_become_columns_that_tables_and_reports_group_by():
    data = tsptw.make(
        shifts,
        6,
        width=[10, 20],
        parameters={"spread": [0.1, 1], "name": "<b>"},
        count=3,
    )
    rows = pl.DataFrame(table_in(data.path))
    assert rows.select("family", "spread", "width", "parameter_name").unique(
        maintain_order=True
    ).rows() == [
        ("shifts", spread, width, "<b>") for spread in (0.1, 1.0) for width in (10, 20)
    ]
    assert len(tsptw.label(data, workers=1).cells) == 4
    tsptw.compare(data, ["greedy-deadline"], workers=1)
    assert len(tsptw.table(data)) == 5 and tsptw.table(data, by="spread")[
        "instances"
    ].to_list() == [6, 6, 12]
    assert "shifts, spread 0.1, name &lt;b&gt;" in tsptw.report(data).read_text()


def test_it_is_mined_and_evolved_by_workers():
    mined = tsptw.mine(
        shifts, 9, hard=3, budget=20, parameters={"spread": 0.9}, workers=2, out="mined"
    )
    assert table_in("mined")["spread"].to_pylist() == [0.9] * 3
    assert set(mined) <= set(tsptw.generate(shifts, 9, spread=0.9))
    evolved = tsptw.evolve(
        shifts, 6, against="backward", count=2, evaluations=8, workers=1, out="evolved"
    )
    assert (
        evolved.scan().select("family", "spread").collect().rows()
        == [("shifts-evolved", 0.1)] * 2
    )


@pytest.mark.needs("distributed")
def test_it_is_mined_on_dask():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert (
            len(
                tsptw.mine(
                    shifts,
                    9,
                    hard=2,
                    budget=20,
                    spread=0.9,
                    scheduler=cluster.scheduler_address,
                )
            )
            == 2
        )


def test_a_mixed_stream_gives_each_family_its_own_parameters_and_survives_a_pickle():
    stream = tsptw.stream(
        [shifts, roads, "pip-hard"], 7, 60, parameters={"spread": [0.2, 0.4]}, width=9
    )
    first = next(stream)
    assert set(first["metric"]) == {"euclidean", "explicit"} and first[
        "travel_times"
    ].shape == (60, 8, 8)
    Path("stream.pkl").write_bytes(pickle.dumps(stream))
    program = (
        "import pickle; "
        "print(next(pickle.load(open('stream.pkl', 'rb')))['travel_times'].sum())"
    )
    assert (
        float(subprocess.check_output([sys.executable, "-c", program]))
        == next(stream)["travel_times"].sum()
    )


@pytest.mark.needs("rl4co")
def test_it_reaches_spawned_workers_and_rl4co():
    from torch.utils.data import DataLoader

    loader = DataLoader(
        tsptw.stream(shifts, 5, 4).torch(),
        None,
        num_workers=1,
        multiprocessing_context="spawn",
    )
    assert (
        next(iter(loader))["coordinates"].numpy()
        == next(tsptw.stream(shifts, 5, 4))["coordinates"]
    ).all()
    assert "travel_times" not in tsptw.stream(shifts, 5).rl4co()(3)
    for family in (roads, "rifki"):
        rows = tsptw.stream(family, 5).rl4co()(3)
        np.testing.assert_allclose(
            100 * rows["travel_times"][0],
            next(tsptw.generate(family, 5)).travel_times,
            rtol=1e-6,
        )
        assert not rows["locs"].any()


def test_a_changed_function_does_not_resume_and_an_equal_one_does():
    tsptw.make(shifts, 5, count=3, out="data")
    assert (
        tsptw.make(as_in_a_notebook("\n" + SOURCE), 5, count=3, out="data").written == 0
    )
    with pytest.raises(InputError, match="shifts has changed"):
        tsptw.make(
            as_in_a_notebook(SOURCE.replace("100 *", "50 *")), 5, count=3, out="data"
        )


def raises_late(n, rng):
    return shifts(n, rng) if rng.random() < 0.9 else 1 / 0


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (
            raises_late,
            {},
            r"raises_late raised ZeroDivisionError: division by zero, at index [1-9]",
        ),
        (lambda n, rng: shifts(n - 1, rng), {}, "lambda returned 4 customers.*index 0"),
        (lambda n, rng: None, {}, "returned a NoneType"),
        (
            shifts,
            {"spread": 0.9, "width": -1},
            r"shifts returned a witness that is late.*index 0.*width=-1",
        ),
        (shifts, {"sprad": 1}, "has no sprad. It takes n, spread, width, name"),
        (shifts, {"metric": "round"}, "has no metric"),
        (shifts, {"spread": [[1, 2]]}, "functools.partial"),
        (lambda n, rng, spread: None, {}, "needs a value for spread"),
        (lambda n: None, {}, r"f\(n, rng"),
    ],
)
def test_a_fault_names_the_function_and_the_index(function, options, cause):
    with pytest.raises(InputError, match=cause):
        tsptw.make(function, 5, out="data", **options)


def test_partial_functions_free_keywords_and_functions_that_cannot_be_pickled():
    lock = threading.Lock()

    def dumas(n, rng, **options):
        with lock:
            return shifts(n, rng, **options)

    data = tsptw.make(dumas, 5, count=2, spread=0.3, out="data")
    assert list(data) == list(
        tsptw.generate(functools.partial(shifts, spread=0.3), 5, count=2)
    )
    assert len(data.filter(family="custom-dumas", spread=0.3)) == 2


def test_a_matrix_that_its_points_do_not_give_is_stored():
    def slower(n, rng):
        plain = shifts(n, rng)
        return tsptw.Instance(
            2 * plain.travel_times,
            plain.time_windows,
            coordinates=plain.coordinates,
            metric="euclidean",
        )

    assert list(tsptw.make(slower, 5, count=2, out="data")) == list(
        tsptw.generate(slower, 5, count=2)
    )


def test_the_commands_and_studies_take_a_file_and_opening_the_dataset_does_not_run_it():
    Path("mine.py").write_text(SOURCE + "open('was-run', 'w').close()")
    gen("custom mine.py:shifts --n 5,6 --set spread=0.1,0.2 --count 2 --out data")
    assert (
        "already holds"
        in gen(
            "custom mine.py:shifts --n 5,6 --set spread=0.1,0.2 --count 2 --out data"
        ).output
    )
    assert (
        "Its functions are: shifts" in gen("custom mine.py:shift --n 5", code=2).output
    )
    study(
        "mine mine.py:shifts --n 9 --hard 1 --budget 20 "
        "--set spread=0.9 --width 30 --workers 1"
    )
    Path("study.toml").write_text(
        'count = 2\n[[grid]]\nfamily = "mine.py:shifts"\nn = [5, 6]\n'
        "parameters = {spread = [0.1, 0.2]}"
    )
    study("run study.toml --workers 1 --out studied")
    Path("was-run").unlink()
    assert (
        list(tsptw.load("data")) == list(tsptw.load("studied"))
        and not Path("was-run").exists()
    )


@pytest.mark.parametrize("family", [shifts, "slots"])
def test_with_a_budget_a_stream_keeps_the_instances_with_the_most_effort(family):
    efforts = {
        one.instance_id: (
            result := tsptw.solve(one, method="backward", budget=60)
        ).effort
        + (not result.proved)
        for one in tsptw.generate(family, 7, count=512)
    }
    stream = tsptw.stream(family, 7, 256, hardest=0.5, budget=60, ids=True)
    kept = next(pickle.loads(pickle.dumps(stream)))["instance_id"]
    assert (
        sorted(efforts[name] for name in kept) == sorted(efforts.values())[256:]
        and len(set(efforts.values())) > 3
    )
    with pytest.raises(InputError, match="needs hardest"):
        tsptw.stream(family, 7, budget=60)
