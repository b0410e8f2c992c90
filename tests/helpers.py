"""Ways to run the commands and look at what they wrote."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from tsptw.cli import gen as gen_command, study as study_command

ROOT = Path(__file__).parents[1]


def absent(kind, reason):
    """Skip for lack of "files" or "libraries", unless TSPTW_REQUIRE names that kind."""
    (
        pytest.fail
        if kind in os.environ.get("TSPTW_REQUIRE", "").split(",")
        else pytest.skip
    )(reason)


def invoke(app, words, more, code):
    result = CliRunner().invoke(
        app, [*shlex.split(words), *map(str, more)], catch_exceptions=False
    )
    assert result.exit_code == code, result.output
    return result


def gen(words, *more, code=0):
    return invoke(gen_command.app, words, more, code)


def study(words, *more, code=0):
    return invoke(study_command.app, words, more, code)


def launch(command, words, setup="pass", **options):
    """Start a command in a process and session of its own, which first runs `setup`."""
    program = f"{setup}; from tsptw.cli.{command} import main; main()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", program, *shlex.split(words)],
        start_new_session=True,
        **pipes,
        **options,
    )


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)
    return value


def table_in(folder):
    """As a reader that knows nothing of tsptw sees it."""
    return pq.read_table(Path(folder) / "data")


def without_timings(folder):
    table = table_in(folder)
    return table.drop_columns(
        [name for name in table.column_names if name.endswith("seconds")]
    )


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("data/*")}
