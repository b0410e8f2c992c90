"""The manual's code does what its page says, and the reference is complete."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT, gen, study

BLOCK = re.compile(
    r'^```(sh|python|toml)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL
)
# A line such as `print(x)  # 5` has to print what its comment says.
STATED_OUTPUT = re.compile(
    r"^print\(.*\)  # ((?:[\d\[]|True|False|optimal).*)", re.MULTILINE
)
PROGRAMS = {"tsptw-gen": gen, "tsptw-study": study}
TESTED_ELSEWHERE = ("docs/guides/scoring.md",)
REFERENCE = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")


def marks_for(code):
    libraries = {"torch": r"import torch|\.torch\(", "rl4co": r"rl4co|environment\("}
    return [
        pytest.mark.needs(name)
        for name, pattern in libraries.items()
        if re.search(pattern, code)
    ]


def blocks_of(page):
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


def pages():
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        page = path.relative_to(ROOT).as_posix()
        code = "".join(code for _, _, code in blocks_of(page))
        if code and page not in TESTED_ELSEWHERE:
            yield pytest.param(page, marks=marks_for(code))


@dataclass
class Outcome:
    """What a page's blocks have defined and printed. Their files are in the folder."""

    names: dict[str, object] = field(default_factory=dict)
    printed: str = ""


def follow(page, capsys):
    """Run the blocks of a page in order, and check the output that they state."""
    outcome = Outcome()
    for language, file, code in blocks_of(page):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                outcome.printed += PROGRAMS[program](*words).stdout
        else:
            exec(code, outcome.names)
            printed = capsys.readouterr().out
            assert set(STATED_OUTPUT.findall(code)) <= set(printed.splitlines())
            outcome.printed += printed
    return outcome


CHECKS = {}


def check_of(page):
    """Register the function that asserts what a page shows."""

    def register(check):
        CHECKS[page] = check
        return check

    return register


@pytest.mark.parametrize("page", list(pages()))
def test_a_page_shows_what_it_says(page, capsys, monkeypatch):
    assert page in CHECKS, "A page with code needs a function with @check_of."
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "corridor", raising=False)
    CHECKS[page](follow(page, capsys))


def test_every_check_has_its_page():
    assert set(CHECKS) <= {page.values[0] for page in pages()}


def rows_of(name):
    return tsptw.load(f"datasets/{name}").scan().collect()


def counts(column):
    return dict(column.value_counts().rows())


def runs_by_solver(name):
    return counts(tsptw.load(f"datasets/{name}").runs()["solver"])


def is_png(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


@check_of("README.md")
def a_labelled_dataset_and_a_tour(outcome):
    assert counts(rows_of("dumas-n100-w40")["hardness"]) == {"easy": 100}
    assert outcome.names["batch"]["time_windows"].shape == (32, 101, 2)
    assert outcome.names["result"].status == "optimal"
    assert is_png("tour.png")


@check_of("docs/start/solve.md")
def a_proof_and_a_picture(outcome):
    assert outcome.names["result"].lower_bound == 150
    assert is_png("tour.png")


@check_of("docs/start/datasets.md")
def loose_windows_take_more_effort(outcome):
    first = rows_of("first")
    assert counts(first["beta"]) == {0.25: 10, 1: 10}
    efforts = dict(first.group_by("beta").agg(pl.median("effort")).rows())
    assert efforts[0.25] > 100 * efforts[1]
    assert "(8, 21, 2)" in outcome.printed

    labels = ["instance_id", "effort"]
    assert rows_of("second")[labels].equals(first[labels])
    assert Path("datasets/second/report.html").exists()


@check_of("docs/guides/cluster.md")
def two_parts_label_every_row(_outcome):
    assert counts(rows_of("pool")["hardness"]) == {"easy": 200}


@check_of("docs/guides/delivery-logs.md")
def routes_a_timetable_and_similar_routes(outcome):
    assert counts(rows_of("routes")["travel_time_status"]) == {"optimal": 12}
    assert outcome.names["route"].n == 8
    assert Path("times.csv").read_text().count("Shop") == 8
    assert len(rows_of("similar")) == 100
    assert outcome.names["batch"]["time_windows"].shape[1] == 11
    assert "slots" in Path("likeness.html").read_text(encoding="utf-8")


@check_of("docs/guides/imitation.md")
def regrets_that_add_up_to_the_gap(outcome):
    assert outcome.printed.splitlines() == ["True", "True"]
    assert sum(outcome.names["losses"]).max() > 0


@check_of("docs/guides/modelling.md")
def service_times_and_a_start_tour(outcome):
    assert outcome.names["from_matrix"].travel_times[3, 0] == 40 + 10
    assert outcome.names["result"].value == 140  # around the rectangle


@check_of("docs/guides/own-generator.md")
def the_function_works_as_a_family(outcome):
    by_command = rows_of("corridor")
    assert counts(by_command["slack"]) == {20: 10, 200: 10}
    assert rows_of("own")["instance_id"].equals(by_command["instance_id"])
    assert len(next(outcome.names["hardest"])["time_windows"]) == 32
    assert outcome.names["mined"].column("hardness").to_pylist() == ["hard"] * 3


@check_of("docs/guides/pytorch.md")
def batches_and_a_stream_that_resumes(outcome):
    assert "(32, 11, 2)" in outcome.printed
    assert "(32, 21, 2)" in outcome.printed
    assert "torch.float32" in outcome.printed
    assert outcome.names["stream"].position["index"] == 512


@check_of("docs/guides/rl4co.md")
def masks_that_leave_a_move_and_a_repair(outcome):
    names = outcome.names
    assert names["model"].trainer.global_step > 0
    may_return_on_time = names["rollout"].moves()[:, :, 0] == 1
    assert may_return_on_time.all()
    assert tsptw.evaluate(names["instances"][0], names["mended"].tour).feasible
    assert "[256, 50, 2]" in outcome.printed


@check_of("docs/guides/solvers.md")
def runs_of_every_solver_and_evolved_instances(_outcome):
    solvers = ["backward", "bounded", "greedy-nearest", "by release"]
    assert runs_by_solver("pool") == dict.fromkeys(solvers, 30)
    assert "greedy-nearest" in Path("datasets/pool/report.html").read_text("utf-8")

    evolved = tsptw.load("datasets/evolved")
    assert runs_by_solver("evolved") == {"backward": 4}
    assert all(tsptw.evaluate(one, one.witness).feasible for one in evolved)


@check_of("docs/guides/studies.md")
def every_step_of_the_study(_outcome):
    rows = rows_of("my-study")
    assert counts(rows["family"]) == {"dumas": 40, "rifki": 10}
    assert counts(rows["budget"]) == {100_000: 50}
    assert runs_by_solver("my-study") == {"bounded": 50, "greedy-nearest": 50}
    for path in ("datasets/my-study/report.html", "study.html", "study.csv"):
        assert Path(path).exists()
    assert any(Path("study-plots").iterdir())


@check_of("docs/guides/training-sets.md")
def merged_curated_and_mined_sets(outcome):
    loose = len(outcome.names["loose"])
    assert loose > 0
    assert counts(rows_of("merged")["loss"]) == {0.5: loose, None: 20}
    assert counts(rows_of("balanced")["hardness"]) == {"easy": 20, "hard": 20}

    levels = counts(rows_of("curriculum")["level"])
    assert levels == dict.fromkeys(range(3), levels[0])
    assert counts(rows_of("mined")["hardness"]) == {"hard": 3}


@check_of("docs/reference/formats.md")
def an_export_that_is_read_back(_outcome):
    exported = tsptw.load("datasets/own")
    imported = tsptw.load("datasets/from-files")
    assert len(imported) == 3
    for before, after in zip(exported, imported, strict=True):
        assert (after.travel_times == before.travel_times).all()
        assert (after.time_windows == before.time_windows).all()


@check_of("docs/reference/hardness.md")
def an_audit_that_changes_nothing(outcome):
    assert str(tsptw.audit("datasets/theirs", progress=False)) in outcome.printed
    assert counts(rows_of("theirs")["hardness"]) == {None: 20}


@check_of("docs/reference/solving.md")
def solutions_without_labels(_outcome):
    rows = rows_of("pip-medium-n49")
    assert counts(rows["travel_time_status"]) == {"optimal": 20}
    assert counts(rows["hardness"]) == {None: 20}


@check_of("docs/reference/suites.md")
def the_suite_is_as_in_the_table(_outcome):
    rows = rows_of("hard50")
    assert counts(rows["hardness"]) == {"hard": 800}

    proved = (rows["travel_time_status"] == "optimal").sum()
    page = (ROOT / "docs/reference/suites.md").read_text(encoding="utf-8")
    (line,) = re.findall(r"^\| `hard50` \| 800 .*", page, re.MULTILINE)
    assert f"| {100 * proved / 800:.1f}% |" in line


@check_of("docs/reference/traffic.md")
def labels_and_files_with_traffic(_outcome):
    assert counts(rows_of("rush")["hardness"]) == {"easy": 20}
    exported = list(tsptw.read_instances("rush-files"))
    assert len(exported) == 20
    assert all(instance.traffic is not None for instance in exported)


@pytest.mark.needs("mkdocs", "material", "mkdocstrings")
def test_the_site_needs_no_server_and_shows_no_internal_name(tmp_path):
    site = tmp_path / "site"
    build = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", site]
    subprocess.run(build, cwd=ROOT, check=True)

    assert (site / "search/search_index.js").exists()
    for page in [site / "index.html", *site.glob("*/*.html")]:
        html = page.read_text(encoding="utf-8")
        assert not re.search(r'\bsrc="https?:', html)
        for link in re.findall(r'\b(?:href|src)="(?!https?:)([^"#]+)', html):
            assert (page.parent / link).is_file(), f"{page.name}: {link}"

    commands = (site / "reference/commands.html").read_text(encoding="utf-8")
    assert 'id="tsptw-study-hardness"' in commands

    python = (site / "reference/python.html").read_text(encoding="utf-8")
    members = set(re.findall(r' id="tsptw\.(\w+\.\w+)"', python))
    assert members == {name for name in listed_names() if "." in name}
    text = re.sub(r"<[^>]+>", "", python)
    constants_as_defaults = re.findall(r"(?:[a-z]=|default:\s+)[A-Z_]{4,}\b", text)
    assert not constants_as_defaults


def listed_names():
    """Yield each name in the reference, and the members that it lists."""
    entry = r"^::: tsptw\.(\w+)\n(?: +options: {members: \[(.*)\])?"
    for name, members in re.findall(entry, REFERENCE, re.MULTILINE):
        yield name
        for member in re.findall(r"\w+", members):
            yield f"{name}.{member}"


def documented():
    """Yield the names in the reference with their objects, except for properties."""
    for name in listed_names():
        thing = attrgetter(name)(tsptw)
        if "." not in name or callable(thing):
            yield name, thing


DOCUMENTED = dict(documented())


def test_the_reference_has_every_public_name():
    assert set(tsptw.__all__) - set(DOCUMENTED) == {"Batch", "__version__"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_is_complete(name):
    thing = DOCUMENTED[name]
    text = inspect.getdoc(thing)
    assert text
    assert not text.startswith(f"{name}(")  # which is what a dataclass gives by default

    if inspect.isroutine(thing) or name in ("Instance", "Traffic", "Rollout"):
        described = text.partition("Examples:")[0]
        assert not [
            one
            for one in inspect.signature(thing).parameters
            if one != "self" and not re.search(rf"\b{one}\b", described)
        ]
    if inspect.isfunction(thing) and "." not in name:
        assert ">>>" in text and re.search(r"\b([Rr]eturns?|Yield)\b", text)
        assert "Raises:" in text or not inspect.signature(thing).parameters


def examples():
    for name, thing in DOCUMENTED.items():
        if ">>>" in (text := inspect.getdoc(thing)):
            yield pytest.param(name, marks=marks_for(text.partition("Examples:")[2]))


@pytest.mark.parametrize("name", list(examples()))
def test_the_example_of_a_docstring(name):
    names = {"tsptw": tsptw, "pl": pl, "Path": Path}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(DOCUMENTED[name]), names, name, None, 0
    )
    assert not doctest.DocTestRunner().run(example).failed
