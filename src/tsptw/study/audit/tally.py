"""The counts that an audit keeps for one set of instances, and its verdict on them."""

import pyarrow as pa

from tsptw.dataset import Row, numpy_of
from tsptw.reporting import summary
from tsptw.reporting.audit_result import MEAN_FEATURES, AuditFigures
from tsptw.study.label import decided
from tsptw.version import SEARCH_VERSION

_PERCENTILES = (10, 50, 90, 99)
# The shares of hard instances from which a set is called partly hard, and hard.
_PARTLY_HARD = 0.05
_HARD = 0.5


class AuditTally:
    def __init__(self, budget: int) -> None:
        self.count = 0
        self._budget = budget
        self._summary: summary.Summary = {}
        self._ids: set[bytes] = set()
        # The runs of the bounded search. One that its limit stopped counts as hard.
        self._work = summary.LabelCounts()
        self._feature_sums = dict.fromkeys(MEAN_FEATURES, 0.0)

    def add_labels(self, table: pa.Table) -> None:
        if not decided(table, self._budget, SEARCH_VERSION).all():
            raise MemoryError(
                "A search ran out of memory before its budget of "
                f"{self._budget:,} states"
            )

        self.count += len(table)
        summary.add_rows(self._summary, table, dataset_name="")
        ids = table["instance_id"].to_pylist()
        self._ids.update(bytes.fromhex(instance_id) for instance_id in ids)
        for name in MEAN_FEATURES:
            self._feature_sums[name] += float(numpy_of(table[name]).sum())

    def add_runs(self, runs: list[Row]) -> None:
        for run in runs:
            if run["stopped_by"] == "memory" or run["status"] == "crashed":
                raise MemoryError(
                    "The bounded search ran out of memory before its limit of work"
                )
            if run["stopped_by"]:
                self._work.hard += 1
            else:
                self._work.efforts[run["work"]] += 1

    def figures(self, path: str) -> AuditFigures:
        labels = summary.total_of(self._summary)
        means = {name: total / self.count for name, total in self._feature_sums.items()}
        return AuditFigures(
            path=path,
            count=self.count,
            duplicates=self.count - len(self._ids),
            easy=labels.easy,
            hard=labels.hard,
            infeasible=labels.infeasible,
            undecided=labels.undecided,
            easy_share=labels.easy / self.count,
            effort_percentiles=_percentiles(labels),
            work_sampled=self._work.labelled,
            work_proved=self._work.easy,
            work_percentiles=_percentiles(self._work),
            verdict=_verdict(labels, self._budget, means),
            **means,
        )


def _percentiles(counts: summary.LabelCounts) -> dict[str, int | None]:
    return {str(percent): counts.quantile(percent) for percent in _PERCENTILES}


def _verdict(labels: summary.LabelCounts, budget: int, means: dict[str, float]) -> str:
    if labels.hard_share >= _HARD:
        kind = "Hard"
    elif labels.hard_share >= _PARTLY_HARD:
        kind = "Partly hard"
    else:
        kind = "Easy"

    if labels.infeasible > labels.labelled / 2:
        kind = (
            f"Mostly infeasible ({labels.infeasible:,} of {labels.labelled:,}), "
            f"which counts as {kind.lower()}"
        )

    return (
        f"{kind} for exact search ({labels.easy:,} of {labels.labelled:,} proved, "
        f"median effort {labels.quantile_text(50, budget)}); step by step, "
        f"{means['construction_success']:.0%} of random and "
        f"{means['edf_feasible']:.0%} of earliest-deadline tours are feasible."
    )
