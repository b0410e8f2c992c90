"""What differs on Windows, as far as it can be played here."""

import errno
import shutil
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import tsptw
from tsptw.dataset.writer import locked
from tsptw.running import process
from tsptw.solvers.command import words_of


def test_a_path_keeps_its_backslashes(monkeypatch):
    assert words_of(r"my\ solver {instance} '#1'") == ["my solver", "{instance}", "#1"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert words_of(r'C:\tools\LKH.exe "D:\my files\" {instance}') == [
        r"C:\tools\LKH.exe",
        "D:\\my files\\",
        "{instance}",
    ]


def test_a_worker_gets_a_group_of_its_own_and_may_break_its_pipe(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(process.subprocess, "Popen", start := Mock())
    monkeypatch.setattr(process.Worker, "close", lambda _: None)
    start.return_value.stdin.write.side_effect = OSError(
        errno.EINVAL, "Invalid argument"
    )
    with pytest.raises(process.WorkerDiedError):
        process.Worker().call(print)
    assert start.call_args.kwargs["creationflags"] == 0x200
    assert not start.call_args.kwargs["start_new_session"]


def test_no_folder_is_deleted_while_its_lock_is_open(monkeypatch):
    def remove(folder, remove=shutil.rmtree, **options):
        if Path(folder).name in ("set", ".staging"):
            with locked(Path(folder)):
                removed.append(Path(folder).name)
        remove(folder, **options)

    removed = []
    monkeypatch.setattr(shutil, "rmtree", remove)
    with pytest.raises(tsptw.InputError, match="must be an Instance"):
        tsptw.save([next(tsptw.generate("dumas", 3)), None], "set")
    assert removed == [".staging", "set"] and not Path("set").exists()
