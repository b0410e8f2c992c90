import subprocess
import sys
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT, gen, snapshot, study, table_in
from tsptw.dataset import instance_tables
from tsptw.families import FAMILIES
from tsptw.formats import folders


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("dumas --n 0", "not 0"),
        ("dumas --n 2001", "not 2001"),
        ("dumas --n ten", "'ten'"),
        ("dumas --n 5 --width -3", "not -3"),
        ("dumas --n 5 --beta 0.5", "has no beta"),
        ("rifki --n 5 --beta 1.5", "not 1.5"),
        ("rifki --n 5 --beta nan", "not nan"),
        ("rifki --n 5 --matrix nowhere", "nowhere"),
        ("dumas --n 5 --count 0", "not 0"),
        ("dumas --n 5 --seed -1", "not -1"),
        ("dumas --n 5 --metric euclid", "'euclidean'"),
        ("recipe dumass", "'dumas'"),
        ("import nowhere --out data", "nowhere"),
        ("export . --format lkh --out x", "not a dataset"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(words, value):
    result = gen(words, code=2)
    assert value in result.stderr and len(result.stderr.splitlines()) == 1
    assert not list(Path().iterdir())


def test_a_grid_and_its_default_name():
    gen("rifki --n 5,7 --beta 0,0.5 --count 2 --seed 3")
    table = table_in("datasets/rifki-n5_7-b0_0.5-seed3")
    assert (
        table["beta"].to_pylist() == [0, 0, 0.5, 0.5] * 2
        and table["width"].null_count == 8
    )


def test_nothing_is_overwritten_without_force():
    gen("dumas --n 5 --out data")
    study("hardness data --workers 1")
    before = snapshot("data")
    assert "already" in gen("dumas --n 5 --out data").stdout
    assert "--force" in gen("dumas --n 6 --out data", code=2).stderr
    assert snapshot("data") == before
    gen("dumas --n 6 --out data --force")
    assert tsptw.load("data")[0].n == 6


@pytest.mark.parametrize("file", ["thesis.tex", "manifest.json"])
def test_force_spares_a_folder_that_is_no_dataset(file):
    Path("mine/data").mkdir(parents=True)
    Path("mine", file).write_text("{}")
    gen("dumas --n 5 --out mine --force", code=2)
    assert Path("mine", file).read_text() == "{}" and Path("mine/data").exists()


def test_a_matrix_of_ones_own():
    Path("times.csv").write_text("0,4,5\n6,0,7\n8,9,0\n")
    gen("rifki --n 2 --count 1 --matrix times.csv --out data")
    assert tsptw.load("data")[0].travel_times.tolist() == [
        [0, 4, 5],
        [6, 0, 7],
        [8, 9, 0],
    ]


@pytest.mark.parametrize("form", ["matrix", "lkh"])
def test_export_and_import_round_trip(form):
    gen("langevin --n 6 --count 12 --out data")
    for _ in range(2):
        gen(f"export data --format {form} --out files")
        gen("import files --out back")
    assert list(tsptw.load("back")) == list(tsptw.load("data"))


def test_one_bad_file_stops_the_whole_import(monkeypatch):
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 2)
    gen("dumas --n 4 --count 6 --out data")
    gen("export data --format matrix --out files")
    Path("files/z.txt").write_text("3\n0 1\n")
    assert "z.txt: line 2" in gen("import files --out new", code=2).stderr
    assert not Path("new").exists()
    before = snapshot("data")
    gen("import files --out data --force", code=2)
    assert snapshot("data") == before


def test_an_interrupted_import_goes_on(monkeypatch):
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 2)
    gen("dumas --n 4 --count 9 --out data")
    gen("export data --format matrix --out files")
    read, seen = folders.instances_in, []

    def interrupted_once(file, *arguments, **options):
        seen.append(file)
        if len(seen) == 6:
            raise KeyboardInterrupt
        return read(file, *arguments, **options)

    monkeypatch.setattr(folders, "instances_in", interrupted_once)
    gen("import files --out back", code=130)
    gen("import files --out back")
    assert list(tsptw.load("back")) == list(tsptw.load("data")) and len(seen) == 12


@pytest.mark.parametrize("family", FAMILIES)
def test_help_names_the_source(family):
    assert (
        FAMILIES[family].description.split("From ")[-1].split()[0].split(".")[0]
        in gen(f"{family} --help").stdout
    )


def test_help_imports_nothing_heavy():
    program = "import sys, tsptw.cli.gen, tsptw.cli.study; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in modules and not {
        "numba",
        "pyarrow",
        "polars",
        "scipy",
        "matplotlib",
    } & set(modules)


def test_both_commands_and_the_citation_say_the_version():
    assert (
        gen("--version").stdout == study("--version").stdout
        and tsptw.__version__ in gen("--version").stdout
    )
    assert f"version: {tsptw.__version__}" in (ROOT / "CITATION.cff").read_text()
