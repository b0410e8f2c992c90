"""tsptw-study."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import tsptw
from tsptw.cli import common, runs, sets
from tsptw.cli.common import Force, Routes, guarded, reads_files, say
from tsptw.cli.options import (
    BUDGET_HELP,
    SOLVERS,
    WORK_HELP,
    Budget,
    Commands,
    Folders,
    Json,
    Objective,
    Part,
    Scheduler,
    TimeLimit,
    Version,
    Workers,
)
from tsptw.errors import InputError
from tsptw.families.recipe import shipped
from tsptw.study.common import defaults
from tsptw.support import note, option, require_choice, url_of

app = common.application(
    "Measure how hard TSPTW instances are, solve them, and turn them into training sets.\n\n"
    "An instance is easy if the backward search of Soulignac (2026) proves its least makespan within a budget of "
    "states, and hard if not. A command that was stopped goes on when it is repeated.\n\n"
    "Start with: tsptw-study hardness"
)


@app.command()
@guarded
def hardness(
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[DIR...]", help="By default, all in ./datasets.")
    ] = None,
    budget: Budget = defaults.BUDGET,
    features: Annotated[bool, typer.Option("--features", help="Fill in the feature columns too.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Forget the stored labels, and search again.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    part: Part = None,
) -> None:
    """Label each instance easy or hard, in place.

    Only what the stored effort cannot decide is searched. With no dataset at all, it makes a starter one.
    """
    labels = tsptw.label(
        folders or None, budget, features=features, force=force, workers=workers, scheduler=scheduler, part=_part(part)
    )
    if not labels.searched:
        note("No search was needed: the stored effort decides every label.")
    say(labels)


@app.command()
@reads_files
@guarded
def solve(
    path: Annotated[Path, typer.Argument(metavar="FILE|DIR", help="An instance file, or a dataset to fill in.")],
    reading: dict[str, Any],
    objective: Objective = "makespan",
    method: Annotated[
        str,
        typer.Option(help="auto, backward (makespan, duration), bounded (makespan, travel_time) or local (no proofs)."),
    ] = "auto",
    time_limit: Annotated[
        float | None,
        typer.Option(help=f"Seconds each. By default none for a file, {defaults.SECONDS_PER_INSTANCE:g} in a dataset."),
    ] = None,
    budget: Annotated[int | None, typer.Option(help="For a file: the most states that a search may store.")] = None,
    work_limit: Annotated[
        int | None,
        typer.Option(help="Work for each, in place of a clock: the same on every machine. A second is some millions."),
    ] = None,
    direction: Annotated[str, typer.Option(help="For the duration: forward, reverse or both.")] = "both",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a file: draw the tour, as .png, .svg or .pdf.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    part: Part = None,
    as_json: Json = False,
) -> None:
    """Solve an instance file, or store solutions throughout a dataset.

    For a file, Ctrl-C prints the best tour so far. In a dataset, what is stored only ever improves, and the
    hardness labels stay as they are.
    """
    request: dict[str, Any] = {"objective": objective.replace("-", "_"), "method": method, "direction": direction}
    if not (path / "manifest.json").exists() and not url_of(path):
        _refuse("a single file", workers=workers, scheduler=scheduler, part=part)
        instance = tsptw.read_instance(path, notify=note, **reading)
        note(f"Read {instance.n:,} customers. {instance.source}")
        _solve_one(instance, plot, as_json, budget=budget, work_limit=work_limit, time_limit=time_limit, **request)
        return
    _refuse("a dataset", budget=budget, plot=plot, **reading)
    solutions = tsptw.solve_all(
        path,
        time_limit=time_limit,
        work_limit=work_limit,
        workers=workers,
        scheduler=scheduler,
        part=_part(part),
        **request,
    )
    if not solutions.searched:
        note("Nothing to do: each instance is proved, or has had this method and at least this limit.")
    say(json.dumps(asdict(solutions)) if as_json else solutions)


@app.command()
@guarded
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Datasets.")],
    solvers: Annotated[
        str | None, typer.Option(metavar="A,B", help=f"Any of {SOLVERS}.  [default: backward,bounded]")
    ] = None,
    command: Commands = None,
    version: Version = None,
    objective: Objective = "makespan",
    time_limit: TimeLimit = None,
    work_limit: Annotated[int | None, typer.Option(help=WORK_HELP)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Repeat the stored runs too.")] = False,
    part: Part = None,
    as_json: Json = False,
) -> None:
    """Run solvers on every instance, check their tours, and store the runs beside the data."""
    panel = [*([solvers] if solvers is not None else []), *common.commands(command)] or None
    limits: dict[str, Any] = {"time_limit": time_limit, "work_limit": work_limit, "force": force, "version": version}
    outcome = tsptw.compare(
        folders, panel, objective.replace("-", "_"), workers=workers, scheduler=scheduler, part=_part(part), **limits
    )
    if not outcome.searched:
        note("Nothing to do: each run is stored already, under at least these limits.")
    say(json.dumps(asdict(outcome)) if as_json else outcome)


@app.command()
@guarded
def run(
    name: Annotated[
        str, typer.Argument(metavar="NAME|FILE.toml", help=f"One of {', '.join(shipped('studies'))}, or a file.")
    ],
    out: Annotated[Path | None, typer.Option(help="The dataset's folder; by default ./datasets/NAME.")] = None,
    budget: Annotated[int | None, typer.Option(help=f"{BUDGET_HELP} By default the study's own.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run a study: generate and label, solve, compare or curate as it says, and report."""
    say(tsptw.run(name, out, budget=budget, workers=workers, scheduler=scheduler, force=force))


@app.command()
@guarded
def report(
    folders: Folders,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="By default report.html, in the dataset if there is one.")
    ] = None,
) -> None:
    """Write one HTML page on the labels and the runs, with its plots and a CSV beside it."""
    say(f"Wrote the report to {tsptw.report(folders, out)}")


for _command in (runs.record, runs.table, sets.curate, sets.mine, sets.evolve):
    app.command()(_command)


@app.command()
@reads_files
@guarded
def audit(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Datasets, instance files or folders of them.")
    ],
    reading: dict[str, Any],
    budget: Budget = defaults.BUDGET,
    work_limit: Annotated[int, typer.Option(help="For the bounded search on the travel time.")] = defaults.AUDIT_WORK,
    routes: Routes = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Say how hard a set of instances is, without changing it."""
    options: dict[str, Any] = reading | {
        "work_limit": work_limit,
        "routes": routes,
        "workers": workers,
        "scheduler": scheduler,
    }
    findings = tsptw.audit(paths, budget, **options)
    say(json.dumps(asdict(findings), indent=1) if as_json else findings)


@app.command()
@reads_files
@guarded
def check(
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance file.")],
    tour: Annotated[Path, typer.Argument(metavar="TOUR", help="With or without the depot, counted from 0 or 1.")],
    reading: dict[str, Any],
    first_customer: Annotated[
        int | None, typer.Option(help="The number that the tour writes for customer 1. By default the tour tells.")
    ] = None,
    repair: Annotated[bool, typer.Option("--repair", help="Print a feasible tour near a late one.")] = False,
    as_json: Json = False,
) -> None:
    """Check a tour. Exits with 0 if it is feasible, 1 if not, and 2 for bad input."""
    verdict = tsptw.check(instance, tour, first_customer=first_customer, repair=repair, notify=note, **reading)
    say(json.dumps(asdict(verdict)) if as_json else verdict)
    if not verdict.feasible:
        raise typer.Exit(1)


@app.command()
@reads_files
@guarded
def explain(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file.")],
    reading: dict[str, Any],
    work_limit: Annotated[int | None, typer.Option(help="For all searches together.  [default: 20000000]")] = None,
    as_json: Json = False,
) -> None:
    """Say why an instance has no feasible tour: name customers that no tour can serve together."""
    explanation = tsptw.explain(tsptw.read_instance(file, notify=note, **reading), work_limit)
    say(json.dumps(asdict(explanation)) if as_json else explanation)


@app.command()
@guarded
def likeness(
    routes: Annotated[Path, typer.Argument(metavar="DIR", help="A dataset of your routes.")],
    others: Annotated[
        list[str] | None, typer.Argument(metavar="[DIR|FAMILY...]", help="By default, every built-in family.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(help="The most routes to measure.  [default: 400, or 100 for all families]")
    ] = None,
    budget: Annotated[int, typer.Option(help="Measure the effort up to this many states.")] = defaults.LIKENESS_BUDGET,
    seed: common.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with the distributions.")] = None,
) -> None:
    """Say how alike your routes and other sets are, or rank the built-in families by their likeness to the routes."""
    say(tsptw.likeness(routes, *others or (), count=count, budget=budget, seed=seed, out=out))
    if out:
        say(f"\nWrote the page to {out}")


@app.command("compile")
@guarded
def compile_kernels() -> None:
    """Compile every search and generator now, into the cache that later runs read.

    Run it once when you build an image, or before you start a job array on a shared home folder. It takes a few
    minutes. NUMBA_CACHE_DIR sets the folder, and NUMBA_CPU_NAME=generic makes the code fit every processor.
    """
    say(f"The compiled kernels are in {tsptw.compile_kernels()}")


def _part(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise InputError(f"--part takes I/K, such as 0/16 for the first of 16 parts, not {text!r}.")
    return int(found[1]), int(found[2])


def _solve_one(instance: "tsptw.Instance", plot: Path | None, as_json: bool, **request: Any) -> None:
    if plot:
        from matplotlib.backend_bases import FigureCanvasBase

        require_choice("kind of image", plot.suffix.lower()[1:], FigureCanvasBase.get_supported_filetypes())
    result = tsptw.solve(instance, catch_interrupt=True, **request)
    say(json.dumps(asdict(result)) if as_json else result)
    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        tsptw.plot(instance, result.tour).savefig(plot)
    if result.stopped_by == "request":
        raise typer.Exit(130)


def _refuse(target: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name, value)} does not apply to {target}.")


def main() -> None:
    app(prog_name="tsptw-study")
