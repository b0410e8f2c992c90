"""The dataset card of a curated dataset."""

import json
import re
from collections import Counter
from collections.abc import Iterable

from tsptw.dataset import Dataset
from tsptw.dataset.schema import HARDNESSES, SPLITS
from tsptw.reporting import summary
from tsptw.wording import printable

_TEMPLATE = """\
---
configs:
- config_name: default
  data_files: data/*.parquet
---

# {name}

{count:,} instances of the travelling salesman problem with time windows, curated by tsptw {version}.
{duplicate:,} duplicate and {infeasible:,} infeasible rows of the sources were dropped.

## Counts

{splits}

The `split` column tells the splits apart. Instances that share their points are in the same split.

{cells}

## What "hard" means

An instance is **hard** if the backward search of Soulignac (2026, doi:10.1016/j.cor.2026.107461), in search
version {search_version} of tsptw, does not prove the least makespan within {budget:,} stored states. That
count, the `effort`, is the same on every machine. The effort of a hard instance is usually only known to
exceed the budget.

It does **not** mean hard for every method or objective: a search with lower bounds proves many such instances
in seconds. Nor does it mean that a feasible tour is hard to build step by step, which is what the learning
papers call hard; the two can even run in opposite directions. A hard instance may lack a proved optimum or
even a known tour, so check `status` before using one as a reference.

## Recipe

```json
{recipe}
```
"""


def card(name: str, data: Dataset, dropped: dict[str, int]) -> str:
    recipe = data.manifest.recipe
    cells: summary.Summary = {}
    for table in data.tables(summary.COLUMNS):
        summary.add_rows(cells, table, "imported")
    return _TEMPLATE.format(
        name=_as_text(name),
        count=len(data),
        version=data.manifest.package_version,
        splits=_table(*split_counts(data)),
        cells=_table(*summary.as_text(cells)),
        search_version=recipe["search_version"],
        budget=recipe["budget"],
        recipe=json.dumps(recipe, indent=1).replace("<", "\\u003c"),
        **dropped,
    )


def split_counts(data: Dataset) -> tuple[list[str], list[list[str]]]:
    counts: Counter[tuple[str, str]] = Counter()
    for table in data.tables(["split", "hardness"]):
        counts.update(zip(table["split"].to_pylist(), table["hardness"].to_pylist(), strict=True))
    rows = [[counts[split, hardness] for hardness in HARDNESSES] for split in SPLITS]
    return ["split", *HARDNESSES, "all"], [
        [split, *(f"{count:,}" for count in (*row, sum(row)))] for split, row in zip(SPLITS, rows, strict=True)
    ]


def _table(header: list[str], rows: list[list[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    return "\n".join([line(header), line("---" for _ in header), *(line(map(_as_text, row)) for row in rows)])


def _as_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<|#&~$\n]", lambda match: f"&#{ord(match[0])};", printable(text))
