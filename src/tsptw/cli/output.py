"""How a command prints its result, and how it ends when something goes wrong."""

import json
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, NoReturn

import typer

from tsptw.support import InputError, UnfinishedError, note, pipe_errors, printable
from tsptw.support.console import as_command

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_STOPPED = 130  # 128 + SIGINT, as in the shell

_RESUME = "Finished work is kept; the same command goes on from there."
_BAD_PATH_ERRORS = (
    PermissionError,
    NotADirectoryError,
    FileExistsError,
    FileNotFoundError,
)


def say(text: object) -> None:
    """Print to standard output, and escape what its encoding cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    with pipe_errors():
        print(shown, flush=True)


def say_result(
    result: "DataclassInstance", as_json: bool, indent: int | None = None
) -> None:
    if as_json:
        say(json.dumps(asdict(result), indent=indent))
    else:
        say(result)


@contextmanager
def without_traceback() -> Iterator[None]:
    """End an error or an interruption with one message and its exit code."""
    # Batch systems stop a job with SIGTERM, which deserves a last save as Ctrl-C does.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), as_command():
            warnings.showwarning = _show_warning
            yield
    except InputError as error:
        _fail(f"Error: {error}", EXIT_BAD_INPUT)
    except UnfinishedError as error:
        say(error.result)
        _fail(str(error), EXIT_FAILURE)
    except KeyboardInterrupt:
        _fail(f"Stopped. {_RESUME}", EXIT_STOPPED)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python's last flush must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except _BAD_PATH_ERRORS as error:
        _fail(f"Error: {error.filename}: {error.strerror}.", EXIT_BAD_INPUT)
    except (OSError, MemoryError) as error:
        cause = str(error).rstrip(".") or "Out of memory"
        _fail(f"Error: {cause}. {_RESUME}", EXIT_FAILURE)
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _show_warning(message: Warning | str, *_place: object, **_stream: object) -> None:
    """Show only the message, without the file and the line."""
    note(message)


def _fail(message: str, exit_code: int) -> NoReturn:
    note(message)
    raise typer.Exit(exit_code)
