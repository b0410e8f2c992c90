"""tsptw-gen."""

from pathlib import Path
from typing import Annotated

import typer

from tsptw.cli.common import (
    DATASETS,
    FileMetric,
    Force,
    Matrix,
    Seed,
    Sizes,
    application,
    grid_from_options,
    guarded,
    say,
)
from tsptw.families import FAMILIES, Recipe, read_recipe
from tsptw.families.family import Family
from tsptw.families.grid import name_of
from tsptw.families.recipe import shipped

app = application(
    "Make datasets of TSPTW instances by the published schemes, or from files.\n\n"
    "--n is the number of customers, --width the size of the windows, and --beta their tightness, from 0 (loose) "
    "to 1. Each takes a list, and together they make a grid. A family's own --help gives its scheme and source."
    "\n\nExample: tsptw-gen dumas --n 100 --width 40"
)

Out = Annotated[Path | None, typer.Option(help="The dataset's folder. By default it is named for you, in ./datasets.")]


def _add_family(family: Family) -> None:
    def knob(name: str) -> object:
        setting = getattr(family, name)
        text = f"{setting.meaning}  [default: {setting.default:g}]" if setting else None
        return typer.Option(metavar=f"{name[0].upper()},...", help=text, hidden=setting is None)

    metrics = "euclidean (as neural solvers use), round, tenths, floor or floor-repaired"

    @app.command(family.name, help=f"{family.summary}\n\nFrom {family.source}.", short_help=family.headline)
    @guarded
    def generate(
        n: Sizes,
        width: Annotated[str | None, knob("width")] = None,
        beta: Annotated[str | None, knob("beta")] = None,
        count: Annotated[int, typer.Option(help="Instances for each point of the grid.")] = 100,
        seed: Seed = 0,
        metric: Annotated[
            str | None, typer.Option(help=f"The distance rule: {metrics}.  [default: {family.metric}]")
        ] = None,
        matrix: Matrix = None,
        with_matrix: Annotated[
            bool, typer.Option("--with-matrix", help="Store the travel times, not only the points.")
        ] = False,
        out: Out = None,
        force: Force = False,
    ) -> None:
        cells = grid_from_options(family.name, n, width, beta, count, metric, matrix)
        _generate(Recipe(name_of(cells, seed), cells, seed, with_matrix), out, force)


for _family in FAMILIES.values():
    _add_family(_family)


@app.command()
@guarded
def recipe(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME|FILE.toml", help=f"One of {', '.join(shipped('generators'))}, or a file."),
    ],
    out: Out = None,
    force: Force = False,
) -> None:
    """Make a published grid by its name, or your own from a TOML file."""
    from tsptw.study.making import read_matrix

    _generate(read_recipe(name, "generators", read_matrix), out, force)


@app.command("import")
@guarded
def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.")],
    out: Annotated[Path, typer.Option(help="The dataset's folder.")],
    metric: FileMetric = None,
    force: Force = False,
) -> None:
    """Make a dataset from instance files.

    Takes matrices, LKH-3 files, coordinate tables, CSV, LMask .npz and PIP .pkl. If one file is bad, nothing is
    imported.
    """
    from tsptw.study.making import import_dataset

    _announce(import_dataset(paths, out, metric, force), out)


@app.command()
@guarded
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A dataset.")],
    form: Annotated[str, typer.Option("--format", help="matrix or lkh (a folder of files); lmask or pip (one file).")],
    out: Annotated[Path, typer.Option(help="The folder or file to write.")],
    hardness: Annotated[str | None, typer.Option(help="Only easy or hard instances.")] = None,
    split: Annotated[str | None, typer.Option(help="Only train, validation or test.")] = None,
    n: Annotated[int | None, typer.Option(help="Only instances with this many customers.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a dataset in another program's format.

    With lmask and pip, stored solutions for the travel time go to a second file, NAME_solutions.
    """
    from tsptw.dataset import load
    from tsptw.study.exporting import export_dataset

    data = load(folder, hardness, split, n)
    say(f"Exported {len(data):,} instances to {' and '.join(map(str, export_dataset(data, form, out, force)))}")


def _generate(chosen: Recipe, out: Path | None, force: bool) -> None:
    from tsptw.study.making import generate_dataset

    folder = out or DATASETS / chosen.name
    _announce(generate_dataset(chosen, folder, force), folder)


def _announce(written: int, folder: Path) -> None:
    say(f"Wrote {written:,} instances to {folder}" if written else f"{folder} already holds this dataset.")


def main() -> None:
    app(prog_name="tsptw-gen")
