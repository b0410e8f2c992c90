"""What both commands share: how they end, how they print tables, and the options of a grid."""

import functools
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeVar

import typer

from tsptw.errors import InputError
from tsptw.families import Cell, make_grid
from tsptw.study.progress import note, printable

DATASETS = Path("datasets")

Force = Annotated[bool, typer.Option("--force", help="Replace what is at --out, labels and all.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result on every machine.")]
Sizes = Annotated[str, typer.Option("--n", metavar="N,...", help="Customers, not counting the depot: 1 to 2000.")]
FileMetric = Annotated[
    str | None,
    typer.Option(
        "--metric",
        help="The distance rule for files of coordinates: euclidean, round, tenths, floor or floor-repaired.",
    ),
]
Matrix = Annotated[
    Path | None,
    typer.Option(help="For rifki: a file with your own travel times, depot first, to draw customers from."),
]

Number = TypeVar("Number", int, float)


def application(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """End with one message and no traceback: exit 2 for bad input, 1 for a failure, 130 when stopped."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        resume = "Finished work is kept; the same command goes on from there."
        # Batch systems stop a job with SIGTERM, which deserves the same last save as Ctrl-C.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_place, **_stream: note(message)
                command(*arguments, **options)
        except InputError as error:
            fail(f"Error: {error}", 2)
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
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain aligned text. It is never wrapped or cut, so it survives a pipe or a narrow terminal."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if place else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        say("  ".join(cells).rstrip())


def numbers(option: str, text: str, kind: type[Number]) -> list[Number]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} takes {'whole ' * (kind is int)}numbers with commas between them, not {text!r}."
        ) from None


def grid_from_options(
    family: str,
    n: str,
    width: str | None,
    beta: str | None,
    count: int,
    metric: str | None,
    matrix: Path | None,
) -> list[Cell]:
    travel_times = None
    if matrix is not None:
        from tsptw.study.making import read_matrix

        travel_times = read_matrix(matrix)
    widths = None if width is None else numbers("--width", width, int)
    betas = None if beta is None else numbers("--beta", beta, float)
    return make_grid(family, numbers("--n", n, int), widths, betas, count, metric, travel_times)
