import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import polars as pl
import psutil
import pytest

import tsptw
from tests import brute_force
from tests.helpers import gen, launch, snapshot, study, wait_until


@pytest.fixture
def data():
    return tsptw.make("dumas", 8, width=20, count=4, out="data", progress=False)


def statuses(data):
    return {name: set(own["status"]) for (name,), own in data.runs().group_by("solver")}


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("workers", [1, 2])
def test_bad_solvers_harm_nothing(data, workers):
    first, before, pids = data[0], snapshot("data"), Path("pids").resolve()

    def hangs(instance):
        if instance != first:
            return
        child = subprocess.Popen(
            [sys.executable, "-c", "import time; time.sleep(600)"],
            start_new_session=True,
        )
        pids.write_text(f"{os.getpid()} {child.pid}")
        time.sleep(600)

    panel = {
        "good": lambda instance: np.array([0, *instance.witness, 0]),
        "reversed": lambda instance: instance.witness[::-1],
        "short": lambda instance: instance.witness[1:],
        "nonsense": lambda instance: {"tour": 1},
        "raises": lambda instance: 1 / 0,
        "quits": lambda instance: sys.exit(3),
        "dies": lambda instance: os._exit(1),
    }
    table = tsptw.compare(data, ["backward", panel], time_limit=60, workers=workers)
    tsptw.compare(data, [hangs], time_limit=0.5, workers=workers)
    assert statuses(data) == {
        "backward": {"optimal"},
        "good": {"feasible"},
        **{name: {"invalid"} for name in ("reversed", "short", "nonsense")},
        **{name: {"crashed"} for name in ("raises", "quits", "dies")},
        "hangs": {"unknown"},
    }
    assert "ZeroDivisionError" in str(table) and table.solvers["short"].invalid == 4
    assert (
        data.runs()
        .filter(solver="hangs", instance_id=first.instance_id)["stopped_by"]
        .item()
        == "time"
    )
    wait_until(
        lambda: not any(is_running(int(pid)) for pid in pids.read_text().split()), 30
    )
    assert not psutil.Process().children() or all(
        "resource_tracker" in str(one.cmdline()) for one in psutil.Process().children()
    )
    assert snapshot("data") == before


def test_a_slow_first_call_is_not_an_overrun_and_a_slow_function_is(data):
    started = []

    def imports(instance):
        time.sleep(0 if started else 2.5)
        started.append(True)
        return instance.witness

    tsptw.compare(data, [imports], time_limit=2, workers=1)
    tsptw.compare(
        data,
        {"slow": lambda one: time.sleep(0.1) or one.witness},
        time_limit=0.05,
        workers=1,
    )
    assert statuses(data) == {"imports": {"feasible"}, "slow": {"unknown"}}


def test_gaps_follow_the_best_tour_and_a_tour_refutes_a_proof():
    data = tsptw.make("arigliano", 7, beta=0.5, count=4, out="data")
    ids, witnesses = [one.instance_id for one in data], [one.witness for one in data]
    tsptw.record(data, "model", ids, np.array(witnesses), "travel_time", proved=True)
    tsptw.record(data, "denier", ids, [None] * 4, "travel_time", proved=True)
    assert statuses(data) == {"model": {"optimal"}, "denier": {"invalid"}}
    tsptw.record(data, "plain", ids, witnesses, "travel_time")
    tsptw.compare(data, "bounded", "travel_time", workers=1)
    values = np.array(
        [
            [
                tsptw.evaluate(one, one.witness).travel_time,
                tsptw.solve(one, "travel_time").value,
            ]
            for one in data
        ]
    )
    gaps = values[:, 0] / values[:, 1] - 1
    assert gaps.max() > 0 and data.runs().filter(solver="plain")[
        "gap"
    ].to_list() == pytest.approx(gaps)
    assert data.runs().filter(solver="model")["status"].to_list() == [
        "invalid" if gap else "optimal" for gap in gaps
    ]


def test_a_function_may_claim_a_proof(data):
    def boasts(instance):
        return replace(
            tsptw.solve(instance), tour=None, status="infeasible", lower_bound=None
        )

    tsptw.compare(data, [boasts, {"honest": tsptw.solve}], time_limit=60, workers=1)
    assert statuses(data) == {"boasts": {"invalid"}, "honest": {"optimal"}}


def test_only_what_could_change_is_run_again():
    data = tsptw.make("arigliano", 12, beta=[0, 1], count=3, out="data")
    assert (
        tsptw.compare(data, "backward", work_limit=100, workers=1)
        .solvers["backward"]
        .proved
        == 3
    )
    assert [
        tsptw.compare(data, "backward", work_limit=limit, workers=1).searched
        for limit in (100, 50, 10**6)
    ] == [
        0,
        0,
        3,
    ]
    searched = [
        tsptw.compare(data, {"mine": lambda _, tour=tour: tour}, workers=1).searched
        for tour in (None, None, [1])
    ]
    assert searched == [6, 0, 6] and len(data.runs()) == 12
    assert tsptw.make("dumas", 5, out="data", force=True).runs().is_empty()


def test_work_is_the_same_on_any_workers_and_after_a_kill():
    data = tsptw.make("arigliano", 22, beta=0, count=40, out="data")
    shutil.copytree("data", "killed")
    tsptw.compare(data, "bounded", "travel_time", work_limit=200_000, workers=1)
    words = (
        "compare killed --solvers bounded --objective travel_time "
        "--work-limit 200000 --workers 2"
    )
    process = launch(
        "study", words, "import tsptw.running.dispatch as d; d.CHECKPOINT_SECONDS = 0"
    )
    wait_until(lambda: list(Path("killed/runs").glob("*.parquet")))
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    stored = tsptw.load("killed").runs()
    assert 0 < len(stored) < 40
    study(words)
    runs = tsptw.load("killed").runs()
    assert runs.drop("seconds").equals(data.runs().drop("seconds"))
    assert set(stored["seconds"]) <= set(runs["seconds"])


def test_a_program_is_run_without_a_shell(data):
    Path("my solver.py").write_text(
        "import sys\nlines = open(sys.argv[1]).read().splitlines()\nn = int(lines[0])\n"
        "def middle(node): return sum(map(float, lines[1 + n + node].split()))\n"
        "print('searching;', sys.argv[2])\nprint(0, *sorted(range(1, n), key=middle))"
    )
    python = sys.executable
    commands = {
        "mine": f"{python} 'my solver.py' {{instance}} $(touch hacked)",
        "fails": f"{python} -c 'raise SystemExit(\"no licence\")' {{instance}}",
        "mute": f"{python} -c pass {{instance}}",
        "wrong": f"{python} -c 'print(1, 2, 99)' {{instance}}",
    }
    output = study(
        "compare data --workers 1 --time-limit 60",
        *(f"--command={name}={line}" for name, line in commands.items()),
    ).stdout
    study(
        "compare data --workers 1 --time-limit 0.1",
        "--command=hangs=sh -c 'sleep 600' {instance}",
    )
    assert "no licence" in output and not Path("hacked").exists()
    assert "feasible" in statuses(data)["mine"] and set(
        data.runs().filter(solver="hangs")["stopped_by"]
    ) == {"time"}
    assert [statuses(data)[name] for name in ("fails", "mute", "wrong")] == [
        {"crashed"},
        {"unknown"},
        {"invalid"},
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--solvers bonded", "Did you mean 'bounded'"),
        (
            "--solvers backward --objective travel_time",
            "supports makespan and duration",
        ),
        ("--solvers bounded,bounded", "named twice"),
        ("--command 'x=no-such-program {instance}'", "was not found"),
        ("--command x=python", "--command takes"),
        ("--command 'bounded=python {instance}'", "built-in"),
        ("--time-limit 0", "time_limit"),
    ],
)
def test_a_bad_panel_is_refused_at_once(data, words, message):
    assert message in study(f"compare data {words}", code=2).stderr
    assert data.runs().is_empty()


def test_a_missing_solver_gets_the_install_line(data, monkeypatch):
    monkeypatch.setattr("tsptw.support.extras.is_installed", lambda _: False)
    assert (
        'pip install ".[solvers]"'
        in study("compare data --solvers didp", code=2).stderr
    )


def test_a_bad_record_stores_nothing(data):
    ids = [one.instance_id for one in data]
    for given, message in [
        ([*ids[:3], "0" * 32], "not in"),
        (ids[:3], "3 instance_ids but 4"),
        (ids[:1] * 4, "more than once"),
    ]:
        with pytest.raises(tsptw.InputError, match=message):
            tsptw.record(data, "model", given, [None] * 4)
    assert data.runs().is_empty()


@pytest.mark.parametrize("unit", brute_force.UNITS)
@pytest.mark.parametrize(
    "solver",
    [
        "auto",
        "greedy-nearest",
        "greedy-deadline",
        pytest.param("didp", marks=pytest.mark.needs("didppy")),
        pytest.param("cpsat", marks=pytest.mark.needs("ortools")),
        pytest.param("cpsat-lp", marks=pytest.mark.needs("ortools")),
        pytest.param("pyvrp", marks=pytest.mark.needs("pyvrp")),
    ],
)
def test_solvers_agree_with_brute_force(solver, unit):
    if solver == "cpsat-lp" and unit != "whole":
        pytest.skip(
            "Led by its LP, CP-SAT can take minutes to creep through fine times."
        )
    cases = [
        brute_force.awkward_case(seed, (1, 6), brute_force.UNITS[unit])
        for seed in range(60)
    ]
    optima = {
        tsptw.Instance(*case).instance_id: brute_force.optima(*case) for case in cases
    }
    data, is_exact = (
        tsptw.save([tsptw.Instance(*case) for case in cases], "data"),
        solver in ("auto", "didp", "cpsat", "cpsat-lp"),
    )
    for objective in ("makespan", "travel_time", "duration")[
        : 2 if solver == "didp" else 3
    ]:
        tsptw.compare(data, solver, objective, 60 if is_exact else 0.01, workers=1)
        reached = 0
        for run in data.runs().filter(objective=objective).iter_rows(named=True):
            if (optimum := optima[run["instance_id"]]) is None:
                assert run["status"] == ("infeasible" if is_exact else "unknown")
                continue
            assert run["status"] in (
                ["optimal"] if is_exact else ["feasible", "unknown"]
            ), run
            reached += run["value"] == pytest.approx(
                float(optimum[objective]), abs=1e-6
            )
        assert reached >= sum(map(bool, optima.values())) * (
            1 if is_exact else 0.7 if solver == "pyvrp" else 0.2
        )


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """No labels. The model misses every third instance, and its name is markup."""
    data = tsptw.make(
        "arigliano",
        12,
        beta=[0, 0.5, 1],
        count=12,
        out=tmp_path_factory.mktemp("compared") / "data",
    )
    tsptw.compare(
        data, ["backward", "bounded", "greedy-nearest"], work_limit=1000, workers=1
    )
    tours = [
        None if number % 3 == 0 else tsptw.solve(one).tour
        for number, one in enumerate(data)
    ]
    tsptw.record(
        data, "<b>it's=1", [one.instance_id for one in data], tours, seconds=0.1
    )
    return data


def test_curating_by_solvers(compared):
    failed = compared.runs().filter(
        pl.col("solver").is_in(["backward", "<b>it's=1"]), pl.col("status") != "optimal"
    )
    failed = failed.filter(
        (pl.col("solver") == "backward") | (pl.col("status") == "unknown")
    )
    hard = set(failed.group_by("instance_id").len().filter(len=2)["instance_id"])
    chosen = tsptw.curate(
        compared, "set", hard_fraction=1, by=["backward", "<b>it's=1"]
    )
    assert {one.instance_id for one in chosen} == hard and 0 < len(hard) < 12
    assert set(chosen.scan().collect()["hard_for"]) == {"backward,<b>it's=1"} and len(
        chosen.runs()
    ) == 4 * len(hard)
    card = Path("set/README.md").read_text()
    assert "**makespan**" in card and "1,000 work" in card and "<b>" not in card


def test_a_curriculum_by_work_rises(compared):
    study(
        "curate --by backward --curriculum --levels 3 --split 1,0,0 --out set",
        compared.path,
    )
    work = (
        tsptw.load("set")
        .runs()
        .filter(solver="backward")["work"]
        .to_numpy()
        .reshape(3, -1)
    )
    assert (
        work[0].max() <= work[1].min()
        and work[1].max() <= work[2].min()
        and work.min() < work.max()
    )
    assert (
        "has no runs here"
        in study("curate --by didp --out other", compared.path, code=2).stderr
    )


def test_the_report_compares_the_solvers(compared):
    page = tsptw.report(compared, "report.html").read_text()
    assert (
        "work of backward" in page
        and "within cells" in page
        and "&lt;b&gt;it" in page
        and "<b>it" not in page
    )
    assert {path.name for path in Path("report-plots").iterdir()} == {
        f"{name}-makespan.png" for name in ("gaps", "solvers", "winners")
    }


@pytest.mark.needs("asf", "arff")
def test_an_aslib_reader_opens_the_export(compared, monkeypatch):
    for name in (
        "asf.selectors",
        "asf.selectors.selector_pipeline",
    ):  # these need libraries that the reader does not
        monkeypatch.setitem(sys.modules, name, Mock())
    from asf.scenario.aslib_reader import read_aslib_scenario

    gen("export --format aslib --out scenario", compared.path)
    features, performance, _, folds, _, maximize, cut_off = read_aslib_scenario(
        "scenario"
    )
    assert (
        len(features) == len(folds) == 36
        and set(performance) == set(compared.runs()["solver"])
        and not maximize
    )
    assert (performance["<b>it's=1"] > cut_off).sum() == 12


def test_the_isa_export_follows_its_specification(compared):
    gen("export --format isa --out space", compared.path)
    table = pl.read_csv("space/metadata.csv")
    assert (
        table.columns[:2] == ["instances", "source"]
        and table["instances"].n_unique() == 36
    )
    numbers = table.select("^feature_.*$", "^algo_.*$")
    assert (
        numbers.width == table.width - 2 == 13 + 4
        and np.isfinite(numbers.to_numpy()).all()
    )
    assert (table["algo_<b>it's=1"] == 0.1).sum() == 24


def test_the_exports_of_runs_suit_their_readers():
    data = tsptw.make("pip-medium", 6, count=30, out="my pool")
    tsptw.compare(
        data,
        ["backward", {"by rule": "greedy-nearest", "by_rule": "greedy-deadline"}],
        time_limit=1.5,
    )
    gen("export 'my pool' --format aslib --out scenario")
    gen("export 'my pool' --format isa --out space")
    texts = {path.name: path.read_text() for path in Path("scenario").iterdir()}
    assert texts["algorithm_runs.arff"].startswith(
        "@RELATION ALGORITHM_RUNS_TSPTW-my_pool\n"
    )
    assert (
        "algorithm_cutoff_time: 2\n" in texts["description.txt"]
        and "A gap of ?" in texts["readme.txt"]
    )
    assert (
        "infeasible" in data.runs()["status"]
        and "?,ok" not in texts["algorithm_runs.arff"]
    )
    assert pl.read_csv("space/metadata.csv").columns[-3:] == [
        "algo_backward",
        "algo_by_rule",
        "algo_by_rule_",
    ]


def test_the_audit_reports_the_work_for_the_travel_time(compared):
    tsptw.compare(
        shutil.copytree(compared.path, "copy"),
        "bounded",
        "travel_time",
        work_limit=10**6,
        workers=1,
    )
    work = sorted(tsptw.load("copy").runs().filter(objective="travel_time")["work"])
    findings = tsptw.audit(compared, workers=1)
    assert (findings.work_proved, findings.work_percentiles["50"]) == (36, work[17])
    assert "travel times proved" in str(findings)
