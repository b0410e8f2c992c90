import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT, gen, snapshot, study, table_in, without_timings
from tsptw.study import label


def test_a_script_without_a_guard_gives_the_rows_of_the_commands():
    subprocess.run(
        [sys.executable, ROOT / "examples/whole_job.py"],
        check=True,
        capture_output=True,
    )
    gen("arigliano --n 12 --beta 0,1 --count 30 --metric euclidean --out their/pool")
    study("hardness their/pool --budget 1000 --workers 1")
    study("solve their/pool --objective travel_time --workers 1")
    study("curate their/pool --out their/chosen --count 20 --hard-fraction 0.5")
    gen("export their/chosen --format matrix --out their/files")
    gen("import their/files --out their/imported")
    for name in ("pool", "chosen", "imported"):
        assert without_timings(name) == without_timings(f"their/{name}")
    assert Path("report.html").exists() and Path("tour.png").exists()


@pytest.mark.needs("ipykernel")
def test_in_a_jupyter_kernel():
    from jupyter_client import KernelManager

    kernel, messages = KernelManager(ip="127.0.0.1"), []
    kernel.start_kernel()
    client = kernel.client()
    try:
        client.wait_for_ready(60)
        for cell in (
            "import tsptw; data = tsptw.make('dumas', 10, out='<b>', progress=False)",
            "tsptw.label(data, workers=2)",
            "tsptw.plot(data[0])",
        ):
            assert (
                client.execute_interactive(cell, output_hook=messages.append)[
                    "content"
                ]["status"]
                == "ok"
            )
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    first, *_, last, table, figure = (
        message["content"]["data"]
        for message in messages
        if "data" in message["content"]
    )
    assert (
        "Labelling &lt;b&gt;: 0 of 100" in first["text/html"]
        and 'value="100"' in last["text/html"]
    )
    assert "median effort" in table["text/plain"] and "image/png" in figure


def test_it_can_be_silent_and_its_results_are_short(capfd):
    tsptw.make("dumas", 5, count=1, out="compiled first")
    (
        tsptw.solve_all("compiled first", workers=1),
        tsptw.audit("compiled first", workers=1),
        capfd.readouterr(),
    )
    data = tsptw.make(
        "dumas", np.int64(5), count=4, seed=np.int64(1), out="data", progress=False
    )
    results = [
        verb(data, workers=1, progress=False)
        for verb in (tsptw.label, tsptw.solve_all, tsptw.audit)
    ]
    assert capfd.readouterr() == ("", "")
    assert all(len(repr(result)) < 100 for result in (data, data[0], *results))
    assert (results[0].easy, results[1].optimal, results[2].count) == (4, 4, 4)


@pytest.mark.parametrize(
    ("verb", "arguments", "message"),
    [
        ("make", {"family": "dumas"}, "n must be"),
        ("make", {"family": "dumas", "n": 5, "out": 3}, "out must be a path"),
        ("make", {"family": "dumas", "n": 6, "out": "data"}, "force=True"),
        (
            "make",
            {"family": "dumas", "n": 5, "with_matrix": "yes"},
            "with_matrix must be",
        ),
        ("make", {"recipe": "dumas", "n": 5}, "its own n"),
        ("save", {"instances": [], "out": "new"}, "instances is empty"),
        ("save", {"instances": [1], "out": "new"}, r"instances\[0\]"),
        ("import_files", {"paths": [None], "out": "new"}, "paths must be"),
        ("label", {"data": 5}, "data must be"),
        ("label", {"data": "data", "workers": 2, "scheduler": "x"}, "workers="),
        ("solve_all", {"data": "data", "time_limit": -1}, "time_limit must be"),
        (
            "curate",
            {"data": "data", "out": "new", "hard_fraction": 2},
            "hard_fraction must be",
        ),
        ("curate", {"data": "data", "out": "new", "split": 0.5}, "split="),
        ("curate", {"data": "data", "out": "new"}, r"tsptw.label\('data'\)"),
        ("mine", {"family": "dumas", "n": 5, "hard": 0}, "^hard must be"),
        ("run", {"name": "starter", "workers": 0}, "workers must be"),
        ("audit", {"instances": [3]}, r"instances\[0\]"),
        ("report", {"data": "data", "out": "new/x.pdf"}, "out="),
        (
            "export",
            {"data": "data", "format": "lmask", "out": "x"},
            "metric='euclidean'",
        ),
        ("stream", {"family": ["dumas", "dumas"], "n": 5}, "a name twice"),
        (
            "stream",
            {"family": "dumas", "n": 5, "batch_size": 10**9},
            "batch_size must be",
        ),
        ("stream", {"family": "dumas", "n": 5, "part": 1}, "part must be"),
    ],
)
def test_a_bad_argument_is_named_and_nothing_is_written(verb, arguments, message):
    tsptw.make("dumas", 5, count=2, out="data")
    before = sorted(Path().rglob("*"))
    with pytest.raises(tsptw.InputError, match=message) as error:
        getattr(tsptw, verb)(**arguments)
    assert "--" not in str(error.value) and sorted(Path().rglob("*")) == before


def test_an_interrupted_call_keeps_its_work(monkeypatch):
    data, run, calls = (
        tsptw.make("dumas", 8, count=50, out="data"),
        label.LabelJob.run,
        iter(range(3)),
    )

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return run(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(label.LabelJob, "run", interrupted)
        tsptw.label(data, workers=1)
    kept = len(tsptw.load("data", "easy"))
    assert kept > 0 and tsptw.label(data, workers=1).searched == 50 - kept


def test_a_filtered_dataset_stands_for_its_rows(labelled):
    shutil.copytree(labelled, "data")
    hard = tsptw.load("data", "hard", n=12)
    assert tsptw.solve_all(hard, "duration", workers=1).optimal == len(hard) > 0
    assert table_in("data")["duration"].null_count == 300 - len(hard)
    assert set(tsptw.curate(hard, "set")) == set(hard)


def test_saving_keeps_each_instance_and_its_labels():
    untrue = tsptw.Instance(
        [[0, 1], [2, 0]], [[0, 9]] * 2, coordinates=[[0, 0], [3, 4]], metric="round"
    )
    instances = [
        untrue,
        *tsptw.generate("dumas", [5, 7], count=2),
        *tsptw.generate("rifki", 5, count=2),
    ]
    assert list(tsptw.save(iter(instances), "data")) == instances
    assert (
        tsptw.label("data", workers=1).easy
        == tsptw.audit(iter(instances), workers=1).easy
        == 7
    )
    before = snapshot("data")
    assert tsptw.save(instances, "data").written == 0
    for others, force in (
        (instances[:-1], False),
        (instances[::-1], False),
        ([*instances, None], True),
    ):
        with pytest.raises(tsptw.InputError):
            tsptw.save(others, "data", force=force)
    assert snapshot("data") == before
    assert (
        list(tsptw.save(tsptw.load("data", n=7), "data", force=True)) == instances[3:5]
    )


def test_mining_that_gives_up_hands_back_what_it_has():
    with pytest.raises(tsptw.UnfinishedError, match="patience=") as error:
        tsptw.mine("dumas", 5, hard=1, patience=9, workers=1)
    assert len(error.value.result) == 0


def test_the_types_that_are_returned_are_public(labelled):
    instance, (stream, labels) = (
        tsptw.load(labelled)[0],
        (tsptw.stream("dumas", 5), tsptw.label(labelled, 1000)),
    )
    assert (type(stream), type(labels)) == (tsptw.Stream, tsptw.Labels)
    assert type(tsptw.check(instance, instance.witness)) is tsptw.Check
    assert type(tsptw.audit(instance, workers=1)) is tsptw.Audit
    assert all(
        getattr(tsptw, name) is not None for name in tsptw.__all__
    ) and "Comparison" in dir(tsptw)


def test_recording_without_an_objective_warns_and_takes_the_makespan():
    data = tsptw.make("dumas", 5, count=2, out="data")
    tours = [one.instance_id for one in data], [one.witness for one in data]
    with pytest.warns(UserWarning, match="No objective was given"):
        outcome = tsptw.record(data, "planted", *tours)
    assert type(outcome) is tsptw.Comparison and outcome.objective == "makespan"
    with warnings.catch_warnings(action="error"):
        tsptw.record(data, "planted", *tours, "makespan")
