"""Sampled tours, tours in files, and the table."""

import json
import pickle
import re
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tsptw
from tests import brute_force
from tests.helpers import ROOT, gen, study
from tsptw.reporting import scores


@pytest.fixture
def data(labelled):
    return tsptw.load(shutil.copytree(labelled, "data"))


def length(times, windows, tour):
    return brute_force.service_starts(times, windows, tour, 0) and sum(
        times[a][b] for a, b in pairwise([0, *tour, 0])
    )


def ids_of(data):
    return data.scan().collect()["instance_id"].to_list()


def sampled(batch, count=6):
    """The optimum with up to three swaps of neighbours: some late, some longer."""
    rng = np.random.default_rng(0)
    tours = np.repeat(batch["travel_time_tour"][:, None], count, axis=1)
    for tour in tours.reshape(-1, tours.shape[-1]):
        for place in rng.integers(len(tour) - 1, size=rng.integers(4)):
            tour[[place, place + 1]] = tour[[place + 1, place]]
    return tours


def test_a_run_keeps_the_best_of_its_samples(data):
    nine = tsptw.load("data", n=9)
    batch = next(nine.batches(150))
    tours = sampled(batch, 3)
    tours[0, 1, 0] = tours[0, 1, 1]
    judged = tsptw.evaluate_batch(batch, tours)
    tsptw.record(
        nine,
        "model",
        batch["instance_id"],
        tours,
        "travel_time",
        seconds=np.float32(0.5),
    )
    runs = nine.runs()
    assert (
        judged.gap.shape == (150, 3)
        and set(runs["feasible_samples"]) == {0, 1, 2, 3}
        and set(runs["samples"]) == {3}
    )
    for row, (instance, run) in enumerate(
        zip(nine, runs.iter_rows(named=True), strict=True)
    ):
        problem = instance.travel_times.tolist(), instance.time_windows.tolist()
        values = [
            len({*tour}) == 9 and length(*problem, tour) for tour in tours[row].tolist()
        ]
        assert judged.feasible[row].tolist() == [*map(bool, values)] and run[
            "feasible_samples"
        ] == sum(map(bool, values))
        assert run["value"] == pytest.approx(
            min((own for own in values if own), default=None)
        )
        assert run["lateness"] == pytest.approx(np.nanmin(judged.lateness[row]))


@pytest.mark.parametrize("padding", [(1, 0), (0, 1), (1, 1), (0, 2), (2, 0), (3, 7)])
def test_the_depot_may_be_listed(data, padding):
    batch = next(data.batches(40))
    tours = sampled(batch)
    with_depot = np.pad(tours, ((0, 0), (0, 0), padding))
    assert np.array_equal(
        *(tsptw.evaluate_batch(batch, own).gap for own in (tours, with_depot)),
        equal_nan=True,
    )
    for name, own in (
        ("without", tours),
        ("with", with_depot),
        ("lists", with_depot.tolist()),
    ):
        tsptw.record(data, name, batch["instance_id"], own, "travel_time")
    assert data.runs().drop("solver").n_unique() == 40
    assert tsptw.check(data[0], with_depot[0, 0]) == tsptw.check(data[0], tours[0, 0])


@pytest.mark.needs("torch")
def test_tensors(data):
    import torch

    batch = next(data.batches(8))
    tours = torch.tensor(sampled(batch))
    for name, seconds in (
        ("one", torch.tensor(0.25)),
        ("each", [torch.tensor(0.25)] * 8),
        ("all", torch.full((8,), 0.25)),
    ):
        tsptw.record(
            data, name, batch["instance_id"], tours, "travel_time", seconds=seconds
        )
    assert data.runs().select("seconds", "samples").unique().rows() == [(0.25, 6)]
    assert (
        tsptw.evaluate_batch(batch, tours).feasible.sum() * 3
        == data.runs()["feasible_samples"].sum()
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda tours: tours[..., :-1], "have 8 stops"),
        (lambda tours: tours[:, 0, :5].tolist(), "have 5 stops"),
        (lambda tours: tours.swapaxes(0, 1), "8 instance_ids but 6 tours"),
        (lambda tours: tours[:, None], r"not \(8, 1, 6, 9\)"),
        (
            lambda tours: np.pad(tours, ((0, 0), (0, 0), (0, 3)), constant_values=1),
            "no tours of 9 customers",
        ),
    ],
)
def test_a_wrong_shape_stores_nothing(data, change, cause):
    batch = next(data.batches(8))
    with pytest.raises(tsptw.InputError, match=cause):
        tsptw.record(data, "model", batch["instance_id"], change(sampled(batch)))
    assert not Path("data/runs").exists()


def test_the_objective_is_named_first_and_doubted(data, capsys):
    batch = next(data.batches(8))
    for objective in ("makespan", "travel_time"):
        summary = tsptw.record(
            data, "model", batch["instance_id"], batch["travel_time_tour"], objective
        )
        assert ("suggest objective='travel_time'" in capsys.readouterr().err) == (
            objective == "makespan"
        )
        assert objective in str(summary).splitlines()[0]
    judged = str(tsptw.evaluate_batch(batch, batch["travel_time_tour"], "duration"))
    assert judged.startswith("Objective: duration. 8 of 8") and "suggest" in judged


@pytest.mark.parametrize(
    ("form", "file"), [("lmask", "set_solutions.npz"), ("pip", "set_solutions.pkl")]
)
def test_the_solutions_of_an_export_find_their_rows(data, form, file):
    gen(
        f"export data --format {form} --n 12 --hardness hard "
        f"--out {file.replace('_solutions', '')}"
    )
    study(f"record data {file} --name back --objective travel_time")
    assert (
        data.runs()["instance_id"].to_list() == ids_of(tsptw.load("data", "hard", n=12))
        and (data.runs()["gap"] == 0).all()
    )
    Path("elsewhere").mkdir()
    moved = shutil.copy(file, "elsewhere")
    assert "--ids" in study(f"record data {moved} --name moved", code=2).stderr
    study(f"record data {moved} --name moved --ids set.ids")
    other = tsptw.make(
        "pip-hard", 12, count=len(tsptw.load("data", "hard", n=12)), out="other"
    )
    assert (
        "for another set" in study(f"record other {file} --name wrong", code=2).stderr
        and other.runs().is_empty()
    )


def test_the_tour_files_of_lkh(data):
    gen("export data --format lkh --n 12 --out files")
    files, chosen = sorted(Path("files").iterdir()), tsptw.load("data", n=12)[3:6]
    for file, instance in zip(files[3:6], chosen, strict=True):
        stops = "\n".join(str(stop + 1) for stop in [0, *instance.witness])
        file.with_suffix(".123.tour").write_text(
            f"NAME : x\nDIMENSION : 13\nTOUR_SECTION\n{stops}\n-1\nEOF\n"
        )
    study("record data files --name lkh")
    assert data.runs().select("instance_id", "tour").rows() == [
        (one.instance_id, one.witness) for one in chosen
    ]
    Path("files/stranger.tour").write_text("1 2 3")
    assert (
        "stranger.tour" in study("record data files --name more", code=2).stderr
        and len(data.runs()) == 3
    )


@pytest.mark.parametrize(
    "content", [pickle.dumps([1, 2]), pickle.dumps([(1.0, ["a"])]), b"PK\x03\x04", b""]
)
def test_a_file_without_tours_is_refused(data, content):
    Path("tours.pkl").write_bytes(content)
    assert "tours.pkl" in study("record data tours.pkl --name x", code=2).stderr


def test_three_commands_judge_a_published_set(samples):
    gen("import --out theirs", samples / "references/tsptw50_hard.npz")
    study("solve theirs --objective travel_time --workers 1")
    file = samples / "references/pyvrp_50_hard.npz"
    summary_of = json.loads(
        study("record theirs --name PyVRP --objective travel_time --json", file).stdout
    )["solvers"]["PyVRP"]
    assert [summary_of[name] for name in ("runs", "missing", "late", "longer")] == [
        1000,
        4,
        6,
        25,
    ]


def test_the_table_shows_each_cell_and_weighs_them_alike(data):
    for batch in data.batches(150):
        tsptw.record(
            data,
            "model",
            batch["instance_id"][:120],
            sampled(batch, 2)[:120],
            "travel_time",
            seconds=2,
        )
    table = tsptw.table(data)
    rows = data.runs().join(
        data.scan().select("instance_id", "n", "beta").collect(), "instance_id"
    )
    assert table["cell"].to_list()[2:] == [
        f"arigliano, n {n}, beta {beta}"
        for n, beta in [(9, 1), (12, 0), (12, 0.5), (12, 1)]
    ] + ["mean"]
    own, cell = rows.filter(n=12, beta=1), table.row(5, named=True)
    assert (cell["instances"], cell["seconds"], cell["proved"]) == (20, 2, 1)
    assert cell["infeasible_tours"] == pytest.approx(
        1 - own["feasible_samples"].sum() / 40
    )
    assert cell["infeasible_instances"] == pytest.approx(
        (own["feasible_samples"] == 0).mean()
    )
    assert (cell["value"], cell["gap"]) == pytest.approx(
        (own["value"].mean(), own["gap"].mean())
    )
    figures = table.select("infeasible_tours", "infeasible_instances", "value", "gap")
    assert (
        figures.row(-1) == pytest.approx(figures[:-1].mean().row(0))
        and table["instances"][-1] == 240
    )
    assert (
        table["gap_low"][-1]
        < table["gap"][-1]
        < table["gap_high"][-1]
        != pytest.approx(rows["gap"].mean())
    )
    assert tsptw.table(data, "hardness")["hardness"].to_list() == [
        "easy",
        "hard",
        "mean",
    ]
    assert tsptw.table(data, "effort")["effort"].to_list()[1:] == [
        "100 to 999",
        "1000 to 9999",
        "over 1000",
        "mean",
    ]
    assert study("table data --by n").stdout.startswith("Objective: travel_time.")
    assert "Did you mean 'layout'" in study("table data --by layouts", code=2).stderr


def test_names_stay_text_in_every_form(data):
    name = r"=[a_b] & 5% | \input{x} <b>"
    tsptw.record(data, name, ids_of(data)[:5], [one.witness for one in data[:5]])
    for suffix in ("md", "csv", "tex"):
        study(f"table data --out table.{suffix}")
    assert (
        r"={[}a\_b{]} \& 5\% \textbar{} "
        r"\textbackslash{}input\{x\} \textless{}b\textgreater{} &"
        in Path("table.tex").read_text()
    )
    assert pl.read_csv("table.csv")["solver"][0] == f"'{name}"
    assert {
        line.count("|") for line in Path("table.md").read_text().splitlines()[2:]
    } == {11}
    assert ".tex" in study("table data --out table.pdf", code=2).stderr

    page = tsptw.report(data, progress=False).read_text()
    assert (
        re.findall("<h2>(.*)</h2>", page)[0] == "The makespan, by solver"
        and scores.MEAN in page
        and name not in page
    )
    assert (
        Path("data/report-plots/gaps-makespan.png").exists()
        and "Solved against time" not in page
    )


def test_a_false_claim_changes_no_gap(data, capsys):
    witnesses = [one.witness for one in data]
    for name, proved in (("boasts", True), ("modest", False)):
        outcome = tsptw.record(
            data, name, ids_of(data), witnesses, "travel_time", proved=proved
        )
    boasts, modest = (
        tsptw.table(data).filter(solver=name) for name in ("boasts", "modest")
    )
    assert (
        boasts.drop("solver", "refuted").equals(modest.drop("solver", "refuted"))
        and boasts["gap"][-1] > 0.1
    )
    plain = outcome.solvers["modest"]
    assert boasts["refuted"][-1] == plain.longer > 0 == modest["refuted"][-1]
    said = f"refutes: {plain.longer} of boasts"
    assert said in capsys.readouterr().err and said in study("table data").stdout
    assert said in tsptw.report(data, progress=False).read_text()
    claimed = tsptw.record(
        data, "boasts", ids_of(data), witnesses, "travel_time", proved=True
    ).solvers["boasts"]
    assert (claimed.feasible, claimed.mean_gap, claimed.refuted) == (
        len(data),
        plain.mean_gap,
        plain.longer,
    )


def test_a_reference_of_zero_makes_no_mean_infinite():
    free = tsptw.Instance([[0, 0, 1], [1, 0, 0], [0, 1, 0]], [[0, 9]] * 3)
    data = tsptw.save(
        [free, tsptw.Instance(free.travel_times + 1, free.time_windows)], "zero"
    )
    tsptw.solve_all(data, "travel_time", workers=1)
    summary_of = tsptw.record(
        data, "model", ids_of(data), [[2, 1]] * 2, "travel_time"
    ).solvers["model"]
    assert (summary_of.mean_gap, summary_of.longer) == (1, 2) and tsptw.table(data)[
        "gap"
    ].to_list() == [1, 1]
    assert "mean gap of 100.00%" in str(
        tsptw.evaluate_batch(next(data.batches(2)), np.array([[2, 1]] * 2))
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda tours: tours + 1, "counted from 1"),
        (lambda tours: np.pad(tours, ((0, 0), (1, 1))) + 1, "counted from 1"),
        (lambda tours: tours - 1, "counted from 0"),
        (
            lambda tours: np.insert(np.pad(tours, ((0, 0), (0, 1))), 3, 0, axis=1),
            "lists 0 on its way",
        ),
    ],
)
def test_one_plain_reason_for_all_is_said(data, change, reason):
    batch = next(data.batches(8))
    tours = change(batch["travel_time_tour"])
    assert reason in tsptw.evaluate_batch(batch, tours).note
    outcome = tsptw.record(data, "model", batch["instance_id"], tours, "travel_time")
    assert reason in outcome.note and outcome.solvers["model"].invalid == 8


@pytest.mark.parametrize(
    "name",
    [
        "tours.npy",
        *(
            pytest.param(f"{kind}.pt", marks=pytest.mark.needs("torch"))
            for kind in ("tensor", "dict")
        ),
    ],
)
def test_tours_in_arrays_and_tensors(data, name):
    tours = sampled(next((nine := tsptw.load("data", n=9)).batches(150)))
    if name.endswith(".npy"):
        np.save(name, tours)
    else:
        import torch

        torch.save(
            {"actions": torch.tensor(tours)}
            if name == "dict.pt"
            else torch.tensor(tours),
            name,
        )
    tsptw.record(nine, "file", name)
    tsptw.record(nine, "array", ids_of(nine), tours)
    assert nine.runs().drop("solver").n_unique() == 150 and set(
        nine.runs()["samples"]
    ) == {6}


def test_a_file_of_tours_is_refused_by_its_real_cause(data):
    Path("lines.txt").write_text(
        "".join(" ".join(map(str, one.witness)) + "\n" for one in data[-3:])
    )
    Path("words.txt").write_text("No solution was found.")
    np.save("objects.npy", np.array([{}]))
    for file, cause in (
        ("lines.txt", "3 tours without names"),
        ("words.txt", "holds no tour"),
        ("objects.npy", "of numbers"),
    ):
        assert cause in study(f"record data {file} --name x", code=2).stderr


def test_the_table_of_best_known_tours():
    instance, table = (
        ROOT / "tests/inputs/with-solutions/small.txt",
        ROOT / "tests/inputs/tours/best-known.txt",
    )
    Path("longer.txt").write_text(
        table.read_text().replace("small", "other.txt 9.5 0 2 1\nsmall")
    )
    data = tsptw.import_files(instance, "small")
    for file in (table, "longer.txt"):
        assert tsptw.check(instance, file).makespan == 638
        tsptw.record(data, "best", file)
        assert data.runs().select("tour", "value").row(0) == ([5, 2, 3, 1, 4], 638)
    assert (
        "0 tours for renamed.txt"
        in study("check", shutil.copy(instance, "renamed.txt"), table, code=2).stderr
    )


def test_the_wide_table_marks_the_best_of_each_cell(data):
    tsptw.record(
        data, "planted", ids_of(data), [one.witness for one in data], "travel_time"
    )
    tsptw.record(data, "few", ids_of(data)[:50], [None] * 50, "travel_time")
    tsptw.compare(data, "bounded", "travel_time", workers=1)
    long, wide = tsptw.table(data), tsptw.table(data, out="wide.md", wide=True)
    assert wide["cell"].to_list() == long.filter(solver="planted")["cell"].to_list()
    assert (
        wide["planted: gap"].to_list() == long.filter(solver="planted")["gap"].to_list()
    )
    assert wide["few: infeasible_instances"].to_list() == [1, *[None] * 5, 1]
    assert re.fullmatch(
        r"\| mean \| 300 \| \*\*0.0\*\* \| 0.00 \| \*\*0.00\*\* \| 100.0 \|  \|  "
        r"\| \*\*0.0\*\* \| ([\d.]+) \| \1 \|",
        Path("wide.md").read_text().splitlines()[-3],
    )
    assert "*0.00" in study("table data --wide").stdout
    assert "bounded comes first" in tsptw.report(data, progress=False).read_text()


NAMES = [
    "LMask β=0.5",
    "a---b \"c\" ``d''",
    "Émile’s 模型 ≥ 3µs",  # noqa: RUF001
    "AnExceedinglyLongNameWithoutAnySpace",
]


def test_latex_gets_no_character_that_it_cannot_set(data):
    for name in NAMES:
        tsptw.record(data, name, ids_of(data), [one.witness for one in data])
    tsptw.table(data, out="long.tex")
    text = Path("long.tex").read_text(encoding="utf-8")
    assert (
        text.isascii()
        and r"LMask \ensuremath{\beta}=0.5" in text
        and "a-{}-{}-b" in text
        and r"\'{E}mile" in text
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
def test_the_tables_compile_and_the_wide_one_fits_the_page(data):
    for name in NAMES:
        tsptw.record(
            data, name, ids_of(data), [one.witness for one in data], proved=True
        )
    tsptw.table(data, out="long.tex")
    tsptw.table(data, out="wide.tex", wide=True)
    Path("paper.tex").write_text(
        r"\documentclass{article}\begin{document}"
        r"\sbox0{\input{long}}\sbox0{\input{wide}}\typeout{WIDTH \the\wd0}"
        r"\usebox0\end{document}"
    )
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert 200 < float(re.search(r"WIDTH ([\d.]+)pt", log)[1]) <= 345


def test_a_row_in_which_no_solver_has_a_tour_has_no_best(data):
    for name in ("one", "other"):
        tsptw.record(data, name, ids_of(data), [None] * len(data), "travel_time")
    tsptw.table(data, out="wide.md", wide=True)
    assert (
        Path("wide.md").read_text().splitlines()[-1]
        == "| mean | 0 | 100.0 |  |  | 100.0 |  |  |"
    )
