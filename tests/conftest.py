import os
from pathlib import Path

import pytest

BENCHMARKS = Path(os.environ.get("TSPTW_BENCHMARKS", Path(__file__).parents[2] / "shared/benchmarks"))


def published_folder(path):
    if not path.is_dir():
        reason = f"The published files are not in {path}; set TSPTW_BENCHMARKS."
        (pytest.fail if os.environ.get("TSPTW_REQUIRE_DATA") else pytest.skip)(reason)
    return path


@pytest.fixture(scope="session")
def benchmarks():
    return published_folder(BENCHMARKS)


@pytest.fixture(scope="session")
def samples():
    return published_folder(BENCHMARKS.parent / "formats")
