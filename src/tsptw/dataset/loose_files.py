"""Parquet files that have our columns and no manifest, such as a dataset that was downloaded from a hub."""

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.columns import conformed, plain_type, united
from tsptw.dataset.instance_tables import instances_of
from tsptw.dataset.old_formats import read_as_current
from tsptw.dataset.rows import with_columns
from tsptw.dataset.run_files import run_files
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION, SCHEMA, SPLITS
from tsptw.dataset.swap import DATA, RUNS
from tsptw.dataset.writer import Writer
from tsptw.support import InputError

_ROWS_AT_A_TIME = 2048


def loose_shards(path: Path) -> list[Path]:
    """Return the files at or under the path that have a row for each instance, with lists of releases and deadlines."""
    found = [path] if path.is_file() else sorted(path.rglob("*.parquet"))
    visible = [
        file
        for file in found
        if not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    return [
        file for file in visible if file.suffix == ".parquet" and _has_our_columns(file)
    ]


def _has_our_columns(file: Path) -> bool:
    try:
        schema = pq.read_schema(file)
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{file} is damaged, or no Parquet file: {str(error).rstrip('.')}."
        ) from None
    return all(
        name in schema.names and pa.types.is_nested(schema.field(name).type)
        for name in ("release", "deadline")
    )


def gather(files: Sequence[Path], folder: Path, metric: str | None) -> None:
    """Write the files' rows as a dataset, with every instance checked, and with the runs that lie beside them."""
    theirs = (
        (
            file,
            [field for field in pq.read_schema(file) if field.name not in SCHEMA.names],
        )
        for file in files
    )
    users = united(
        (file, pa.schema({field.name: plain_type(field.type) for field in own}))
        for file, own in theirs
    )
    schema = pa.schema([*SCHEMA, *users])
    writer = Writer.start_new(folder, {"import": [file.name for file in files[:20]]})
    for file in files:
        try:
            for table in _tables(file):
                writer.append(
                    _completed(conformed(table, schema), _split_named_by(file), metric)
                )
        except (InputError, OSError, ValueError, TypeError, pa.ArrowException) as error:
            raise InputError(
                f"{file}: {str(error).rstrip('.')}. Nothing was imported."
            ) from None
        if file.parent.name == DATA:
            for name, runs in run_files(file.parents[1]).items():
                (folder / RUNS).mkdir(exist_ok=True)
                shutil.copyfile(runs, folder / RUNS / name)
    writer.record(complete=True)


def _tables(file: Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(file, page_checksum_verification=True) as parquet:
        absent = set(SCHEMA.names) - set(parquet.schema_arrow.names)
        version = next(
            (version for version, names in ABSENT_FROM.items() if absent == set(names)),
            FORMAT_VERSION,
        )
        for batch in parquet.iter_batches(_ROWS_AT_A_TIME):
            table = pa.table(batch)
            names = list(dict.fromkeys([*table.column_names, *ABSENT_FROM[version]]))
            yield (
                table
                if version == FORMAT_VERSION
                else read_as_current(table.select, names, version)
            )


def _split_named_by(file: Path) -> str | None:
    """A hub keeps a split in files such as train-00000-of-00002.parquet, or in a folder of its name."""
    return next(
        (
            word
            for word in (re.split(r"[-_.]", file.name)[0], file.parent.name)
            if word in SPLITS
        ),
        None,
    )


def _completed(table: pa.Table, split: str | None, metric: str | None) -> pa.Table:
    if table["release"].null_count or table["deadline"].null_count:
        raise InputError("every row needs a release and a deadline")
    default_metric = pc.if_else(
        table["travel_times"].is_valid(), "explicit", metric or "euclidean"
    )
    table = with_columns(
        table, {"metric": pc.coalesce(table["metric"], default_metric)}
    )
    ids, points, sizes = zip(
        *((one.instance_id, one.points_id, one.n) for one in instances_of(table)),
        strict=True,
    )
    for stated, own in zip(table["instance_id"].to_pylist(), ids, strict=True):
        if stated not in (None, own):
            raise InputError(
                f"the row with the instance_id {stated} holds another instance, so its labels and tours would be "
                "wrong. If you changed it, drop instance_id and the columns of labels and solutions"
            )
    derived = {"instance_id": pa.array(ids), "points_id": pa.array(points, pa.string())}
    derived |= {
        "n": pa.array(sizes, pa.int32()),
        "split": pc.coalesce(table["split"], pa.scalar(split, pa.string())),
    }
    return with_columns(table, derived)
