"""Writes the report: the page, its plots as PNG files, and its summary as CSV."""

import base64
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from tsptw.dataset import Dataset, has_runs
from tsptw.reporting import evolution, summary
from tsptw.reporting.label_section import label_section
from tsptw.reporting.provenance import provenance_of
from tsptw.reporting.sample import FeatureCache
from tsptw.reporting.style import STYLE, png_of
from tsptw.reporting.summary_csv import write_summary
from tsptw.reporting.templating import write_html
from tsptw.support import InputError, call, option
from tsptw.version import __version__


def write_report(
    datasets: Sequence[Dataset],
    out: Path,
    *,
    title: str | None,
    description: str,
    progress: bool,
) -> None:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(
            f"The report is an HTML file, so {option('out')} must name one, not {out}."
        )

    labels = summary.summarise(datasets)
    total = summary.total_of(labels)
    with_runs = any(has_runs(data.folder) for data in datasets)
    if not total.labelled and not with_runs:
        path = datasets[0].path
        raise InputError(f"{path} has no labels yet. Run: {call('label', path)}")

    plot_folder = out.with_name(f"{out.stem}-plots")
    plot_folder.mkdir(parents=True, exist_ok=True)
    features = FeatureCache()
    versions = {key.search_version for key in labels if key.search_version}

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A plot may lack a character of a name. The tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing")

        on_labels = None
        if total.labelled:
            on_labels = label_section(datasets, labels, features, progress)

        on_solvers = []
        if with_runs:
            # It imports polars, which is slow.
            from tsptw.reporting.solver_section import solver_sections

            on_solvers = list(solver_sections(datasets, features))

        evolved = evolution.evolved_rows(datasets)
        write_html(
            "page.html",
            out,
            title=title or ", ".join(data.name for data in datasets),
            description=description,
            labels=on_labels,
            solver_sections=on_solvers,
            spread=evolution.spread(evolved) if evolved else None,
            progress_plots=evolution.progress_plots(evolved),
            provenances=[provenance_of(data) for data in datasets],
            version=__version__,
            search_versions=sorted(versions),
            embedded=partial(_save_and_encode, plot_folder),
        )

    write_summary(labels, out.with_suffix(".csv"))


def _save_and_encode(folder: Path, name: str, figure: Figure) -> str:
    """Write a figure as a file, and return it in Base64 for the page."""
    image = png_of(figure)
    figure.clear()
    (folder / f"{name}.png").write_bytes(image)
    return base64.b64encode(image).decode()
