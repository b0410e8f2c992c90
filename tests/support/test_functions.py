"""The fingerprint of a user's function, and its pickle in another version of Python."""

import ast
import json
import linecache
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT
from tsptw import InputError
from tsptw.families.function import function_family
from tsptw.families.named_function import function_named
from tsptw.support import bytecode, functions
from tsptw.support.old_fingerprint import old_fingerprint, old_fingerprint_with_module

INPUTS = ROOT / "tests/inputs"
SOURCE = (INPUTS / "generator.py.txt").read_text()
# Under Python 3.11, a cached property has a lock, which cannot be pickled.
PICKLED_WHOLE = SOURCE.replace("functools.cached_property", "property")
# Python 3.11, 3.12 and 3.13 all give this, with NumPy 1 and 2.
VERSION = "9dcf79ed21ec"


def in_project(folder, source=SOURCE):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "generator.py").write_text(source)
    return function_named(f"{folder}/generator.py:shifts")


def version_of(function):
    return function_family(function).version


@pytest.mark.parametrize("folder", ["here", "else/where", "my-packages/a b", "a/../b"])
def test_it_is_the_same_in_every_folder_and_every_python(folder):
    assert version_of(in_project(folder)) == VERSION


@pytest.mark.parametrize("run", ["generator.py", "-m generator", "user.py"])
def test_a_copied_project_goes_on_with_its_dataset(run):
    in_project("first")
    make = "print(tsptw.make(shifts, 4, count=2, out='data').written)\n"
    with Path("first/generator.py").open("a") as file:
        file.write(f"if __name__ == '__main__': {make}")
    Path("first/user.py").write_text(f"from generator import *\n{make}")

    def written_in(folder):
        return subprocess.check_output([sys.executable, *run.split()], cwd=folder)

    assert int(written_in("first")) == 2
    assert int(written_in(shutil.copytree("first", "other/second"))) == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SIDE = 100", "SIDE = 101"),
        ("slack=50.0", "slack=51.0"),
        ("depots.csv", "others.csv"),
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("speed: float = 1.0", "speed: float = 2.0"),
        ("LATE = 2", "LATE = 3"),
        ("length / self.speed", "length * self.speed"),
        ("return 2 * self.speed", "return 3 * self.speed"),
        ("return 10 * size", "return 11 * size"),
        ("lambda x: x + 1", "lambda x: x + 2"),
        ("lambda x: x - 1", "lambda x: x - 2"),
        ('"north", ', ""),
        ("high: int = 9", "high: int = 8"),
        (":>{n}", ":<{n}"),
    ],
)
def test_it_changes_with_all_that_the_function_uses(old, new):
    assert SOURCE.count(old) == 1
    assert version_of(in_project("here", SOURCE.replace(old, new))) != VERSION


def test_comments_layout_and_unused_code_do_not_count():
    source = "# Mine\n\n" + ast.unparse(ast.parse(SOURCE)) + "\nUNUSED = 1\n"
    assert version_of(in_project("here", source)) == VERSION


def test_it_is_of_the_function_that_runs_and_not_of_its_edited_file():
    edited = SOURCE.replace("return 10 * size", "return 12 * size")
    running = in_project("one", SOURCE)
    Path("one/generator.py").write_text(edited)
    assert version_of(running) != version_of(in_project("two", edited))


def test_neither_calling_nor_pickling_changes_it():
    shifts = in_project("here", PICKLED_WHOLE)
    before = version_of(shifts)
    next(pickle.loads(pickle.dumps(tsptw.stream(shifts, 4, batch_size=1))))
    next(tsptw.generate(shifts, 4))
    assert version_of(shifts) == before


def test_a_cell_of_a_notebook_counts_as_a_file_does(monkeypatch):
    cell = "import math\ndef root(x):\n    return math.sqrt(x)\n"
    entry = (len(cell), None, cell.splitlines(keepends=True), "<cell>")
    monkeypatch.setitem(linecache.cache, "<cell>", entry)
    in_notebook = {}
    for statement in ast.parse(cell).body:
        exec(compile(ast.Module([statement], []), "<cell>", "exec"), in_notebook)

    Path("roots.py").write_text(cell)
    in_file = function_named("roots.py:root")
    hashes = map(functions.hash_of, (in_notebook["root"], in_file))
    assert len(set(hashes)) == 1


def test_a_function_without_a_source_is_told_from_another():
    made = [eval(f"lambda n, rng: n + {step}") for step in (1, 1, 2)]
    first, same, other = map(version_of, made)
    assert first == same != other


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="It is a hash of bytecode.")
def test_the_hash_of_release_0_5_stays_what_it_was():
    code = compile("[x in {1, 2} for x in y]", "", "eval")
    assert old_fingerprint(("text", code, {3, 4})) == "d52b2ccf3dd0"


def test_what_release_0_5_stored_is_recognised_until_the_function_changes():
    shifts = in_project("here", PICKLED_WHOLE)
    data = tsptw.make(shifts, 4, count=2, out="data")
    manifest = Path("data/manifest.json")
    old = old_fingerprint((old_fingerprint_with_module(shifts), shifts.__code__))
    manifest.write_text(manifest.read_text().replace(version_of(shifts), old))
    assert json.loads(manifest.read_text())["recipe"]["grid"][0]["version"] == old

    assert tsptw.make(shifts, 4, count=2, out="data").written == 0
    from_checkpoint = pickle.loads(pickle.dumps(function_family(shifts)))
    assert tsptw.make(from_checkpoint, 4, count=2, out="data").written == 0
    changed = in_project("here", PICKLED_WHOLE.replace("SIDE = 100", "SIDE = 9"))
    with pytest.raises(InputError, match="shifts has changed"):
        tsptw.make(changed, 4, count=2, out="data")

    Path("solvers.py").write_text("def planted(instance): return instance.witness")
    solvers = {"mine": function_named("solvers.py:planted")}
    old = old_fingerprint_with_module(solvers["mine"])
    assert tsptw.compare(data, solvers, version=old, workers=1).searched == 2
    assert tsptw.compare(data, solvers, workers=1).searched == 0


def test_a_pickle_of_another_python_is_refused(monkeypatch):
    stream = pickle.dumps(tsptw.stream(in_project("here", PICKLED_WHOLE), 4))
    solver, _ = functions.pickled_with_hash(lambda instance: None)
    installed, _ = functions.pickled_with_hash(pytest.approx)
    written_by = bytecode.PYTHON

    monkeypatch.setattr(bytecode, "PYTHON", "3.99")
    for pickled in (stream, solver):
        with pytest.raises(InputError, match=f"Python {written_by}, .* Python 3.99"):
            pickle.loads(pickled)
    assert pickle.loads(installed) is pytest.approx  # it has no bytecode


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_a_pickle_of_release_0_5_loads_in_its_own_python_only(python):
    pickled = (INPUTS / f"stream-b3deace-python-{python}.pkl").read_bytes()
    if python == bytecode.PYTHON:
        batch = next(pickle.loads(pickle.dumps(pickle.loads(pickled))))
        assert batch["time_windows"][:, 1, 1].tolist() == [54, 54]
    else:
        with pytest.raises(InputError, match="pickled under another Python"):
            pickle.loads(pickled)
