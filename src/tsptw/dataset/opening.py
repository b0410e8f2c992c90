"""`load`, and opening the `data` argument of a function."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from tsptw.dataset.locks import JobPart
from tsptw.dataset.reader import Dataset, Wanted
from tsptw.dataset.remote import LocalCopy, Store, download
from tsptw.dataset.schema import HARDNESSES, SPLITS, Hardness, Split
from tsptw.errors import InputError
from tsptw.model import (
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    Objective,
    require_supported,
)
from tsptw.support import (
    require_choice,
    require_integer,
    require_part,
    require_path,
    url_of,
)

Data = Dataset | str | os.PathLike[str]
Datasets = Data | Iterable[Data]


def load(
    path: str | Path,
    hardness: Hardness | None = None,
    split: Split | None = None,
    n: int | None = None,
    *,
    storage_options: Mapping[str, object] | None = None,
) -> Dataset:
    """Open a dataset, and return it or a view of some of its rows.

    The rows are chosen now, and stay in the view if their values change later.

    Args:
        path: a folder, or any URL of fsspec. A dataset at a URL is downloaded to a
            local cache, and again whenever it has changed.
        hardness: only the rows that are "easy", or "hard".
        split: only the rows of "train", "validation" or "test".
        n: only the instances with this many customers.
        storage_options: for the URL's file system, such as credentials.

    Raises:
        InputError: if there is no dataset, it is damaged, or a newer release wrote it.

    Examples:
        >>> len(tsptw.load(tsptw.make("dumas", n=[10, 20], count=5).path, n=20))
        5
    """
    wanted = _wanted(hardness, split, n)
    if url := url_of(path):
        return dataset_at(url, download(Store(url, storage_options)), wanted)
    return Dataset(require_path("path", path), wanted)


def dataset_at(url: str, copy: LocalCopy, wanted: Wanted, written: int = 0) -> Dataset:
    return Dataset(copy.folder, wanted, written, url=url, keep_alive=copy)


def as_dataset(
    data: Data,
    capabilities: Capabilities = WITHOUT_TRAFFIC,
    objective: Objective | None = None,
    *,
    hardness: Hardness | None = None,
    split: Split | None = None,
    n: int | None = None,
) -> Dataset:
    """Open a function's `data`, and refuse it if the function does not support it."""
    if isinstance(data, Dataset):
        opened = data.reopened(**_wanted(hardness, split, n))
    elif isinstance(data, str | os.PathLike):
        opened = load(url_of(data) or require_path("data", data), hardness, split, n)
    else:
        raise InputError(
            f"data must be a Dataset or its path, not a {type(data).__name__}; "
            "tsptw.save makes one."
        )

    # Only then are the rows searched for traffic.
    if not capabilities.supports_traffic(objective):
        require_supported("This command", capabilities, opened.has_traffic, objective)
    return opened


def as_datasets(data: Datasets) -> list[Dataset]:
    """Open one dataset or several, so that a bad one is reported before any work."""
    return [as_dataset(one, WITH_TRAFFIC) for one in _listed(data)]


def distinct_datasets(data: Datasets) -> list[Dataset]:
    return _without_repeats(as_datasets(data))


def dataset_to_change(
    data: Data,
    action: str,
    part: tuple[int, int] | None = None,
    objective: Objective | None = None,
) -> Dataset:
    """Open a dataset that a function writes to, or its rows of one part of a job."""
    url = data.url if isinstance(data, Dataset) else url_of(data)
    if url:
        require_path("A dataset that is changed in place", url)
    opened = as_dataset(data, WITH_TRAFFIC, objective)
    if part is None:
        return opened
    return opened.share_of(JobPart(action, *require_part(part)))


def datasets_to_change(
    data: Datasets, action: str, part: tuple[int, int] | None
) -> list[Dataset]:
    return _without_repeats(
        [dataset_to_change(one, action, part) for one in _listed(data)]
    )


def _without_repeats(datasets: list[Dataset]) -> list[Dataset]:
    return list({one.identity: one for one in datasets}.values())


def _listed(data: Datasets) -> list[Data]:
    if isinstance(data, str | Dataset) or not isinstance(data, Iterable):
        return [data]
    listed = list(data)
    if not listed:
        raise InputError("data is an empty list.")
    return listed


def _wanted(hardness: Hardness | None, split: Split | None, n: int | None) -> Wanted:
    wanted: Wanted = {}
    if hardness is not None:
        wanted["hardness"] = require_choice("hardness", hardness, HARDNESSES)
    if split is not None:
        wanted["split"] = require_choice("split", split, SPLITS)
    if n is not None:
        wanted["n"] = require_integer("n", n, 1)
    return wanted
