"""The Parquet dataset: its schema, writer and reader."""

from tsptw.dataset.reader import Dataset, load

__all__ = ["Dataset", "load"]
