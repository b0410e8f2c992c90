"""Every command that stages its output, stopped at each rename and then repeated."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

import tsptw
from tests.formats.test_routes import SOLOMON, SOLUTION
from tests.helpers import table_in
from tsptw.dataset import instance_tables
from tsptw.support import files

COMMANDS = {
    "import": lambda out, **force: tsptw.import_files(
        "files", out, routes=True, **force
    ),
    "save": lambda out, **force: tsptw.save(
        tsptw.generate("dumas", 5, count=3), out, **force
    ),
    "curate": lambda out, **force: tsptw.curate("pool", out, **force),
    "suite": lambda out, **force: tsptw.suite("frontier", out, **force),
    "make": lambda out, **force: tsptw.make("dumas", 5, count=3, out=out, **force),
    "mine": lambda out, **force: tsptw.mine(
        "dumas", 9, hard=3, budget=5, out=out, workers=1, **force
    ),
    "export files": lambda out, **force: tsptw.export(
        "pool", "matrix", out, n=4, **force
    ),
    "export runs": lambda out, **force: tsptw.export("pool", "aslib", out, **force),
    "export one file": lambda out, **force: tsptw.export(
        "pool", "lmask", f"{out}/set.npz", n=4, **force
    ),
}


@pytest.fixture(autouse=True)
def sources(monkeypatch):
    Path("files").mkdir()
    for name in "ab":
        Path(f"files/{name}.txt").write_text(
            SOLOMON.replace("200", str(ord(name) + 200))
        )
        Path(f"files/{name}.sol").write_text(SOLUTION)
    pool = tsptw.make("pip-hard", [4, 5], count=5, out="pool")
    tsptw.label(pool, workers=1)
    tsptw.solve_all(pool, "travel_time", workers=1)
    tsptw.compare(pool, "greedy-deadline", workers=1)
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 30)


def content(folder):
    names = sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))
    if not Path(folder, "manifest.json").exists():
        return names
    data = tsptw.load(folder)
    return (
        names,
        table_in(folder)["instance_id"].to_pylist(),
        len(data),
        len(data.runs()),
        data.manifest.complete,
    )


@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
@pytest.mark.parametrize(
    ("command", "replaces"),
    [*((name, False) for name in COMMANDS), ("import", True), ("curate", True)],
)
def test_repeating_it_gives_what_one_run_gives(monkeypatch, command, replaces, stop):
    if command != "suite":
        monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 2)
    run, replace = COMMANDS[command], os.replace
    run("expected")
    for moment in itertools.count():
        out, renames = Path(f"out-{moment}"), itertools.count()
        if replaces:
            tsptw.make("dumas", 3, count=1, out=out)

        def stopping(source, target, moment=moment, out=out, renames=renames):
            if (
                Path(target).resolve().is_relative_to(out.resolve())
                and next(renames) == moment
            ):
                shutil.copytree(out, "at-the-kill")  # before any clean-up has run
                raise KeyboardInterrupt
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", stopping)
            try:
                run(out, force=replaces)
                break
            except KeyboardInterrupt:
                pass
        if stop == "kill":
            shutil.rmtree(out, ignore_errors=True)
            shutil.copytree("at-the-kill", out)
        shutil.rmtree("at-the-kill")
        run(out, force=replaces)
        assert content(out) == content("expected"), moment
    assert moment > 2


def test_a_file_that_another_process_reads_is_replaced_once_it_is_free(monkeypatch):
    """On Windows."""
    refusals, replace = [PermissionError()] * 2, os.replace

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", busy)
    with files.replacing(Path("shard")) as scratch:
        scratch.write_text("new")
    assert Path("shard").read_text() == "new" and not refusals
