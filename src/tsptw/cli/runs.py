"""The commands of tsptw-study that record tours from elsewhere, and tabulate the runs."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

import tsptw
from tsptw.cli.common import guarded, say
from tsptw.cli.options import Json


@guarded
def record(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A dataset.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Tours in .npy, .npz, .pt or .pkl, tour files, or a table of them.")
    ],
    name: Annotated[str, typer.Option(help="What to call the solver.")],
    objective: Annotated[
        str | None, typer.Option(help="makespan, duration or travel_time.  [default: makespan]")
    ] = None,
    ids: Annotated[
        Path | None, typer.Option(metavar="FILE.ids", help="Of the export that was solved, unless it lies beside FILE.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the tours in a file, and store them as a solver's runs."""
    outcome = tsptw.record(folder, name, file, objective=objective and objective.replace("-", "_"), ids=ids)
    say(json.dumps(asdict(outcome)) if as_json else replace(outcome, note=None))  # the note has been printed already


@guarded
def table(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Datasets with runs.")],
    by: Annotated[str, typer.Option(metavar="COLUMN", help="cell, hardness, effort, or any other column.")] = "cell",
    objective: Annotated[str | None, typer.Option(help="If there are runs for several.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as .md, .csv or .tex too.")] = None,
    wide: Annotated[bool, typer.Option("--wide", help="A row for each cell, with the solvers side by side.")] = False,
) -> None:
    """Print each solver's feasibility, gap and time by cell, as the learning papers do."""
    say(tsptw.format_table(folders, by, objective and objective.replace("-", "_"), out, wide=wide))
