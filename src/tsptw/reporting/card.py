"""The card of a curated dataset."""

import json
from collections import Counter
from collections.abc import Mapping

from tsptw.dataset import HARDNESSES, SPLITS, Dataset, Manifest
from tsptw.reporting import summary
from tsptw.reporting.markdown import as_text
from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.templating import filled


def card(name: str, data: Dataset, counts: Mapping[str, int]) -> str:
    """Return the card as Markdown.

    `counts` has how many rows of the sources were dropped as "duplicate", "infeasible"
    and "undecided", and how many were "kept_without_tour".
    """
    cells: summary.Summary = {}
    for table in data.tables(summary.COLUMNS):
        summary.add_rows(cells, table, dataset_name="imported")

    text = filled(
        "curated.md",
        name=as_text(name),
        version=data.manifest.package_version,
        count=len(data),
        duplicate=counts["duplicate"],
        infeasible=counts["infeasible"],
        undecided=counts["undecided"],
        kept_without_tour=counts["kept_without_tour"],
        splits=split_counts(data).markdown(),
        cells=summary.printed(cells).markdown(),
        meaning=_meaning_of_hard(data.manifest),
        recipe=recipe_text(data.manifest),
    )
    return text + "\n"


def recipe_text(manifest: Manifest) -> str:
    """The recipe as JSON, in which a user's text cannot open an HTML tag."""
    return json.dumps(manifest.recipe, indent=1).replace("<", "\\u003c")


def split_counts(data: Dataset) -> PrintedTable:
    """The easy and the hard instances of each split of a curated dataset."""
    is_by_solvers = "by" in data.manifest.recipe
    counts: Counter[tuple[str, str]] = Counter()
    for table in data.tables(["split", "hardness", "hard_for"]):
        columns = table.to_pydict()
        hardnesses = columns["hardness"]
        if is_by_solvers:
            hardnesses = ["hard" if names else "easy" for names in columns["hard_for"]]
        counts.update(zip(columns["split"], hardnesses, strict=True))

    rows = []
    for split in SPLITS:
        own = [counts[split, hardness] for hardness in HARDNESSES]
        rows.append([split, *(f"{count:,}" for count in own), f"{sum(own):,}"])
    return PrintedTable(["split", *HARDNESSES, "all"], rows)


def _meaning_of_hard(manifest: Manifest) -> str:
    recipe = manifest.recipe
    if "by" not in recipe:
        return filled(
            "hard-by-label.md",
            search_version=recipe["search_version"],
            budget=recipe["budget"],
        )

    by = recipe["by"]
    no_good_tour = (
        f"it has no tour within {100 * by['max_gap']:g}% of the best one known"
    )
    rows = [
        {
            "solver": name,
            "version": ", ".join(solver["versions"]),
            "limit": solver["limit"],
            "fails if": "it has no proof" if solver["exact"] else no_good_tour,
            "a curriculum ranks by": solver["ranked_by"],
        }
        for name, solver in by["solvers"].items()
    ]
    return filled(
        "hard-by-solvers.md",
        objective=by["objective"],
        solvers=PrintedTable.of(rows).markdown(),
    )
