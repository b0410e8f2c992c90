"""The commands of tsptw-study that choose, find or evolve instances to train on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import tsptw
from tsptw.cli import options
from tsptw.cli.application import Argument, Option
from tsptw.cli.output import say
from tsptw.cli.parsing import parse_family_parameters, parse_split
from tsptw.cli.words import MetricWord, ObjectiveWord
from tsptw.families import FAMILIES
from tsptw.study.common import defaults
from tsptw.support import InputError

_FamilyName = Annotated[
    str,
    Argument(
        "FAMILY", f"One of {', '.join(FAMILIES)}, or your own as FILE.py:FUNCTION."
    ),
]
_FamilyParameters = Annotated[dict[str, str], options.family_parameter_options(None)]
_Metric = Annotated[MetricWord | None, Option("As for tsptw-gen FAMILY.", given_as=str)]
_Matrix = Annotated[Path | None, options.matrix_option()]
_KeepUndecided = Annotated[
    bool,
    Option("Keep hard instances without a known tour, though they may have none."),
]

_DEFAULT_SPLIT_TEXT = ",".join(str(share) for share in defaults.SPLIT)


def curate(
    data: options.Folders,
    *,
    out: Annotated[Path, Option("The new dataset's folder.")],
    count: Annotated[
        int | None, Option("How many instances; by default as many as can be had.")
    ] = None,
    hard_fraction: Annotated[
        float | None, Option("The share of hard ones; by default that of the sources.")
    ] = None,
    hardest: Annotated[
        float | None,
        Option(
            "First keep only this share of the sources: those with the most effort."
        ),
    ] = None,
    curriculum: Annotated[
        bool, Option("Spread evenly over log effort, easiest first.")
    ] = False,
    levels: Annotated[
        int | None, Option(f"The steps of a curriculum.  [default: {defaults.LEVELS}]")
    ] = None,
    split: Annotated[
        Sequence[float],
        Option(
            "The shares of train, validation and test.  "
            f"[default: {_DEFAULT_SPLIT_TEXT}]",
            given_as=str,
            parse=parse_split,
        ),
    ] = defaults.SPLIT,
    budget: Annotated[
        int | None,
        Option("Label by this budget; by default the largest in the sources."),
    ] = None,
    by: Annotated[
        str | None,
        Option(
            "Hard is what all of these fail on, not what the label says.",
            metavar="SOLVER,...",
        ),
    ] = None,
    objective: Annotated[
        ObjectiveWord | None,
        options.objective_option("With --by, if there are runs for several."),
    ] = None,
    max_gap: Annotated[
        float | None,
        Option(
            "With --by: a solver without proofs fails beyond this gap.  [default: 0.01]"
        ),
    ] = None,
    keep_splits: Annotated[
        bool, Option("Leave rows that have a split in it, and split only the others.")
    ] = False,
    keep_undecided: _KeepUndecided = False,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Build a training set from labelled datasets, with splits and a dataset card.

    Duplicates and infeasible instances are dropped. Instances that share their points
    stay in one split.
    """
    curated = tsptw.curate(
        data,
        out,
        count=count,
        hard_fraction=hard_fraction,
        hardest=hardest,
        curriculum=curriculum,
        levels=levels,
        split=split,
        budget=budget,
        by=by,
        objective=objective,
        max_gap=max_gap,
        keep_splits=keep_splits,
        keep_undecided=keep_undecided,
        seed=seed,
        force=force,
    )
    say(tsptw.describe(curated) + "\n")
    if curated.written:
        say(f"Wrote {len(curated):,} instances and their card to {curated.path}")
    else:
        say(f"{curated.path} already holds this dataset.")


def mine(
    family: _FamilyName,
    *,
    n: options.Sizes,
    family_parameters: _FamilyParameters,
    metric: _Metric = None,
    matrix: _Matrix = None,
    parameters: options.Settings = None,
    seed: options.Seed = 0,
    hard: Annotated[int, Option("How many hard instances to find.")],
    budget: options.Budget = defaults.BUDGET,
    patience: Annotated[
        int, Option("Give up after this many easy instances in a row.")
    ] = defaults.PATIENCE,
    keep_undecided: _KeepUndecided = False,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
) -> None:
    """Generate and label until enough hard instances are found, and keep those."""
    data = tsptw.mine(
        family,
        n,
        metric=metric,
        matrix=matrix,
        parameters=parameters,
        seed=seed,
        hard=hard,
        budget=budget,
        patience=patience,
        keep_undecided=keep_undecided,
        out=out,
        workers=workers,
        scheduler=scheduler,
        force=force,
        **parse_family_parameters(family, family_parameters),
    )
    say(f"{data.path} holds {tsptw.describe(data)}.")


def evolve(
    family: _FamilyName,
    *,
    n: options.Sizes,
    family_parameters: _FamilyParameters,
    metric: _Metric = None,
    matrix: _Matrix = None,
    parameters: options.Settings = None,
    seed: options.Seed = 0,
    against: Annotated[
        str,
        Option(
            f"One of {options.SOLVER_NAMES}, or the name of a --command.",
            metavar="SOLVER",
        ),
    ] = "bounded",
    count: Annotated[
        int, Option("How many instances to evolve, each in a run of its own.")
    ] = defaults.EVOLUTION_RUNS,
    evaluations: Annotated[
        int | None,
        Option(
            "The most calls of the solver.  "
            f"[default: {defaults.EVALUATIONS_PER_RUN} a run]"
        ),
    ] = None,
    easy_for: Annotated[
        str | None, Option("Keep them easy for this one.", metavar="SOLVER")
    ] = None,
    work_limit: Annotated[int, options.WORK_LIMIT] = defaults.EVOLVE_WORK,
    command: options.Commands = (),
    version: options.Version = None,
    objective: options.Objective = "makespan",
    time_limit: options.TimeLimit = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
) -> None:
    """Evolve instances that are hard for a solver, by changing points, windows and the
    planted tour.
    """
    command_by_name = {name: named for named in command for name in named}
    unused = command_by_name.keys() - {against, easy_for}
    if unused:
        raise InputError(
            f"The command {min(unused)!r} is named by neither --against nor --easy-for."
        )

    # A name that is not that of a --command is that of a built-in solver.
    hard_for_solver = command_by_name.get(against, against)
    easy_for_solver = None
    if easy_for is not None:
        easy_for_solver = command_by_name.get(easy_for, easy_for)

    data = tsptw.evolve(
        family,
        n,
        metric=metric,
        matrix=matrix,
        parameters=parameters,
        seed=seed,
        against=hard_for_solver,
        count=count,
        evaluations=evaluations,
        easy_for=easy_for_solver,
        work_limit=work_limit,
        version=version,
        objective=objective,
        time_limit=time_limit,
        out=out,
        workers=workers,
        scheduler=scheduler,
        force=force,
        **parse_family_parameters(family, family_parameters),
    )
    say(tsptw.describe(data) + "\n")
    say(f"{data.path} holds {len(data):,} evolved instances and their card.")
