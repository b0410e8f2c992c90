"""A function over the rows of a dataset: workers, Dask, resuming and progress. It knows nothing of routing."""
