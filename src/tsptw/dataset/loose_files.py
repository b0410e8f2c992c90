"""Parquet files that have our columns and no manifest, such as downloads from a hub."""

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.columns import conformed, plain_schema, united
from tsptw.dataset.instance_tables import instances_of
from tsptw.dataset.old_formats import read_as_current
from tsptw.dataset.rows import with_columns
from tsptw.dataset.run_files import run_files
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION, SCHEMA, SPLITS, Split
from tsptw.dataset.swap import DATA, RUNS
from tsptw.dataset.writer import Writer
from tsptw.model import Metric
from tsptw.support import InputError

_ROWS_AT_A_TIME = 2048
_NAMES_IN_RECIPE = 20


def loose_shards(path: Path) -> list[Path]:
    """Return the files at or under the path that have a row for each instance."""
    files = [path] if path.is_file() else sorted(path.rglob("*.parquet"))
    shards = []
    for file in files:
        is_hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
        if file.suffix == ".parquet" and not is_hidden and _has_lists_of_windows(file):
            shards.append(file)
    return shards


def gather(files: Sequence[Path], folder: Path, metric: Metric | None) -> None:
    """Check the files' instances and write them as a dataset, with any runs on them.

    `metric` is for the rows that have points and name no metric.
    """
    users_columns = united((file, _users_columns(file)) for file in files)
    schema = pa.schema([*SCHEMA, *users_columns])
    recipe = {"import": [file.name for file in files[:_NAMES_IN_RECIPE]]}

    writer = Writer.start_new(folder, recipe)
    for file in files:
        split = _split_named_by(file)
        try:
            for table in _tables(file):
                writer.append(_completed(conformed(table, schema), split, metric))
        except (InputError, OSError, ValueError, TypeError, pa.ArrowException) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"{file}: {cause}. Nothing was imported.") from None
        _copy_runs_beside(file, folder)
    writer.record(complete=True)


def _has_lists_of_windows(file: Path) -> bool:
    try:
        schema = pq.read_schema(file)
    except (OSError, pa.ArrowException) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{file} is damaged, or no Parquet file: {cause}.") from None
    return all(
        name in schema.names and pa.types.is_nested(schema.field(name).type)
        for name in ("release", "deadline")
    )


def _users_columns(file: Path) -> pa.Schema:
    fields = pq.read_schema(file)
    by_name = {field.name: field for field in fields if field.name not in SCHEMA.names}
    return plain_schema(by_name.values())


def _tables(file: Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(file, page_checksum_verification=True) as parquet:
        version = _format_version(parquet.schema_arrow)
        for batch in parquet.iter_batches(_ROWS_AT_A_TIME):
            table = pa.table(batch)
            if version != FORMAT_VERSION:
                names = [*table.column_names, *ABSENT_FROM[version]]
                table = read_as_current(table.select, names, version)
            yield table


def _format_version(schema: pa.Schema) -> int:
    """A file has an older format if it lacks exactly the columns that came later."""
    absent = set(SCHEMA.names) - set(schema.names)
    for version, later_columns in ABSENT_FROM.items():
        if absent == set(later_columns):
            return version
    return FORMAT_VERSION


def _split_named_by(file: Path) -> Split | None:
    """A hub names a file like train-00000-of-00002.parquet, or its folder train."""
    first_word = re.split(r"[-_.]", file.name)[0]
    for word in (first_word, file.parent.name):
        if word in SPLITS:
            return word
    return None


def _completed(table: pa.Table, split: Split | None, metric: Metric | None) -> pa.Table:
    """Fill in the metric, the ids, n and the split."""
    if table["release"].null_count or table["deadline"].null_count:
        raise InputError("every row needs a release and a deadline")

    has_matrix = table["travel_times"].is_valid()
    default_metrics = pc.if_else(has_matrix, "explicit", metric or "euclidean")
    metrics = pc.coalesce(table["metric"], default_metrics)
    table = with_columns(table, {"metric": metrics})

    ids = []
    points_ids = []
    sizes = []
    for instance in instances_of(table):
        ids.append(instance.instance_id)
        points_ids.append(instance.points_id)
        sizes.append(instance.n)
    _require_same_ids(table["instance_id"].to_pylist(), ids)

    derived = {
        "instance_id": pa.array(ids, pa.string()),
        "points_id": pa.array(points_ids, pa.string()),
        "n": pa.array(sizes, pa.int32()),
        "split": pc.coalesce(table["split"], pa.scalar(split, pa.string())),
    }
    return with_columns(table, derived)


def _require_same_ids(stated_ids: list[str | None], actual_ids: list[str]) -> None:
    for stated, actual in zip(stated_ids, actual_ids, strict=True):
        if stated is not None and stated != actual:
            raise InputError(
                f"the row with the instance_id {stated} holds another instance, so its "
                "labels and tours would be wrong. If you changed it, drop instance_id "
                "and the columns of labels and solutions"
            )


def _copy_runs_beside(file: Path, folder: Path) -> None:
    """A file in a folder data/ may have a folder runs/ beside that."""
    if file.parent.name != DATA:
        return
    for name, path in run_files(file.parents[1]).items():
        (folder / RUNS).mkdir(exist_ok=True)
        shutil.copyfile(path, folder / RUNS / name)
