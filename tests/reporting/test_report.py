import csv
import html
import re
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import gen, study, without_timings
from tsptw.reporting.statistics import half_hard, rank_correlation

STUDY = """\
budget = 400
count = 12
[[grid]]
family = "arigliano"
n = [6, 12]
beta = [0, 0.5, 1]
"""


def test_a_study_ends_in_a_report_that_reproduces_it():
    Path("mine.toml").write_text(STUDY)
    study("run mine.toml --workers 1")
    page = Path("datasets/mine/report.html").read_text(encoding="utf-8")
    assert (
        page.count("data:image/png")
        == len(list(Path("datasets/mine/report-plots").glob("*.png")))
        == 6
    )
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert (
        "no crossing" in page
        and re.search(r"<td>β 0\.\d+</td>", page)
        and "forced_pairs" in page
    )
    with Path("datasets/mine/report.csv").open() as file:
        rows = {(row["n"], row["beta"]): row for row in csv.DictReader(file)}
    assert sum(int(row["hard"]) for row in rows.values()) == len(
        tsptw.load("datasets/mine", "hard")
    )
    assert (rows["12", "0.0"]["median_effort"], rows["6", "1.0"]["easy"]) == ("", "12")

    recipe, command = map(
        html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)
    )
    Path("study.toml").write_text(recipe)
    study(command.removeprefix("tsptw-study "), "--workers", 1)
    assert without_timings("datasets/study") == without_timings("datasets/mine")


def test_names_stay_text():
    name = "=1+<b>$x^$[red]"
    Path(f"{name}.txt").write_text("2\n0 1\n1 0\n0 9\n0 9\n")
    gen("import", f"{name}.txt", "--out", name)
    assert name in study("hardness --workers 1", name).stdout
    study("report --out out.html", name)
    page = Path("out.html").read_text(encoding="utf-8")
    assert name not in page and html.escape(name) in page
    assert Path("out.csv").read_text().splitlines()[1].startswith(f"'{name},")


def test_the_fit_finds_the_midpoint_and_never_extrapolates():
    settings, trials = np.linspace(0, 1, 6), np.full(6, 1000)
    crossing = half_hard(
        settings, np.round(trials / (1 + np.exp(12 * (settings - 0.33)))), trials
    )
    assert crossing.low < 0.33 < crossing.high and crossing.value == pytest.approx(
        0.33, abs=0.01
    )
    assert half_hard(
        settings, np.array([1000, 1000, 0, 0, 0, 0]), trials
    ).value == pytest.approx(0.3, abs=0.01)
    assert half_hard(settings, np.array([400, 300, 0, 0, 0, 0]), trials) is None


def test_cut_off_efforts_rank_last():
    assert rank_correlation(
        np.array([1, 2, 3.0]), np.array([5, 9, np.inf])
    ) == pytest.approx(1)
    assert rank_correlation(np.array([1, 2, 3.0]), np.full(3, np.inf)) is None
