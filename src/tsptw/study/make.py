"""`make`: a dataset from a family or a recipe."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from tsptw.dataset import (
    Dataset,
    Row,
    ShardError,
    in_shards,
    with_missing_columns,
    writing,
)
from tsptw.families import Cell, FamilyLike, Recipe, make_grid, name_of, read_recipe
from tsptw.formats.reading import as_matrix, read_matrix
from tsptw.model.capabilities import (
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    require_supported,
)
from tsptw.running.progress import progress_bar
from tsptw.study.common.defaults import COUNT, DATASETS
from tsptw.study.common.generated import generated_rows, generated_table
from tsptw.support import InputError, note, require_flag, require_integer, require_path


def make(
    family: FamilyLike | None = None,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    count: int | None = None,
    seed: int | None = None,
    metric: str | None = None,
    matrix: ArrayLike | Path | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    with_matrix: bool = False,
    recipe: str | Path | None = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: bool = True,
    **values: Any,
) -> Dataset:
    """Write the instances of a family or a recipe as a dataset, and return it. Repeating it adds what is missing.

    Args:
        family, n, width, beta, metric, parameters, **values: as for `generate`.
        count: instances for each cell of the grid; 100 by default.
        seed: 0 by default.
        matrix: for `rifki`, travel times or a file with them.
        with_matrix: store the travel times, not only the points.
        recipe: in place of all the above, the name of a published grid or a TOML file.
        out: the dataset's folder. By default it is in ./datasets, and named after the grid.
        force: replace a different dataset at `out`, with its labels.
        progress: show a progress bar.

    Raises:
        InputError: if a parameter is unknown or out of range, or `out` holds something else.

    Examples:
        >>> tsptw.make("dumas", n=[10, 20], count=5)
        Dataset('datasets/dumas-n10_20-w40', 10 instances)
    """
    grid: dict[str, Any] = {
        "family": family,
        "n": n,
        "width": width,
        "beta": beta,
        "metric": metric,
        "matrix": matrix,
    }
    grid |= {**values, "parameters": parameters}
    if recipe is None:
        cells = grid_of(WITH_TRAFFIC, **grid, count=COUNT if count is None else count)
        seed = require_integer("seed", 0 if seed is None else seed, 0)
        chosen = Recipe(name_of(cells, seed), cells, seed, with_matrix)
    else:
        for name, value in {
            **grid,
            "count": count,
            "seed": seed,
            "with_matrix": with_matrix or None,
        }.items():
            if value is not None:
                raise InputError(
                    f"A recipe sets its own {name}; give one or the other."
                )
        chosen = read_recipe(require_path("recipe", recipe), "generators", read_matrix)
    return write_recipe(chosen, out, force, progress)


def grid_of(
    capabilities: Capabilities = WITHOUT_TRAFFIC, matrix: Any = None, **grid: Any
) -> list[Cell]:
    """`make_grid`, with a matrix that may be in a file, for a function with these capabilities."""
    cells = make_grid(**grid, matrix=as_matrix(matrix))
    require_supported("This command", capabilities, any(cell.traffic for cell in cells))
    return cells


def write_recipe(
    recipe: Recipe, out: str | Path | None, force: bool, progress: bool
) -> Dataset:
    folder = DATASETS / recipe.name if out is None else require_path("out", out)
    require_flag("force", force)

    def rows(skip: int) -> Iterator[Row]:
        for cell, indices in recipe.members(skip):
            yield from generated_rows(cell, recipe.seed, indices, recipe.with_matrix)

    for caveat in dict.fromkeys(
        cell.scheme.caveat for cell in recipe.cells if cell.matrix is None
    ):
        if caveat and progress:
            note(caveat)
    with writing(folder, recipe.described(), force) as writer:
        first = remade = 0
        for shard in writer.manifest.shards_in(folder):
            try:
                shard.read()
            except ShardError as error:
                note(
                    f"{error.args[0]} Making its {shard.rows:,} instances again, without labels."
                )
                shard.path.parent.mkdir(exist_ok=True)
                table = generated_table(
                    list(islice(rows(first), shard.rows)), recipe.cells
                )
                shard.write(with_missing_columns(table, writer.users_columns()))
                remade += shard.rows
            first += shard.rows
        if not writer.manifest.complete:
            with progress_bar(progress, "Generating", recipe.count, first) as advance:
                for batch in in_shards(rows(first)):
                    writer.append(generated_table(batch, recipe.cells))
                    advance(len(batch))
            writer.record(complete=True)
    return Dataset(folder, {}, remade + recipe.count - first)
