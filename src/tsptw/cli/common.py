"""What both commands share: how they are built from their options, how they print, and how they end."""

import inspect
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Annotated, Any, NoReturn

import typer

from tsptw.cli.options import Option
from tsptw.support import InputError, UnfinishedError, note, pipe_errors, printable
from tsptw.support.console import as_command
from tsptw.version import SEARCH_VERSION, WORK_VERSION, __version__

_VERSION = typer.Option("--version", help="Show the version and exit.")


def application(description: str) -> typer.Typer:
    plain: dict[str, Any] = {
        "add_completion": False,
        "pretty_exceptions_enable": False,
        "rich_markup_mode": None,
    }
    context = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
    app = typer.Typer(
        help=description, no_args_is_help=True, context_settings=context, **plain
    )
    app.callback(invoke_without_command=True)(_show_version)
    return app


def _show_version(is_asked: Annotated[bool, _VERSION] = False) -> None:
    if is_asked:
        say(
            f"tsptw {__version__} (search version {SEARCH_VERSION}, work version {WORK_VERSION})"
        )
        raise typer.Exit


def command(
    app: typer.Typer, *options: Option, **described: Any
) -> Callable[[Callable[..., None]], None]:
    """Make a function a command. It is called with a keyword for each option, or for each group of options."""

    def register(function: Callable[..., None]) -> None:
        def run(**given: Any) -> None:
            with _without_traceback():
                keywords: dict[str, Any] = {
                    option.group: {} for option in options if option.group
                }
                for option in options:
                    value = given[option.name]
                    if not option.group:
                        keywords[option.name] = (
                            option.parse(value)
                            if option.parse and value is not None
                            else value
                        )
                    elif value not in (option.default, []):
                        keywords[option.group][option.name] = value
                function(**keywords)

        parameters = [*map(_parameter, options)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {
            parameter.name: parameter.annotation for parameter in parameters
        }
        app.command(
            **{"name": function.__name__, "help": inspect.getdoc(function), **described}
        )(run)

    return register


def _parameter(option: Option) -> inspect.Parameter:
    shown: dict[str, Any] = {
        "help": option.help,
        "metavar": option.metavar,
        "hidden": option.is_hidden,
    }
    flag = option.flag or "--" + option.name.replace("_", "-")
    annotation = Annotated[
        option.kind,  # type: ignore[name-defined]
        typer.Argument(**shown) if option.is_argument else typer.Option(flag, **shown),
    ]
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=annotation,
    )


@contextmanager
def _without_traceback() -> Iterator[None]:
    """End with one message: exit 2 for bad input, 1 for a failure, and 130 when stopped."""
    resume = "Finished work is kept; the same command goes on from there."
    # Batch systems stop a job with SIGTERM, which deserves the same last save as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), as_command():
            warnings.showwarning = lambda message, *_place, **_stream: note(message)
            yield
    except InputError as error:
        fail(f"Error: {error}", 2)
    except UnfinishedError as error:
        say(error.result)
        fail(str(error), 1)
    except KeyboardInterrupt:
        fail(f"Stopped. {resume}", 130)
    except BrokenPipeError:
        os.dup2(
            os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
        )  # the reader has left, as `head` does
    except (
        PermissionError,
        NotADirectoryError,
        FileExistsError,
        FileNotFoundError,
    ) as error:
        fail(f"Error: {error.filename}: {error.strerror}.", 2)
    except (OSError, MemoryError) as error:
        fail(f"Error: {str(error).rstrip('.') or 'Out of memory'}. {resume}", 1)
    finally:
        signal.signal(signal.SIGTERM, previous)


def fail(message: str, code: int) -> NoReturn:
    note(message)
    raise typer.Exit(code)


def say(result: Any, as_json: bool = False, indent: int | None = None) -> None:
    text = json.dumps(asdict(result), indent=indent) if as_json else result
    encoding = sys.stdout.encoding or "utf-8"
    with pipe_errors():
        print(
            printable(text).encode(encoding, "backslashreplace").decode(encoding),
            flush=True,
        )
