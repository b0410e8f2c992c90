"""`report`: one HTML page on some datasets."""

from pathlib import Path

from tsptw.dataset.opening import Datasets, distinct_datasets
from tsptw.reporting.page import write_report
from tsptw.support import require_path


def report(
    data: Datasets,
    out: str | Path | None = None,
    *,
    title: str | None = None,
    description: str = "",
    progress: bool = True,
) -> Path:
    """Write one self-contained HTML page on the labels and the runs of some datasets, and return its path.

    Args:
        data: one dataset or several.
        out: the page; by default report.html, in the dataset's folder if there is only one. Its plots and a CSV file
            are written beside it.
        title, description: the page's heading and its first paragraph.
        progress: show a progress bar.

    Raises:
        InputError: if there are neither labels nor runs.

    Examples:
        >>> _ = tsptw.label(data := tsptw.make("dumas", n=10, count=5))
        >>> tsptw.report(data).name
        'report.html'
    """
    datasets = distinct_datasets(data)
    default = (
        datasets[0].path if len(datasets) == 1 and not datasets[0].url else Path()
    ) / "report.html"
    page = default if out is None else require_path("out", out)
    write_report(datasets, page, title, description, progress)
    return page
