"""The arguments and options that several commands share, as types for parameters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from tsptw.cli.application import Argument, Option, OptionGroup
from tsptw.cli.parsing import (
    parse_commands,
    parse_objective,
    parse_part,
    parse_settings,
    parse_sizes,
)
from tsptw.cli.words import ObjectiveWord
from tsptw.families import FAMILIES, Family, Value
from tsptw.study.common import defaults

BUDGET_HELP = "The most states that an easy instance may take."
METRIC_NAMES = (
    "euclidean (as neural solvers use), round, tenths, floor, floor-tenths or "
    "floor-repaired"
)
SOLVER_NAMES = (
    "backward, bounded, auto, local, greedy-nearest, greedy-deadline, didp, cpsat, "
    "cpsat-lp, pyvrp"
)


def objective_option(help: str) -> Option:
    return Option(help, given_as=str, parse=parse_objective)


def sizes_option(help: str) -> Option:
    return Option(help, metavar="N,...", given_as=str, parse=parse_sizes)


def matrix_option(is_hidden: bool = False) -> Option:
    return Option(
        "For rifki: a file with your own travel times, depot first, to draw customers "
        "from.",
        is_hidden=is_hidden,
    )


def family_parameter_options(family: Family | None) -> OptionGroup:
    """An option for each parameter of any built-in family, such as --width.

    If a family is given, the help shows only its own. The others are still accepted, so
    that the family can say that it has no such parameter.
    """
    own_help = {}
    if family is not None:
        own_help = {one.name: one.help_with_default for one in family.parameters}

    options = {}
    for any_family in FAMILIES.values():
        for parameter in any_family.parameters:
            name = parameter.name
            options[name] = Option(
                own_help.get(name, "As for tsptw-gen FAMILY."),
                metavar=f"{name[0].upper()},...",
                is_hidden=family is not None and name not in own_help,
            )
    return OptionGroup(options)


# What is read and written

Folder = Annotated[Path, Argument("DIR", "A dataset.")]
Folders = Annotated[list[Path], Argument("DIR...", "Datasets.")]
RoutesFolder = Annotated[Path, Argument("DIR", "A dataset of your routes.")]
Out = Annotated[
    Path | None,
    Option("The dataset's folder. By default it is named for you, in ./datasets."),
]
Force = Annotated[bool, Option("Replace what is at --out, labels and all.")]
AsJson = Annotated[bool, Option("Print JSON.", flag="--json")]

# Generating

Sizes = Annotated[
    list[int], sizes_option("Customers, not counting the depot: 1 to 2000.")
]
Seed = Annotated[int, Option("The same seed gives the same result on every machine.")]
Settings = Annotated[
    dict[str, list[Value]] | None,
    Option(
        "A parameter of your function. A list is swept. May be repeated.",
        metavar="NAME=VALUE,...",
        flag="--set",
        given_as=list[str],
        parse=parse_settings,
    ),
]

# Solving

Budget = Annotated[int, Option(BUDGET_HELP)]
Objective = Annotated[
    ObjectiveWord, objective_option("makespan, duration or travel_time.")
]
TimeLimit = Annotated[
    float | None,
    Option(f"Seconds for each run.  [default: {defaults.SECONDS_PER_INSTANCE:g}]"),
]
WORK_LIMIT = Option(
    "A limit that is the same on every machine. A second is some millions."
)
Commands = Annotated[
    Sequence[dict[str, str]],
    Option(
        "A solver of your own, which prints a tour. May be repeated.",
        metavar="NAME='PROGRAM {instance}'",
        given_as=list[str],
        parse=parse_commands,
    ),
]
Version = Annotated[
    str | None,
    Option(
        "Of your own solvers. By default it changes whenever a program's file does."
    ),
]

# Where the work is done

Workers = Annotated[
    int | None,
    Option("Local processes. By default all cores, as far as memory allows."),
]
Scheduler = Annotated[
    str | None, Option("Run on the workers of this Dask scheduler.", metavar="ADDRESS")
]
Part = Annotated[
    tuple[int, int] | None,
    Option(
        "Do part I of K, counted from 0. The K commands may run at once.",
        metavar="I/K",
        given_as=str,
        parse=parse_part,
    ),
]
