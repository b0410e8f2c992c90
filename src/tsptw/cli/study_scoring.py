"""The commands of tsptw-study that store the runs of solvers, and score them."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import tsptw
from tsptw.cli import options
from tsptw.cli.application import Argument, Option
from tsptw.cli.output import say, say_result
from tsptw.cli.words import ObjectiveWord
from tsptw.support import note


def compare(
    data: options.Folders,
    *,
    solvers: Annotated[
        str | None,
        Option(
            f"Any of {options.SOLVER_NAMES}.  [default: backward,bounded]",
            metavar="A,B",
        ),
    ] = None,
    command: options.Commands = (),
    version: options.Version = None,
    objective: options.Objective = "makespan",
    time_limit: options.TimeLimit = None,
    work_limit: Annotated[int | None, options.WORK_LIMIT] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, Option("Repeat the stored runs too.")] = False,
    part: options.Part = None,
    as_json: options.AsJson = False,
) -> None:
    """Run solvers on every instance, check their tours, and store the runs beside the
    data.
    """
    all_solvers: list[str | dict[str, str]] = []
    if solvers is not None:
        all_solvers.append(solvers)
    all_solvers.extend(command)

    comparison = tsptw.compare(
        data,
        solvers=all_solvers or None,
        objective=objective,
        time_limit=time_limit,
        work_limit=work_limit,
        version=version,
        force=force,
        workers=workers,
        scheduler=scheduler,
        part=part,
    )
    if not comparison.searched:
        note("Nothing to do: each run is stored already, under at least these limits.")
    say_result(comparison, as_json)


def record(
    data: options.Folder,
    file: Annotated[
        Path,
        Argument(
            "FILE", "Tours in .npy, .npz, .pt or .pkl, tour files, or a table of them."
        ),
    ],
    *,
    name: Annotated[str, Option("What to call the solver.")],
    objective: Annotated[
        ObjectiveWord | None,
        options.objective_option(
            "makespan, duration or travel_time.  [default: makespan]"
        ),
    ] = None,
    ids: Annotated[
        Path | None,
        Option(
            "Of the export that was solved, unless it lies beside FILE.",
            metavar="FILE.ids",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check the tours in a file, and store them as a solver's runs."""
    summary = tsptw.record(data, name, file, objective=objective, ids=ids)
    if not as_json:
        summary = replace(summary, note=None)  # `tsptw.record` has printed it already
    say_result(summary, as_json)


def table(
    data: options.Folders,
    *,
    objective: Annotated[
        ObjectiveWord | None, options.objective_option("If there are runs for several.")
    ] = None,
    by: Annotated[
        str, Option("cell, hardness, effort, or any other column.", metavar="COLUMN")
    ] = "cell",
    out: Annotated[
        Path | None, Option("Write it as .md, .csv or .tex too.", metavar="FILE")
    ] = None,
    wide: Annotated[
        bool, Option("A row for each cell, with the solvers side by side.")
    ] = False,
) -> None:
    """Print each solver's feasibility, gap and time by cell, as the learning papers
    do.
    """
    say(tsptw.format_table(data, by=by, objective=objective, out=out, wide=wide))
