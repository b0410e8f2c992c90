"""Datasets from recipes and from other people's files."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from tsptw.dataset.rows import Row, in_shards, row_of, table_of
from tsptw.dataset.shard import ShardError
from tsptw.dataset.writer import Writer, staging, writing
from tsptw.families import Cell, Recipe
from tsptw.formats import instance_files, matrix, read_instances
from tsptw.study.progress import note, progress_bar


def generated_row(cell: Cell, seed: int, index: int, with_matrix: bool = False) -> Row:
    origin = {"family": cell.family, "width": cell.width, "beta": cell.beta, "seed": seed, "index": index}
    return row_of(cell.instance(seed, index), with_matrix, **origin)


def generate_dataset(recipe: Recipe, folder: Path, force: bool = False) -> int:
    """Write whatever is missing of the recipe's dataset, and return how many instances that was."""

    def rows(skip: int) -> Iterator[Row]:
        return (generated_row(cell, recipe.seed, index, recipe.with_matrix) for cell, index in recipe.members(skip))

    if any(cell.family == "rifki" and cell.matrix is None for cell in recipe.cells):
        note("rifki uses a synthetic street network in place of Lyon's; --matrix FILE takes your own.")
    if any(cell.family == "arigliano" for cell in recipe.cells):
        note("arigliano uses real points in a 100 by 100 square; the published ones could not be recovered.")
    with writing(folder, recipe.described(), force) as writer:
        first = written = 0
        for shard in writer.manifest.shards_in(folder):
            try:
                shard.read()
            except ShardError as error:
                note(f"{error.args[0]} Making its {shard.rows:,} instances again, without labels.")
                shard.path.parent.mkdir(exist_ok=True)
                shard.write(table_of(list(islice(rows(first), shard.rows))))
                written += shard.rows
            first += shard.rows
        if not writer.manifest.complete:
            with progress_bar("Generating", recipe.count, first) as advance:
                for batch in in_shards(rows(first)):
                    writer.append(table_of(batch))
                    advance(len(batch))
            writer.record(complete=True)
        return written + recipe.count - first


def import_dataset(paths: Sequence[Path], folder: Path, metric: str | None = None, force: bool = False) -> int:
    """Import all the files or none, and return how many instances were written."""
    files = [file for file in instance_files(paths) if not file.resolve().is_relative_to(folder.resolve())]
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    sources = [path.resolve().name for path in paths]
    recipe = {"import": sources[:20], "files": len(files), "sha256": digest.hexdigest(), "metric": metric}
    with staging(folder, recipe, force) as writer:
        if writer is None:
            return 0
        _import_files(files, metric, writer)
        return writer.manifest.rows


def imported_rows(files: Sequence[Path], metric: str | None, quiet: bool = False) -> Iterator[Row]:
    """Each row's `place` is the number of its file and its own number in that file."""
    noted: set[str] = set()
    for number, file in enumerate(files):

        def note_once(text: str, file: Path = file) -> None:
            if text not in noted and not quiet:
                noted.add(text)
                note(f"{file}{' and others like it' * (len(files) > 1)}: {text}")

        for index, instance in enumerate(read_instances(file, metric, notify=note_once)):
            yield row_of(instance, place=(number, index))


def read_matrix(path: Path) -> np.ndarray:
    """The travel times of an instance file, or of a file that holds a square matrix and nothing else."""
    bare = matrix.read_bare(path)
    return next(read_instances(path)).travel_times if bare is None else bare


def _import_files(files: Sequence[Path], metric: str | None, writer: Writer) -> None:
    skipped, last_index = writer.manifest.progress.get("last", (0, -1))
    rows = (row for row in imported_rows(files[skipped:], metric) if row["place"] > (0, last_index))
    with progress_bar("Importing", None, writer.manifest.rows) as advance:
        for batch in in_shards(rows):
            number, index = batch[-1]["place"]
            writer.append(table_of(batch), last=(skipped + number, index))
            advance(len(batch))
