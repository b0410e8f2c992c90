"""`make`: a dataset from a family or a recipe."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa
from numpy.typing import ArrayLike

from tsptw.dataset import (
    SCHEMA,
    Dataset,
    ShardError,
    Writer,
    shards_of,
    with_missing_columns,
    writing,
)
from tsptw.dataset.instance_tables import joined_tables, with_all_columns
from tsptw.families import (
    FamilyLike,
    Recipe,
    Values,
    given_values,
    make_grid,
    name_of,
    read_recipe,
)
from tsptw.formats.reading import as_matrix, read_matrix
from tsptw.model import Metric
from tsptw.running.progress import progress_bar
from tsptw.study.common.defaults import COUNT, DATASETS
from tsptw.study.common.generated import generated_tables
from tsptw.support import InputError, note, require_flag, require_integer, require_path


def make(
    family: FamilyLike | None = None,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    count: int | None = None,
    seed: int | None = None,
    metric: Metric | None = None,
    matrix: ArrayLike | Path | None = None,
    *,
    gamma: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    parameters: Mapping[str, Values] | None = None,
    with_matrix: bool = False,
    recipe: str | Path | None = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: bool = True,
    **own_parameters: Values,
) -> Dataset:
    """Write the instances of a family or a recipe as a dataset, and return it.

    Repeating the call adds what is missing.

    Args:
        family, n, width, beta, gamma, gap, layout, traffic: as for `generate`.
        metric, parameters, **own_parameters: likewise.
        count: instances for each cell of the grid; 100 by default.
        seed: 0 by default.
        matrix: for `rifki`, travel times or a file with them.
        with_matrix: store the travel times, not only the points.
        recipe: in place of all the above, the name of a published grid or a TOML file.
        out: the dataset's folder. By default it is in ./datasets, and named after the
            grid.
        force: replace a different dataset at `out`, with its labels.
        progress: show a progress bar.

    Raises:
        InputError: if a parameter is unknown or out of range, or `out` holds something
            else.

    Examples:
        >>> tsptw.make("dumas", n=[10, 20], count=5)
        Dataset('datasets/dumas-n10_20-w40', 10 instances)
    """
    values = given_values(
        parameters,
        width=width,
        beta=beta,
        gamma=gamma,
        gap=gap,
        layout=layout,
        traffic=traffic,
        **own_parameters,
    )
    if recipe is not None:
        others = {
            "family": family,
            "n": n,
            "metric": metric,
            "matrix": matrix,
            "count": count,
            "seed": seed,
            "with_matrix": with_matrix or None,
        }
        for name, value in {**others, **values}.items():
            if value is not None:
                raise InputError(
                    f"A recipe sets its own {name}; give one or the other."
                )
        path = require_path("recipe", recipe)
        return write_recipe(
            read_recipe(path, "generators", read_matrix), out, force, progress
        )

    cells = make_grid(
        family=family,
        n=n,
        count=COUNT if count is None else count,
        metric=metric,
        matrix=as_matrix(matrix),
        parameters=values,
    )
    seed = require_integer("seed", 0 if seed is None else seed, 0)
    chosen = Recipe(name_of(cells, seed), cells, seed, with_matrix)
    return write_recipe(chosen, out, force, progress)


def write_recipe(
    recipe: Recipe, out: str | Path | None, force: bool, progress: bool
) -> Dataset:
    folder = DATASETS / recipe.name if out is None else require_path("out", out)
    require_flag("force", force)
    caveats = (cell.scheme.caveat for cell in recipe.cells if cell.matrix is None)
    for caveat in dict.fromkeys(caveats):
        if caveat and progress:
            note(caveat)

    with writing(folder, recipe.described(), force) as writer:
        remade = _remake_damaged_shards(recipe, writer)
        done = writer.manifest.rows
        if not writer.manifest.complete:
            with progress_bar(progress, "Generating", recipe.count, done) as advance:
                for shard in shards_of(_tables(recipe, done, recipe.count - done)):
                    writer.append(shard)
                    advance(len(shard))
            writer.record(complete=True)
    return Dataset(folder, {}, remade + recipe.count - done)


def _tables(recipe: Recipe, first: int, count: int) -> Iterator[pa.Table]:
    for cell, indices in recipe.members(first):
        yield from generated_tables(
            cell, recipe.seed, indices[:count], recipe.cells, recipe.with_matrix
        )
        count -= len(indices[:count])


def _remake_damaged_shards(recipe: Recipe, writer: Writer) -> int:
    """Return how many rows were made again."""
    first = remade = 0
    for shard in writer.manifest.shards_in(writer.folder):
        try:
            shard.read()
        except ShardError as error:
            note(
                f"{error.args[0]} "
                f"Making its {shard.rows:,} instances again, without labels."
            )
            tables = [SCHEMA.empty_table(), *_tables(recipe, first, shard.rows)]
            table = with_all_columns(joined_tables(tables))
            shard.path.parent.mkdir(exist_ok=True)
            shard.write(with_missing_columns(table, writer.users_columns()))
            remade += shard.rows
        first += shard.rows
    return remade
