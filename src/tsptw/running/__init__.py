"""A function over the rows of a dataset: workers, Dask, resuming and progress.

This package knows nothing of routing.
"""
