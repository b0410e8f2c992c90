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
    """Write one self-contained HTML page on the labels and the runs of some datasets.

    Args:
        data: one dataset or several.
        out: the page. By default it is report.html, in the dataset's folder if there is
            only one. Its plots and a CSV file are written beside it.
        title, description: the page's heading and its first paragraph.
        progress: show a progress bar.

    Returns:
        The path of the page.

    Raises:
        InputError: if there are neither labels nor runs.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> _ = tsptw.label(data)
        >>> tsptw.report(data).name
        'report.html'
    """
    datasets = distinct_datasets(data)
    if out is not None:
        page = require_path("out", out)
    elif len(datasets) == 1 and not datasets[0].url:
        page = datasets[0].path / "report.html"
    else:
        page = Path("report.html")

    write_report(
        datasets, page, title=title, description=description, progress=progress
    )
    return page
