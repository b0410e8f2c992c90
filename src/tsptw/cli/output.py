"""The tables that tsptw-study ends with."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from tsptw.cli.common import print_table, say
from tsptw.dataset import Dataset
from tsptw.dataset.schema import SOLUTIONS
from tsptw.study import summary


def print_labels(datasets: Sequence[Dataset], budget: int) -> None:
    print_table(*summary.as_text(summary.summarise(datasets)))
    say(f"\nEasy: proved optimal or infeasible within {budget:,} states. Effort: the states that it took.")


def solution_counts(data: Dataset, objective: str) -> dict[str, Any]:
    names = SOLUTIONS[objective]
    statuses: Counter[str | None] = Counter()
    gaps = 0.0
    for table in data.tables(names[:3]):
        for status, value, bound in zip(*table.to_pydict().values(), strict=True):
            statuses[status] += 1
            gaps += 1 - bound / value if status == "feasible" else 0
    counts = {status: statuses[status] for status in ("optimal", "feasible", "infeasible", "unknown")}
    mean_gap = gaps / counts["feasible"] if counts["feasible"] else None
    return {"objective": objective, "count": len(data), **counts, "mean_gap": mean_gap}


def print_solutions(counts: dict[str, Any]) -> None:
    shown = {
        name: f"{value:,}" if isinstance(value, int) else value for name, value in counts.items() if name != "mean_gap"
    }
    if counts["mean_gap"] is not None:
        shown["mean gap of the feasible"] = f"{counts['mean_gap']:.2%}"
    print_table(list(shown), [list(shown.values())])


def print_audit(findings: dict[str, Any]) -> None:
    sources = findings["sources"] if len(findings["sources"]) > 1 else []
    columns = [_audit_column(part, findings["budget"]) for part in (*sources, findings)]
    header = ["", *(source["path"].rstrip("/").rpartition("/")[2] for source in sources), "all"]
    print_table(header, [[name, *(column[name] for column in columns)] for name in columns[0]])
    say("")
    for source in sources:
        say(f"{source['path']}: {source['verdict']}")
    say(f"Verdict: {findings['verdict']}")


def _audit_column(findings: dict[str, Any], budget: int) -> dict[str, str]:
    return {
        "instances": f"{findings['count']:,}",
        "easy": f"{findings['easy_share']:.1%}",
        "infeasible": f"{findings['infeasible']:,}",
        "duplicates": f"{findings['duplicates']:,}",
        **{
            f"effort, {percent}th percentile": f"> {budget:,}" if effort is None else f"{effort:,}"
            for percent, effort in findings["effort_percentiles"].items()
        },
        "random constructions feasible": f"{findings['construction_success']:.1%}",
        "  share of the tour built": f"{findings['construction_progress']:.1%}",
        "  feasible with look-ahead": f"{findings['lookahead_success']:.1%}",
        "earliest deadline first feasible": f"{findings['edf_feasible']:.1%}",
    }
