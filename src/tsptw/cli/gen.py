"""tsptw-gen."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tsptw
from tsptw.cli.common import (
    Force,
    Out,
    Routes,
    Seed,
    Settings,
    Sizes,
    application,
    grid,
    guarded,
    numbers,
    reads_files,
    say,
    settings,
    takes_parameters,
)
from tsptw.errors import InputError
from tsptw.families import FAMILIES
from tsptw.families.family import Family
from tsptw.families.recipe import shipped
from tsptw.study.common import defaults
from tsptw.support import note

Count = Annotated[int, typer.Option(help="Instances for each point of the grid.")]
WithMatrix = Annotated[bool, typer.Option("--with-matrix", help="Store the travel times, not only the points.")]

app = application(
    "Make datasets of TSPTW instances by the published schemes, or from files.\n\n"
    "--n is the number of customers, --width the size of the windows, --beta their tightness, from 0 (loose) "
    "to 1, and --layout where the points lie. Each takes a list, and together they make a grid. A family's own --help "
    "gives its scheme and source."
    "\n\nExample: tsptw-gen dumas --n 100 --width 40"
)


def _add_family(family: Family) -> None:
    metrics = "euclidean (as neural solvers use), round, tenths, floor, floor-tenths or floor-repaired"
    matrix_help = "A file with your own travel times, depot first, to draw customers from."

    @app.command(family.name, help=f"{family.summary}\n\nFrom {family.source}.", short_help=family.headline)
    @takes_parameters(family)
    @guarded
    def generate(
        n: Sizes,
        parameters: dict[str, str],
        count: Count = defaults.COUNT,
        seed: Seed = 0,
        metric: Annotated[
            str | None, typer.Option(help=f"The distance rule: {metrics}.  [default: {family.metric}]")
        ] = None,
        matrix: Annotated[Path | None, typer.Option(help=matrix_help, hidden=not family.takes_matrix)] = None,
        with_matrix: WithMatrix = False,
        out: Out = None,
        force: Force = False,
    ) -> None:
        options = grid(family, n, parameters)
        options |= {"metric": metric, "matrix": matrix, "with_matrix": with_matrix}
        _announce(tsptw.make(family.name, count=count, seed=seed, out=out, force=force, **options))


for _family in FAMILIES.values():
    _add_family(_family)


@app.command()
@guarded
def custom(
    function: Annotated[str, typer.Argument(metavar="FILE.py:FUNCTION", help="Or MODULE:FUNCTION.")],
    n: Sizes,
    values: Settings = None,
    count: Count = defaults.COUNT,
    seed: Seed = 0,
    with_matrix: WithMatrix = False,
    out: Out = None,
    force: Force = False,
) -> None:
    """Make a dataset with your own function f(n, rng, **parameters), which returns a tsptw.Instance."""
    if ":" not in function:
        raise InputError(f"Name the function too, as FILE.py:FUNCTION or MODULE:FUNCTION, not {function!r}.")
    options: dict[str, Any] = {"count": count, "seed": seed, "with_matrix": with_matrix, "out": out, "force": force}
    _announce(tsptw.make(function, numbers("--n", n, int), parameters=settings(values), **options))


@app.command()
@guarded
def like(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A dataset of your routes.")],
    n: Annotated[
        str | None, typer.Option(metavar="N,...", help="Customers. By default, the sizes of the routes.")
    ] = None,
    count: Count = defaults.COUNT,
    seed: Seed = 0,
    out: Out = None,
    force: Force = False,
) -> None:
    """Make instances that are like your routes. They are derived from the routes, and are not anonymous."""
    sizes = None if n is None else numbers("--n", n, int)
    name = "-".join(
        [
            f"like-{folder.resolve().name}",
            *([f"n{n}".replace(",", "_")] if n else []),
            *([f"seed{seed}"] if seed else []),
        ]
    )
    _announce(
        tsptw.make(tsptw.fit(folder), sizes, count=count, seed=seed, out=out or defaults.DATASETS / name, force=force)
    )


@app.command()
@guarded
def recipe(
    name: Annotated[
        str, typer.Argument(metavar="NAME|FILE.toml", help=f"One of {', '.join(shipped('generators'))}, or a file.")
    ],
    out: Out = None,
    force: Force = False,
) -> None:
    """Make a published grid by its name, or your own from a TOML file."""
    _announce(tsptw.make(recipe=name, out=out, force=force))


@app.command()
@guarded
def suite(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(defaults.SUITES)}.")],
    out: Out = None,
    force: Force = False,
) -> None:
    """Write a standard test set, with its labels and reference tours."""
    _announce(tsptw.suite(name, out, force=force))


@app.command("import")
@reads_files
@guarded
def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.")],
    out: Annotated[Path, typer.Option(help="The dataset's folder.")],
    reading: dict[str, Any],
    routes: Routes = False,
    force: Force = False,
) -> None:
    """Make a dataset from instance files or delivery logs.

    Takes tables (CSV, Parquet, JSON Lines, .xlsx), matrices, LKH-3 files, JSON, .dzn, .npz, .pt and .pkl, also in .gz,
    and Amazon's folders. Solutions and documents are skipped. If one instance is broken, nothing is imported.
    """
    _announce(tsptw.import_files(paths, out, notify=note, routes=routes, force=force, **reading))


@app.command()
@guarded
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A dataset.")],
    form: Annotated[
        str,
        typer.Option(
            "--format",
            help="matrix, lkh or json (a file each); lmask, pip or dpdp (one file); aslib or isa (the runs).",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder or file to write.")],
    hardness: Annotated[str | None, typer.Option(help="Only easy or hard instances.")] = None,
    split: Annotated[str | None, typer.Option(help="Only train, validation or test.")] = None,
    n: Annotated[int | None, typer.Option(help="Only instances with this many customers.")] = None,
    objective: Annotated[str | None, typer.Option(help="For aslib and isa, if there are runs for several.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a dataset in another program's format.

    With lmask, pip and dpdp, stored solutions for the travel time go to a second file, NAME_solutions.
    """
    data = tsptw.load(folder, hardness, split, n)
    written = tsptw.export(data, form, out, objective=objective and objective.replace("-", "_"), force=force)
    say(f"Exported {len(data):,} instances to {' and '.join(map(str, written))}")


def _announce(data: "tsptw.Dataset") -> None:
    say(
        f"Wrote {data.written:,} instances to {data.path}"
        if data.written
        else f"{data.path} already holds this dataset."
    )


def main() -> None:
    app(prog_name="tsptw-gen")
