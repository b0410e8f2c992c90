"""The commands of tsptw-study that measure sets of instances, and report on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import tsptw
from tsptw.cli import options, reading
from tsptw.cli.application import Argument, Option
from tsptw.cli.output import say, say_result
from tsptw.families import shipped
from tsptw.study.common import defaults
from tsptw.support import note


def hardness(
    data: Annotated[
        list[Path] | None, Argument("[DIR...]", "By default, all in ./datasets.")
    ] = None,
    *,
    budget: options.Budget = defaults.BUDGET,
    features: Annotated[bool, Option("Fill in the feature columns too.")] = False,
    force: Annotated[bool, Option("Forget the stored labels.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    part: options.Part = None,
) -> None:
    """Label each instance easy or hard, in place.

    Only what the stored effort cannot decide is searched. With no dataset at all, it
    makes a starter one.
    """
    labels = tsptw.label(
        data,
        budget,
        features=features,
        force=force,
        workers=workers,
        scheduler=scheduler,
        part=part,
    )
    if not labels.searched:
        note("No search was needed: the stored effort decides every label.")
    say(labels)


def audit(
    instances: Annotated[
        list[Path], Argument("PATH...", "Datasets, instance files or folders of them.")
    ],
    *,
    budget: options.Budget = defaults.BUDGET,
    work_limit: Annotated[
        int, Option("For the bounded search on the travel time.")
    ] = defaults.AUDIT_WORK,
    routes: reading.Routes = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    metric: reading.Metric = None,
    literal_depot: reading.LiteralDepot = False,
    arrangement: reading.Arrangement = None,
    scale: reading.Scale = None,
    ignore: reading.Ignore = (),
    by: reading.By = (),
    speed: reading.Speed = None,
    matrix: reading.Matrix = None,
    service: reading.Service = None,
    depot: reading.Depot = None,
    order: reading.Order = None,
    columns: reading.Columns = None,
    time_format: reading.TimeFormat = None,
    unit: reading.Unit = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    skip_faulty: reading.SkipFaulty = False,
) -> None:
    """Say how hard a set of instances is, without changing it."""
    figures = tsptw.audit(
        instances,
        budget,
        work_limit=work_limit,
        routes=routes,
        workers=workers,
        scheduler=scheduler,
        metric=metric,
        literal_depot=literal_depot,
        arrangement=arrangement,
        scale=scale,
        ignore=ignore,
        by=by,
        speed=speed,
        matrix=matrix,
        service=service,
        depot=depot,
        order=order,
        columns=columns,
        time_format=time_format,
        unit=unit,
        sheet=sheet,
        decimal=decimal,
        skip_faulty=skip_faulty,
    )
    say_result(figures, as_json, indent=1)


def likeness(
    routes: options.RoutesFolder,
    others: Annotated[
        Sequence[str],
        Argument(
            "[DIR|FAMILY...]", "By default, every built-in family.", given_as=list[str]
        ),
    ] = (),
    *,
    count: Annotated[
        int | None,
        Option("The most routes to measure.  [default: 400, or 100 for all families]"),
    ] = None,
    budget: Annotated[
        int, Option("Measure the effort up to this many states.")
    ] = defaults.LIKENESS_BUDGET,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option("Write a page with the distributions.", metavar="FILE.html")
    ] = None,
) -> None:
    """Say how alike your routes and other sets are, or rank the built-in families by
    their likeness to the routes.
    """
    say(tsptw.likeness(routes, *others, count=count, budget=budget, seed=seed, out=out))
    if out:
        say(f"\nWrote the page to {out}")


def run(
    name: Annotated[
        str,
        Argument(
            "NAME|FILE.toml", f"One of {', '.join(shipped('studies'))}, or a file."
        ),
    ],
    *,
    out: options.Out = None,
    budget: Annotated[
        int | None, Option(f"{options.BUDGET_HELP} By default the study's own.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
) -> None:
    """Run a study: generate and label, solve, compare or curate as it says, and
    report.
    """
    study = tsptw.run(
        name, out, budget=budget, workers=workers, scheduler=scheduler, force=force
    )
    say(study)


def report(
    data: options.Folders,
    *,
    out: Annotated[
        Path | None,
        Option("By default report.html, in a single dataset.", metavar="FILE.html"),
    ] = None,
) -> None:
    """Write one HTML page on the labels and the runs, with its plots and a CSV beside
    it.
    """
    page = tsptw.report(data, out)
    say(f"Wrote the report to {page}")
