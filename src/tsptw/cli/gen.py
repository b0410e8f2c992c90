"""tsptw-gen."""

from pathlib import Path
from typing import Any

import tsptw
from tsptw.cli import options as shared
from tsptw.cli.common import application, command, say
from tsptw.cli.options import (
    FORCE,
    OUT,
    REQUIRED,
    SEED,
    SIZES,
    Option,
    argument,
    switch,
)
from tsptw.families import FAMILIES, Family, shipped
from tsptw.study.common import defaults
from tsptw.support import InputError, note

_COUNT = Option("count", int, "Instances for each point of the grid.", defaults.COUNT)
_WITH_MATRIX = switch("with_matrix", "Store the travel times, not only the points.")
_FUNCTION = argument("function", str, "FILE.py:FUNCTION", "Or MODULE:FUNCTION.")
_ROUTE_SIZES = SIZES._replace(
    default=None, help="Customers. By default, the sizes of the routes."
)
_RECIPE = argument(
    "recipe",
    str,
    "NAME|FILE.toml",
    f"One of {', '.join(shipped('generators'))}, or a file.",
)
_PATHS = argument("paths", list[Path], "PATH...", "Files, or folders of them.")

app = application(
    "Make datasets of TSPTW instances by the published schemes, or from files.\n\n"
    "--n is the number of customers, --width the size of the windows, --beta their tightness, from 0 (loose) "
    "to 1, and --layout where the points lie. Each takes a list, and together they make a grid. A family's own --help "
    "gives its scheme and source.\n\nExample: tsptw-gen dumas --n 100 --width 40"
)


def _add_family(family: Family) -> None:
    metric = Option(
        "metric",
        str,
        f"The distance rule: {shared.METRICS}.  [default: {family.metric}]",
    )
    matrix = shared.MATRIX._replace(is_hidden=not family.takes_matrix)
    options = (
        SIZES,
        *shared.parameters_of(family),
        _COUNT,
        SEED,
        metric,
        matrix,
        _WITH_MATRIX,
        OUT,
        FORCE,
    )
    headline = family.description.splitlines()[0]

    @command(
        app, *options, name=family.name, help=family.description, short_help=headline
    )
    def generate(values: dict[str, str], **options: Any) -> None:
        _announce(
            tsptw.make(
                family.name, **shared.parsed_parameters(family.name, values), **options
            )
        )


for _family in FAMILIES.values():
    _add_family(_family)


@command(app, _FUNCTION, SIZES, shared.SETTINGS, _COUNT, SEED, _WITH_MATRIX, OUT, FORCE)
def custom(function: str, **options: Any) -> None:
    """Make a dataset with your own function f(n, rng, **parameters), which returns a tsptw.Instance."""
    if ":" not in function:
        raise InputError(
            f"Name the function too, as FILE.py:FUNCTION or MODULE:FUNCTION, not {function!r}."
        )
    _announce(tsptw.make(function, **options))


@command(
    app,
    argument("routes", Path, "DIR", "A dataset of your routes."),
    _ROUTE_SIZES,
    _COUNT,
    SEED,
    OUT,
    FORCE,
)
def like(
    routes: Path, n: list[int] | None, seed: int, out: Path | None, **options: Any
) -> None:
    """Make instances that are like your routes. They are derived from the routes, and are not anonymous."""
    parts = [
        "like",
        routes.resolve().name,
        f"n{'_'.join(map(str, n))}" if n else "",
        f"seed{seed}" if seed else "",
    ]
    out = out or defaults.DATASETS / "-".join(filter(None, parts))
    _announce(tsptw.make(tsptw.fit(routes), n, seed=seed, out=out, **options))


@command(app, _RECIPE, OUT, FORCE)
def recipe(**options: Any) -> None:
    """Make a published grid by its name, or your own from a TOML file."""
    _announce(tsptw.make(**options))


@command(
    app,
    argument("name", str, "NAME", f"One of {', '.join(defaults.SUITES)}."),
    OUT,
    FORCE,
)
def suite(**options: Any) -> None:
    """Write a standard test set, with its labels and reference tours."""
    _announce(tsptw.suite(**options))


@command(
    app,
    _PATHS,
    Option("out", Path, "The dataset's folder. Only --dry-run needs none."),
    switch("dry_run", "Print how the files would be read, and write nothing."),
    shared.ROUTES,
    FORCE,
    *shared.READING,
    name="import",
)
def import_files(
    paths: list[Path],
    out: Path | None,
    dry_run: bool,
    routes: bool,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """Make a dataset from instance files or delivery logs.

    Takes tables (CSV, Parquet, JSON Lines, .xlsx), matrices, LKH-3 files, JSON, .dzn,
    .npz, .pt and .pkl, also in .gz, and Amazon's folders. Solutions and documents are
    skipped. If one instance is broken, nothing is imported. For a table it prints its
    plan: read that.
    """
    data = tsptw.import_files(
        paths,
        out,
        notify=say if dry_run else note,
        force=force,
        dry_run=dry_run,
        routes=routes,
        **reading,
    )
    if data is not None:
        _announce(data)


@command(
    app,
    shared.FOLDER,
    Option(
        "format",
        str,
        "matrix, lkh, json (a file each); lmask, pip, dpdp (one file); aslib, isa (runs).",
        REQUIRED,
    ),
    Option("out", Path, "The folder or file to write.", REQUIRED),
    Option("hardness", str, "Only easy or hard instances."),
    Option("split", str, "Only train, validation or test."),
    Option("n", int, "Only instances with this many customers."),
    shared.objective("For aslib and isa, if there are runs for several."),
    switch("force", "Replace files that differ."),
)
def export(
    data: Path, hardness: str | None, split: str | None, n: int | None, **options: Any
) -> None:
    """Write a dataset in another program's format.

    With lmask, pip and dpdp, stored solutions for the travel time go to a second file, NAME_solutions.
    """
    written = tsptw.export(rows := tsptw.load(data, hardness, split, n), **options)
    say(f"Exported {len(rows):,} instances to {' and '.join(map(str, written))}")


def _announce(data: "tsptw.Dataset") -> None:
    written = f"Wrote {data.written:,} instances to {data.path}"
    say(written if data.written else f"{data.path} already holds this dataset.")


def main() -> None:
    app(prog_name="tsptw-gen")
