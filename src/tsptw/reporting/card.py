"""The dataset card of a curated dataset."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from tsptw.dataset import HARDNESSES, SPLITS, Dataset
from tsptw.reporting import summary
from tsptw.support import printable

_TEMPLATE = """\
# {name}

{count:,} instances of the travelling salesman problem with time windows, curated by tsptw {version}.
{duplicate:,} duplicate and {infeasible:,} infeasible rows of the sources were dropped, and {undecided:,} hard ones
without a known tour. {kept_without_tour:,} of those that were kept have no known tour, and may be infeasible.

## Counts

{splits}

Each split has shards of its own, and the `split` column names it.
Instances that share their points are in the same split.

{cells}

## What "hard" means

{meaning}

## Recipe

```json
{recipe}
```
"""
_BY_LABEL = """\
An instance is **hard** if the backward search of Soulignac (2026, doi:10.1016/j.cor.2026.107461), in search
version {search_version} of tsptw, does not prove the least makespan within {budget:,} stored states. That
count, the `effort`, is the same on every machine. The effort of a hard instance is usually only known to
exceed the budget.

It does **not** mean hard for every method or objective: a search with lower bounds proves many such instances
in seconds. Nor does it mean that a feasible tour is hard to build step by step, which is what the learning
papers call hard; the two can even run in opposite directions. A hard instance may lack a proved optimum,
so check `status` before using one as a reference."""
_BY_SOLVERS = """\
An instance is **hard** here if every solver below failed on it, for the objective **{objective}** and under the limit
shown. The column `hard_for` marks those rows; `hardness` and `effort` keep their usual meaning. It does not mean hard
for another solver, objective or limit, and what a time limit cuts off depends on the machine.

{solvers}"""


def card(name: str, data: Dataset, counts: dict[str, int]) -> str:
    recipe = data.manifest.recipe
    cells: summary.Summary = {}
    for table in data.tables(summary.COLUMNS):
        summary.add_rows(cells, table, "imported")
    return _TEMPLATE.format(
        name=as_text(name),
        count=len(data),
        version=data.manifest.package_version,
        splits=markdown_table(*split_counts(data)),
        cells=markdown_table(*summary.as_text(cells)),
        meaning=_by_solvers(**recipe["by"]) if "by" in recipe else _BY_LABEL.format(**recipe),
        recipe=as_json(recipe),
        **counts,
    )


def _by_solvers(solvers: dict[str, Any], objective: str, max_gap: float) -> str:
    failure = {True: "it has no proof", False: f"it has no tour within {100 * max_gap:g}% of the best one known"}
    rows = [
        [name, ", ".join(own["versions"]), own["limit"], failure[own["exact"]], own["ranked_by"]]
        for name, own in solvers.items()
    ]
    table = markdown_table(["solver", "version", "limit", "fails if", "a curriculum ranks by"], rows)
    return _BY_SOLVERS.format(objective=objective, solvers=table)


def as_json(recipe: dict[str, Any]) -> str:
    return json.dumps(recipe, indent=1).replace("<", "\\u003c")


def split_counts(data: Dataset) -> tuple[list[str], list[list[str]]]:
    counts: Counter[tuple[str, str]] = Counter()
    for table in data.tables(["split", "hardness", "hard_for"]):
        splits, kinds, solvers = table.to_pydict().values()
        kinds = ["hard" if names else "easy" for names in solvers] if "by" in data.manifest.recipe else kinds
        counts.update(zip(splits, kinds, strict=True))
    rows = [[counts[split, hardness] for hardness in HARDNESSES] for split in SPLITS]
    return ["split", *HARDNESSES, "all"], [
        [split, *(f"{count:,}" for count in (*row, sum(row)))] for split, row in zip(SPLITS, rows, strict=True)
    ]


def markdown_table(header: list[str], rows: list[list[str]], texts: int | None = None) -> str:
    """If a number of `texts` is given, the columns after those are Markdown already."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    body = (line([*map(as_text, row[:texts]), *(row[texts:] if texts else ())]) for row in rows)
    return "\n".join([line(map(as_text, header) if texts else header), line("---" for _ in header), *body])


def as_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<|#&~$\n]", lambda match: f"&#{ord(match[0])};", printable(text))
