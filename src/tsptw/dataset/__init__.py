"""The Parquet dataset: its schema, writer and reader."""

from tsptw.dataset.columns import united, with_missing_columns
from tsptw.dataset.instance_tables import (
    INSTANCE_COLUMNS,
    PROBLEM_COLUMNS,
    instance_table,
    instances_of,
    rows_of,
    shards_of,
    size_groups,
)
from tsptw.dataset.locks import locked, one_part_at_a_time
from tsptw.dataset.manifest import Manifest, is_dataset
from tsptw.dataset.opening import (
    Data,
    as_dataset,
    as_datasets,
    dataset_to_change,
    datasets_to_change,
    load,
)
from tsptw.dataset.reader import Dataset
from tsptw.dataset.rows import Row, numpy_of
from tsptw.dataset.run_files import has_runs
from tsptw.dataset.runs import RunFile
from tsptw.dataset.schema import (
    CELL,
    FEATURES,
    HARDNESSES,
    SCHEMA,
    SOLUTIONS,
    SPLITS,
    TOURS,
)
from tsptw.dataset.shard import Shard, ShardError
from tsptw.dataset.swap import CARD, RUNS
from tsptw.dataset.writer import Writer, write_staged, writing
