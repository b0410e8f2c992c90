"""The commands of tsptw-study on feasibility: of a tour, and of an instance."""

from pathlib import Path
from typing import Annotated

import typer

import tsptw
from tsptw.cli import options, reading
from tsptw.cli.application import Argument, Option
from tsptw.cli.output import EXIT_FAILURE, say_result
from tsptw.support import note

_InstanceFile = Annotated[Path, Argument("INSTANCE", "An instance file.")]


def check(
    instance: _InstanceFile,
    tour: Annotated[
        Path, Argument("TOUR", "With or without the depot, counted from 0 or 1.")
    ],
    *,
    first_customer: Annotated[
        int | None,
        Option(
            "The number that the tour writes for customer 1. By default the tour tells."
        ),
    ] = None,
    repair: Annotated[bool, Option("Print a feasible tour near a late one.")] = False,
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
    """Check a tour. Exits with 0 if it is feasible, 1 if not, and 2 for bad input."""
    result = tsptw.check(
        instance,
        tour,
        first_customer=first_customer,
        repair=repair,
        notify=note,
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
    say_result(result, as_json)
    if not result.feasible:
        raise typer.Exit(EXIT_FAILURE)


def explain(
    instance: _InstanceFile,
    *,
    work_limit: Annotated[
        int | None, Option("For all searches together.  [default: 20000000]")
    ] = None,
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
    """Say why an instance has no feasible tour: name customers that no tour can serve
    together.
    """
    problem = tsptw.read_instance(
        instance,
        notify=note,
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
    say_result(tsptw.explain(problem, work_limit), as_json)
