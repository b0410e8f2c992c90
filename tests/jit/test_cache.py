"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tsptw

PROGRAM = """
import errno, os, pathlib
def refuse(*arguments, **options):
    raise OSError(errno.{error}, "No")
{setup}
import tsptw
print(tsptw.Instance.from_coordinates([[0, 0], [3, 4]], [[0, 20], [0, 9]]).horizon)
"""
# The tests may run as root, whom permissions do not stop.
READ_ONLY = "os.access = lambda *_: False; pathlib.Path.write_bytes = os.mkdir = refuse"
READ_ONLY += "; import tempfile; tempfile.TemporaryFile = refuse"


def start(setup="", error="EROFS"):
    program, environment = (
        PROGRAM.format(setup=setup, error=error),
        os.environ | {"NUMBA_CACHE_DIR": "cache"},
    )
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env=environment,
        stdout=-1,
        stderr=-1,
        text=True,
    )


def notes_of(process):
    output, notes = process.communicate()
    assert output == "11.0\n", notes
    return notes


def test_a_cache_that_is_read_only_is_used_once_it_is_warm():
    assert "for this run alone" in notes_of(start(READ_ONLY))
    assert "Compiling the distances, once" in notes_of(start())
    assert not notes_of(start(READ_ONLY))


@pytest.mark.parametrize("failing", ["pathlib.Path.write_bytes", "os.replace"])
def test_a_full_cache_stops_nothing(failing):
    assert "Compiling" in notes_of(start(f"{failing} = refuse", "ENOSPC"))


def test_a_damaged_cache_is_mended():
    notes_of(start())
    for file in Path("cache").glob("tsptw/*/*"):
        file.write_bytes(file.read_bytes()[:100])
    assert "Compiling" in notes_of(start())
    assert not notes_of(start())


def test_of_two_processes_one_compiles_each_kernel():
    counting = (
        "from tsptw.jit import cache; "
        "cache._announce = lambda *_: os.write(2, b'built ')"
    )
    assert "".join(map(notes_of, [start(counting), start(counting)])) == "built built "


def test_a_damaged_block_of_machine_code_is_mended():
    notes_of(start())
    for file in Path("cache").glob("tsptw/*/*"):
        if (start_of_code := (content := file.read_bytes()).find(b"\x7fELF")) >= 0:
            file.write_bytes(
                content[: start_of_code + 4]
                + bytes(512)
                + content[start_of_code + 516 :]
            )
    assert "Compiling" in notes_of(start())
    assert not notes_of(start())


def test_an_upgrade_after_the_import_leaves_no_old_code_in_the_cache():
    shutil.copytree(
        Path(tsptw.__file__).parent,
        "tsptw",
        ignore=shutil.ignore_patterns("__pycache__", "shipped"),
    )
    upgrade = (
        "import tsptw.model.kernels; file = pathlib.Path('tsptw/model/kernels.py')"
    )
    upgrade += (
        "; file.write_text(file.read_text()"
        ".replace('= np.sqrt(across', '= 0.5 * np.sqrt(across'))"
    )
    assert "changed on disk" in notes_of(start(upgrade))
    assert start().communicate()[0] == "6.0\n"


def test_checking_bounds_needs_other_code(monkeypatch):
    notes_of(start())
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert "Compiling" in notes_of(start())


def test_a_constant_in_a_module_without_kernels_is_part_of_the_key():
    shutil.copytree(
        Path(tsptw.__file__).parent,
        "tsptw",
        ignore=shutil.ignore_patterns("__pycache__", "shipped"),
    )
    command = [
        sys.executable,
        "-c",
        "from tsptw.jit import cache; print(cache._folder(('search',)))",
    ]
    before = subprocess.check_output(command)
    with Path("tsptw/search/result.py").open("a") as module:
        module.write("TOLERANCE = 1e-3\n")
    assert subprocess.check_output(command) != before


AFTER_COMPILING = """
import tsptw
from tsptw.cli.study import app
from tsptw.jit import cache

app(["compile"], standalone_mode=False)
load_or_compile = cache.load_or_compile
cache.load_or_compile = lambda function, *others: (
    print("Not compiled:", function) or load_or_compile(function, *others)
)
broad = tsptw.generate("broad", [15, 70], count=3)
data = tsptw.save([*broad, *tsptw.generate("rifki", 25, count=1)], "data")
tsptw.label(data, 20_000, features=True, workers=1)
for objective in ("makespan", "duration", "travel_time"):
    tsptw.solve_all(data, objective, work_limit=3_000_000, workers=1)
next(tsptw.stream("broad", 20, hardest=0.5))
tsptw.solve(tsptw.Instance(data[0].travel_times, data[0].time_windows + 480))
"""


def test_after_the_compile_command_nothing_is_left_to_compile():
    done = subprocess.run(
        [sys.executable, "-c", AFTER_COMPILING],
        capture_output=True,
        text=True,
        check=True,
    )
    assert (
        "The compiled kernels are in" in done.stdout
        and "Not compiled" not in done.stdout
    )
