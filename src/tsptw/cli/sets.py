"""The commands of tsptw-study that build a new dataset."""

from pathlib import Path
from typing import Annotated

import typer

import tsptw
from tsptw.cli import common
from tsptw.cli.common import Force, Matrix, Out, Seed, Sizes, guarded, say
from tsptw.cli.options import (
    SOLVERS,
    WORK_HELP,
    AsForGen,
    Budget,
    Commands,
    Family,
    Folders,
    KeepUndecided,
    Objective,
    Scheduler,
    TimeLimit,
    Version,
    Workers,
)
from tsptw.errors import InputError
from tsptw.families import FAMILIES
from tsptw.study.common import defaults


@guarded
def curate(
    folders: Folders,
    out: Annotated[Path, typer.Option(help="The new dataset's folder.")],
    count: Annotated[int | None, typer.Option(help="How many instances; by default as many as can be had.")] = None,
    hard_fraction: Annotated[
        float | None, typer.Option(help="The share of hard ones; by default that of the sources.")
    ] = None,
    hardest: Annotated[
        float | None, typer.Option(help="First keep only this share of the sources: those with the most effort.")
    ] = None,
    curriculum: Annotated[
        bool, typer.Option("--curriculum", help="Spread evenly over log effort, easiest first.")
    ] = False,
    levels: Annotated[
        int | None, typer.Option(help=f"The steps of a curriculum.  [default: {defaults.LEVELS}]")
    ] = None,
    split: Annotated[str, typer.Option(help="The shares of train, validation and test.")] = "0.8,0.1,0.1",
    seed: Seed = 0,
    budget: Annotated[
        int | None, typer.Option(help="Label by this budget; by default the largest in the sources.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="SOLVER,...", help="Hard is what all of these fail on, not what the label says."),
    ] = None,
    objective: Annotated[str | None, typer.Option(help="With --by, if there are runs for several.")] = None,
    max_gap: Annotated[
        float | None, typer.Option(help="With --by: a solver without proofs fails beyond this gap.  [default: 0.01]")
    ] = None,
    keep_undecided: KeepUndecided = False,
    keep_splits: Annotated[
        bool, typer.Option("--keep-splits", help="Leave rows that have a split in it, and split only the others.")
    ] = False,
    force: Force = False,
) -> None:
    """Build a training set, with splits and a dataset card.

    Duplicates and infeasible instances are dropped. Instances that share their points stay in one split.
    """
    data = tsptw.curate(
        folders,
        out,
        count,
        hard_fraction,
        hardest=hardest,
        curriculum=curriculum,
        levels=levels,
        split=common.numbers("--split", split, float),
        seed=seed,
        budget=budget,
        by=by,
        objective=objective and objective.replace("-", "_"),
        max_gap=max_gap,
        keep_undecided=keep_undecided,
        keep_splits=keep_splits,
        force=force,
    )
    say(tsptw.describe(data) + "\n")
    say(
        f"Wrote {len(data):,} instances and their card to {out}"
        if data.written
        else f"{out} already holds this dataset."
    )


@common.takes_parameters(None)
@guarded
def mine(
    family: Family,
    n: Sizes,
    parameters: dict[str, str],
    hard: Annotated[int, typer.Option(help="How many hard instances to find.")],
    metric: AsForGen = None,
    matrix: Matrix = None,
    settings: common.Settings = None,
    seed: Seed = 0,
    budget: Budget = defaults.BUDGET,
    patience: Annotated[int, typer.Option(help="Give up after this many easy instances in a row.")] = defaults.PATIENCE,
    keep_undecided: KeepUndecided = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Generate and label until enough hard instances are found, and keep those."""
    data = tsptw.mine(
        family,
        **common.grid(FAMILIES.get(family), n, parameters),
        hard=hard,
        metric=metric,
        matrix=matrix,
        parameters=common.settings(settings),
        seed=seed,
        budget=budget,
        patience=patience,
        keep_undecided=keep_undecided,
        out=out,
        workers=workers,
        scheduler=scheduler,
        force=force,
    )
    say(f"{data.path} holds {tsptw.describe(data)}.")


@common.takes_parameters(None)
@guarded
def evolve(
    family: Family,
    n: Sizes,
    parameters: dict[str, str],
    against: Annotated[
        str, typer.Option(metavar="SOLVER", help=f"One of {SOLVERS}, or the name of a --command.")
    ] = "bounded",
    count: Annotated[
        int, typer.Option(help="How many instances to evolve, each in an evolutionary run of its own.")
    ] = defaults.EVOLUTION_RUNS,
    evaluations: Annotated[
        int | None, typer.Option(help=f"The most calls of the solver.  [default: {defaults.EVALUATIONS_PER_RUN} a run]")
    ] = None,
    objective: Objective = "makespan",
    easy_for: Annotated[str | None, typer.Option(metavar="SOLVER", help="Keep them easy for this one.")] = None,
    command: Commands = None,
    version: Version = None,
    time_limit: TimeLimit = None,
    work_limit: Annotated[int, typer.Option(help=WORK_HELP)] = defaults.EVOLVE_WORK,
    metric: AsForGen = None,
    matrix: Matrix = None,
    settings: common.Settings = None,
    seed: Seed = 0,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Evolve instances that are hard for a solver, by changing points, windows and the planted tour."""
    own = {name: named for named in common.commands(command) for name in named}
    if unused := own.keys() - {against, easy_for}:
        raise InputError(f"The command {min(unused)!r} is named by neither --against nor --easy-for.")
    data = tsptw.evolve(
        family,
        **common.grid(FAMILIES.get(family), n, parameters),
        against=own.get(against, against),
        count=count,
        evaluations=evaluations,
        objective=objective.replace("-", "_"),
        version=version,
        easy_for=easy_for and own.get(easy_for, easy_for),
        time_limit=time_limit,
        work_limit=work_limit,
        metric=metric,
        matrix=matrix,
        parameters=common.settings(settings),
        seed=seed,
        out=out,
        workers=workers,
        scheduler=scheduler,
        force=force,
    )
    say(tsptw.describe(data) + "\n")
    say(f"{data.path} holds {len(data):,} evolved instances and their card.")
