from pathlib import Path

import pytest

import tsptw
from tsptw.support import is_installed, require_extra


def test_a_folder_is_no_library(monkeypatch):
    Path("some_library/examples").mkdir(parents=True)
    monkeypatch.syspath_prepend(Path.cwd())
    assert (
        is_installed("numpy")
        and not is_installed("some_library")
        and not is_installed("no_library")
    )
    with pytest.raises(tsptw.InputError, match=r'pip install "\.\[some\]"'):
        require_extra("some_library", "some")
