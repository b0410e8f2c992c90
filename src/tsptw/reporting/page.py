"""Writes the report: the page, its plots as PNG files, and its summary as CSV."""

import base64
import csv
import io
import json
import shlex
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pyarrow.compute as pc
from matplotlib.figure import Figure

from tsptw.dataset import FEATURES, Dataset, has_runs
from tsptw.reporting import evolution, plots, summary
from tsptw.reporting.plots import are_unrelated_cells, grids_of
from tsptw.reporting.route import plot
from tsptw.reporting.sample import FeatureCache, draw_sample
from tsptw.reporting.statistics import rank_correlation, wilson_interval
from tsptw.reporting.style import STYLE
from tsptw.support import InputError, call, escape_formula, option, replacing
from tsptw.version import __version__


def template(name: str) -> jinja2.Template:
    loader, undefined = jinja2.PackageLoader("tsptw.reporting"), jinja2.StrictUndefined
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=undefined, trim_blocks=True
    ).get_template(name)


def write_report(
    datasets: Sequence[Dataset],
    out: Path,
    title: str | None,
    description: str,
    progress: bool,
) -> None:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(
            f"The report is an HTML file, so {option('out')} must name one, not {out}."
        )
    labels = summary.summarise(datasets)
    total, with_runs = (
        sum(labels.values(), summary.LabelCounts()),
        any(has_runs(data.folder) for data in datasets),
    )
    if not (total.labelled or with_runs):
        raise InputError(
            f"{datasets[0].path} has no labels yet. Run: {call('label', datasets[0].path)}"
        )
    features = FeatureCache()
    plot_folder = out.with_name(f"{out.stem}-plots")
    plot_folder.mkdir(parents=True, exist_ok=True)

    def embedded(name: str, figure: Figure) -> str:
        image = io.BytesIO()
        figure.savefig(image, format="png", metadata={"Software": None})
        figure.clear()
        (plot_folder / f"{name}.png").write_bytes(image.getvalue())
        return base64.b64encode(image.getvalue()).decode()

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # the tables still show such names in full
        page = template("page.html").render(
            title=title or ", ".join(data.name for data in datasets),
            description=description,
            total=total,
            **(
                _on_labels(datasets, labels, features, embedded, progress)
                if total.labelled
                else {}
            ),
            **(_on_runs(datasets, features) if with_runs else {"panels": []}),
            evolved=evolution.spread(evolved)
            if (evolved := evolution.evolved_rows(datasets))
            else None,
            progress_plots=evolution.progress_plots(evolved),
            embedded=embedded,
            datasets=[_provenance(data) for data in datasets],
            version=__version__,
            search_versions=sorted(
                {key.search_version for key in labels if key.search_version}
            ),
        )
    with replacing(out) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    _write_csv(labels, out.with_suffix(".csv"))


def _on_labels(
    datasets: Sequence[Dataset],
    labels: summary.Summary,
    features: FeatureCache,
    embedded: Callable,
    progress: bool,
) -> dict[str, Any]:
    grids, sample = grids_of(labels), draw_sample(datasets, labels, features, progress)
    min_effort = min(
        (effort for tally in labels.values() for effort in tally.efforts), default=1
    )  # one axis for all
    if are_unrelated_cells(grids):
        cells = [cell for grid in grids for cell in grid.named_cells(with_title=True)]
        shares = [("all cells", plots.hard_shares(cells))]
        spreads = [
            (
                "all cells",
                plots.effort_distributions(
                    "all cells", cells, grids[0].budget, min_effort
                ),
            )
        ]
    else:
        shares = [(grid.title, plots.heat_map(grid)) for grid in grids]
        plot_efforts = partial(plots.effort_distributions, min_effort=min_effort)
        spreads = [
            (grid.title, plot_efforts(grid.title, grid.named_cells(), grid.budget))
            for grid in grids
        ]
    efforts = np.array([row["effort"] for row in sample.rows])
    return {
        "budgets": sorted({grid.budget for grid in grids}),
        "table": summary.as_text(labels),
        "crossings": [
            (grid, n, crossing)
            for grid in grids
            for n, crossing in grid.crossings().items()
        ],
        "sampled": len(sample.rows),
        "correlations": {
            name: rank_correlation(
                np.array([row[name] for row in sample.rows], float), efforts
            )
            for name in FEATURES
        },
        "heat_maps": [
            (name, embedded(f"hard-{number}", figure))
            for number, (name, figure) in enumerate(shares, 1)
        ],
        "efforts": [
            (name, embedded(f"effort-{number}", figure))
            for number, (name, figure) in enumerate(spreads, 1)
        ],
        "solved": embedded("solved", plots.solved_against_budget(grids)),
        "difficulties": embedded("difficulties", plots.two_difficulties(sample.rows)),
        "examples": {
            kind: (
                example,
                embedded(f"example-{kind}", plot(example.instance, example.tour)),
            )
            for kind, example in sample.examples.items()
        },
    }


def _on_runs(datasets: Sequence[Dataset], features: FeatureCache) -> dict[str, Any]:
    # They import polars, which is slow.
    from tsptw.reporting import solver_results, solver_section

    panels = list(
        solver_section.solver_sections(
            datasets, solver_results.runs_of(datasets), features
        )
    )
    return {"panels": panels, "max_gap": solver_results.MAX_GAP}


def _provenance(data: Dataset) -> dict[str, str]:
    """A study file for a generated dataset; for any other, the record of how it was made."""
    recipe, name = data.manifest.recipe, data.name
    budget = max(
        (pc.max(table["budget"]).as_py() or 0 for table in data.tables(["budget"])),
        default=0,
    )
    flag = f" --budget {budget}" if budget else ""
    if "grid" not in recipe or any(
        cell.keys() & {"matrix", "version"} for cell in recipe["grid"]
    ):
        commands = f"tsptw-study hardness {shlex.quote(name)}{flag}\ntsptw-study report {shlex.quote(name)}"
        return {
            "name": name,
            "kind": "record",
            "text": json.dumps(recipe, indent=1),
            "commands": commands,
        }
    cells = (
        ", ".join(f"{key} = {json.dumps(value)}" for key, value in cell.items())
        for cell in recipe["grid"]
    )
    lines = [
        f"seed = {recipe['seed']}",
        *(["with_matrix = true"] if recipe["with_matrix"] else []),
    ]
    lines += ["grid = [", *(f"  {{ {cell} }}," for cell in cells), "]"]
    return {
        "name": name,
        "kind": "study",
        "text": "\n".join(lines),
        "commands": f"tsptw-study run study.toml{flag}",
    }


def _write_csv(labels: summary.Summary, path: Path) -> None:
    """An effort that the budget cut off is left empty."""
    counts = ("count", "easy", "hard", "infeasible", "unlabelled")
    shares = ("hard_share", "hard_share_low", "hard_share_high")
    with (
        replacing(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.writer(file)
        keys, efforts = summary.GroupKey._fields[2:], ("median_effort", "p90_effort")
        writer.writerow(
            ["family", *keys, *counts, *shares, *efforts, "layout", "undecided"]
        )
        for key, tally in labels.items():
            hard, labelled = tally.hard, tally.labelled
            share: Any = (
                (hard / labelled, *wilson_interval(hard, labelled))
                if labelled
                else [None] * 3
            )
            numbers = [
                *(getattr(tally, name) for name in counts),
                *share,
                tally.quantile(50),
                tally.quantile(90),
            ]
            source, layout = escape_formula(key.source), escape_formula(key.layout)
            writer.writerow([source, *key[2:], *numbers, layout, tally.undecided])
