"""Building a Typer application from functions whose parameters are its options.

Each parameter is `Annotated` with an `Option`, an `Argument` or an `OptionGroup`. Its
type is what the function receives, after the text of the command line has been parsed.
Typer could do the parsing, but would report a mistake in its own words, with the usage.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import typer

from tsptw.cli.output import say, without_traceback
from tsptw.version import SEARCH_VERSION, WORK_VERSION, __version__

_HELP_WIDTH = 110


@dataclass(frozen=True)
class Argument:
    metavar: str
    help: str
    given_as: object = None  # as for `Option`


@dataclass(frozen=True)
class Option:
    help: str
    metavar: str | None = None
    flag: str | None = None  # by default it is named after the parameter
    is_hidden: bool = False
    # The type that Typer reads, if it is not the type of the parameter.
    given_as: object = None
    # From what Typer has read to the value of the parameter.
    parse: Callable[[Any], object] | None = None


@dataclass(frozen=True)
class OptionGroup:
    """Options that are known only at run time, and each take a text.

    The parameter receives a dict with the texts of those that were given.
    """

    options: Mapping[str, Option]


def application(description: str) -> typer.Typer:
    app = typer.Typer(
        help=description,
        no_args_is_help=True,
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": _HELP_WIDTH,
        },
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(invoke_without_command=True)(_show_version)
    return app


def add_command(
    app: typer.Typer,
    name: str,
    function: Callable[..., None],
    *,
    help: str | None = None,
    short_help: str | None = None,
) -> None:
    """Make the function a command. Its docstring is the default of `help`."""
    parameters = inspect.signature(function).parameters.values()

    def run(**given: object) -> None:
        with without_traceback():
            keywords = {
                parameter.name: _value_of(parameter, given) for parameter in parameters
            }
            function(**keywords)

    # Typer learns the options from the signature of what it calls.
    for_typer = []
    for parameter in parameters:
        for_typer += _typer_parameters(parameter)
    run.__signature__ = inspect.Signature(for_typer)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in for_typer}

    help = help or inspect.getdoc(function)
    app.command(name, help=help, short_help=short_help)(run)


def _show_version(
    is_asked: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.")
    ] = False,
) -> None:
    if is_asked:
        say(
            f"tsptw {__version__} "
            f"(search version {SEARCH_VERSION}, work version {WORK_VERSION})"
        )
        raise typer.Exit


def _typer_parameters(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    value_type, declaration = get_args(parameter.annotation)
    if isinstance(declaration, OptionGroup):
        return [
            _typer_parameter(name, str, option, default=None)
            for name, option in declaration.options.items()
        ]

    # A tuple is a default in its parsed form, which Typer could not read.
    default = None if isinstance(parameter.default, tuple) else parameter.default
    given_as = declaration.given_as or value_type
    return [_typer_parameter(parameter.name, given_as, declaration, default)]


def _typer_parameter(
    name: str, given_as: object, declaration: Argument | Option, default: object
) -> inspect.Parameter:
    if isinstance(declaration, Argument):
        marker = typer.Argument(help=declaration.help, metavar=declaration.metavar)
    else:
        marker = typer.Option(
            declaration.flag or "--" + name.replace("_", "-"),
            help=declaration.help,
            metavar=declaration.metavar,
            hidden=declaration.is_hidden,
        )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[given_as, marker],
    )


def _value_of(parameter: inspect.Parameter, given: Mapping[str, object]) -> object:
    """What a parameter receives, from the values that Typer has read."""
    _, declaration = get_args(parameter.annotation)
    if isinstance(declaration, OptionGroup):
        return {
            name: given[name] for name in declaration.options if given[name] is not None
        }

    value = given[parameter.name]
    if value is None or value == []:
        return parameter.default
    if isinstance(declaration, Option) and declaration.parse:
        return declaration.parse(value)
    return value
