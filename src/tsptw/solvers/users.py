"""A user's solver: a Python function, or a program that reads the classical matrix format and prints a tour."""

import hashlib
import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import psutil

from tsptw.formats.readers import matrix
from tsptw.formats.tours import single
from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.solvers.protocol import (
    Answer,
    Solver,
    SolverRequest,
    UnreadableTourError,
    grace_after,
)
from tsptw.support import InputError
from tsptw.support.functions import pickled_with_hash


class Function(Solver):
    """It returns a tour, None, or a `Result`. Only the process that runs it unpickles it."""

    capabilities = WITH_TRAFFIC
    is_users = starts_slowly = True

    def __init__(self, name: str, function: Callable[[Instance], Any]) -> None:
        try:
            self._pickled, self._version = pickled_with_hash(function)
        except Exception as error:
            raise InputError(
                f"The solver {name!r} cannot be sent to another process: {error}."
            ) from None

    @property
    def version(self) -> str:
        """A hash of its code and of what that refers to, so that a changed function is run again."""
        return self._version

    def prepare(self) -> None:
        self._function = pickle.loads(self._pickled)

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        given = self._function(instance)
        if not hasattr(given, "status"):
            return Answer(given)
        if (
            given.objective != request.objective
        ):  # its proof and its bound are about something else
            return Answer(given.tour)
        return Answer(given.tour, given.proved, given.lower_bound)


_MAX_PIECES = 2000
_MAX_OUTPUT = 1 << 20  # of which the end is read, since a log comes before its tour


class Command(Solver):
    is_users = True
    seconds_for_files = (
        60.0  # it stops the program itself, so this matters only if that hangs
    )

    def __init__(self, name: str, line: str) -> None:
        try:
            self._words = words_of(line)
        except ValueError as error:
            raise InputError(
                f"The command of {name!r} cannot be split into words: {error}."
            ) from None
        if not any("{instance}" in word for word in self._words):
            raise InputError(
                f"The command of {name!r} needs {{instance}} where the file's name goes."
            )
        if not shutil.which(self._words[0]):
            raise InputError(
                f"The program of {name!r}, {self._words[0]}, was not found or is not executable."
            )
        self.watches_clock = "{time_limit}" in line
        # A rebuilt program or an edited script is a new version.
        files = (
            Path(found)
            for word in self._words
            if (found := shutil.which(word) or _existing(word))
        )
        stamps = [
            (file.stat().st_size, file.stat().st_mtime_ns)
            for file in files
            if _is_program(file)
        ]
        self._version = hashlib.sha256(
            repr((self._words, stamps)).encode()
        ).hexdigest()[:12]

    @property
    def version(self) -> str:
        return self._version

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        scratch = tempfile.TemporaryDirectory(prefix="tsptw-")
        with (
            scratch as folder,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            matrix.write(instance, file := Path(folder) / "instance.txt")
            values = {
                "instance": str(file),
                "objective": request.objective,
                "time_limit": f"{request.time_limit:g}",
            }
            placeholder = re.compile("{(instance|objective|time_limit)}")
            words = [
                placeholder.sub(lambda key: values[key[1]], word)
                for word in self._words
            ]
            started, limit = time.perf_counter(), request.time_limit or 0.0
            environment = os.environ | {
                "PYTHONUNBUFFERED": "1"
            }  # or else a script that is killed has printed nothing
            program = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                env=environment,
            )
            code = _exit_code(
                program, limit + grace_after(limit) if self.watches_clock else limit
            )
            seconds = time.perf_counter() - started
            stream = errors if code else output
            stream.seek(max(0, stream.seek(0, 2) - _MAX_OUTPUT))
            text = stream.read().decode(errors="replace").strip()
        if code:
            raise ChildProcessError(f"exit code {code}: {text[-200:]}".rstrip(": "))
        if (
            (tour := _last_tour(text, instance.n))
            or code is None
            or not re.search(r"\d", text)
        ):
            return Answer(
                tour, stopped_by="time" if seconds >= limit else None, seconds=seconds
            )
        try:
            # The check will say what is missing.
            return Answer(single.parse(text, instance.n).customers, seconds=seconds)
        except InputError as error:
            raise UnreadableTourError(str(error)) from None


def words_of(line: str) -> list[str]:
    """As a shell would split it. On Windows a backslash is part of a path."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = (
        True,
        "",
        "" if sys.platform == "win32" else "\\",
    )
    return list(lexer)


def _last_tour(text: str, n: int) -> list[int] | None:
    """A program may print each better tour as it goes: to a line, to a paragraph, or as a TSPLIB section."""
    sections = re.split(r"(?=tour_section)", text, flags=re.IGNORECASE)
    pieces = [
        *sections[:0:-1],
        text,
        *re.split(r"\n\s*\n", text)[::-1],
        *text.splitlines()[::-1],
    ]
    for piece in islice(
        (piece for piece in pieces if len(piece) >= 2 * n - 1), _MAX_PIECES
    ):
        with suppress(InputError):
            if sorted(customers := single.parse(piece, n).customers) == list(
                range(1, n + 1)
            ):
                return customers
    return None


def _exit_code(program: subprocess.Popen, seconds: float | None) -> int | None:
    """Wait for the program, and return None if it timed out. Killing only the program lets its file be removed."""
    try:
        return program.wait(seconds)
    except subprocess.TimeoutExpired:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        program.wait()
        return None


def _existing(word: str) -> str | None:
    try:
        return word if Path(word).is_file() else None
    except OSError:  # too long for a name, such as code after `python -c`
        return None


def _is_program(file: Path) -> bool:
    """Whether a file is a script or an executable, as opposed to a log, which changes with every run."""
    return file.suffix in (".py", ".sh", ".jar", ".jl", ".R") or bool(
        file.stat().st_mode & 0o100
    )
