"""The dataset card of a curated dataset."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tsptw.dataset import HARDNESSES, SPLITS, Dataset, Manifest
from tsptw.reporting import summary
from tsptw.support import printable


def card(name: str, data: Dataset, counts: dict[str, int]) -> str:
    recipe = data.manifest.recipe
    cells: summary.Summary = {}
    for table in data.tables(summary.COLUMNS):
        summary.add_rows(cells, table, "imported")
    meaning = (
        _by_solvers(**recipe["by"])
        if "by" in recipe
        else filled("hard-by-label.md", **recipe)
    )
    tables = {
        "splits": markdown_table(*split_counts(data)),
        "cells": markdown_table(*summary.as_text(cells)),
    }
    return filled_card(
        "curated.md",
        name,
        data.manifest,
        count=len(data),
        meaning=meaning,
        **tables,
        **counts,
    )


def _by_solvers(solvers: dict[str, Any], objective: str, max_gap: float) -> str:
    failure = {
        True: "it has no proof",
        False: f"it has no tour within {100 * max_gap:g}% of the best one known",
    }
    rows = [
        [
            name,
            ", ".join(own["versions"]),
            own["limit"],
            failure[own["exact"]],
            own["ranked_by"],
        ]
        for name, own in solvers.items()
    ]
    table = markdown_table(
        ["solver", "version", "limit", "fails if", "a curriculum ranks by"], rows
    )
    return filled("hard-by-solvers.md", objective=objective, solvers=table)


def filled(template: str, /, **values: Any) -> str:
    return (
        (Path(__file__).parent / "templates" / template)
        .read_text(encoding="utf-8")
        .format(**values)
        .rstrip()
    )


def filled_card(template: str, name: str, manifest: Manifest, **values: Any) -> str:
    recipe = json.dumps(manifest.recipe, indent=1).replace("<", "\\u003c")
    return (
        filled(
            template,
            name=as_text(name),
            version=manifest.package_version,
            recipe=recipe,
            **values,
        )
        + "\n"
    )


def split_counts(data: Dataset) -> tuple[list[str], list[list[str]]]:
    counts: Counter[tuple[str, str]] = Counter()
    for table in data.tables(["split", "hardness", "hard_for"]):
        splits, kinds, solvers = table.to_pydict().values()
        kinds = (
            ["hard" if names else "easy" for names in solvers]
            if "by" in data.manifest.recipe
            else kinds
        )
        counts.update(zip(splits, kinds, strict=True))
    rows = [[counts[split, hardness] for hardness in HARDNESSES] for split in SPLITS]
    texts = [
        [split, *(f"{count:,}" for count in (*row, sum(row)))]
        for split, row in zip(SPLITS, rows, strict=True)
    ]
    return ["split", *HARDNESSES, "all"], texts


def markdown_table(
    header: list[str], rows: list[list[str]], texts: int | None = None
) -> str:
    """If a number of `texts` is given, the columns after those are Markdown already."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    body = (
        line([*map(as_text, row[:texts]), *(row[texts:] if texts else ())])
        for row in rows
    )
    return "\n".join(
        [
            line(map(as_text, header) if texts else header),
            line("---" for _ in header),
            *body,
        ]
    )


def as_text(text: str) -> str:
    return re.sub(
        r"[\\`*_\[\]<|#&~$\n]", lambda match: f"&#{ord(match[0])};", printable(text)
    )
