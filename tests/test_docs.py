"""The manual's blocks of code and the docstrings' examples run, and the reference is complete."""

import doctest
import inspect
import re
import shlex
import sys
from pathlib import Path

import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT, gen, study

BLOCK = re.compile(
    r'^```(sh|python|toml)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL
)
REFERENCE = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
IMITATION, SCORING = (
    "docs/guides/imitation.md",
    "docs/guides/scoring.md",
)  # each has a test of its own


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
        if (blocks := blocks_of(page)) and page not in (IMITATION, SCORING):
            yield pytest.param(
                page, marks=marks_for("".join(code for _, _, code in blocks))
            )


def follow(page, capsys):
    """Run the blocks of a page in order. A line such as `print(x)  # 5` has to print what its comment says."""
    names = {}
    for language, file, code in blocks_of(page):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "sh":
            for program, *words in (
                shlex.split(line, comments=True) for line in code.splitlines()
            ):
                {"tsptw-gen": gen, "tsptw-study": study}[program](*words)
        else:
            exec(code, names)
            printed = capsys.readouterr().out.splitlines()
            assert set(
                re.findall(
                    r"^print\(.*\)  # ((?:[\d\[]|True|False|optimal).*)",
                    code,
                    re.MULTILINE,
                )
            ) <= set(printed)
    return names


@pytest.mark.parametrize("page", list(pages()))
def test_a_page_can_be_followed(page, capsys, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "corridor", raising=False)
    names = follow(page, capsys)
    assert names or any(Path().rglob("manifest.json"))


@pytest.mark.needs("torch")
def test_the_model_of_the_guide_to_imitation_learns(capsys, monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    torch.set_num_threads(1)
    names = follow(IMITATION, capsys)
    gaps = dict(names["scores"].iter_rows())
    assert gaps["policy"] < gaps["greedy-nearest"]
    assert (
        names["test"].runs().filter(solver="policy")["status"] == "feasible"
    ).mean() > 0.8


def documented():
    """Each name in the reference, with the methods that it lists."""
    for name, members in re.findall(
        r"^::: tsptw\.(\w+)\n(?: +options: {members: \[(.*)\]})?",
        REFERENCE,
        re.MULTILINE,
    ):
        yield name, (owner := getattr(tsptw, name))
        for member in filter(None, members.split(", ")):
            if callable(method := getattr(owner, member)):
                yield f"{name}.{member}", method


DOCUMENTED = dict(documented())


def test_the_reference_has_every_public_name():
    assert set(tsptw.__all__) - set(DOCUMENTED) == {"Batch", "__version__"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_is_complete(name):
    text = inspect.getdoc(thing := DOCUMENTED[name])
    assert text and not text.startswith(
        f"{name}("
    )  # which is what a dataclass gives by default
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
