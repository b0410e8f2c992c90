"""The shards of a dataset as one lazy polars frame, in the current format."""

import itertools
from collections.abc import Sequence

import polars as pl
import pyarrow as pa

from tsptw.dataset.old_formats import WITHOUT_LAYOUT, name_to_read_under
from tsptw.dataset.schema import ABSENT_FROM, SCHEMA
from tsptw.dataset.shard import Shard


def scan_shards(shards: Sequence[Shard]) -> pl.LazyFrame:
    if not shards:
        return pl.DataFrame(SCHEMA.empty_table()).lazy()
    # One scan takes only files with the same columns, and a user may have rewritten some of them.
    frames = [_scan([*alike], schema) for schema, alike in itertools.groupby(shards, Shard.stored_schema)]
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")


def _scan(shards: list[Shard], stored: pa.Schema) -> pl.LazyFrame:
    version, types = shards[0].version, pl.DataFrame(SCHEMA.empty_table()).schema
    absent = ABSENT_FROM[version]
    frame = pl.scan_parquet([shard.current_path for shard in shards], glob=False, hive_partitioning=False)
    if renamed := {name: name_to_read_under(name, version) for name in absent if name in stored.names}:
        frame = frame.rename(renamed)
    retyped = [field.name for field in SCHEMA if field.name not in absent and stored.field(field.name) != field]
    frame = frame.with_columns(
        *(pl.col(name).cast(types[name]) for name in retyped),
        *(pl.lit(None, types[name]).alias(name) for name in absent),
    )
    if "layout" in absent:
        frame = frame.with_columns(layout=pl.when(pl.col("family") != WITHOUT_LAYOUT).then(pl.lit("uniform")))
    return frame
