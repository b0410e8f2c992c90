"""tsptw-study."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

import tsptw
from tsptw.cli import options as shared
from tsptw.cli.common import application, command, say
from tsptw.cli.options import (
    BUDGET,
    FORCE,
    JSON,
    PART,
    READING,
    REQUIRED,
    SEED,
    WORKERS,
    Option,
    argument,
    switch,
)
from tsptw.families import FAMILIES, shipped
from tsptw.study.common import defaults
from tsptw.support import InputError, note, option, require_choice, url_of

_SOLVERS = "backward, bounded, auto, local, greedy-nearest, greedy-deadline, didp, cpsat, cpsat-lp, pyvrp"
_FAMILY = argument(
    "family",
    str,
    "FAMILY",
    f"One of {', '.join(FAMILIES)}, or your own as FILE.py:FUNCTION.",
)
_METRIC = Option("metric", str, "As for tsptw-gen FAMILY.")
_GRID = (
    _FAMILY,
    shared.SIZES,
    *shared.parameters_of(None),
    _METRIC,
    shared.MATRIX,
    shared.SETTINGS,
    SEED,
)
_SOLVING = shared.COMMANDS, shared.VERSION, shared.OBJECTIVE, shared.TIME_LIMIT
_INSTANCE = argument("instance", Path, "INSTANCE", "An instance file.")

app = application(
    "Measure how hard TSPTW instances are, solve them, and turn them into training sets.\n\n"
    "An instance is easy if the backward search of Soulignac (2026) proves its least makespan within a budget of "
    "states, and hard if not. A command that was stopped goes on when it is repeated.\n\n"
    "Start with: tsptw-study hardness"
)

_ANY_FOLDERS = argument(
    "data", list[Path], "[DIR...]", "By default, all in ./datasets.", None
)
_FEATURES = switch("features", "Fill in the feature columns too.")


@command(
    app,
    _ANY_FOLDERS,
    BUDGET,
    _FEATURES,
    switch("force", "Forget the stored labels."),
    *WORKERS,
    PART,
)
def hardness(data: list[Path] | None, **options: Any) -> None:
    """Label each instance easy or hard, in place.

    Only what the stored effort cannot decide is searched. With no dataset at all, it makes a starter one.
    """
    if not (labels := tsptw.label(data or None, **options)).searched:
        note("No search was needed: the stored effort decides every label.")
    say(labels)


_SOLVE = (
    argument("path", Path, "FILE|DIR", "An instance file, or a dataset to fill in."),
    Option(
        "method",
        str,
        "auto, backward (makespan, duration), bounded, or local (no proofs).",
        "auto",
    ),
    Option(
        "time_limit",
        float,
        f"Seconds each. By default none, or {defaults.SECONDS_PER_INSTANCE:g} in a dataset.",
    ),
    Option("budget", int, "For a file: the most states that a search may store."),
    Option("direction", str, "For the duration: forward, reverse or both.", "both"),
    Option(
        "plot",
        Path,
        "For a file: draw the tour, as .png, .svg or .pdf.",
        metavar="FILE",
    ),
    Option(
        "timetable",
        Path,
        "For a file: write when the tour is at each stop.",
        metavar="FILE.csv",
    ),
)


@command(
    app, shared.OBJECTIVE, *_SOLVE, shared.WORK_LIMIT, *WORKERS, PART, JSON, *READING
)
def solve(
    path: Path,
    plot: Path | None,
    timetable: Path | None,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Solve an instance file, or store solutions throughout a dataset.

    For a file, Ctrl-C prints the best tour so far. In a dataset, what is stored only ever improves, and the
    hardness labels stay as they are.
    """
    if (path / "manifest.json").exists() or url_of(path):
        _refuse("a dataset", budget=options.pop("budget"), plot=plot, **reading)
        _refuse("a dataset", timetable=timetable)
        if not (solutions := tsptw.solve_all(path, **options)).searched:
            note(
                "Nothing to do: each instance is proved, or has had this method and at least this limit."
            )
        say(solutions, as_json)
        return
    _refuse(
        "a single file",
        **{name: options.pop(name) for name in ("workers", "scheduler", "part")},
    )
    if plot:
        from matplotlib.backend_bases import FigureCanvasBase

        require_choice(
            "kind of image",
            plot.suffix.lower()[1:],
            FigureCanvasBase.get_supported_filetypes(),
        )
    if timetable:
        require_choice("kind of timetable", timetable.suffix.lower()[1:], ["csv"])
        if timetable.resolve() == path.resolve():
            raise InputError(f"The timetable would replace {path}. Name another file.")
    instance = tsptw.read_instance(path, notify=note, **reading)
    note(f"Read {instance.n:,} customers. {instance.source}")
    say(result := tsptw.solve(instance, catch_interrupt=True, **options), as_json)
    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        tsptw.plot(instance, result.tour).savefig(plot)
    if timetable and result.tour is None:
        note("There is no tour, so no timetable was written.")
    elif timetable and result.tour:
        tsptw.timetable(instance, result.tour, result.departure, out=timetable)
        note(f"Wrote the timetable to {timetable}")
    if result.stopped_by == "request":
        raise typer.Exit(130)


def _refuse(target: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{option(given[0], options[given[0]])} does not apply to {target}."
        )


_PANEL = Option(
    "solvers", str, f"Any of {_SOLVERS}.  [default: backward,bounded]", metavar="A,B"
)
_REPEAT = switch("force", "Repeat the stored runs too.")


@command(
    app,
    shared.FOLDERS,
    _PANEL,
    *_SOLVING,
    shared.WORK_LIMIT,
    *WORKERS,
    _REPEAT,
    PART,
    JSON,
)
def compare(
    solvers: str | None,
    command: list[dict[str, str]] | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run solvers on every instance, check their tours, and store the runs beside the data."""
    panel = [*([solvers] if solvers is not None else []), *(command or ())] or None
    if not (outcome := tsptw.compare(solvers=panel, **options)).searched:
        note("Nothing to do: each run is stored already, under at least these limits.")
    say(outcome, as_json)


_STUDY = argument(
    "name", str, "NAME|FILE.toml", f"One of {', '.join(shipped('studies'))}, or a file."
)


@command(
    app,
    _STUDY,
    shared.OUT,
    Option("budget", int, f"{BUDGET.help} By default the study's own."),
    *WORKERS,
    FORCE,
)
def run(**options: Any) -> None:
    """Run a study: generate and label, solve, compare or curate as it says, and report."""
    say(tsptw.run(**options))


@command(
    app,
    shared.FOLDERS,
    Option(
        "out", Path, "By default report.html, in a single dataset.", metavar="FILE.html"
    ),
)
def report(**options: Any) -> None:
    """Write one HTML page on the labels and the runs, with its plots and a CSV beside it."""
    say(f"Wrote the report to {tsptw.report(**options)}")


_RECORD = (
    argument(
        "file",
        Path,
        "FILE",
        "Tours in .npy, .npz, .pt or .pkl, tour files, or a table of them.",
    ),
    Option("name", str, "What to call the solver.", REQUIRED),
    shared.objective("makespan, duration or travel_time.  [default: makespan]"),
    Option(
        "ids",
        Path,
        "Of the export that was solved, unless it lies beside FILE.",
        metavar="FILE.ids",
    ),
)


@command(app, shared.FOLDER, *_RECORD, JSON)
def record(data: Path, file: Path, name: str, as_json: bool, **options: Any) -> None:
    """Check the tours in a file, and store them as a solver's runs."""
    outcome = tsptw.record(data, name, file, **options)
    say(
        outcome if as_json else replace(outcome, note=None), as_json
    )  # the note has been printed already


_TABLE = (
    Option("by", str, "cell, hardness, effort, or any other column.", "cell", "COLUMN"),
    Option("out", Path, "Write it as .md, .csv or .tex too.", metavar="FILE"),
    switch("wide", "A row for each cell, with the solvers side by side."),
)


@command(
    app, shared.FOLDERS, shared.objective("If there are runs for several."), *_TABLE
)
def table(**options: Any) -> None:
    """Print each solver's feasibility, gap and time by cell, as the learning papers do."""
    say(tsptw.format_table(**options))


_SHARES = partial(shared.numbers, "split", float)
_CURATE = (
    Option("out", Path, "The new dataset's folder.", REQUIRED),
    Option("count", int, "How many instances; by default as many as can be had."),
    Option(
        "hard_fraction",
        float,
        "The share of hard ones; by default that of the sources.",
    ),
    Option(
        "hardest",
        float,
        "First keep only this share of the sources: those with the most effort.",
    ),
    switch("curriculum", "Spread evenly over log effort, easiest first."),
    Option("levels", int, f"The steps of a curriculum.  [default: {defaults.LEVELS}]"),
    Option(
        "split",
        str,
        "The shares of train, validation and test.",
        "0.8,0.1,0.1",
        parse=_SHARES,
    ),
    Option(
        "budget", int, "Label by this budget; by default the largest in the sources."
    ),
    Option(
        "by",
        str,
        "Hard is what all of these fail on, not what the label says.",
        metavar="SOLVER,...",
    ),
    shared.objective("With --by, if there are runs for several."),
    Option(
        "max_gap",
        float,
        "With --by: a solver without proofs fails beyond this gap.  [default: 0.01]",
    ),
    switch(
        "keep_splits", "Leave rows that have a split in it, and split only the others."
    ),
)


@command(app, shared.FOLDERS, *_CURATE, shared.KEEP_UNDECIDED, SEED, FORCE)
def curate(**options: Any) -> None:
    """Build a training set from labelled datasets, with splits and a dataset card.

    Duplicates and infeasible instances are dropped. Instances that share their points stay in one split.
    """
    say(tsptw.describe(data := tsptw.curate(**options)) + "\n")
    written = f"Wrote {len(data):,} instances and their card to {data.path}"
    say(written if data.written else f"{data.path} already holds this dataset.")


_HARD = Option("hard", int, "How many hard instances to find.", REQUIRED)
_PATIENCE = Option(
    "patience",
    int,
    "Give up after this many easy instances in a row.",
    defaults.PATIENCE,
)


@command(
    app,
    *_GRID,
    _HARD,
    BUDGET,
    _PATIENCE,
    shared.KEEP_UNDECIDED,
    shared.OUT,
    *WORKERS,
    FORCE,
)
def mine(family: str, values: dict[str, str], **options: Any) -> None:
    """Generate and label until enough hard instances are found, and keep those."""
    data = tsptw.mine(family, **shared.parsed_parameters(family, values), **options)
    say(f"{data.path} holds {tsptw.describe(data)}.")


_EVOLVE = (
    Option(
        "against",
        str,
        f"One of {_SOLVERS}, or the name of a --command.",
        "bounded",
        "SOLVER",
    ),
    Option(
        "count",
        int,
        "How many instances to evolve, each in a run of its own.",
        defaults.EVOLUTION_RUNS,
    ),
    Option(
        "evaluations",
        int,
        f"The most calls of the solver.  [default: {defaults.EVALUATIONS_PER_RUN} a run]",
    ),
    Option("easy_for", str, "Keep them easy for this one.", metavar="SOLVER"),
    shared.WORK_LIMIT._replace(default=defaults.EVOLVE_WORK),
)


@command(app, *_GRID, *_EVOLVE, *_SOLVING, shared.OUT, *WORKERS, FORCE)
def evolve(
    family: str,
    values: dict[str, str],
    command: list[dict[str, str]] | None,
    **options: Any,
) -> None:
    """Evolve instances that are hard for a solver, by changing points, windows and the planted tour."""
    own = {name: named for named in command or () for name in named}
    if unused := own.keys() - {options["against"], options["easy_for"]}:
        raise InputError(
            f"The command {min(unused)!r} is named by neither --against nor --easy-for."
        )
    options |= {
        role: own.get(options[role], options[role]) for role in ("against", "easy_for")
    }
    data = tsptw.evolve(family, **shared.parsed_parameters(family, values), **options)
    say(
        f"{tsptw.describe(data)}\n\n{data.path} holds {len(data):,} evolved instances and their card."
    )


_AUDITED = argument(
    "instances", list[Path], "PATH...", "Datasets, instance files or folders of them."
)
_AUDIT_WORK = Option(
    "work_limit", int, "For the bounded search on the travel time.", defaults.AUDIT_WORK
)


@command(app, _AUDITED, BUDGET, _AUDIT_WORK, shared.ROUTES, *WORKERS, JSON, *READING)
def audit(as_json: bool, reading: dict[str, Any], **options: Any) -> None:
    """Say how hard a set of instances is, without changing it."""
    say(tsptw.audit(**options, **reading), as_json, indent=1)


_TOUR = argument(
    "tour", Path, "TOUR", "With or without the depot, counted from 0 or 1."
)
_FIRST = Option(
    "first_customer",
    int,
    "The number that the tour writes for customer 1. By default the tour tells.",
)


@command(
    app,
    _INSTANCE,
    _TOUR,
    _FIRST,
    switch("repair", "Print a feasible tour near a late one."),
    JSON,
    *READING,
)
def check(as_json: bool, reading: dict[str, Any], **options: Any) -> None:
    """Check a tour. Exits with 0 if it is feasible, 1 if not, and 2 for bad input."""
    say(verdict := tsptw.check(notify=note, **options, **reading), as_json)
    if not verdict.feasible:
        raise typer.Exit(1)


@command(
    app,
    _INSTANCE,
    Option("work_limit", int, "For all searches together.  [default: 20000000]"),
    JSON,
    *READING,
)
def explain(
    instance: Path, work_limit: int | None, as_json: bool, reading: dict[str, Any]
) -> None:
    """Say why an instance has no feasible tour: name customers that no tour can serve together."""
    say(
        tsptw.explain(
            tsptw.read_instance(instance, notify=note, **reading), work_limit
        ),
        as_json,
    )


_LIKENESS = (
    argument("routes", Path, "DIR", "A dataset of your routes."),
    argument(
        "others",
        list[str],
        "[DIR|FAMILY...]",
        "By default, every built-in family.",
        None,
    ),
    Option(
        "count",
        int,
        "The most routes to measure.  [default: 400, or 100 for all families]",
    ),
    Option(
        "budget",
        int,
        "Measure the effort up to this many states.",
        defaults.LIKENESS_BUDGET,
    ),
)


@command(
    app,
    *_LIKENESS,
    SEED,
    Option("out", Path, "Write a page with the distributions.", metavar="FILE.html"),
)
def likeness(routes: Path, others: list[str] | None, **options: Any) -> None:
    """Say how alike your routes and other sets are, or rank the built-in families by their likeness to the routes."""
    say(tsptw.likeness(routes, *others or (), **options))
    if options["out"]:
        say(f"\nWrote the page to {options['out']}")


@command(app, name="compile")
def compile_kernels() -> None:
    """Compile every search and generator now, into the cache that later runs read.

    Run it once when you build an image, or before you start a job array on a shared home folder. It takes about a
    minute. NUMBA_CACHE_DIR sets the folder, and NUMBA_CPU_NAME=generic makes the code fit every processor.
    """
    say(f"The compiled kernels are in {tsptw.compile_kernels()}")


def main() -> None:
    app(prog_name="tsptw-study")
