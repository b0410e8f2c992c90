"""The commands of tsptw-study that solve instances, and compile the searches."""

from pathlib import Path
from typing import Annotated

import typer

import tsptw
from tsptw.cli import options, reading
from tsptw.cli.application import Argument, Option
from tsptw.cli.output import EXIT_STOPPED, say, say_result
from tsptw.cli.words import DirectionWord, MethodWord
from tsptw.study.common import defaults
from tsptw.support import InputError, note, option, require_choice, url_of


def solve(
    path: Annotated[
        Path, Argument("FILE|DIR", "An instance file, or a dataset to fill in.")
    ],
    *,
    objective: options.Objective = "makespan",
    method: Annotated[
        MethodWord,
        Option(
            "auto, backward (makespan, duration), bounded, or local (no proofs).",
            given_as=str,
        ),
    ] = "auto",
    time_limit: Annotated[
        float | None,
        Option(
            "Seconds each. By default none, or "
            f"{defaults.SECONDS_PER_INSTANCE:g} in a dataset."
        ),
    ] = None,
    budget: Annotated[
        int | None, Option("For a file: the most states that a search may store.")
    ] = None,
    direction: Annotated[
        DirectionWord,
        Option("For the duration: forward, reverse or both.", given_as=str),
    ] = "both",
    plot: Annotated[
        Path | None,
        Option("For a file: draw the tour, as .png, .svg or .pdf.", metavar="FILE"),
    ] = None,
    timetable: Annotated[
        Path | None,
        Option("For a file: write when the tour is at each stop.", metavar="FILE.csv"),
    ] = None,
    work_limit: Annotated[int | None, options.WORK_LIMIT] = None,
    seed: Annotated[
        int | None,
        Option("For a file: the seed of the local search.  [default: 0]"),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    part: options.Part = None,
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
    """Solve an instance file, or store solutions throughout a dataset.

    For a file, Ctrl-C prints the best tour so far. In a dataset, what is stored only
    ever improves, and the hardness labels stay as they are.
    """
    is_dataset = (path / "manifest.json").exists() or url_of(path)
    if is_dataset:
        _refuse_if_given(
            "a dataset",
            budget=budget,
            plot=plot,
            seed=seed,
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
            timetable=timetable,
        )
        solutions = tsptw.solve_all(
            path,
            objective=objective,
            method=method,
            time_limit=time_limit,
            work_limit=work_limit,
            direction=direction,
            workers=workers,
            scheduler=scheduler,
            part=part,
        )
        if not solutions.searched:
            note(
                "Nothing to do: each instance is proved, or has had this method and at "
                "least this limit."
            )
        say_result(solutions, as_json)
        return

    _refuse_if_given("a single file", workers=workers, scheduler=scheduler, part=part)
    if plot:
        _require_image_file(plot)
    if timetable:
        _require_timetable_file(timetable, instance_file=path)

    instance = tsptw.read_instance(
        path,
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
    note(f"Read {instance.n:,} customers. {instance.source}")

    result = tsptw.solve(
        instance,
        objective=objective,
        method=method,
        budget=budget,
        time_limit=time_limit,
        work_limit=work_limit,
        direction=direction,
        seed=seed or 0,
        catch_interrupt=True,
    )
    say_result(result, as_json)

    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        tsptw.plot(instance, result.tour).savefig(plot)
    if timetable:
        _write_timetable(instance, result, timetable)
    if result.stopped_by == "request":
        raise typer.Exit(EXIT_STOPPED)


def _refuse_if_given(target: str, **values: object) -> None:
    """Refuse the first of these options that is set, as it does not apply here."""
    for name, value in values.items():
        is_unset = value is None or value is False or value == ()
        if not is_unset:
            raise InputError(f"{option(name, value)} does not apply to {target}.")


def _require_image_file(path: Path) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    kinds = FigureCanvasBase.get_supported_filetypes()
    require_choice("kind of image", _ending(path), kinds)


def _require_timetable_file(path: Path, instance_file: Path) -> None:
    require_choice("kind of timetable", _ending(path), ["csv"])
    if path.resolve() == instance_file.resolve():
        raise InputError(
            f"The timetable would replace {instance_file}. Name another file."
        )


def _ending(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _write_timetable(
    instance: "tsptw.Instance", result: "tsptw.Result", path: Path
) -> None:
    if result.tour is None:
        note("There is no tour, so no timetable was written.")
    elif result.tour:
        tsptw.timetable(instance, result.tour, result.departure, out=path)
        note(f"Wrote the timetable to {path}")


def compile_kernels() -> None:
    """Compile every search and generator now, into the cache that later runs read.

    Run it once when you build an image, or before you start a job array on a shared
    home folder. It takes about a minute. NUMBA_CACHE_DIR sets the folder, and
    NUMBA_CPU_NAME=generic makes the code fit every processor.
    """
    folder = tsptw.compile_kernels()
    say(f"The compiled kernels are in {folder}")
