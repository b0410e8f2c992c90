"""The Parquet dataset: its schema, writer and reader."""

from tsptw.dataset.reader import (
    Data,
    Dataset,
    as_dataset,
    as_datasets,
    dataset_to_change,
    datasets_to_change,
    distinct_datasets,
    load,
)

__all__ = [
    "Data",
    "Dataset",
    "as_dataset",
    "as_datasets",
    "dataset_to_change",
    "datasets_to_change",
    "distinct_datasets",
    "load",
]
