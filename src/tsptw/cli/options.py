"""The options that the commands of tsptw-study share."""

from pathlib import Path
from typing import Annotated

import typer

from tsptw.families import FAMILIES
from tsptw.study.common import defaults

SOLVERS = "backward, bounded, auto, local, greedy-nearest, greedy-deadline, didp, cpsat, cpsat-lp, pyvrp"
WORK_HELP = "For our own searches, in place of a clock. A second is some millions."
BUDGET_HELP = "The most states that an easy instance may take."
Budget = Annotated[int, typer.Option(help=BUDGET_HELP)]
Workers = Annotated[int | None, typer.Option(help="Local processes. By default all cores, as far as memory allows.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]
Part = Annotated[
    str | None,
    typer.Option(metavar="I/K", help="Do part I of K, counted from 0. The K commands may run at the same time."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Objective = Annotated[str, typer.Option(help="makespan, duration or travel_time.")]
TimeLimit = Annotated[
    float | None, typer.Option(help=f"Seconds for each run.  [default: {defaults.SECONDS_PER_INSTANCE:g}]")
]
Commands = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME='PROGRAM {instance}'", help="A solver of your own, which prints a tour. May be repeated."
    ),
]
Version = Annotated[
    str | None, typer.Option(help="Of your own solvers. By default it changes whenever a program's file does.")
]
Family = Annotated[str, typer.Argument(help=f"One of {', '.join(FAMILIES)}, or your own as FILE.py:FUNCTION.")]
AsForGen = Annotated[str | None, typer.Option(help="As for tsptw-gen FAMILY.")]
KeepUndecided = Annotated[
    bool, typer.Option("--keep-undecided", help="Keep hard instances without a known tour, though they may have none.")
]
Folders = Annotated[list[Path], typer.Argument(metavar="DIR...", help="Labelled datasets.")]
