"""What both commands share: how they end, how they print, and the options of a grid."""

import functools
import inspect
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeVar

import typer

from tsptw.errors import InputError, UnfinishedError
from tsptw.families import FAMILIES
from tsptw.families.family import Family
from tsptw.support import as_command, note, pipe_errors, printable
from tsptw.version import SEARCH_VERSION, WORK_VERSION, __version__

Force = Annotated[bool, typer.Option("--force", help="Replace what is at --out, labels and all.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result on every machine.")]
Out = Annotated[Path | None, typer.Option(help="The dataset's folder. By default it is named for you, in ./datasets.")]
Sizes = Annotated[str, typer.Option("--n", metavar="N,...", help="Customers, not counting the depot: 1 to 2000.")]
Routes = Annotated[
    bool, typer.Option("--routes", help="For several vehicles: each route in the .sol beside a file is an instance.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE,...", help="A parameter of your function. A list is swept. May be repeated."
    ),
]
Matrix = Annotated[
    Path | None, typer.Option(help="For rifki: a file with your own travel times, depot first, to draw customers from.")
]

_ROLES = "For a table: the column for id, x, y, lat, lon, release, deadline or service, or the first of a matrix."

Number = TypeVar("Number", int, float)


def reading_options(
    metric: Annotated[
        str | None,
        typer.Option(
            help="The distance rule for points: euclidean, round, tenths, floor, floor-tenths or floor-repaired."
        ),
    ] = None,
    literal_depot: Annotated[
        bool, typer.Option("--literal-depot", help="Keep the depot's deadline in formats where it is a placeholder.")
    ] = False,
    arrangement: Annotated[
        str | None, typer.Option(help="For bare numbers that can be read in two ways; the error names them.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(help="Multiply a file's points and times by this.  [default: 100 for LMask, else 1]")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Leave out these fields, rather than refuse the file.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN,...", help="For a log: the columns that tell its routes apart.")
    ] = None,
    speed: Annotated[
        str | None, typer.Option(help="For a table: a speed such as 20km/h, to turn distances into times.")
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a table: a square table of travel times.")
    ] = None,
    service: Annotated[str | None, typer.Option(help="For a table: the time at each customer, such as 3min.")] = None,
    depot: Annotated[
        str | None, typer.Option(metavar="first|none|LAT,LON", help="For a table that marks no depot.")
    ] = None,
    order: Annotated[str | None, typer.Option(metavar="COLUMN", help="For a log: the order that was driven.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="ROLE=NAME,...", help=_ROLES)] = None,
    time_format: Annotated[
        str | None, typer.Option(help="For a table: day-first, month-first, hhmm or number.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="For a table: seconds, minutes or hours, for plain numbers.")] = None,
    skip_faulty: Annotated[bool, typer.Option("--skip-faulty", help="Leave out faulty routes, and name them.")] = False,
) -> None:
    """The options of every command that reads instance files."""


def with_options(group: str, declared: Iterable[inspect.Parameter]) -> Callable[[Callable[..., None]], Any]:
    """Add options to a command. Its parameter `group` gets those that were given, as a dict."""
    added = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in declared]

    def decorate(command: Callable[..., None]) -> Any:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            values = {parameter.name: (options.pop(parameter.name), parameter.default) for parameter in added}
            given = {name: value for name, (value, default) in values.items() if value not in (default, [])}
            command(**options, **{group: given})

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != group]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
        return run

    return decorate


reads_files = with_options("reading", inspect.signature(reading_options).parameters.values())


def takes_parameters(family: Family | None) -> Callable[..., Any]:
    """Give a command an option for each parameter of any family. Its help shows those of this family, or all."""
    own = {parameter.name: parameter.help_with_default for parameter in family.parameters} if family else {}

    def declared(name: str) -> inspect.Parameter:
        text, is_hidden = own.get(name, "As for tsptw-gen FAMILY."), family is not None and name not in own
        flag = typer.Option(metavar=f"{name[0].upper()},...", help=text, hidden=is_hidden)
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, flag]
        )

    names = dict.fromkeys(parameter.name for one in FAMILIES.values() for parameter in one.parameters)
    return with_options("parameters", map(declared, names))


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
        wanted = "integers" if kind is int else "numbers"
        raise InputError(f"{option} takes {wanted} with commas between them, not {text!r}.") from None


def grid(family: Family | None, n: str, parameters: dict[str, str]) -> dict[str, Any]:
    """Split the lists. A parameter that the family does not declare is passed on, for a function or to be refused."""
    declared = {parameter.name: parameter for parameter in family.parameters} if family else {}
    values: dict[str, Any] = {"n": numbers("--n", n, int)}
    for name, text in parameters.items():
        values[name] = declared[name].parse(text) if name in declared else _values(text)
    return values


def settings(given: list[str] | None) -> dict[str, list[Any]] | None:
    """Parse each NAME=VALUE,VALUE."""
    values: dict[str, list[Any]] = {}
    for name, equals, texts in (text.partition("=") for text in given or ()):
        if not (name and texts):
            raise InputError(f"--set takes NAME=VALUE or NAME=VALUE,VALUE, not {name + equals + texts!r}.")
        values.setdefault(name.replace("-", "_"), []).extend(_values(texts))
    return values or None


def _values(texts: str) -> list[Any]:
    """Each is a number, true or false if it looks like one, and else a text."""

    def value_of(text: str) -> Any:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        return {"true": True, "false": False}.get(text.lower(), text)

    return [value_of(text.strip()) for text in texts.split(",")]


def commands(given: list[str] | None) -> list[dict[str, str]]:
    named = [text.partition("=") for text in given or ()]
    for name, equals, line in named:
        if not equals or "{instance}" not in line:
            raise InputError(f"--command takes NAME='PROGRAM {{instance}}', not {name + equals + line!r}.")
    return [{name: line} for name, _, line in named]
