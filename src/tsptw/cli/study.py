"""tsptw-study."""

import json
import signal
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from tsptw.cli import common
from tsptw.cli.common import DATASETS, FileMetric, Force, Matrix, Seed, Sizes, fail, guarded, say
from tsptw.errors import InputError
from tsptw.families import FAMILIES, Recipe, read_recipe
from tsptw.families.grid import name_of
from tsptw.families.recipe import shipped
from tsptw.study import defaults
from tsptw.study.progress import note

app = common.application(
    "Measure how hard TSPTW instances are, solve them, and turn them into training sets.\n\n"
    "An instance is easy if the backward search of Soulignac (2026) proves its least makespan within a budget of "
    "states, and hard if not. A command that was stopped goes on when it is repeated.\n\n"
    "Start with: tsptw-study hardness"
)

_BUDGET_HELP = "The most states that an easy instance may take."
Budget = Annotated[int, typer.Option(help=_BUDGET_HELP)]
Workers = Annotated[int | None, typer.Option(help="Local processes. By default all cores, as far as memory allows.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Folders = Annotated[list[Path], typer.Argument(metavar="DIR...", help="Labelled datasets.")]


@app.command()
@guarded
def hardness(
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[DIR...]", help="By default, all in ./datasets.")
    ] = None,
    budget: Budget = defaults.BUDGET,
    features: Annotated[bool, typer.Option("--features", help="Fill in the feature columns too.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Label each instance easy or hard, in place.

    Only what the stored effort cannot decide is searched. With no dataset at all, it makes a starter one.
    """
    from tsptw.dataset.manifest import is_dataset
    from tsptw.study.labelling import Labelling
    from tsptw.study.making import generate_dataset
    from tsptw.study.workers import Staffing

    job, staffing = Labelling(budget, features), Staffing(workers, scheduler)
    folders = folders or [folder for folder in sorted(DATASETS.glob("*")) if is_dataset(folder)]
    if not folders:
        folders = [DATASETS / "starter"]
        note(f"There is no dataset in ./{DATASETS}, so the starter dataset is generated in {folders[0]} first.")
        generate_dataset(_study("starter"), folders[0])
    _label(_distinct(folders), job, staffing)


@app.command()
@guarded
def solve(
    path: Annotated[Path, typer.Argument(metavar="FILE|DIR", help="An instance file, or a dataset to fill in.")],
    objective: Annotated[str, typer.Option(help="makespan, duration or travel_time.")] = "makespan",
    method: Annotated[
        str, typer.Option(help="auto, backward (makespan, duration) or bounded (makespan, travel_time).")
    ] = "auto",
    time_limit: Annotated[
        float | None,
        typer.Option(help=f"Seconds each. By default none for a file, {defaults.SECONDS_PER_INSTANCE:g} in a dataset."),
    ] = None,
    budget: Annotated[int | None, typer.Option(help="For a file: the most states that a search may store.")] = None,
    direction: Annotated[str, typer.Option(help="For the duration: forward, reverse or both.")] = "both",
    metric: FileMetric = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Solve an instance file, or store solutions throughout a dataset.

    For a file, Ctrl-C prints the best tour so far. In a dataset, what is stored only ever improves, and the
    hardness labels stay as they are.
    """
    objective = objective.replace("-", "_")
    if not path.is_dir():
        _refuse("a single file", workers=workers, scheduler=scheduler)
        _solve_file(
            path,
            metric,
            as_json,
            objective=objective,
            method=method,
            budget=budget,
            time_limit=time_limit,
            direction=direction,
        )
        return
    from tsptw.cli import output
    from tsptw.dataset import load
    from tsptw.study.filling import fill_dataset
    from tsptw.study.solving import Solving
    from tsptw.study.workers import Staffing

    _refuse("a dataset", budget=budget, metric=metric)
    job = Solving(objective, method, defaults.SECONDS_PER_INSTANCE if time_limit is None else time_limit, direction)
    if not fill_dataset(path, job, Staffing(workers, scheduler), "Solving").searched:
        note("Nothing to do: each instance is proved, or has had this method and at least this time limit.")
    counts = output.solution_counts(load(path), objective)
    print(json.dumps(counts)) if as_json else output.print_solutions(counts)


@app.command()
@guarded
def run(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME|FILE.toml", help=f"One of {', '.join(shipped('studies'))}, or a file."),
    ],
    out: Annotated[Path | None, typer.Option(help="The dataset's folder; by default ./datasets/NAME.")] = None,
    budget: Annotated[int | None, typer.Option(help=f"{_BUDGET_HELP} By default the study's own.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run a study: generate, label and report."""
    from tsptw.study.labelling import Labelling
    from tsptw.study.making import generate_dataset
    from tsptw.study.workers import Staffing

    study, staffing = _study(name), Staffing(workers, scheduler)
    job = Labelling((study.budget or defaults.BUDGET) if budget is None else budget, features=True)
    folder = out or DATASETS / study.name
    generate_dataset(study, folder, force)
    _label([folder], job, staffing)
    _report([folder], folder / "report.html", study.name, study.description)


@app.command()
@guarded
def report(
    folders: Folders,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="By default report.html, in the dataset if there is one."),
    ] = None,
) -> None:
    """Write one HTML page on the labels, with its plots and a CSV beside it."""
    _report(_distinct(folders), out or (folders[0] if len(folders) == 1 else Path()) / "report.html")


@app.command()
@guarded
def curate(
    folders: Folders,
    out: Annotated[Path, typer.Option(help="The new dataset's folder.")],
    count: Annotated[int | None, typer.Option(help="How many instances; by default as many as can be had.")] = None,
    hard_fraction: Annotated[
        float | None, typer.Option(help="The share of hard ones; by default that of the sources.")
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
    force: Force = False,
) -> None:
    """Build a training set, with splits and a dataset card.

    Duplicates and infeasible instances are dropped. Instances that share their points stay in one split.
    """
    from tsptw.dataset import load
    from tsptw.study import card, curation

    levels = defaults.LEVELS if curriculum and levels is None else levels
    order = curation.Order(count, hard_fraction, levels, tuple(common.numbers("--split", split, float)), seed, budget)
    is_new = curation.curate(folders, out, order, force)
    data = load(out)
    common.print_table(*card.split_counts(data))
    say(
        f"\nWrote {len(data):,} instances and their card to {out}" if is_new else f"\n{out} already holds this dataset."
    )


@app.command()
@guarded
def mine(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join(FAMILIES)}.")],
    n: Sizes,
    hard: Annotated[int, typer.Option(help="How many hard instances to find.")],
    width: Annotated[str | None, typer.Option(metavar="W,...", help="As for tsptw-gen FAMILY.")] = None,
    beta: Annotated[str | None, typer.Option(metavar="B,...", help="As for tsptw-gen FAMILY.")] = None,
    metric: Annotated[str | None, typer.Option(help="As for tsptw-gen FAMILY.")] = None,
    matrix: Matrix = None,
    seed: Seed = 0,
    budget: Budget = defaults.BUDGET,
    patience: Annotated[int, typer.Option(help="Give up after this many easy instances in a row.")] = defaults.PATIENCE,
    out: Annotated[
        Path | None, typer.Option(help="The dataset's folder. By default it is named for you, in ./datasets.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Generate and label until enough hard instances are found, and keep those."""
    from tsptw.study import mining
    from tsptw.study.labelling import Labelling
    from tsptw.study.workers import Staffing

    cells = common.grid_from_options(family, n, width, beta, 1, metric, matrix)
    out = out or DATASETS / f"{name_of(cells, seed)}-hard"
    found = mining.mine(cells, hard, out, seed, Labelling(budget), Staffing(workers, scheduler), patience, force)
    if found.hard < hard:
        fail(f"Gave up after {patience:,} easy instances in a row, with {found}. {mining.advice(cells)}", 1)
    say(f"{out} holds {found}.")


@app.command()
@guarded
def audit(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="LMask .npz, PIP .pkl, instance files or datasets."),
    ],
    budget: Budget = defaults.BUDGET,
    metric: FileMetric = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Say how hard a set of instances is, without changing it."""
    from tsptw.cli import output
    from tsptw.study import audit as auditing
    from tsptw.study.workers import Staffing

    findings = auditing.audit(paths, budget, Staffing(workers, scheduler), metric)
    print(json.dumps(findings, indent=1)) if as_json else output.print_audit(findings)


def _study(name: str) -> Recipe:
    from tsptw.study.making import read_matrix

    return read_recipe(name, "studies", read_matrix)


def _distinct(folders: list[Path]) -> list[Path]:
    return list({folder.resolve(): folder for folder in folders}.values())


def _label(folders: list[Path], job: Any, staffing: Any) -> None:
    from tsptw.cli import output
    from tsptw.dataset import load
    from tsptw.study.filling import fill_dataset

    datasets = [load(folder) for folder in folders]  # a bad one is named before hours go into the others
    unfinished = 0
    for folder in folders:
        outcome = fill_dataset(folder, job, staffing, "Labelling")
        unfinished += outcome.unfinished
        if not outcome.searched:
            note(f"{folder} needs no search: the stored effort decides every label.")
    output.print_labels(datasets, job.budget)
    if unfinished:
        fail(
            f"{unfinished:,} searches ran out of memory and gave no label. Use fewer --workers or a lower --budget.",
            1,
        )


def _report(folders: list[Path], out: Path, title: str | None = None, description: str = "") -> None:
    from tsptw.dataset import load
    from tsptw.study.report import write_report

    write_report([load(folder) for folder in folders], out, title, description)
    say(f"Wrote the report to {out}")


def _solve_file(path: Path, metric: str | None, as_json: bool, **request: Any) -> None:
    from tsptw import formats, jit, search

    instance = formats.read_instance(path, metric, notify=note)
    interrupted = threading.Event()

    def on_interrupt(*_signal: object) -> None:
        # A search stops at its next slice and keeps its tour. Compiling has no slices, and no tour to lose.
        if interrupted.is_set() or jit.is_compiling():
            raise KeyboardInterrupt
        interrupted.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        result = search.solve(instance, stop=interrupted.is_set, **request)
    finally:
        signal.signal(signal.SIGINT, previous)
    print(json.dumps(asdict(result)) if as_json else result)
    if interrupted.is_set():
        raise typer.Exit(130)


def _refuse(target: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name} {value} does not apply to {target}.")


def main() -> None:
    app(prog_name="tsptw-study")
