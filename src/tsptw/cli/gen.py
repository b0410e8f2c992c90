"""tsptw-gen: the commands that make, import and export datasets."""

from pathlib import Path
from typing import Annotated

import tsptw
from tsptw.cli import options, reading
from tsptw.cli.application import Argument, Option, add_command, application
from tsptw.cli.output import say
from tsptw.cli.parsing import parse_family_parameters
from tsptw.cli.words import (
    FormatWord,
    HardnessWord,
    MetricWord,
    ObjectiveWord,
    SplitWord,
)
from tsptw.families import FAMILIES, Family, shipped
from tsptw.study.common import defaults
from tsptw.support import InputError, note

_Count = Annotated[int, Option("Instances for each point of the grid.")]
_WithMatrix = Annotated[bool, Option("Store the travel times, not only the points.")]

app = application(
    "Make datasets of TSPTW instances by the published schemes, or from files.\n\n"
    "--n is the number of customers, --width the size of the windows, --beta their "
    "tightness, from 0 (loose) to 1, and --layout where the points lie. Each takes a "
    "list, and together they make a grid. A family's own --help gives its scheme and "
    "source.\n\n"
    "Example: tsptw-gen dumas --n 100 --width 40"
)


def _add_family_command(family: Family) -> None:
    parameter_options = options.family_parameter_options(family)
    metric_option = Option(
        f"The distance rule: {options.METRIC_NAMES}.  [default: {family.metric}]",
        given_as=str,
    )
    matrix_option = options.matrix_option(is_hidden=not family.takes_matrix)

    def generate(
        *,
        n: options.Sizes,
        family_parameters: Annotated[dict[str, str], parameter_options],
        count: _Count = defaults.COUNT,
        seed: options.Seed = 0,
        metric: Annotated[MetricWord | None, metric_option] = None,
        matrix: Annotated[Path | None, matrix_option] = None,
        with_matrix: _WithMatrix = False,
        out: options.Out = None,
        force: options.Force = False,
    ) -> None:
        data = tsptw.make(
            family.name,
            n,
            count=count,
            seed=seed,
            metric=metric,
            matrix=matrix,
            with_matrix=with_matrix,
            out=out,
            force=force,
            **parse_family_parameters(family.name, family_parameters),
        )
        _announce(data)

    add_command(
        app,
        family.name,
        generate,
        help=family.description,
        short_help=family.description.splitlines()[0],
    )


def custom(
    function: Annotated[str, Argument("FILE.py:FUNCTION", "Or MODULE:FUNCTION.")],
    *,
    n: options.Sizes,
    parameters: options.Settings = None,
    count: _Count = defaults.COUNT,
    seed: options.Seed = 0,
    with_matrix: _WithMatrix = False,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Make a dataset with your own function f(n, rng, **parameters), which returns a
    tsptw.Instance.
    """
    if ":" not in function:
        raise InputError(
            "Name the function too, as FILE.py:FUNCTION or MODULE:FUNCTION, "
            f"not {function!r}."
        )
    data = tsptw.make(
        function,
        n,
        parameters=parameters,
        count=count,
        seed=seed,
        with_matrix=with_matrix,
        out=out,
        force=force,
    )
    _announce(data)


def like(
    routes: options.RoutesFolder,
    *,
    n: Annotated[
        list[int] | None,
        options.sizes_option("Customers. By default, the sizes of the routes."),
    ] = None,
    count: _Count = defaults.COUNT,
    seed: options.Seed = 0,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Make instances that are like your routes. They are derived from the routes, and
    are not anonymous.
    """
    out = out or _default_folder_for_like(routes, n, seed)
    family = tsptw.fit(routes)
    _announce(tsptw.make(family, n, count=count, seed=seed, out=out, force=force))


def _default_folder_for_like(routes: Path, sizes: list[int] | None, seed: int) -> Path:
    name = f"like-{routes.resolve().name}"
    if sizes:
        name += "-n" + "_".join(str(size) for size in sizes)
    if seed:
        name += f"-seed{seed}"
    return defaults.DATASETS / name


def recipe(
    recipe: Annotated[
        str,
        Argument(
            "NAME|FILE.toml", f"One of {', '.join(shipped('generators'))}, or a file."
        ),
    ],
    *,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Make a published grid by its name, or your own from a TOML file."""
    _announce(tsptw.make(recipe=recipe, out=out, force=force))


def suite(
    name: Annotated[str, Argument("NAME", f"One of {', '.join(defaults.SUITES)}.")],
    *,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Write a standard test set, with its labels and reference tours."""
    _announce(tsptw.suite(name, out, force=force))


def import_files(
    paths: Annotated[list[Path], Argument("PATH...", "Files, or folders of them.")],
    *,
    out: Annotated[
        Path | None, Option("The dataset's folder. Only --dry-run needs none.")
    ] = None,
    dry_run: Annotated[
        bool, Option("Print how the files would be read, and write nothing.")
    ] = False,
    routes: reading.Routes = False,
    force: options.Force = False,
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
        dry_run=dry_run,
        routes=routes,
        force=force,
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
    if data is not None:
        _announce(data)


def export(
    data: options.Folder,
    *,
    format: Annotated[
        FormatWord,
        Option(
            "matrix, lkh, json (a file each); lmask, pip, dpdp (one file); "
            "aslib, isa (runs).",
            given_as=str,
        ),
    ],
    out: Annotated[Path, Option("The folder or file to write.")],
    hardness: Annotated[
        HardnessWord | None, Option("Only easy or hard instances.", given_as=str)
    ] = None,
    split: Annotated[
        SplitWord | None, Option("Only train, validation or test.", given_as=str)
    ] = None,
    n: Annotated[int | None, Option("Only instances with this many customers.")] = None,
    objective: Annotated[
        ObjectiveWord | None,
        options.objective_option("For aslib and isa, if there are runs for several."),
    ] = None,
    force: Annotated[bool, Option("Replace files that differ.")] = False,
) -> None:
    """Write a dataset in another program's format.

    With lmask, pip and dpdp, stored solutions for the travel time go to a second file,
    NAME_solutions.
    """
    rows = tsptw.load(data, hardness=hardness, split=split, n=n)
    written = tsptw.export(rows, format, out, objective=objective, force=force)
    paths = " and ".join(str(path) for path in written)
    say(f"Exported {len(rows):,} instances to {paths}")


def _announce(data: "tsptw.Dataset") -> None:
    if data.written:
        say(f"Wrote {data.written:,} instances to {data.path}")
    else:
        say(f"{data.path} already holds this dataset.")


# In the order of the help.
for _family in FAMILIES.values():
    _add_family_command(_family)
add_command(app, "custom", custom)
add_command(app, "like", like)
add_command(app, "recipe", recipe)
add_command(app, "suite", suite)
add_command(app, "import", import_files)
add_command(app, "export", export)


def main() -> None:
    app(prog_name="tsptw-gen")
