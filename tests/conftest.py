import os
import signal
from pathlib import Path

import pytest

from tests.helpers import absent, gen, study
from tsptw.support import is_installed

BENCHMARKS = Path(
    os.environ.get("TSPTW_BENCHMARKS", Path(__file__).parents[2] / "shared/benchmarks")
).resolve()


def pytest_configure():
    # A job in a shell's background ignores Ctrl-C, and so would what it starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The tests already share the cores, and PyTorch's threads spin while they wait.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_runtest_setup(item):
    for library in (
        library for mark in item.iter_markers("needs") for library in mark.args
    ):
        if not is_installed(library):
            absent("libraries", f"{library} is not installed.")


def published_folder(path):
    if not path.is_dir():
        absent("files", f"The published files are not in {path}; set TSPTW_BENCHMARKS.")
    return path


@pytest.fixture(scope="session")
def benchmarks():
    return published_folder(BENCHMARKS)


@pytest.fixture(scope="session")
def samples():
    return published_folder(BENCHMARKS.parent / "formats")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def labelled(tmp_path_factory):
    """A dataset that no test may change.

    It has both classes, two sizes, points shared between values of β, and solutions.
    """
    folder = tmp_path_factory.mktemp("labelled") / "mixed"
    gen("arigliano --n 9,12 --beta 0,0.5,1 --count 50 --metric euclidean --out", folder)
    study("hardness --budget 1000 --workers 1", folder)
    study("solve --objective travel_time --workers 1", folder)
    return folder
