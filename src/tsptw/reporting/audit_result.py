"""What an audit has found."""

from dataclasses import dataclass
from pathlib import PurePath

from tsptw.support import PrintsInNotebooks, printable, table_text

MEAN_FEATURES = {
    "either_order": "pairs that fit in either order",
    "construction_success": "random constructions feasible",
    "construction_progress": "  share of the tour built",
    "lookahead_success": "  feasible with look-ahead",
    "edf_feasible": "earliest deadline first feasible",
}


@dataclass(frozen=True, repr=False)
class AuditFigures:
    """The figures of an audit for one set of instances.

    Attributes:
        count, easy, hard, easy_share, infeasible, duplicates: numbers of instances. Infeasible ones count as easy.
        undecided: the hard instances without a known tour.
        effort_percentiles, work_percentiles: by "10", "50", "90" and "99". None where a limit cut the search off.
        work_sampled, work_proved: how many instances the bounded search was given, and how many it proved.
        either_order, construction_success, construction_progress, lookahead_success, edf_feasible: the means of the
            dataset's feature columns of these names.
    """

    path: str
    count: int
    easy: int
    hard: int
    easy_share: float
    infeasible: int
    undecided: int
    duplicates: int
    effort_percentiles: dict[str, int | None]
    either_order: float
    construction_success: float
    construction_progress: float
    lookahead_success: float
    edf_feasible: float
    verdict: str
    work_sampled: int
    work_proved: int
    work_percentiles: dict[str, int | None]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(count={self.count}, easy={self.easy}, hard={self.hard})"


@dataclass(frozen=True, repr=False)
class Audit(AuditFigures, PrintsInNotebooks):
    """What `audit` returns: the findings for all instances, and in `sources` for each path that holds several."""

    budget: int
    search_version: int
    sources: list[AuditFigures]
    work_limit: int
    work_version: int
    work_objective: str = "travel_time"

    def __str__(self) -> str:
        sources = self.sources if len(self.sources) > 1 else []
        columns = [self._column(part) for part in (*sources, self)]
        header = ["", *(PurePath(part.path).name for part in (*sources, self))]
        table = table_text(
            header,
            [[name, *(column[name] for column in columns)] for name in columns[0]],
        )
        verdicts = (printable(f"{source.path}: {source.verdict}") for source in sources)
        legend = "Objective: makespan"
        if self.work_objective != "makespan":
            legend += ", and for the work the travel time"
        return "\n".join(
            [f"{legend}.", table, "", *verdicts, f"Verdict: {self.verdict}"]
        )

    def _column(self, part: AuditFigures) -> dict[str, str]:
        cut_off = f"> {self.work_limit:,}" if part.work_sampled else ""
        column = {"instances": f"{part.count:,}", "easy": f"{part.easy_share:.1%}"}
        counts = {
            "infeasible": part.infeasible,
            "hard, no tour known": part.undecided,
            "duplicates": part.duplicates,
        }
        column |= {name: f"{count:,}" for name, count in counts.items()}
        for percent, effort in part.effort_percentiles.items():
            column[f"effort, {percent}th percentile"] = (
                f"> {self.budget:,}" if effort is None else f"{effort:,}"
            )
        column[f"{self.work_objective.replace('_', ' ')}s proved"] = (
            f"{part.work_proved:,} of {part.work_sampled:,}"
        )
        for percent, work in part.work_percentiles.items():
            column[f"  work, {percent}th percentile"] = (
                cut_off if work is None else f"{work:,}"
            )
        return column | {
            title: f"{getattr(part, name):.1%}" for name, title in MEAN_FEATURES.items()
        }
