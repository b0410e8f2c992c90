"""A user's program as a solver. It reads the matrix format and prints a tour."""

import hashlib
import os
import re
import shlex
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from tsptw.formats.tours import single
from tsptw.formats.writers.text import write_matrix
from tsptw.model import Instance
from tsptw.solvers.protocol import (
    Answer,
    Solver,
    SolverRequest,
    UnreadableTourError,
    grace_after,
)
from tsptw.support import InputError

_PLACEHOLDER = re.compile("{(instance|objective|time_limit)}")
_SCRIPT_SUFFIXES = (".py", ".sh", ".jar", ".jl", ".R")
_VERSION_DIGITS = 12

# Only the end of the output is read, since a program prints its log before its tour.
_MAX_OUTPUT_BYTES = 1 << 20
_MAX_PIECES = 2000  # of the output, which are searched for a tour
_ERROR_CHARACTERS = 200  # of a failed program's last words, which its run keeps


class _ProgramRun(NamedTuple):
    exit_code: int | None  # None if it was killed at the time limit
    text: str  # its standard output or, if it failed, its standard error
    seconds: float


class Command(Solver):
    is_users = True
    # `solve` stops the program itself, so this limit matters only if that hangs.
    seconds_for_files = 60.0

    def __init__(self, name: str, line: str) -> None:
        try:
            words = words_of(line)
        except ValueError as error:
            raise InputError(
                f"The command of {name!r} cannot be split into words: {error}."
            ) from None
        if not any("{instance}" in word for word in words):
            raise InputError(
                f"The command of {name!r} needs {{instance}} where the file's name "
                "goes."
            )
        if not shutil.which(words[0]):
            raise InputError(
                f"The program of {name!r}, {words[0]}, was not found or is not "
                "executable."
            )

        self.watches_clock = "{time_limit}" in line
        self._words = words
        self._version = _version_of(words)

    @property
    def version(self) -> str:
        return self._version

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        time_limit = request.time_limit or 0.0
        kill_after = time_limit
        if self.watches_clock:
            kill_after += grace_after(time_limit)

        with tempfile.TemporaryDirectory(prefix="tsptw-") as folder:
            file = Path(folder) / "instance.txt"
            write_matrix(instance, file)
            run = _run_program(self._filled_in(file, request), kill_after)
        return _answer_of(run, instance.n, time_limit)

    def _filled_in(self, file: Path, request: SolverRequest) -> list[str]:
        """Return the command's words, with a value in place of each placeholder."""
        values = {
            "instance": str(file),
            "objective": request.objective,
            "time_limit": f"{request.time_limit:g}",
        }
        return [
            _PLACEHOLDER.sub(lambda found: values[found[1]], word)
            for word in self._words
        ]


def words_of(line: str) -> list[str]:
    """Split a line as a shell would. On Windows a backslash is part of a path."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = "" if sys.platform == "win32" else "\\"
    return list(lexer)


def _version_of(words: list[str]) -> str:
    """Hash a command, so that a rebuilt program or an edited script changes it."""
    stamps = []
    for word in words:
        file = _file_named_by(word)
        if file is not None and _is_program(file):
            status = file.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
    digest = hashlib.sha256(repr((words, stamps)).encode())
    return digest.hexdigest()[:_VERSION_DIGITS]


def _file_named_by(word: str) -> Path | None:
    if executable := shutil.which(word):
        return Path(executable)
    try:
        return Path(word) if Path(word).is_file() else None
    except OSError:  # too long for a name, such as code after `python -c`
        return None


def _is_program(file: Path) -> bool:
    """Tell a script or an executable from a log, which changes with every run."""
    return file.suffix in _SCRIPT_SUFFIXES or bool(file.stat().st_mode & stat.S_IXUSR)


def _run_program(words: list[str], kill_after: float) -> _ProgramRun:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        program = subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            # With a buffer, a script that is killed would have printed nothing.
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
        )
        exit_code = _wait_or_kill(program, kill_after)
        seconds = time.perf_counter() - started

        text = _end_of(errors if exit_code else output)
    return _ProgramRun(exit_code=exit_code, text=text, seconds=seconds)


def _wait_or_kill(program: subprocess.Popen[bytes], seconds: float) -> int | None:
    """Return the program's exit code, or None if it had to be killed.

    This process runs nothing else, so all its descendants belong to the program. It
    stays alive itself, to remove the instance's file.
    """
    try:
        return program.wait(seconds)
    except subprocess.TimeoutExpired:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        program.wait()
        return None


def _end_of(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _MAX_OUTPUT_BYTES))
    return file.read().decode(errors="replace").strip()


def _answer_of(run: _ProgramRun, n: int, time_limit: float) -> Answer:
    if run.exit_code:
        message = f"exit code {run.exit_code}: {run.text[-_ERROR_CHARACTERS:]}"
        raise ChildProcessError(message.rstrip(": "))

    tour = _last_whole_tour(run.text, n)
    was_killed = run.exit_code is None
    has_numbers = re.search(r"\d", run.text) is not None
    if tour or was_killed or not has_numbers:
        return Answer(
            tour=tour,
            stopped_by="time" if run.seconds >= time_limit else None,
            seconds=run.seconds,
        )

    # It has printed a faulty tour. The check of the answer will name the fault.
    try:
        return Answer(tour=single.parse(run.text, n).customers, seconds=run.seconds)
    except InputError as error:
        raise UnreadableTourError(str(error)) from None


def _last_whole_tour(text: str, n: int) -> list[int] | None:
    """Find the last tour of all customers, since a program may print each incumbent.

    A tour may take a TSPLIB section, the whole text, a paragraph or a line.
    """
    _, *sections = re.split(r"(?=tour_section)", text, flags=re.IGNORECASE)
    paragraphs = re.split(r"\n\s*\n", text)
    lines = text.splitlines()
    pieces = [*reversed(sections), text, *reversed(paragraphs), *reversed(lines)]

    shortest_tour = 2 * n - 1  # characters: a digit for each customer, and separators
    long_enough = (piece for piece in pieces if len(piece) >= shortest_tour)
    for piece in islice(long_enough, _MAX_PIECES):
        with suppress(InputError):
            customers = single.parse(piece, n).customers
            if sorted(customers) == list(range(1, n + 1)):
                return customers
    return None
