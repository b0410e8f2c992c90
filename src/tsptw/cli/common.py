"""What both commands share: how they end, how they print, and the options of a grid."""

import functools
import os
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeVar

import typer

from tsptw.errors import InputError, UnfinishedError
from tsptw.running.process import pipe_errors
from tsptw.running.progress import note
from tsptw.support.usage import as_command, printable
from tsptw.version import SEARCH_VERSION, WORK_VERSION, __version__

Force = Annotated[bool, typer.Option("--force", help="Replace what is at --out, labels and all.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result on every machine.")]
Out = Annotated[Path | None, typer.Option(help="The dataset's folder. By default it is named for you, in ./datasets.")]
Sizes = Annotated[str, typer.Option("--n", metavar="N,...", help="Customers, not counting the depot: 1 to 2000.")]
FileMetric = Annotated[
    str | None,
    typer.Option(
        "--metric",
        help="The distance rule for files of coordinates: euclidean, round, tenths, floor or floor-repaired.",
    ),
]
LiteralDepot = Annotated[
    bool, typer.Option("--literal-depot", help="Keep the depot's deadline in layouts where it is a placeholder.")
]
Arrangement = Annotated[
    str | None, typer.Option(help="For bare numbers that can be read in two ways; the error names them.")
]
Scale = Annotated[
    float | None, typer.Option(help="Multiply a file's points and times by this.  [default: 100 for LMask, else 1]")
]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="NAME,...", help="Leave out these parts of a file, rather than refuse it.")
]
Routes = Annotated[
    bool, typer.Option("--routes", help="For several vehicles: each route in the .sol beside a file is an instance.")
]
Matrix = Annotated[
    Path | None,
    typer.Option(help="For rifki: a file with your own travel times, depot first, to draw customers from."),
]

Number = TypeVar("Number", int, float)


def application(description: str) -> typer.Typer:
    app = typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    @app.callback()
    def options(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
        ] = False,
    ) -> None:
        pass

    return app


def _show_version(is_asked: bool) -> None:
    if is_asked:
        say(f"tsptw {__version__} (search version {SEARCH_VERSION}, work version {WORK_VERSION})")
        raise typer.Exit


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """End with one message and no traceback: exit 2 for bad input, 1 for a failure, 130 when stopped."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        resume = "Finished work is kept; the same command goes on from there."
        # Batch systems stop a job with SIGTERM, which deserves the same last save as Ctrl-C.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with warnings.catch_warnings(), as_command():
                warnings.showwarning = lambda message, *_place, **_stream: note(message)
                command(*arguments, **options)
        except InputError as error:
            fail(f"Error: {error}", 2)
        except UnfinishedError as error:
            say(error.result)
            fail(str(error), 1)
        except KeyboardInterrupt:
            fail(f"Stopped. {resume}", 130)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left, as `head` does
        except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
            fail(f"Error: {error.filename}: {error.strerror}.", 2)
        except (OSError, MemoryError) as error:
            fail(f"Error: {str(error).rstrip('.') or 'Out of memory'}. {resume}", 1)
        finally:
            signal.signal(signal.SIGTERM, previous)

    return run


def fail(message: str, code: int) -> NoReturn:
    note(message)
    raise typer.Exit(code)


def say(text: object) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    with pipe_errors():
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def numbers(option: str, text: str, kind: type[Number]) -> list[Number]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{option} takes {wanted} with commas between them, not {text!r}.") from None


def grid(
    n: str,
    width: str | None,
    beta: str | None,
    gap: str | None,
    gamma: str | None,
    layout: str | None,
    traffic: str | None,
) -> dict[str, Any]:
    return {
        "n": numbers("--n", n, int),
        "width": None if width is None else numbers("--width", width, int),
        "beta": None if beta is None else numbers("--beta", beta, float),
        "gap": None if gap is None else numbers("--gap", gap, int),
        "gamma": None if gamma is None else numbers("--gamma", gamma, float),
        "layout": None if layout is None else [name.strip() for name in layout.split(",")],
        "traffic": None if traffic is None else [name.strip().upper() for name in traffic.split(",")],
    }


def commands(given: list[str] | None) -> list[dict[str, str]]:
    named = [text.partition("=") for text in given or ()]
    for name, equals, line in named:
        if not equals or "{instance}" not in line:
            raise InputError(f"--command takes NAME='PROGRAM {{instance}}', not {name + equals + line!r}.")
    return [{name: line} for name, _, line in named]
