"""`report`: one HTML page on some datasets."""

from collections.abc import Iterable
from pathlib import Path

from tsptw.dataset import Data, distinct_datasets
from tsptw.reporting.page import write_report
from tsptw.support import require_path


def report(
    data: Data | Iterable[Data],
    out: str | Path | None = None,
    *,
    title: str | None = None,
    description: str = "",
    progress: bool = True,
) -> Path:
    """Write one self-contained page, with its plots and a CSV beside it, and return its path.

    By default that is report.html, in the dataset's folder if there is only one.
    """
    datasets = distinct_datasets(data)
    default = (datasets[0].path if len(datasets) == 1 and not datasets[0].url else Path()) / "report.html"
    page = default if out is None else require_path("out", out)
    write_report(datasets, page, title, description, progress)
    return page
